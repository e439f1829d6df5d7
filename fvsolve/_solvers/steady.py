"""The steady state of a whole model, at its controllers' present outputs."""

from dataclasses import dataclass, replace

import numpy as np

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
from .snapshot import Start, snapshot_of

_DRAUGHT = 1e-6  # m/s; any will do, since it carries nothing at the answer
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
    seeping = _seeping_where_idle(equations, instant)
    done = _steady_heat(equations, temperature, seeping or instant, effort)
    state = done.state if seeping is None else equations.heat.evaluate(done.state.theta, instant)
    return Steady(state, flow, cycles + done.iterations)


def _seeping_where_idle(equations: Equations, instant: Instant) -> Instant | None:
    """A still fluid that nothing heats takes its surroundings' temperature in the end, by the least of draughts.

    So that is let in at its open faces, where it carries no heat once they are alike. None if there is no such fluid.
    """
    flow, field = equations.flow, equations.field
    if flow is None or field is None or instant.flows is None:
        return None
    geometry, fed = flow.geometry, flow.boundaries.fed
    is_entered = geometry.by_body(geometry.wall_owner, 1.0 * (fed & (instant.flows[geometry.boundary] < 0))) > 0
    unused = fed & ~is_entered[flow.boundaries.bodies]
    if not geometry.halo.any(unused.any()):
        return None
    with trial():
        cells = snapshot_of(equations, equations.heat.evaluate(first_theta(equations, None), instant)).cells
        assert cells is not None
        is_idle = field.idle(cells.state)[flow.fluids.part.cells[geometry.wall_owner]]
    faces = geometry.n_interior + np.flatnonzero(unused & is_idle)
    if not geometry.halo.any(len(faces)):
        return None
    flows = instant.flows.copy()
    flows[faces] = -_DRAUGHT * geometry.areas[faces]
    return replace(instant, flows=flows)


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
