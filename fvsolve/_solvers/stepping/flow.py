"""Flow and heat together as a plant for the time stepper."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import FlowState, Motion
from ..._equations.flow.scales import driven_speed
from ..._equations.problem import Equations
from ..._inputs.validity import trial
from ..._schemes.momentum import OPEN
from ..effort import Effort
from ..flow.coupling import Coupling
from ..flow.iterate import HeatStage, Inertia, Iterate, extrapolated, positive_base
from .heat import HeatMoment, TransientHeat
from .stepper import intervals_ahead
from .turbulence import TransientTurbulence

# Velocities are allowed this many times the error of temperatures: viscosity soon forgets them.
_LOOSER = 10
# And this many times more beside a melting front, which opens a cell at a time: those jolts are the mesh's own.
_AT_A_FRONT = 20
_OF_DRIVEN_SPEED = 1e-2  # the scale of errors in velocity, before the fluid has moved
_STAGE_ITERATIONS = 60  # a shorter step is a better cure than more
_FIRST_LEAK, _STAGE_LEAK = 1e-9, 1e-8  # of the flow, that it may fail to conserve: too little to show in the heat


@dataclass(frozen=True, eq=False)
class FlowMoment:
    """Content is heat, then momentum, then the faces' Rhie-Chow corrections, then any k and omega."""

    time: float
    heat: HeatMoment
    flow: FlowState
    motion_content: Floats
    motion_rate: Floats

    @cached_property
    def content(self) -> Floats:
        return np.concatenate([self.heat.content, self.motion_content])

    @cached_property
    def rate(self) -> Floats:
        return np.concatenate([self.heat.rate, self.motion_rate])


class TransientFlow:
    """It starts from the heat's moment `start`, in this `motion` or at rest. Isothermal heat stays as it starts."""

    def __init__(
        self, equations: Equations, heat: TransientHeat, start: HeatMoment, motion: Motion | None, tolerance: float
    ) -> None:
        self._coupling = Coupling(equations, with_heat=not equations.isothermal)
        self._flow = flow = self._coupling.flow
        self._turbulence = None if flow.closure is None else TransientTurbulence(flow)
        self._heat, self._isothermal = heat, equations.isothermal
        self._tolerance = _LOOSER * tolerance
        self._has_steady_inputs = not any("t" in value.depends for value in flow.inputs)
        self.fastest = 0.0  # m/s so far
        self.first = self._started(start, motion or flow.at_rest(), start.time)

    @property
    def iterations(self) -> int:
        return self._heat.iterations + self._coupling.correction.cycles

    def parts(self, moment: FlowMoment) -> tuple[HeatMoment, FlowState | None]:
        return moment.heat, moment.flow

    def stage(self, base: Floats, span: float, time: float, earlier: tuple[FlowMoment, FlowMoment]) -> FlowMoment:
        """First the flow, with whatever temperatures it depends on, and then the heat in that flow."""
        before, now = earlier
        heat_base, momentum, rhie_chow, turbulence = self._split(base)
        if now.flow.motion.turbulence is not None:
            turbulence = positive_base(turbulence, np.exp(now.flow.motion.turbulence))
        storage, filling = self._heat.storage(heat_base, span)
        inertia = Inertia(momentum, rhie_chow, span, self.fastest, HeatStage(storage, filling), turbulence=turbulence)
        motion = extrapolated(before.flow.motion, now.flow.motion, intervals_ahead(time, before, now))
        guess = Iterate(motion, self._heat.guess(time, (before.heat, now.heat)))
        state, theta = self._coupling.converge(guess, time, inertia, Effort(self._tolerance, _STAGE_ITERATIONS))

        heat = now.heat
        if not self._isothermal:
            state = replace(state, motion=self._coupling.correction.project(state.motion, _STAGE_LEAK))
            with trial() as excursions:
                first = self._heat.system.evaluate(theta, state.instant(time, filling))
            heat = self._heat.solve_stage(first, storage, excursions)
        content = self._content(state)
        motion_base = np.concatenate([momentum.ravel(), rhie_chow, turbulence.ravel()])
        return FlowMoment(time, heat, state, content, (content - motion_base) / span)

    def resume(self, moment: FlowMoment, time: float) -> FlowMoment:
        if not self._has_steady_inputs:
            if self._inlets_jump(moment, time):
                return self._started(moment.heat, moment.flow.motion, time)
            # Only what the inputs changed is added, so that the stage's own rate is otherwise kept.
            state = self._coupling.evaluate(Iterate(moment.flow.motion, moment.heat.state.theta), time)
            change = self._rate(state, moment.heat) - self._rate(moment.flow, moment.heat)
            moment = replace(moment, flow=state, motion_rate=moment.motion_rate + change)
        return replace(moment, heat=self._heat.resume(moment.heat, time))

    def error(self, defect: Floats, span: float, moment: FlowMoment) -> float:
        halo = self._flow.geometry.halo
        of_heat, of_momentum, _, of_turbulence = self._split(defect)
        fastest = max(self.fastest, float(halo.max(np.abs(moment.flow.motion.velocity).max())))
        scale = max(fastest, _OF_DRIVEN_SPEED * driven_speed(self._flow, moment.flow.coefficients))
        if moment.flow.coefficients.mush is not None:
            scale *= _AT_A_FRONT
        change = self._coupling.correction.predict(of_momentum / span)
        error = 0.0
        if scale:
            error = np.sqrt(halo.sum(np.sum(change**2)) / halo.sum(change.size)) / (self._tolerance * scale)
        if self._turbulence is not None:
            error = max(error, self._turbulence.error(of_turbulence, span, moment.flow) / self._tolerance)
        if not self._isothermal:
            error = max(error, self._heat.error(of_heat, span, moment.heat))
        if error <= 1:
            self.fastest = fastest
        return float(error)

    def _started(self, heat: HeatMoment, motion: Motion, time: float) -> FlowMoment:
        """An incompressible fluid takes up a jump at its inlets at once."""
        state = self._coupling.start(Iterate(motion, heat.state.theta), time, _FIRST_LEAK)
        heat = self._heat.resume(heat, time, state)
        return FlowMoment(time, heat, state, self._content(state), self._rate(state, heat))

    def _inlets_jump(self, moment: FlowMoment, time: float) -> bool:
        geometry, given = self._flow.geometry, self._flow.boundaries.kinds != OPEN
        before = moment.flow.motion.flows[geometry.boundary][given]
        after = self._flow.boundaries.at(time).flows[given]
        jump, whole = geometry.halo.sum([np.abs(after - before).sum(), np.abs(after).sum()])
        return bool(jump > _FIRST_LEAK * whole)

    def _content(self, state: FlowState) -> Floats:
        momentum = state.motion.velocity * self._flow.geometry.volumes[:, None]
        turbulence = np.empty(0) if state.motion.turbulence is None else np.exp(state.motion.turbulence).ravel()
        return np.concatenate([momentum.ravel(), state.rhie_chow, turbulence])

    def _rate(self, state: FlowState, heat: HeatMoment) -> Floats:
        rates = [state.gain.ravel(), state.rhie_chow_rates]
        if self._turbulence is not None:
            rates.append(self._turbulence.rates(state, self._coupling.kelvin(heat.state.theta)).ravel())
        return np.concatenate(rates)

    def _split(self, content: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        geometry = self._flow.geometry
        ends = np.cumsum([len(self._heat.first.content), geometry.centres.size, geometry.n_faces])
        heat, momentum, rhie_chow, turbulence = np.split(content, ends)
        return heat, momentum.reshape(geometry.centres.shape), rhie_chow, turbulence.reshape(-1, 2)
