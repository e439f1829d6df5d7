"""The steady state of a whole model."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats
from .._physics.flow import FlowState, Motion
from .._problem import Equations
from .coupled import Coupling, Iterate
from .newton import Balanced, Report, State, converge, require_stable
from .stability import require_steady_wake, tilted


@dataclass(frozen=True, eq=False)
class Steady:
    heat: State
    flow: FlowState | None
    iterations: int


def first_rises(equations: Equations, temperature: Floats | None) -> Floats:
    if temperature is not None:
        return temperature - equations.reference
    radiates = equations.field.walls.radiates if equations.field else equations.heat.curved
    # Radiation has no stiffness near 0 K.
    return np.full(len(equations.heat.groups), max(0.0, 100 - equations.reference) * radiates)


def tied(heat: Balanced, state: State) -> State:
    heat.require_outlet(state)
    return state


def steady_state(
    equations: Equations,
    temperature: Floats | None,
    motion: Motion | None,
    time: float,
    tolerance: float,
    most: int,
    report: Report,
    hold_temperature: bool = False,
) -> Steady:
    """`temperature` and `motion` are first guesses, unless the temperature is to be held as it is."""
    heat, flow, reference = equations.heat, equations.flow, equations.reference
    still = equations.isothermal or hold_temperature
    state, flows, cycles = None, None, 0
    if flow is not None:
        coupling = Coupling(flow, heat if flow.fluids.follow_temperature and not still else None, reference)
        rises = first_rises(equations, temperature)
        guesses = [coupling.start(Iterate(flow.at_rest(), rises), time, 1e-2).motion]
        onward = guesses[0].velocity.astype(np.float32)
        if motion is not None:
            guesses = [coupling.start(Iterate(motion, rises), time, 1e-2).motion]
        if not still:
            first = tied(heat, heat.evaluate(rises, reference, time, guesses[0].flows))
            if coupling.heat is not None and temperature is None:
                moves = heat.halo.anywhere(guesses[0].flows.any())
                rises = tilted(flow, converge(heat, first, 0.1 if moves else 1e-9, most).state.rises, reference)
                guesses = [coupling.start(Iterate(guesses[0], rises), time, 1e-2).motion]
            del first
        # Handed over and not kept, so that its memory is free after one iteration.
        state, rises = coupling.converge(Iterate(guesses.pop(), rises), time, tolerance, most, report=report)
        state = replace(
            state, motion=coupling.projection.conserving(state.motion, 1e-7 if equations.isothermal else 1e-10)
        )
        temperature, flows, cycles = rises + reference, state.motion.flows, coupling.projection.cycles
        del coupling
        require_steady_wake(flow, state, onward, temperature, time)
    if still:
        return Steady(heat.evaluate(first_rises(equations, temperature), reference, time, flows), state, cycles)
    done = converge(
        heat,
        tied(heat, heat.evaluate(first_rises(equations, temperature), reference, time, flows)),
        tolerance if flow is None else tolerance / 100,
        most,
        report=report,
    )
    heat.check(done.state)
    require_stable(heat, done.state)
    return Steady(done.state, state, cycles + done.iterations)
