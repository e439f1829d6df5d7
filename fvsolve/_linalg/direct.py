"""LU factors, for small matrices and for those that take no fill."""

import numpy as np

from .._arrays import Floats
from .._errors import ConvergenceError
from .matrix import Matrix, Pattern


class Direct:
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
            raise ConvergenceError(
                "The equations are singular: part of the model is tied to no given value."
            ) from error

    def solve(self, rhs: Floats) -> Floats:
        return self._factors.solve(rhs)
