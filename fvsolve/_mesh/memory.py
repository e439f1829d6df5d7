"""Refusing a mesh that the machine could not solve on, before it starts to swap."""

from contextlib import suppress
from pathlib import Path

from .._errors import MeshError
from .._ranks import world

_BYTES_PER_CELL = 450  # mesh, matrix, multigrid and vectors of steady conduction on a box grid
_BYTES_PER_GRID_SITE = 12  # a grid's tables cover its voids too
_MOST_CELLS = 350_000_000  # so that 32 bits can number the matrix entries


def available_bytes() -> float:
    import psutil

    available = float(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # a container's limit, where there is one
            available = min(available, float(Path(limit).read_text()))
    return available


def require_memory(cells: float, sites: float) -> None:
    ranks = 1 if world() is None else world().size  # each may have a machine of its own
    cells, sites = cells / ranks, sites / ranks
    needed, available = cells * _BYTES_PER_CELL + sites * _BYTES_PER_GRID_SITE, available_bytes()
    if needed > available or cells > _MOST_CELLS:
        raise MeshError(
            f"This mesh would have {cells:.3g} cells and need about {needed / 1e9:,.1f} GB of memory to "
            f"solve; {available / 1e9:,.1f} GB is available, and {_MOST_CELLS:.2g} cells is the most on any "
            "machine. Use a larger size (lengths are in metres), with `finest` for thin features."
        )


def most_cells() -> float:
    return min(available_bytes() / _BYTES_PER_CELL, _MOST_CELLS)
