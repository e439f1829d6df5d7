"""Symmetric Gauss-Seidel on one block of rows per thread.

A block sees the others' old values only, so results do not depend on timing. Half of each coupling
between blocks is added to the diagonal, which keeps the sweep convergent however they are cut.

Each kernel has two loops: one for a line of a grid (see `lines`), and one for any other rows. Indices are unsigned,
so that the compiler need not allow for negative ones.
"""

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel, prange, threaded
from .blocks import BlockSmoother
from .matrix import Matrix

_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


def smoother_for(matrix: Matrix) -> "Smoother | BlockSmoother":
    """The same sweeps, on whichever layout is fastest."""
    if matrix.bands is not None:
        return matrix.bands.smoother(matrix.diagonal())
    if matrix.symmetric and matrix.pattern.is_ragged:
        return matrix.pattern.sorted_rows.smoother(matrix.couplings, matrix.diagonal())
    return Smoother(matrix)


class Smoother:
    def __init__(self, matrix: Matrix) -> None:
        pattern = matrix.pattern
        self._rows = (*pattern.segments, pattern.starts, pattern.splits, pattern.columns, matrix.couplings)
        diagonal = matrix.diagonal().copy()
        if len(pattern.segments.of_block) > 2:
            _add_cuts(diagonal, *pattern.segments, pattern.starts, pattern.columns, matrix.couplings)
        with np.errstate(divide="ignore", over="ignore"):  # the caller judges a solution that is not finite
            self._inverse = np.reciprocal(diagonal, out=diagonal)

    def forward(self, rhs: Floats, solution: Floats, residual: Floats) -> None:
        """One sweep from zero, and the residual that it leaves."""
        _forward(solution, rhs, self._inverse, *self._rows)
        _remainder(residual, solution, *self._rows)

    def backward(self, rhs: Floats, guess: Floats, solution: Floats) -> None:
        _backward(solution, rhs, guess, self._inverse, *self._rows)


@kernel
def _add_cuts(
    diagonal: Floats, of_block: Indices, edges: Indices, widths: Indices, starts: Indices, columns: Indices,
    couplings: Floats,
) -> None:  # fmt: skip
    for block in range(len(of_block) - 1):
        low, high = edges[of_block[block]], edges[of_block[block + 1]]
        for segment in range(of_block[block], of_block[block + 1]):
            if widths[segment]:  # a line stays within its block
                continue
            for row in range(edges[segment], edges[segment + 1]):
                first, last = starts[row], starts[row + 1]
                if first < last and (columns[first] < low or columns[last - 1] >= high):
                    for entry in range(first, last):
                        if not low <= columns[entry] < high:
                            diagonal[row] += 0.5 * couplings[entry]


@threaded
def _forward(
    solution: Floats, rhs: Floats, inverse: Floats, of_block: Indices, edges: Indices, widths: Indices,
    starts: Indices, splits: Indices, columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    for block in prange(len(of_block) - 1):
        low = edges[of_block[block]]
        for segment in range(of_block[block], of_block[block + 1]):
            first, last = np.uint64(edges[segment]), np.uint64(edges[segment + _ONE])
            width = np.uint64(widths[segment])
            if width == 0:
                for row in range(first, last):
                    total = rhs[row]
                    for entry in range(starts[row], splits[row]):
                        if columns[entry] >= low:
                            total += couplings[entry] * solution[columns[entry]]
                    solution[row] = total * inverse[row]
                continue
            east = np.uint64(splits[first])
            to_south, to_below = first - columns[east - _TWO], first - columns[starts[first]]
            latest = solution[first - _ONE]
            for row in range(first, last):
                total, scale = rhs[row], inverse[row]
                if width == 6:
                    total += couplings[east - _THREE] * solution[row - to_below]
                total = scale * total + scale * couplings[east - _TWO] * solution[row - to_south]
                # Each row waits for the one before it, so that one enters last, in a single operation.
                latest = total + scale * couplings[east - _ONE] * latest
                solution[row] = latest
                east += width


@threaded
def _remainder(
    residual: Floats, solution: Floats, of_block: Indices, edges: Indices, widths: Indices, starts: Indices,
    splits: Indices, columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    # The forward sweep satisfied each row but for the terms that it had not seen.
    for block in prange(len(of_block) - 1):
        low, high = edges[of_block[block]], edges[of_block[block + 1]]
        for segment in range(of_block[block], of_block[block + 1]):
            first, last = np.uint64(edges[segment]), np.uint64(edges[segment + _ONE])
            width = np.uint64(widths[segment])
            if width == 0:
                for row in range(first, last):
                    total, half = 0.0, 0.5 * solution[row]
                    for entry in range(starts[row], splits[row]):
                        if columns[entry] >= low:
                            break
                        total += couplings[entry] * (solution[columns[entry]] + half)
                    for entry in range(splits[row], starts[row + _ONE]):
                        column = columns[entry]
                        total += couplings[entry] * (solution[column] + (half if column >= high else 0.0))
                    residual[row] = total
                continue
            east = np.uint64(splits[first])
            to_north, to_above = columns[east + _ONE] - first, columns[starts[first + _ONE] - _ONE] - first
            for row in range(first, last):
                total = couplings[east] * solution[row + _ONE] + couplings[east + _ONE] * solution[row + to_north]
                if width == 6:
                    total += couplings[east + _TWO] * solution[row + to_above]
                residual[row] = total
                east += width


@threaded
def _backward(
    solution: Floats, rhs: Floats, guess: Floats, inverse: Floats, of_block: Indices, edges: Indices, widths: Indices,
    starts: Indices, splits: Indices, columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    for block in prange(len(of_block) - 1):
        low, high = edges[of_block[block]], edges[of_block[block + 1]]
        for segment in range(np.int64(of_block[block + 1]) - 1, np.int64(of_block[block]) - 1, -1):
            first, last = np.uint64(edges[segment]), np.uint64(edges[segment + 1])
            width = np.uint64(widths[segment])
            if width == 0:
                for done in range(last - first):
                    row = last - _ONE - done
                    total, half = rhs[row], 0.5 * guess[row]
                    for entry in range(starts[row], splits[row]):
                        column = columns[entry]
                        total += couplings[entry] * (guess[column] + (half if column < low else 0.0))
                    for entry in range(splits[row], starts[row + _ONE]):
                        column = columns[entry]
                        total += couplings[entry] * (solution[column] if column < high else guess[column] + half)
                    solution[row] = total * inverse[row]
                continue
            east = np.uint64(splits[first])
            to_south, to_below = first - columns[east - _TWO], first - columns[starts[first]]
            to_north, to_above = columns[east + _ONE] - first, columns[starts[first + _ONE] - _ONE] - first
            east = np.uint64(splits[last - _ONE])
            latest = solution[last]
            for done in range(last - first):
                row = last - _ONE - done
                total = rhs[row] + couplings[east - _ONE] * guess[row - _ONE]
                total += couplings[east - _TWO] * guess[row - to_south]
                if width == 6:
                    total += couplings[east - _THREE] * guess[row - to_below]
                    total += couplings[east + _TWO] * solution[row + to_above]
                scale = inverse[row]
                total = scale * total + scale * couplings[east + _ONE] * solution[row + to_north]
                latest = total + scale * couplings[east] * latest
                solution[row] = latest
                east -= width
