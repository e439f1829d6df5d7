"""Krylov methods that allow their preconditioner to vary, as a K-cycle does.

Each returns its best solution and its iteration count. The caller judges the true residual.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .halo import WHOLE, Halo
from .matrix import Matrix
from .projection import Projection
from .vectors import combine, dot, magnitude

Operator = Callable[[Floats, Floats], Any]  # writes its result to the second argument

# Each direction that is kept costs two vectors of memory and a pass over them in every iteration. Where so few have
# left no more than this share of the residual, more would save hardly an iteration.
_QUICK_RESTART, _QUICKLY = 5, 0.05
_EXHAUSTED = 1e-14  # an image with so little that is new shows that the directions already hold the solution


def conjugate_gradients(
    matrix: Matrix,
    precondition: Operator,
    rhs: Floats,
    reduction: float,
    max_iterations: int = 200,
    enough: float = 0.0,
    earlier: Projection | None = None,
) -> tuple[Floats, int]:
    """Also stops when a step adds less than the fraction `enough` to the solution's energy.

    It starts from the `earlier` solutions. One iteration is taken however good those are, since they may know nothing
    of a small part, whose watts are lost in the residual.
    """
    if earlier is None:
        solution, residual = np.zeros(len(rhs)), rhs.copy()
    else:
        solution, residual = earlier.guess(matrix, rhs), np.empty(len(rhs))
        matrix.multiply(solution, residual)
        combine(residual, -1.0, rhs, 1.0)
    direction, last, image = (np.empty(len(rhs)) for _ in range(3))
    goal, energy, count = reduction * magnitude(rhs), 1.0, 0
    gained = 0.0
    while count < max_iterations:
        count += 1
        last, direction = direction, last
        precondition(residual, direction)
        if count > 1:
            combine(direction, 1.0, last, -dot(direction, image) / energy)
        energy = matrix.multiply(direction, image)
        if not energy > 0:
            break
        length = dot(direction, residual) / energy
        combine(solution, 1.0, direction, length)
        gained += length**2 * energy
        if not combine(residual, 1.0, image, -length) > goal or length**2 * energy < enough * gained:
            break
    if earlier is not None:
        combine(residual, -1.0, rhs, 1.0)
        earlier.keep(solution, image=residual)
    return solution, count


def gmres(
    apply: Operator, precondition: Operator, rhs: Floats, reduction: float, max_iterations: int = 30, halo: Halo = WHOLE
) -> tuple[Floats, int]:
    """Flexible GMRES. It restarts only while it converges quickly, so a hard problem keeps all its directions.

    On ranks, `rhs` and images are zero in the ghosts.
    """
    solution, count = np.zeros(len(rhs)), 0
    space = _Arnoldi(rhs.copy(), halo)
    goal = reduction * space.norm
    while space.left > goal and count < max_iterations:
        if space.size == _QUICK_RESTART and space.left < _QUICKLY * space.norm:
            space.add_solution(solution)
            space.restart()
        space.extend(apply, precondition)
        count += 1
    space.add_solution(solution)
    return solution, count


class _Arnoldi:
    """Directions, and an orthonormal basis for their images and a first residual, whose length is `norm`.

    The best combination of the directions would leave a residual of the length `left`.
    """

    def __init__(self, residual: Floats, halo: Halo) -> None:
        self._halo = halo
        self._basis = [residual]
        self._directions: list[Floats] = []
        self._start()

    def _start(self) -> None:
        self.size = 0
        self.norm = self.left = self._normalise(self._basis[0])
        self._hessenberg = np.zeros((1, 0))
        self._null = np.ones(1)  # the Hessenberg matrix's left null vector, which lies along that residual

    def _normalise(self, vector: Floats) -> float:
        length = math.sqrt(self._halo.sum(dot(vector, vector)))
        if length > 0:
            combine(vector, 1 / length, vector, 0.0)
        return length

    def extend(self, apply: Operator, precondition: Operator) -> None:
        if self.size == len(self._directions):  # else the vectors from before a restart serve again
            self._directions.append(np.empty(len(self._basis[0])))
            self._basis.append(np.empty(len(self._basis[0])))
        direction, image = self._directions[self.size], self._basis[self.size + 1]
        precondition(self._basis[self.size], direction)
        apply(direction, image)
        self.size += 1
        column = np.empty(self.size + 1)
        for row, vector in enumerate(self._basis[: self.size]):
            column[row] = self._halo.sum(dot(image, vector))
            combine(image, 1.0, vector, -column[row])
        column[-1] = length = self._normalise(image)
        self._hessenberg = np.column_stack([np.vstack([self._hessenberg, np.zeros(self.size - 1)]), column])
        if length > _EXHAUSTED:
            self._null = np.append(self._null, -self._null @ column[:-1] / length)
            self.left = self.norm / float(np.linalg.norm(self._null))
        else:
            self.left = 0.0

    def add_solution(self, solution: Floats) -> None:
        if not np.isfinite(self._hessenberg).all():
            solution[:] = np.nan
        elif self.size:
            weights = np.linalg.lstsq(self._hessenberg, self.norm * np.eye(self.size + 1)[0])[0]
            for weight, direction in zip(weights, self._directions, strict=False):
                combine(solution, 1.0, direction, weight)

    def restart(self) -> None:
        """From the residual that is left."""
        weights = self.norm * self._null / (self._null @ self._null)
        for row in range(1, self.size + 1):
            combine(self._basis[0], weights[0] if row == 1 else 1.0, self._basis[row], weights[row])
        self._start()
