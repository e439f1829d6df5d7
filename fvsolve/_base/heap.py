"""Sparing a solve the cost of fresh memory for each of its temporary arrays."""

import numpy as np

_LARGEST_FOLLOWED = 32_000_000  # bytes; the allocator does not adapt to a block beyond 32 MiB
_FEWEST_ROWS = 10_000  # shorter vectors stay within the allocator's own limit
_MOST_ROWS = 500_000  # longer vectors get huge pages from NumPy, which are cheap, and there memory is dearer than time


def keep_freed_memory(rows: int) -> None:
    """Before many iterations on vectors of so many rows.

    GNU's allocator hands free memory back to the system once that is twice the largest block which it has seen freed.
    Every iteration then faults the same pages in again, which takes a tenth of its time. One large block, never
    touched, raises that limit. With another allocator it does nothing.
    """
    if _FEWEST_ROWS < rows < _MOST_ROWS:
        np.empty(_LARGEST_FOLLOWED, np.uint8)
