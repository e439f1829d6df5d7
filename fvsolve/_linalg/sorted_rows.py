"""Products and sweeps where rows differ in length at random, as on the coarse levels of an unstructured mesh.

The processor would spend most of its time on wrong guesses of where a loop ends. So each row is taken whole, and
nearby rows in the order of their lengths: then nearly every loop is as long as the one before it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import prange, threaded
from .blocks import BlockSmoother, Cuts, block_edges

_WINDOW = 128  # rows that are sorted together: enough for runs of each length, and few enough to share the cache
_ONE = np.uint64(1)  # so that indices stay unsigned, and the compiler need not allow for negative ones


class SortedRows(NamedTuple):
    """Compressed rows, the `order` to take them in, and the `edges` of the threads' blocks in that."""

    edges: Indices
    order: Indices
    starts: Indices
    columns: Indices
    cut_rows: Indices
    cut_entries: Indices

    def multiply(self, couplings: Floats, sinks: Floats, vector: Floats, out: Floats) -> None:
        _multiply(out, vector, sinks, self.order, self.starts, self.columns, couplings)

    def smoother(self, couplings: Floats, diagonal: Floats) -> BlockSmoother:
        """For symmetric couplings."""
        entries = self.cut_entries
        cuts = Cuts(self.cut_rows, self.columns[entries], couplings[entries].astype(float))
        layout = self.edges, self.order, self.starts, self.columns, couplings
        return BlockSmoother(diagonal, cuts, _forward, _backward, layout)


def sorted_rows(starts: Indices, columns: Indices) -> SortedRows:
    lengths = np.diff(starts).astype(np.int64)
    edges = block_edges(len(lengths))
    order, cuts = np.empty(len(lengths), np.uint32), []
    for low, high in pairwise(edges):
        windows = np.arange(high - low) // _WINDOW
        order[low:high] = low + np.argsort(windows * (lengths.max() + 1) + lengths[low:high], kind="stable")
        reached = columns[starts[low] : starts[high]]
        cuts.append(int(starts[low]) + np.flatnonzero((reached < int(low)) | (reached >= int(high))))
    entries = np.concatenate(cuts).astype(starts.dtype)
    return SortedRows(edges, order, starts, columns, np.searchsorted(starts, entries, "right") - 1, entries)


@threaded
def _multiply(
    out: Floats, vector: Floats, sinks: Floats, order: Indices, starts: Indices, columns: Indices, couplings: Floats
) -> None:
    for place in prange(len(out)):
        row = order[place]
        own = vector[row]
        total = sinks[row] * own
        for entry in range(starts[row], starts[row + _ONE]):
            total += couplings[entry] * (own - vector[columns[entry]])
        out[row] = total


@threaded
def _forward(
    solution: Floats, residual: Floats, rhs: Floats, inverse: Floats, edges: Indices, order: Indices, starts: Indices,
    columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    # Each row hands its residual on to its neighbours, so that one pass also finds what is left.
    for block in prange(len(edges) - 1):
        low, size = np.uint64(edges[block]), np.uint64(edges[block + 1] - edges[block])
        for place in range(low, low + size):
            residual[place] = rhs[place]
        for place in range(low, low + size):
            row = order[place]
            value = residual[row] * inverse[row]
            solution[row], residual[row] = value, 0.0
            for entry in range(starts[row], starts[row + _ONE]):
                if columns[entry] - low < size:  # a column before the block wraps round, and fails this too
                    residual[columns[entry]] += couplings[entry] * value


@threaded
def _backward(
    solution: Floats, rhs: Floats, guess: Floats, inverse: Floats, edges: Indices, order: Indices, starts: Indices,
    columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    for block in prange(len(edges) - 1):
        low, size = np.uint64(edges[block]), np.uint64(edges[block + 1] - edges[block])
        for place in range(low, low + size):
            solution[place] = guess[place]
        for done in range(size):
            row = order[low + size - _ONE - done]
            total = rhs[row]
            for entry in range(starts[row], starts[row + _ONE]):
                if columns[entry] - low < size:
                    total += couplings[entry] * solution[columns[entry]]
            solution[row] = total * inverse[row]
