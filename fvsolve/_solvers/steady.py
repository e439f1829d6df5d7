"""The steady state of a whole model, at its controllers' present outputs."""

from dataclasses import dataclass

from .._base.arrays import Floats
from .._base.errors import FvsolveError
from .._equations.flow.momentum import FlowState
from .._equations.problem import Equations
from .._equations.system import Instant, State, System
from .._inputs.validity import UNSOLVED, trial
from .effort import Effort
from .flow.steady import steady_flow
from .heat.first_guess import first_states, first_theta
from .heat.newton import Converged, Newton
from .heat.residual import HeatBalance
from .heat.runaway import require_stable
from .snapshot import Start

_HEAT_IN_A_FLOW = 100  # times below the flow's tolerance, since heat alone is cheap and its balance is reported


@dataclass(frozen=True, eq=False)
class Steady:
    heat: State
    flow: FlowState | None
    iterations: int


def steady_state(
    equations: Equations, guess: Start, time: float, effort: Effort, *, hold_temperature: bool = False
) -> Steady:
    """First the flow, with whatever temperatures it depends on, and then the heat in that flow."""
    solves_heat = not (equations.isothermal or hold_temperature)
    temperature, instant = guess.temperature, Instant(time)
    flow, cycles = None, 0
    if equations.flow is not None:
        flow, temperature, cycles = steady_flow(equations, guess, time, effort, with_heat=solves_heat)
        instant = flow.instant(time)
        effort = effort._replace(tolerance=effort.tolerance / _HEAT_IN_A_FLOW)
    if not solves_heat:
        return Steady(equations.heat.evaluate(first_theta(equations, temperature), instant), flow, cycles)
    done = _steady_heat(equations, temperature, instant, effort)
    return Steady(done.state, flow, cycles + done.iterations)


def _steady_heat(equations: Equations, temperature: Floats | None, instant: Instant, effort: Effort) -> Converged:
    """The stable balance of heat, from each first guess in turn."""
    system = equations.heat
    failures: list[FvsolveError] = []
    for state, excursions in first_states(equations, temperature, instant):
        newton = Newton(HeatBalance(system), effort)
        try:
            try:
                done = newton.solve(state, excursions)
            except UNSOLVED:  # where heat is trapped, that is the cause of whatever else went wrong
                _require_outlet(system, newton.last)
                raise
            _require_outlet(system, newton.last)
            done.valid()
            system.require_valid(done.state)
            require_stable(system, done.state)
            return done
        except UNSOLVED as failure:
            failures.append(failure)
    raise failures[-1]


def _require_outlet(system: System, last: State | None) -> None:
    if system.traits.has_nodes and last is not None:
        with trial():
            system.require_outlet(last, solved=True)
