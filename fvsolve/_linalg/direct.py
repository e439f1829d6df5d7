"""LU factors, for small matrices and for those that take no fill."""

from functools import partial

import numpy as np

from .._arrays import Floats, Indices
from .._errors import ConvergenceError
from .._jit import kernel
from .matrix import Matrix, Pattern

_SINGULAR = "The equations are singular: part of the model is tied to no given value."


class DenseLU:
    """For a coarsest level. Pivots are sums of positive terms (Grassmann, Taksar and Heyman 1985), so the
    weakest sink survives; it also spares a large solve the third of a second that SciPy takes to import."""

    def load(self, matrix: Matrix) -> None:
        pattern = matrix.pattern
        self._factors = np.zeros((pattern.size, pattern.size))
        _factor(self._factors, pattern.starts, pattern.columns, matrix.couplings, matrix.sinks.copy())
        if not (np.diagonal(self._factors) > 0).all():
            raise ConvergenceError(_SINGULAR)

    def solve(self, rhs: Floats) -> Floats:
        solution = rhs.copy()
        _substitute(solution, self._factors)
        return solution


class SparseLU:
    """Lays a pattern out for SuperLU once; `load` then factors any matrix on it."""

    def __init__(self, pattern: Pattern) -> None:
        from scipy.sparse import csc_array

        own = np.arange(pattern.size, dtype=np.int64)
        rows = np.concatenate([np.repeat(own, np.diff(pattern.starts)), own])
        keys, self._slots = np.unique(np.concatenate([pattern.columns, own]) * len(own) + rows, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(len(own) + 1) * len(own))
        layout = np.zeros(len(keys)), (keys % len(own)).astype(np.int32), starts.astype(np.int32)
        self._compressed = csc_array(layout, shape=(len(own), len(own)))

    def load(self, matrix: Matrix) -> None:
        from scipy.sparse.linalg import splu

        self._compressed.data = np.bincount(self._slots, np.concatenate([-matrix.couplings, matrix.diagonal()]))
        try:
            # The diagonal dominates, so there is no need to pivot.
            self._factors = splu(self._compressed, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1)
        except RuntimeError as error:
            raise ConvergenceError(_SINGULAR) from error

    def solve(self, rhs: Floats) -> Floats:
        return self._factors.solve(rhs)


@kernel
def _factor(factors: Floats, starts: Indices, columns: Indices, couplings: Floats, sinks: Floats) -> None:
    size = len(sinks)
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            factors[row, columns[entry]] += couplings[entry]
    for pivot in range(size):
        total = sinks[pivot]
        for column in range(pivot + 1, size):
            total += factors[pivot, column]
        factors[pivot, pivot] = total
        for row in range(pivot + 1, size):
            if factors[row, pivot] != 0:
                share = factors[row, pivot] = factors[row, pivot] / total
                sinks[row] += share * sinks[pivot]
                for column in range(np.uint32(pivot + 1), np.uint32(size)):
                    factors[row, column] += share * factors[pivot, column]


@partial(kernel, reorder=True)
def _substitute(solution: Floats, factors: Floats) -> None:
    size = len(solution)
    for row in range(size):
        total = solution[row]
        for column in range(row):
            total += factors[row, column] * solution[column]
        solution[row] = total
    for row in range(size - 1, -1, -1):
        total = solution[row]
        for column in range(np.uint32(row + 1), np.uint32(size)):
            total += factors[row, column] * solution[column]
        solution[row] = total / factors[row, row]
