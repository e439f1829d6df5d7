"""Sums over long vectors. BLAS is avoided here: its threads would fight Numba's for the cores."""

from .._arrays import Floats
from .._jit import prange, threaded_sum


@threaded_sum
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for row in prange(len(left)):
        total += left[row] * right[row]
    return total


@threaded_sum
def combine(out: Floats, keep: float, other: Floats, weight: float) -> float:
    """out = keep * out + weight * other. Returns the sum of its magnitudes."""
    total = 0.0
    for row in prange(len(out)):
        value = keep * out[row] + weight * other[row]
        out[row] = value
        total += abs(value)
    return total
