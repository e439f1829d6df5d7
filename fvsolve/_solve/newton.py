"""Bringing a heat balance to zero, in a steady state or in one implicit stage of a time step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import EPSILON, Floats
from .._errors import ConvergenceError
from .._linalg.anderson import Anderson
from .._linalg.matrix import Matrix
from .._linalg.vectors import dot, magnitude
from .._physics.enthalpy import Enthalpy
from .._physics.values import Retried

Balanced = Any  # a Heat, a Circuit or the two Joined, which answer to the same calls
State = Any  # what its `evaluate` gives
Report = Callable[[float], None]  # told each iteration's relative residual

_BALANCE = 1e-9  # the net imbalance is cheap to remove, so it is held to this whatever the tolerance


@dataclass(frozen=True, eq=False)
class Storage:
    """The term (H - base) / span of an implicit stage."""

    enthalpy: Enthalpy
    base: Floats
    span: float
    typical: float = 0.0  # watts moved earlier in the run, beside which a fading residual is judged
    filling: tuple[Floats, float] | None = None  # the same base and span for the tanks' masses
    kelvin: float = np.inf  # by which a residual may leave any one node wrong, however small its share of the heat


@dataclass(frozen=True, eq=False)
class Converged:
    state: State
    stored: Floats | None  # watts into each cell's enthalpy
    iterations: int
    residual: float


@dataclass(frozen=True, eq=False)
class Imbalance:
    """The watts that each cell lacks; their summed `size`, the heat `moved`, and the `noise` of round-off."""

    residual: Floats
    stored: Floats | None
    matrix: Matrix
    size: float
    moved: float
    noise: float
    worst: float  # kelvin

    @property
    def relative(self) -> float:
        return self.size / max(self.moved, self.size) if self.size else 0.0


def imbalance(heat: Balanced, state: State, storage: Storage | None, matrix: Matrix | None = None) -> Imbalance:
    """With the state's own matrix, unless one is given."""
    rises, residual, capacity, stored, storing, held = state.rises, state.gain, None, None, 0.0, 0.0
    if storage is not None:
        stored = (storage.enthalpy.content(rises, state.masses) - storage.base) / storage.span
        residual, capacity = residual - stored, storage.enthalpy.capacity(rises, state.masses) / storage.span
        storing, held = magnitude(stored) / 2, magnitude(storage.base) / storage.span
    diagonal = (matrix := matrix or heat.matrix(state, capacity)).diagonal()
    size, storing, noise = heat.halo.total(
        (magnitude(residual), storing, 8 * EPSILON * (held + magnitude(rises, diagonal)))
    )
    moved = max(state.ledger.gained, state.ledger.lost, storing, storage.typical if storage else 0.0)
    worst = float(np.abs(residual / diagonal).max()) if storage is not None and storage.kelvin < np.inf else 0.0
    _require_finite(size + noise)
    return Imbalance(residual, stored, matrix, size, moved, noise, worst)


def converge(
    heat: Balanced,
    state: State,
    tolerance: float,
    most: int,
    storage: Storage | None = None,
    report: Report = lambda _: None,
) -> Converged:
    """Iterate until the cells' summed imbalance is `tolerance` times the heat that moves.

    Where round-off hides a residual that small, the temperatures must have stopped changing instead.
    """
    linear = heat.linear and (storage is None or storage.enthalpy.linear)
    mixer, halo = Anderson(5, heat.halo) if heat.lagged else None, heat.halo
    iterations, shifts, change, relative, previous = 0, 0, np.inf, np.inf, np.inf
    best, stalled, relaxation = np.inf, 0, 1.0
    kept: Matrix | None = None
    for iteration in range(most):
        rises, ledger, left = state.rises, state.ledger, imbalance(heat, state, storage, kept)
        residual, stored, matrix, size, moved, noise, worst = vars(left).values()
        net, relative = float(halo.total(residual.sum())), left.relative
        report(relative)
        balanced = abs(net) <= _BALANCE * moved + ledger.round_off
        settled = size <= noise and change <= max(1e-2 * tolerance, 1e-14) * halo.most(np.abs(rises).max())
        close = size <= tolerance * moved and (storage is None or worst <= storage.kelvin)
        if (close and balanced) or settled:
            return Converged(state, stored, iterations, relative)

        # Where only the net imbalance is left, a uniform shift is enough.
        shift_only = close and (linear or shifts < 3)
        if shift_only:
            step, shifts = np.zeros(len(rises)), shifts + 1
        else:
            # The matrix is rounded to single precision, so a second pass is needed beyond 1e-6 anyway.
            wanted = 0.5 * tolerance * max(moved, 1e-3 * size) / size
            reduction = min(max(wanted, 1e-6 if linear else min(1e-2, relative)), 0.1)
            step, count = heat.respond(
                state, matrix, residual, max(reduction, 0.2 if state.carried else 1e-2 * (heat.lagged or size <= noise))
            )
            iterations += count
        step += heat.closing_shift(state, matrix, step, net)
        # A stage's first corrections are too small to change a matrix that is only approximate anyway.
        slight = storage is not None and storage.enthalpy.linear and heat.lagged and iteration < 2
        kept = matrix if slight and not len(state.masses) and halo.most(np.abs(step).max()) < 0.5 else None
        del matrix, residual, stored, left

        step = safe_step(heat, state, step, storage)
        best, stalled = (size, 0) if size < best / 2 else (best, stalled + 1)
        if mixer is not None and not shift_only:
            # Long steps that lead nowhere swing about the answer. Shorter ones let the acceleration take hold.
            if stalled > 3 and size > 0.9 * previous and _is_far(heat, state, relaxation * step):
                relaxation = max(relaxation / 2, 0.1)
            step *= relaxation
        if mixer is not None and heat.buoyant and stalled % 12 > 3:
            mixer.restart()  # a buoyant stream may be turning round, and acceleration would cling to its old way
        elif mixer is not None and not shift_only:
            if size > 2 * previous or _is_far(heat, state, step):
                mixer.restart()
            step = mixer.mix(rises + step, step) - rises
        change, previous = halo.most(np.abs(step).max()), size
        _require_finite(change)
        state = _step_back_until_valid(heat, state, step)
        del step
    raise ConvergenceError(
        f"The heat balance did not converge in {most} iterations: its residual is {relative:.1e} of the heat "
        f"that moves, against a tolerance of {tolerance:g}, and the hottest cell is at "
        f"{state.rises.max() + state.reference:.4g} K. Look for a source that runs away with temperature or a "
        "property with a jump; model.run may still follow such a model in time."
    )


