"""Sums over long vectors. BLAS is avoided here: its threads would fight Numba's for the cores.

Each sum is taken in chunks of a fixed length, so that its rounding does not depend on the number of threads.
"""

from functools import partial

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel, prange, threaded_sum

_CHUNK = 2048


@threaded_sum
def dot(left: Floats, right: Floats) -> float:
    sums = np.empty(len(left) // _CHUNK + 1)
    for chunk in prange(len(sums)):
        total = 0.0
        for row in range(np.uint64(chunk * _CHUNK), np.uint64(min(len(left), (chunk + 1) * _CHUNK))):
            total += left[row] * right[row]
        sums[chunk] = total
    return _in_order(sums)


@threaded_sum
def combine(out: Floats, keep: float, other: Floats, weight: float) -> float:
    """out = keep * out + weight * other. Returns the sum of its magnitudes."""
    sums = np.empty(len(out) // _CHUNK + 1)
    for chunk in prange(len(sums)):
        total = 0.0
        for row in range(np.uint64(chunk * _CHUNK), np.uint64(min(len(out), (chunk + 1) * _CHUNK))):
            value = keep * out[row] + weight * other[row]
            out[row] = value
            total += abs(value)
        sums[chunk] = total
    return _in_order(sums)


@kernel
def add_at(out: Floats, rows: Indices, values: Floats, weight: float) -> None:
    """out[rows] += weight * values, several times faster."""
    for number in range(len(rows)):
        out[np.uint64(rows[number])] += weight * values[number]


def are_equal(left: Floats, right: Floats) -> bool:
    """As `np.array_equal`, but it seldom needs to look at more than one row."""
    return left is right or (np.array_equal(left[:1], right[:1]) and np.array_equal(left, right))


def magnitude(values: Floats, weights: Floats | None = None) -> float:
    """The sum of absolute values, each row perhaps with a weight."""
    if weights is None:
        return _magnitude(values.ravel())
    if values.ndim == 1:
        return _weighted_magnitude(values, weights)
    return _weighted_rows(values.reshape(len(values), -1), weights)


@partial(kernel, reorder=True)
def _magnitude(values: Floats) -> float:
    total = 0.0
    for row in range(len(values)):
        total += abs(values[row])
    return total


@partial(kernel, reorder=True)
def _weighted_magnitude(values: Floats, weights: Floats) -> float:
    total = 0.0
    for row in range(len(values)):
        total += abs(values[row]) * weights[row]
    return total


@kernel
def _weighted_rows(values: Floats, weights: Floats) -> float:
    total = 0.0
    for row in range(len(values)):
        of_row = 0.0
        for column in range(values.shape[1]):
            of_row += abs(values[row, column])
        total += of_row * weights[row]
    return total


@kernel
def _in_order(sums: Floats) -> float:
    total = 0.0
    for part in sums:
        total += part
    return total
