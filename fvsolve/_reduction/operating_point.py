"""The state about which a model is linearised."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ConvergenceError, ModelError
from .._equations.flow.momentum import FlowState
from .._equations.problem import Equations
from .._equations.system import Instant, State
from .._solvers.effort import Effort
from .._solvers.heat.first_guess import first_theta
from .._solvers.snapshot import Start
from .._solvers.steady import steady_state
from .linear import SOLVED, Linearised

_TOLERANCE, _MOST_ITERATIONS = 1e-6, 1000  # of the steady solve; a resolved flow may take hundreds (assumed)
_MOST_STEPS, _SETTLED = 50, 1e-6  # of Newton's method beside an insulated body; the last is below so many kelvin


class OperatingPoint(NamedTuple):
    theta: Floats
    flow: FlowState | None


def operating_point(equations: Equations, about: Start, time: float) -> OperatingPoint:
    """The given state, or else the steady one. An insulated body has none, and stays at its first guess."""
    if about.temperature is not None:
        return _unheated(equations, about, time)
    try:
        return _steady(equations, about, time, hold_temperature=False)
    except ModelError:
        guess = _unheated(equations, about, time)
        insulated = equations.heat.jacobian(settled_state(equations, guess, time), None).untied()
        if not len(insulated):
            raise
    return _steady_where_not_insulated(equations, guess, time)


def settled_state(equations: Equations, point: OperatingPoint, time: float) -> State:
    """Evaluated twice, so that its surfaces have settled fully and small differences can be taken."""
    instant = Instant(time) if point.flow is None else point.flow.instant(time)
    state = equations.heat.evaluate(point.theta, instant)
    return equations.heat.evaluate(point.theta, state.instant)


def _steady(equations: Equations, about: Start, time: float, hold_temperature: bool) -> OperatingPoint:
    effort = Effort(_TOLERANCE, _MOST_ITERATIONS)
    solved = steady_state(equations, about, time, effort, hold_temperature=hold_temperature)
    return OperatingPoint(solved.heat.theta, solved.flow)


def _unheated(equations: Equations, about: Start, time: float) -> OperatingPoint:
    """The given temperatures or a first guess, with the steady flow that goes with them. Heat is not solved for."""
    if equations.flow is not None:
        return _steady(equations, about, time, hold_temperature=True)
    if about.temperature is None:
        return OperatingPoint(first_theta(equations, None), None)
    return OperatingPoint(about.temperature - equations.reference, None)


def _steady_where_not_insulated(equations: Equations, point: OperatingPoint, time: float) -> OperatingPoint:
    """By Newton's method, with the insulated bodies held."""
    for _ in range(_MOST_STEPS):
        state = settled_state(equations, point, time)
        system = Linearised(equations.heat, state, inputs=[], levels={}, read=lambda _: np.empty(0))
        held = system.insulated.inside
        step = system.solve(0.0, np.where(held, 0.0, system.gain), SOLVED)
        step[held] = 0
        point = OperatingPoint(point.theta + step, point.flow)
        if np.abs(step).max() < _SETTLED:
            return point
    raise ConvergenceError("The bodies that are not insulated reach no steady state. Give the state as about=.")
