"""Symmetric couplings on a grid with no voids, laid out so that the processor works on several rows at once.

Every row's neighbours lie the same three strides away, so the couplings up each axis are one array, or band, which is
zero at the walls. That is twice as fast as compressed rows, and serves the couplings down each axis too.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel, prange, threaded
from .blocks import BlockSmoother, Cuts, block_edges

_Steps = tuple[np.uint64, np.uint64, np.uint64]
_ONE = np.uint64(1)  # so that indices stay unsigned, and the compiler need not allow for negative ones


class Bands(NamedTuple):
    """`couplings[axis, row]` joins the row to the one that is `strides[axis]` further. The first stride is 1."""

    strides: Indices
    couplings: Floats

    def multiply(self, sinks: Floats, vector: Floats, out: Floats) -> None:
        _multiply(out, vector, sinks, block_edges(len(out)), *self)

    def diagonal(self, sinks: Floats) -> Floats:
        diagonal = sinks.astype(float)
        _add_couplings(diagonal, *self)
        return diagonal

    def smoother(self, diagonal: Floats) -> BlockSmoother:
        edges = block_edges(len(diagonal))
        return BlockSmoother(diagonal, _cuts_at(edges, self), _forward, _backward, (edges, *self))


def bands_of(starts: Indices, splits: Indices, columns: Indices, couplings: Floats) -> Bands | None:
    """From compressed rows, if they are those of such a grid."""
    size = len(splits)
    strides = columns[: starts[1]].astype(np.int64)  # the first row's neighbours
    if len(strides) not in (2, 3) or strides[0] != 1 or np.diff(strides).min() == 0:
        return None
    strides = np.append(strides, size)[:3]  # in 2-D, the last band leads beyond all rows
    bands = Bands(strides, np.zeros((3, size), couplings.dtype))
    return bands if _fill(*bands, starts, splits, columns, couplings) else None


def _cuts_at(edges: Indices, bands: Bands) -> Cuts:
    lower, upper, couplings = [], [], []
    for low, high in pairwise(edges):
        for stride, band in zip(*bands, strict=True):
            rows = np.arange(max(high - stride, low), min(high, len(band) - stride))
            lower.append(rows)
            upper.append(rows + stride)
            couplings.append(band[rows])
    ends = np.concatenate(lower + upper), np.concatenate(upper + lower)
    return Cuts(*ends, np.concatenate(couplings + couplings, dtype=float))


@kernel
def _fill(strides: Indices, bands: Floats, starts: Indices, splits: Indices, columns: Indices, given: Floats) -> bool:
    for row in range(np.uint64(len(splits))):
        for entry in range(splits[row], starts[row + _ONE]):
            stride = np.int64(columns[entry] - row)
            axis = np.uint64(stride > 1) + np.uint64(stride > strides[1])
            if stride != strides[axis]:
                return False
            bands[axis, row] += given[entry]
    return True


@kernel
def _add_couplings(diagonal: Floats, strides: Indices, bands: Floats) -> None:
    for axis in range(3):
        stride = np.uint64(strides[axis])
        for row in range(np.uint64(len(diagonal)) - stride):
            diagonal[row] += bands[axis, row]
        for row in range(np.uint64(len(diagonal)) - stride):
            diagonal[row + stride] += bands[axis, row]


@kernel
def _run_from(first: int, low: int, high: int, strides: Indices) -> tuple[int, _Steps, _Steps]:
    """The end of the rows from `first` that have the same neighbours between `low` and `high`, and the steps down and
    up each axis to those. A step is 0 where there is none. A loop over such a run needs no tests, so it is vectorised.
    """
    last = high
    for stride in strides:
        if first < low + stride:
            last = min(last, low + stride)
        if first < high - stride:
            last = min(last, high - stride)
    x, y, z = strides[0], strides[1], strides[2]
    before, after = first - low, high - 1 - first
    down = np.uint64(x * (x <= before)), np.uint64(y * (y <= before)), np.uint64(z * (z <= before))
    up = np.uint64(x * (x <= after)), np.uint64(y * (y <= after)), np.uint64(z * (z <= after))
    return last, down, up


@threaded
def _multiply(out: Floats, vector: Floats, sinks: Floats, edges: Indices, strides: Indices, bands: Floats) -> None:
    for block in prange(len(edges) - 1):
        first = edges[block]
        while first < edges[block + 1]:
            last, (west, south, below), (east, north, above) = _run_from(first, edges[0], edges[-1], strides)
            for row in range(np.uint64(first), np.uint64(min(last, edges[block + 1]))):
                own = vector[row]
                total = sinks[row] * own + bands[2, row - below] * (own - vector[row - below])
                total += bands[1, row - south] * (own - vector[row - south])
                total += bands[0, row - west] * (own - vector[row - west])
                total += bands[0, row] * (own - vector[row + east])
                total += bands[1, row] * (own - vector[row + north])
                out[row] = total + bands[2, row] * (own - vector[row + above])
            first = last


@threaded
def _forward(
    solution: Floats, residual: Floats, rhs: Floats, inverse: Floats, edges: Indices, strides: Indices, bands: Floats
) -> None:
    for block in prange(len(edges) - 1):
        low, high = np.uint64(edges[block]), np.uint64(edges[block + 1])
        across, up = np.uint64(strides[1]), np.uint64(strides[2])
        from_west = latest = 0.0
        for row in range(low, high):
            scale = inverse[row]
            total = scale * rhs[row]
            if row >= low + across:
                total += scale * bands[1, row - across] * solution[row - across]
            if row >= low + up:
                total += scale * bands[2, row - up] * solution[row - up]
            # Each row waits for the one before it, so that one enters last, in a single operation.
            latest = total + scale * from_west * latest
            solution[row], from_west = latest, bands[0, row]
        first = edges[block]
        while first < edges[block + 1]:  # the sweep satisfied each row but for the terms that it had not seen
            last, _, (east, north, above) = _run_from(first, edges[block], edges[block + 1], strides)
            for row in range(np.uint64(first), np.uint64(last)):
                total = (east > 0) * bands[0, row] * solution[row + east]
                total += (north > 0) * bands[1, row] * solution[row + north]
                residual[row] = total + (above > 0) * bands[2, row] * solution[row + above]
            first = last


@threaded
def _backward(
    solution: Floats, rhs: Floats, guess: Floats, inverse: Floats, edges: Indices, strides: Indices, bands: Floats
) -> None:
    for block in prange(len(edges) - 1):
        first = edges[block]
        while first < edges[block + 1]:  # first the terms that wait for no other row
            last, (west, south, below), _ = _run_from(first, edges[block], edges[block + 1], strides)
            for each in range(np.uint64(first), np.uint64(last)):
                known = rhs[each] + (west > 0) * bands[0, each - west] * guess[each - west]
                known += (south > 0) * bands[1, each - south] * guess[each - south]
                solution[each] = known + (below > 0) * bands[2, each - below] * guess[each - below]
            first = last
        low, high = np.uint64(edges[block]), np.uint64(edges[block + 1])
        across, up = np.uint64(strides[1]), np.uint64(strides[2])
        latest, row = 0.0, high
        while row > low:
            row -= _ONE
            scale = inverse[row]
            total = scale * solution[row]
            if row + across < high:
                total += scale * bands[1, row] * solution[row + across]
            if row + up < high:
                total += scale * bands[2, row] * solution[row + up]
            latest = total + scale * bands[0, row] * latest
            solution[row] = latest
