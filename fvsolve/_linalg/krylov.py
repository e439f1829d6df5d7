"""Krylov methods that allow their preconditioner to vary, as a K-cycle does.

Each returns its best solution and its iteration count. The caller judges the true residual.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .halo import WHOLE, Halo
from .matrix import Matrix
from .projection import Projection
from .vectors import combine, dot, magnitude

Operator = Callable[[Floats, Floats], Any]  # writes its result to the second argument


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
    """One cycle of flexible GMRES; the caller restarts it. On ranks, `rhs` and images are zero in the ghosts."""
    norm, solution = np.sqrt(halo.sum(dot(rhs, rhs))), np.zeros(len(rhs))
    if not norm > 0:
        return solution, 0
    basis, directions = [rhs / norm], []
    hessenberg = np.zeros((max_iterations + 1, max_iterations))
    null = np.ones(1)  # the left null vector of the Hessenberg matrix: its length gives the residual
    for column in range(max_iterations):
        direction, image = np.empty(len(rhs)), np.empty(len(rhs))
        precondition(basis[-1], direction)
        apply(direction, image)
        directions.append(direction)
        for row, vector in enumerate(basis):
            hessenberg[row, column] = overlap = halo.sum(dot(image, vector))
            combine(image, 1.0, vector, -overlap)
        hessenberg[column + 1, column] = length = np.sqrt(halo.sum(dot(image, image)))
        if not length > 1e-14:
            break
        null = np.append(null, -null @ hessenberg[: column + 1, column] / length)
        if np.linalg.norm(null) * reduction >= 1:
            break
        combine(image, 1 / length, image, 0.0)
        basis.append(image)
    count = len(directions)
    if not np.isfinite(hessenberg).all():
        return np.full(len(rhs), np.nan), count
    weights = np.linalg.lstsq(hessenberg[: count + 1, :count], norm * np.eye(count + 1)[0])[0]
    for weight, direction in zip(weights, directions, strict=True):
        combine(solution, 1.0, direction, weight)
    return solution, count
