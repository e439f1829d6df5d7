"""Linear solvers that keep their set-up across matrices: one for a whole mesh, and one for ranks."""

import numpy as np

from .._base.arrays import Floats
from .halo import Halo, Overlap
from .krylov import Operator, conjugate_gradients, gmres
from .matrix import Matrix, Pattern
from .multigrid import Multigrid
from .projection import Projection
from .ranks.solver import OnRanks, solver_on_ranks

_PROJECTED_FROM = 5  # solves with the same couplings; a steady state needs fewer, and is spared the memory
_FEWEST_PROJECTED = 2000  # rows; with fewer, a cycle costs no more than the projection


def solver_for(halo: Halo, pattern: Pattern, strengths: Floats, dim: int, thorough: bool = True) -> "LinearSolver":
    if isinstance(halo, Overlap):
        return solver_on_ranks(halo, pattern, strengths, dim, thorough)
    return Serial(Multigrid(pattern, strengths, dim, thorough))


class Serial:
    def __init__(self, multigrid: Multigrid) -> None:
        self._multigrid, self.cycle = multigrid, multigrid.cycle
        self._solves = 0  # with the couplings that are loaded
        self._earlier: Projection | None = None

    def load(self, matrix: Matrix) -> None:
        loaded = self._multigrid.matrix
        if loaded is None or loaded.couplings is not matrix.couplings:
            self._solves, self._earlier = 0, None
        self._multigrid.load(matrix)

    def twin(self) -> "Serial":
        return Serial(self._multigrid.twin())

    def solve(
        self, rhs: Floats, reduction: float, max_iterations: int, operator: Operator | None = None, enough: float = 0.0
    ) -> tuple[Floats, int]:
        """With the loaded matrix, or with an `operator` that it only approximates."""
        matrix = self._multigrid.matrix
        assert matrix is not None
        if operator is None and matrix.symmetric:
            self._solves += 1
            if self._solves == _PROJECTED_FROM and len(rhs) >= _FEWEST_PROJECTED:
                self._earlier = Projection(matrix)
            earlier = None if enough else self._earlier
            return conjugate_gradients(matrix, self.cycle, rhs, reduction, max_iterations, enough, earlier)
        return gmres(
            operator or matrix.multiply,
            self.cycle,
            rhs,
            reduction,
            min(max_iterations, int(np.clip(1e7 / len(rhs), 40, 200))),
        )


LinearSolver = Serial | OnRanks