def rebalance(heat: Balanced, state: State, free: Floats, tolerance: float) -> State:
    """After a jump in the inputs, the nodes that store nothing, marked by `free`, jump too."""
    mixer = Anderson(5)
    for _ in range(50):
        residual, ledger = state.gain * free, state.ledger
        if magnitude(residual) <= tolerance * max(ledger.gained, ledger.lost, magnitude(state.gain)) + ledger.round_off:
            break
        pins = heat.matrix(state, None).diagonal()
        step = free * heat.respond(state, heat.matrix(state, (1e8 * pins + 1) * ~free), residual, 1e-3)[0]
        if np.abs(step).max() <= 1e-12 * np.abs(state.rises).max():
            break
        step = safe_step(heat, state, step, None)
        if _is_far(heat, state, step):
            mixer.restart()
        state = heat.again(state, mixer.mix(state.rises + step, step))
    return state  # what is left over is conserved, and damped by the next step


def safe_step(heat: Balanced, state: State, step: Floats, storage: Storage | None) -> Floats:
    """Cut, in place, so that it leaps over no melt, and at most doubles or halves a temperature."""
    if storage is not None:
        storage.enthalpy.shorten(state.rises, step)
        if not storage.enthalpy.linear:
            heat.halo.refresh(step)
    if heat.curved:
        step /= max(
            1.0, heat.halo.most(np.max(np.maximum(step, -2 * step) / np.maximum(state.rises + state.reference, 1.0)))
        )
    return step


def _is_far(heat: Balanced, state: State, step: Floats) -> bool:
    """Far from the answer of a curved law, past steps would mislead an acceleration."""
    return heat.curved and heat.halo.anywhere(np.max(np.abs(step) - 0.2 * (state.rises + state.reference)) > 0)


def _require_finite(measure: float) -> None:
    if not measure < 1e100:
        raise ConvergenceError("The temperatures are no longer finite. Check for a runaway source or condition.")


def require_stable(heat: Balanced, state: State) -> None:
    """Acceleration can land on a balance that nature would leave. Power iteration finds the loop gain."""
    if not heat.lagged or not heat.halo.anywhere((feedback := heat.feedback(state)).any()):
        return
    matrix, warming = heat.matrix(state, None), np.ones(len(feedback))
    for _ in range(8):
        watts = feedback * warming
        response = heat.respond(state, matrix, watts, 1e-3)[0]
        gain, warming = (
            np.divide(*heat.halo.total([dot(watts, response), dot(watts, warming)])),
            response / heat.halo.most(np.abs(response).max()),
        )
    if gain >= 1:
        raise ConvergenceError(
            f"A source runs away: each kelvin of warming releases the heat for {gain:.3g} K more, so the only "
            "balance found is unstable. Cool it better, or follow the runaway with model.run."
        )


def _step_back_until_valid(heat: Balanced, state: State, step: Floats) -> State:
    for _ in range(3):
        try:
            return heat.again(state, state.rises + step)
        except Retried:
            step = step / 4
    return heat.again(state, state.rises + step)
