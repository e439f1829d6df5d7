"""A flow that never settles, followed batch by batch, with its solids kept at the balance of its mean.

A solid is far too slow to follow the swing, so it is held through a batch. The heat that it gained meanwhile is then
absorbed by a steady shift of all temperatures, with which it would have balanced.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, mask_of
from ..._equations.flow.momentum import FlowState
from ..._equations.problem import Equations
from ..._equations.system import State
from ..effort import Effort
from ..heat.newton import Newton
from ..heat.residual import HeatBalance
from ..snapshot import Snapshot, snapshot_of
from .batches import Batch, RunningMean
from .coupling import Coupling
from .energy_step import EnergyStep
from .iterate import Iterate
from .stability import disturbance_of, watching_step
from .true_time import TrueTime
from .watch import rms_speed

STEPS_A_SAMPLE = 3  # so four samples in a period at least, which give the mean of a drag that swings twice in each
_UNRESOLVED = 3e-4  # of the speed: a second difference so small may be what the iterations left
_SHRINKING, _GROWTH = 0.7, 1.5  # the most by which the step changes from one sample to the next
_SHORTEST = 0.5  # of the step at which flows are watched, which resolves whatever they may do
# A step's tolerance is this share of the fraction by which it changes the velocity, so that a wide swing costs fewer
# iterations. At the loosest, a shedding rod's mean drag moves by 0.4 %.
_OF_THE_CHANGE, _TIGHTEST, _LOOSEST = 0.25, 1e-4, 1e-2
_SURELY_CALM = 700  # as the steady solver's Reynolds number; a cavity eight times as tall as wide swings from 950
_LEAK = 1e-6  # of the flow, that a sample may fail to conserve
_ROUGH, _CLOSE = Effort(2e-3, 200), Effort(1e-4, 200)  # of the heat's balance between batches, and in the answer
# BDF2 damps a swing by 3 % in a period of 24 steps, which a laminar flow near its onset can just bear. The eddies of a
# turbulent one damp it far more than that, so its steps can be longer.
_LAMINAR_STEPS, _TURBULENT_STEPS = 24, 12


@dataclass(frozen=True, eq=False)
class _Forced(HeatBalance):
    """The steady balance, with given watts into each unknown besides."""

    forcing: Floats | float = 0.0

    def _unbalanced(self, state: State) -> tuple[Floats, None]:
        return state.gain + self.forcing, None


def _potential_flow(coupling: Coupling, theta: Floats, time: float) -> Floats:
    motion = coupling.start(Iterate(coupling.flow.at_rest(), theta), time, _LEAK).motion
    return coupling.correction.with_fans_blowing(motion, time).velocity


def disturbed_if_untried(equations: Equations, steady: FlowState, theta: Floats, time: float) -> Iterate | None:
    """A disturbed start, for a steady flow that may swing although the steady solver did not doubt it."""
    coupling = Coupling(equations, with_heat=False)
    potential_flow = _potential_flow(coupling, theta, time)
    is_laminar = coupling.flow.closure is None
    if is_laminar and disturbance_of(coupling.flow, steady, potential_flow) is not None:  # it has recovered from that
        return None
    disturbance = disturbance_of(coupling.flow, steady, potential_flow, _SURELY_CALM)
    return None if disturbance is None else Iterate(disturbance.motion, theta)


class Swinging:
    """Its steps grow to at most `longest` times the step at which flows are watched."""

    def __init__(self, equations: Equations, start: Iterate, time: float, longest: float) -> None:
        self._equations, self._time = equations, time
        self._coupling = coupling = Coupling(equations, with_heat=not equations.isothermal)
        self.flow = flow = coupling.flow
        self.in_fluid = mask_of(flow.fluids.part.cells, len(start.theta))
        self.steps_a_period = _LAMINAR_STEPS if flow.closure is None else _TURBULENT_STEPS
        self._cycles = self.steps = 0

        state = coupling.start(start, time, _LEAK)
        step = watching_step(flow, state, _potential_flow(coupling, start.theta, time))
        self._step_limits = _SHORTEST * step, longest * step
        start = Iterate(state.motion, self._first_theta(state, start.theta))
        if coupling.energy is None and not equations.isothermal:  # heat that only rides on the flow swings with it too
            coupling.energy = EnergyStep(flow, equations)
        self._true_time = TrueTime(coupling, start, time, step)

    @property
    def now(self) -> Iterate:
        return self._true_time.now

    @property
    def cycles(self) -> int:
        return self._cycles + self._coupling.correction.cycles

    def batch(self, samples: int, take: Callable[[Snapshot, Floats, float], None]) -> Batch:
        """Go on for so many samples. Each is given to `take`, with the watts that its unknowns gain and its seconds."""
        theta, gain = RunningMean(self.now.theta.shape), RunningMean(self.now.theta.shape)
        velocity = RunningMean(self.now.motion.velocity.shape)
        for _ in range(samples):
            seconds = self._to_next_sample()
            heat, flow = self._sample()
            theta.add(heat.theta, seconds)
            gain.add(heat.gain, seconds)
            velocity.add(flow.motion.velocity, seconds)
            take(snapshot_of(self._equations, heat, flow), heat.gain, seconds)
        return Batch(theta, velocity, self._absorbing(heat, gain.mean, _ROUGH).theta - heat.theta)

    def warm(self, kelvin: Floats) -> None:
        self._true_time.warm(kelvin)

    def closing(self, gain: Floats) -> tuple[Snapshot, Snapshot]:
        """The present moment without and with the shift that absorbs a mean `gain`. Their difference closes a mean."""
        heat, flow = self._sample()
        shifted = self._absorbing(heat, gain, _CLOSE)
        return snapshot_of(self._equations, heat, flow), snapshot_of(self._equations, shifted, flow)

    def _to_next_sample(self) -> float:
        """Take some steps, and fit the next ones to the swing that these showed. Returns their seconds."""
        true_time, seconds = self._true_time, 0.0
        velocities = [self.now.motion.velocity]
        for _ in range(STEPS_A_SAMPLE):
            velocities.append(true_time.advance().motion.velocity)
            seconds += true_time.step
        self.steps += STEPS_A_SAMPLE
        # In a sine wave, second differences are the first times the angle of a step.
        first, second = (
            np.mean([rms_speed(self.flow, change) for change in np.diff(velocities, order, axis=0)]) for order in (1, 2)
        )
        speed = rms_speed(self.flow, velocities[-1])
        true_time.tolerance = float(np.clip(_OF_THE_CHANGE * first / (speed or 1.0), _TIGHTEST, _LOOSEST))
        allowed = 2 * np.pi / self.steps_a_period * first + _UNRESOLVED * speed
        factor = np.clip(allowed / second, _SHRINKING, _GROWTH) if second else _GROWTH
        shortest, longest = self._step_limits
        true_time.step = float(np.clip(factor * true_time.step, min(shortest, _GROWTH * true_time.step), longest))
        return seconds

    def _sample(self) -> tuple[State, FlowState]:
        now = Iterate(self._coupling.correction.project(self.now.motion, _LEAK), self.now.theta)
        flow = self._coupling.evaluate(now, self._time)
        return self._heat_in(flow, now.theta), flow

    def _heat_in(self, flow: FlowState, theta: Floats) -> State:
        return self._equations.heat.evaluate(theta, flow.instant(self._time))

    def _first_theta(self, flow: FlowState, theta: Floats) -> Floats:
        """Solids that balance with the fluid as it is. Heat that only rides on the flow is balanced as a whole."""
        system = self._equations.heat
        if self._equations.isothermal:
            return theta
        heat = self._heat_in(flow, theta)
        system.require_outlet(heat)
        if self._coupling.energy is None:
            return self._solved(HeatBalance(system), heat, _ROUGH).theta
        if system.halo.any(not self.in_fluid.all()):
            return self._solved(HeatBalance(system, held=self.in_fluid), heat, _CLOSE).theta
        return theta

    def _absorbing(self, heat: State, gain: Floats, effort: Effort) -> State:
        """The state, in the same flow, whose unknowns gain so many watts less than in `heat`.

        What a fluid's cells gain is mostly chance, which the core of an eddy would answer with a great shift. So only
        each body's sum is absorbed, and that in the cells which pass heat on most readily.
        """
        if self._equations.isothermal:
            return heat
        system, geometry, cells = self._equations.heat, self.flow.geometry, self.flow.fluids.part.cells
        readiness = geometry.halo.zero_ghosts(system.jacobian(heat).diagonal()[cells])
        by_body = geometry.by_body(slice(None), gain[cells]) / geometry.by_body(slice(None), readiness)
        gain = gain.copy()
        gain[cells] = readiness * by_body[geometry.bodies]
        return self._solved(_Forced(system, forcing=gain - heat.gain), heat, effort)

    def _solved(self, balance: HeatBalance, heat: State, effort: Effort) -> State:
        done = Newton(balance, effort).solve(heat, []).valid()
        self._cycles += done.iterations
        return done.state
