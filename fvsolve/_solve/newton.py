"""Bringing a heat balance to zero, in a steady state or in one implicit stage of a time step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import EPSILON, Floats
from .._errors import ConvergenceError
from .._linalg.anderson import Anderson
from .._linalg.vectors import dot
from .._physics.enthalpy import Enthalpy
from .._physics.heat import Heat, HeatState
from .._physics.values import OutOfRange

Report = Callable[[float], None]  # told each iteration's relative residual

_BALANCE = 1e-9  # the net imbalance is cheap to remove, so it is held to this whatever the tolerance


@dataclass(frozen=True, eq=False)
class Storage:
    """The term (H - base) / span of an implicit stage."""

    enthalpy: Enthalpy
    base: Floats
    span: float
    typical: float = 0.0  # watts moved earlier in the run, beside which a fading residual is judged


@dataclass(frozen=True, eq=False)
class Converged:
    state: HeatState
    stored: Floats | None  # watts into each cell's enthalpy
    iterations: int
    residual: float


def converge(
    heat: Heat,
    state: HeatState,
    tolerance: float,
    most: int,
    storage: Storage | None = None,
    report: Report = lambda _: None,
) -> Converged:
    """Iterate until the cells' summed imbalance is `tolerance` times the heat that moves.

    Where round-off hides a residual that small, the temperatures must have stopped changing instead.
    """
    linear = heat.linear and (storage is None or storage.enthalpy.linear)
    mixer = Anderson(5) if heat.lagged else None
    iterations, change, relative, previous = 0, np.inf, np.inf, np.inf
    for _ in range(most):
        rises, ledger = state.rises, state.ledger
        residual, moved, capacity, stored = state.gain, max(ledger.gained, ledger.lost), None, None
        noise = 0.0
        if storage is not None:
            stored = (storage.enthalpy.content(rises) - storage.base) / storage.span
            residual, capacity = residual - stored, storage.enthalpy.capacity(rises) / storage.span
            moved = max(moved, np.abs(stored).sum() / 2, storage.typical)
            noise = np.abs(storage.base).sum() / storage.span
        matrix = heat.matrix(state, capacity)
        size, net = float(np.abs(residual).sum()), float(residual.sum())
        noise = 8 * EPSILON * (noise + dot(matrix.diagonal(), np.abs(rises)))
        _require_finite(size + noise)
        relative = size / max(moved, size) if size else 0.0
        report(relative)
        balanced = abs(net) <= _BALANCE * moved + ledger.round_off
        settled = size <= noise and change <= max(1e-2 * tolerance, 1e-14) * np.abs(rises).max()
        if (size <= tolerance * moved and balanced) or settled:
            return Converged(state, stored, iterations, relative)

        if size <= tolerance * moved and linear:
            step = np.zeros(len(rises))
        else:
            # The matrix is rounded to single precision, so a second pass is needed beyond 1e-6 anyway.
            wanted = 0.5 * tolerance * max(moved, 1e-3 * size) / size
            reduction = min(max(wanted, 1e-6 if linear else min(1e-2, relative)), 0.1)
            step, count = heat.respond(state, matrix, residual, max(reduction, 1e-2 * (heat.lagged or size <= noise)))
            iterations += count
        step += heat.closing_shift(state, matrix, step, net)
        del matrix, residual, stored

        if storage is not None:
            storage.enthalpy.shorten(rises, step)
        if not heat.linear:
            kelvin = np.maximum(rises + state.reference, 1.0)
            step /= max(1.0, np.max(np.maximum(step, -2 * step) / kelvin))  # at most double, or halve
        if mixer is not None:
            if size > 2 * previous:
                mixer.restart()
            step = mixer.mix(rises + step, step) - rises
        change, previous = np.abs(step).max(), size
        _require_finite(change)
        state = _step_back_until_valid(heat, state, step)
        del step
    raise ConvergenceError(
        f"The heat balance did not converge in {most} iterations: its residual is {relative:.1e} of the heat "
        f"that moves, against a tolerance of {tolerance:g}, and the hottest cell is at "
        f"{state.rises.max() + state.reference:.4g} K. Look for a source that runs away with temperature or a "
        "property with a jump; model.run may still follow such a model in time."
    )


def _require_finite(measure: float) -> None:
    if not measure < 1e100:
        raise ConvergenceError("The temperatures are no longer finite. Check for a runaway source or condition.")


def require_stable(heat: Heat, state: HeatState) -> None:
    """Acceleration can land on a balance that nature would leave. Power iteration finds the loop gain."""
    if not heat.lagged or not (feedback := np.maximum(heat.released(state)[1], 0)).any():
        return
    matrix, warming = heat.matrix(state, None), np.ones(len(feedback))
    for _ in range(8):
        watts = feedback * warming
        response = heat.respond(state, matrix, watts, 1e-3)[0]
        gain, warming = dot(watts, response) / dot(watts, warming), response / np.abs(response).max()
    if gain >= 1:
        raise ConvergenceError(
            f"A source runs away: each kelvin of warming releases the heat for {gain:.3g} K more, so the only "
            "balance found is unstable. Cool it better, or follow the runaway with model.run."
        )


def _step_back_until_valid(heat: Heat, state: HeatState, step: Floats) -> HeatState:
    for _ in range(3):
        try:
            return heat.evaluate(state.rises + step, state.reference, state.time)
        except OutOfRange:
            step = step / 4
    return heat.evaluate(state.rises + step, state.reference, state.time)
