"""Two linear models of a heat balance about one state. Each proposes steps, and predicts the residual after them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._linalg.trust_region import pseudo_time_step
from ..._linalg.vectors import combine, dot
from .nodes import settle_nodes
from .residual import HeatBalance, Residual

# Forcing terms: the factors by which one linear solve lowers its residual.
_MARGIN = 0.5  # of the tolerance, at which the last solve aims
_LEAST_MOVED = 1e-3  # of the residual: the heat that is taken to move where a first guess moves none
_SINGLE_PRECISION = 1e-6  # of the couplings, beyond which a second pass is needed anyway
_INEXACT = 1e-2  # as much as is worth asking of a Jacobian that is lagged, or far from the answer
_LOOSEST = 0.1
FIRST_ORDER = 0.2  # as much as is worth asking of an upwind matrix, whose residual is of second order
_LOOSEST_KRYLOV = 0.3
_BEHIND_A_NETWORK = 0.1  # for a Krylov direction: the matrix misses more than this of a network's flows and views

_MOST_DIRECTIONS = 20  # of a Krylov space; each takes two vectors of memory
_NUDGE = 1e-5  # the length of a difference: 3 mK at room temperature, far above round-off and too short to curve
_OF_RADIUS = 0.1  # or this share of the trust region, if that is shorter
_CLEAR_OF_ROUND_OFF = 1e3  # a difference changes the residual by at least this many times its round-off
_LONGEST_NUDGE = 1e-3  # unless that would take it further than this
_EXHAUSTED = 1e-10  # a new direction with so little left of it adds nothing to the Krylov space
_NEVER_ZERO = 1e-100


class Reductions(NamedTuple):
    """Asked of a solve with the sparse matrix, and of one with the true Jacobian."""

    of_matrix: float
    of_true_jacobian: float


def reductions_for(balance: HeatBalance, residual: Residual, tolerance: float) -> Reductions:
    """No further than the tolerance needs, nor than the matrix deserves."""
    needed = 1.0
    if residual.norm:
        needed = _MARGIN * tolerance * max(residual.moved, _LEAST_MOVED * residual.norm) / residual.norm
    deserved = _SINGLE_PRECISION if balance.linear else min(_INEXACT, residual.relative)
    of_matrix = min(max(needed, deserved), _LOOSEST)
    if residual.state.instant.flows is not None:
        of_matrix = FIRST_ORDER
    elif balance.system.traits.lagged or residual.norm <= residual.round_off:
        of_matrix = max(of_matrix, _INEXACT)
    return Reductions(of_matrix, min(max(needed, _INEXACT), _LOOSEST_KRYLOV))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A step, and the residual's watts that it should leave. It is `whole` if nothing held it back."""

    step: Floats
    predicted: Floats | float
    length: float
    whole: bool


class MatrixModel:
    """Takes the sparse Jacobian as true. That is exact for a linear balance, and near enough for most stages."""

    def __init__(self, balance: HeatBalance, residual: Residual, reduction: float) -> None:
        self._watts = residual.watts
        self._step, self.cycles = balance.solve_linear(residual, residual.watts, reduction)
        settle_nodes(balance, residual, self._step)
        if balance.held is None:
            self._step += balance.closing_shift(residual, self._step, residual.watts)
        self._length = balance.step_length(residual.state, self._step)

    def within(self, radius: float) -> Proposal:
        if self._length <= radius:
            return Proposal(self._step, 0.0, self._length, whole=True)
        share = radius / self._length
        return Proposal(share * self._step, (1 - share) * self._watts, radius, whole=False)


class KrylovModel:
    """The true Jacobian, by differences of the residual, on the few directions that matter (Brown and Saad 1990).

    The sparse Jacobian preconditions it, and so is also the heat capacity of its pseudo-time.
    """

    def __init__(self, balance: HeatBalance, residual: Residual, reductions: Reductions, radius: float) -> None:
        self._balance, self._residual = balance, residual
        self._norm = math.sqrt(self._dot(residual.watts, residual.watts))
        self._basis = [residual.watts / self._norm]
        self._directions: list[Floats] = []
        self.cycles = 0
        self._hessenberg = self._arnoldi(reductions, min(_NUDGE, _OF_RADIUS * radius))

    def _arnoldi(self, reductions: Reductions, nudge: float) -> Floats:
        """Extend the basis until it can lower the residual as asked. Returns the Jacobian in that basis."""
        hessenberg = np.zeros((_MOST_DIRECTIONS + 1, _MOST_DIRECTIONS))
        null = np.ones(1)  # the Hessenberg matrix's left null vector, whose size gives the reduction so far
        reduction = reductions.of_matrix
        if self._balance.system.traits.has_nodes:
            reduction = max(reduction, _BEHIND_A_NETWORK)
        for column in range(_MOST_DIRECTIONS):
            direction, cycles = self._balance.solve_linear(self._residual, self._basis[-1], reduction)
            self._directions.append(direction)
            self.cycles += cycles
            image = self._jacobian_times(direction, nudge)
            for row, vector in enumerate(self._basis):
                hessenberg[row, column] = self._dot(image, vector)
                combine(image, 1.0, vector, -hessenberg[row, column])
            remainder = max(math.sqrt(self._dot(image, image)), _NEVER_ZERO)
            hessenberg[column + 1, column] = remainder
            self._basis.append(image / remainder)
            null = np.append(null, -null @ hessenberg[: column + 1, column] / remainder)
            if remainder < _EXHAUSTED or math.hypot(*null) * reductions.of_true_jacobian >= 1:
                break
        return hessenberg[: column + 2, : column + 1]

    def _dot(self, left: Floats, right: Floats) -> float:
        return float(self._balance.system.halo.sum(dot(left, right)))

    def _jacobian_times(self, direction: Floats, nudge: float) -> Floats:
        residual = self._residual
        length = self._norm * self._balance.step_length(residual.state, direction)
        nudge = max(nudge, _CLEAR_OF_ROUND_OFF * length * residual.round_off / residual.norm)
        nudge = min(nudge, _LONGEST_NUDGE)
        scale = self._norm * (nudge / length if length > nudge else 1.0)
        return (residual.watts - self._balance.watts_after(residual.state, scale * direction)) / scale

    def within(self, radius: float) -> Proposal:
        balance, state = self._balance, self._residual.state
        rhs = self._norm * np.eye(len(self._hessenberg))[0]

        def length_of(weights: Floats) -> float:
            return balance.step_length(state, _combined(self._directions, weights))

        weights, inertia = pseudo_time_step(self._hessenberg, rhs, length_of, radius)
        step = _combined(self._directions, weights)
        predicted = _combined(self._basis, rhs - self._hessenberg @ weights)
        if not inertia and balance.held is None:
            step += balance.closing_shift(self._residual, np.zeros(len(step)), predicted)
        return Proposal(step, predicted, balance.step_length(state, step), whole=not inertia)


def _combined(vectors: list[Floats], weights: Floats) -> Floats:
    total = np.zeros(len(vectors[0]))
    for vector, weight in zip(vectors, weights.tolist(), strict=True):
        combine(total, 1.0, vector, weight)
    return total
