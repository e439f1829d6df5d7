"""Gauss-Seidel in the order in which a flow passes through the cells (Bey and Wittum 1997).

Where advection rules, multigrid moves an error to about the right place but leaves it rough, so that the residual may
not fall at all. One sweep downwind solves such a region exactly, and does no harm where diffusion rules.
"""

import numpy as np

from .._base.arrays import Floats, Indices, Mask
from .._base.jit import kernel
from .._linalg.matrix import Matrix
from .._linalg.solvers import LinearSolver
from .._mesh.geometry import ALL, Geometry


class Downwind:
    """For upwind matrices of about these `flows`. On MPI ranks each sweeps its own cells."""

    def __init__(self, geometry: Geometry, flows: Floats) -> None:
        self._halo, pattern = geometry.halo, geometry.pattern
        waiting = np.ones(geometry.n_cells, bool) & geometry.halo.owns(ALL)
        self._order = np.empty(np.count_nonzero(waiting), np.uint32)
        _upstream_first(self._order, waiting, pattern.starts, pattern.columns, geometry.sides, flows)

    def solve(self, solver: LinearSolver, matrix: Matrix, rhs: Floats, rounds: int = 1) -> Floats:
        """Roughly, by so many rounds of a cycle and a sweep. The `solver` is loaded with the `matrix`."""
        pattern = matrix.pattern
        solution, image, more = np.empty((3, len(rhs)))
        solver.cycle(rhs, solution)
        for done in range(rounds):
            if done:
                matrix.multiply(solution, image)
                solver.cycle(np.subtract(rhs, image, out=image), more)
                solution += more
            _sweep(self._order, solution, rhs, matrix.diagonal(), pattern.starts, pattern.columns, matrix.couplings)
            self._halo.exchange(solution)
        return solution


@kernel
def _upstream_first(
    order: Indices, waiting: Mask, starts: Indices, columns: Indices, sides: Indices, flows: Floats
) -> None:
    """A cell is listed once those that feed it are, by a depth-first search. An eddy is cut where it closes."""
    path, entries = np.empty(len(waiting), np.uint32), starts[:-1].copy()
    listed = 0
    for first in range(len(waiting)):
        if not waiting[first]:
            continue
        waiting[first], path[0], depth = False, first, 1
        while depth:
            cell = path[depth - 1]
            entry = entries[cell]
            if entry == starts[cell + 1]:
                order[listed] = cell
                listed += 1
                depth -= 1
                continue
            entries[cell] += 1
            other, side = columns[entry], sides[entry]
            if waiting[other] and flows[side >> 1] * (2.0 * (side & 1) - 1) > 0:
                waiting[other], path[depth] = False, other
                depth += 1


@kernel
def _sweep(
    order: Indices,
    solution: Floats,
    rhs: Floats,
    diagonal: Floats,
    starts: Indices,
    columns: Indices,
    couplings: Floats,
) -> None:
    for cell in order:
        total = rhs[cell]
        for entry in range(starts[cell], starts[cell + 1]):
            total += couplings[entry] * solution[columns[entry]]
        solution[cell] = total / diagonal[cell]
