"""Pressure-velocity coupling: the iteration that balances a flow, and the heat that it depends on, in an implicit step.

An iteration improves the turbulence and the temperatures, evaluates the forces, corrects velocity and pressure, and is
then accelerated. `Coupling.converge` repeats it for a step in time, and `pseudo_time` for a steady state.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ConvergenceError
from ..._equations.flow.momentum import Coefficients, Flow, FlowState, Motion
from ..._equations.flow.scales import driven_speed, residual_scales
from ..._equations.problem import Equations
from ..._inputs.validity import RETRIED, OutOfRange
from ..._linalg.vectors import magnitude
from ..._schemes.momentum import add_predicted
from ..effort import Effort
from .acceleration import Acceleration
from .energy_step import EnergyStep
from .iterate import Inertia, Iterate, fraction
from .pressure_correction import PressureCorrection
from .turbulence_step import TurbulenceStep

# Iterations of a time step in which a melting front may move. Then it is held, or cells would open and shut for ever.
_FRONT_MOVES = 2
# The calm, stratified parts of a turbulent flow have too little viscosity to damp the iteration's own gravity waves.
# So buoyancy is taken this share of a step ahead (Chambolle and Pock 2011), which needs so many times the damping.
_LEAD, _LEADING_DAMPING = 0.5, 2.0
_UNNOTICED = 0.01  # of the fastest speed so far: a force too weak to change so much within a step need not be resolved
_OVERFLOWING = 1e100  # a residual beyond which squares would soon overflow
_RUNAWAY = 1e3  # times the speed that the model's forces could drive: no iteration comes back from there
_SUSPECT = 0.5  # a change of velocity by this fraction is checked for a runaway


@dataclass(frozen=True, eq=False)
class FlowResidual:
    """Of momentum and of the Rhie-Chow corrections, once the temperatures have been improved to `theta`.

    `relative` is the largest of the residuals of all the equations, each as a fraction of what acts.
    """

    state: FlowState
    theta: Floats
    forces: Floats
    rhie_chow_rates: Floats
    step_rate: float  # 1/s: the inverse of the step's span
    buoyancy_frequency: Floats | float  # 1/s by fluid cell
    relative: float


class Coupling:
    """Temperatures take part if it is `with_heat` and the flow depends on them. Otherwise `energy` is None."""

    def __init__(self, equations: Equations, *, with_heat: bool) -> None:
        flow = equations.flow
        assert flow is not None
        self.flow, self.reference, self._halo = flow, equations.reference, flow.geometry.halo
        self.energy = EnergyStep(flow, equations) if with_heat and flow.fluids.follow_temperature else None
        self._turbulence = None if flow.closure is None else TurbulenceStep(flow)
        self.correction = PressureCorrection(flow)

    def coefficients(self, theta: Floats, time: float) -> Coefficients:
        """Those of laminar flow."""
        return self.flow.coefficients(self.kelvin(theta), time)

    def kelvin(self, theta: Floats) -> Floats:
        """By fluid cell."""
        return theta[self.flow.fluids.part.cells] + self.reference

    def evaluate(self, iterate: Iterate, time: float) -> FlowState:
        coefficients = self.flow.with_eddies(self.coefficients(iterate.theta, time), iterate.motion)
        return self.flow.evaluate(iterate.motion, coefficients)

    def start(self, guess: Iterate, time: float, leak: float) -> FlowState:
        """The flow made to meet its inlets, but for the fraction `leak`. One at rest gets its hydrostatic pressure."""
        motion, coefficients = guess.motion, self.coefficients(guess.theta, time)
        moves = self._halo.any(motion.velocity.any())
        if not moves:
            motion = replace(motion, pressure=self.correction.hydrostatic(coefficients))
        motion = self.correction.project(self.correction.with_given_flows(motion, time), leak)
        motion = self.correction.holding_jumps(motion, guess.motion if moves else None, time)
        if self._turbulence is None:
            motion = replace(motion, turbulence=None)  # the guess may be a turbulent result
        elif motion.turbulence is None:
            motion = replace(motion, turbulence=self._turbulence.starting(motion, coefficients))
        return self.flow.evaluate(motion, self.flow.with_eddies(coefficients, motion))

    def developed(self, guess: Iterate, time: float) -> Motion:
        """The motion with a first guess at the turbulence of its steady state."""
        if self._turbulence is None:
            return guess.motion
        laminar = self.coefficients(guess.theta, time)
        return replace(guess.motion, turbulence=self._turbulence.developed(guess.motion, laminar))

    def acceleration(self, inertia: Inertia | None = None) -> Acceleration:
        """Temperatures are left out where something melts, since a mixed one would leap over its latent heat."""
        with_heat = self.energy is not None and not self.energy.melts(inertia)
        return Acceleration(self.flow.geometry, with_heat, self._turbulence is not None and inertia is None)

    def converge(self, guess: Iterate, time: float, inertia: Inertia, effort: Effort) -> tuple[FlowState, Floats]:
        """The balanced flow at the end of a step in time, and the theta that goes with it."""
        now = replace(guess, motion=self.correction.with_given_flows(guess.motion, time))
        acceleration = self.acceleration(inertia)
        held_front = None
        for iteration in range(effort.max_iterations):
            try:
                residual = self.residual(now, time, inertia, held_front)
                if iteration == _FRONT_MOVES and residual.state.coefficients.mush is not None:
                    held_front = residual.state.coefficients
                    acceleration.restart()
                relative = residual.relative
                if relative <= effort.tolerance and iteration > 0:
                    return residual.state, residual.theta
                corrected = self.correct(now, residual)[0]
            except OutOfRange:
                raise
            except RETRIED as failure:
                raise ConvergenceError(diverged(failure, self.flow)) from None
            del residual  # it is as large as the next one
            now = acceleration.mix(now, corrected)
        raise ConvergenceError(
            f"The flow did not converge in {effort.max_iterations} iterations: its residual is {relative:.1e}, "
            f"against a tolerance of {effort.tolerance:g}."
        )

    def residual(
        self, now: Iterate, time: float, inertia: Inertia | None, held_front: Coefficients | None = None
    ) -> FlowResidual:
        """With no inertia, that of the steady equations. What is frozen, and how viscous, may be held as it was."""
        # The eddies and the temperatures go first: the flow must see their answer to it, or it oscillates.
        motion, stirred, of_turbulence = now.motion, None, 0.0
        if self._turbulence is not None:
            laminar = self.coefficients(now.theta, time)
            shear = self.flow.shear(motion, laminar)
            turbulence, of_turbulence = self._turbulence.improve(
                motion, shear, laminar, self.kelvin(now.theta), inertia
            )
            motion = replace(motion, turbulence=turbulence)
            stirred = self.flow.with_eddies(laminar, motion, shear)
        theta, of_heat = now.theta, 0.0
        frequency: Floats | float = 0.0
        if self.energy is not None:
            frequency = self.energy.buoyancy_frequency(now.theta, inertia)
            eddies = None if stirred is None else stirred.eddies
            theta, of_heat = self.energy.improve(now, time, inertia, frequency, eddies)
        felt = theta
        if stirred is not None and (inertia is None or inertia.is_pseudo):
            felt, frequency = theta + _LEAD * (theta - now.theta), _LEADING_DAMPING * frequency
        coefficients = self.coefficients(felt, time)
        held = held_front if stirred is None else stirred
        if held is not None:
            coefficients = replace(held, body_force=coefficients.body_force)
        state = self.flow.evaluate(motion, coefficients)
        forces, rhie_chow_rates, of_flow = self._unbalanced(state, inertia)
        step_rate = 0.0 if inertia is None else 1 / inertia.span
        relative = max(of_flow, of_heat, of_turbulence)
        return FlowResidual(state, theta, forces, rhie_chow_rates, step_rate, frequency, relative)

    def _unbalanced(self, state: FlowState, inertia: Inertia | None) -> tuple[Floats, Floats, float]:
        """The forces and the Rhie-Chow rates that inertia does not take up, and the larger relative residual."""
        geometry, halo, motion = self.flow.geometry, self._halo, state.motion
        force_scale, flow_scale = residual_scales(self.flow, state)
        forces, rhie_chow_rates, rate = state.gain, state.rhie_chow_rates, 0.0
        if inertia is not None:
            rate = 1 / inertia.span
            stored = halo.zero_ghosts(rate * (motion.velocity * geometry.volumes[:, None] - inertia.momentum))
            forces = forces - stored
            rhie_chow_rates = rhie_chow_rates - rate * (state.rhie_chow - inertia.rhie_chow)
            geometry.face_halo.exchange(rhie_chow_rates)  # only a face's owner knows both of its terms
            force_scale += halo.sum(magnitude(stored) + _UNNOTICED * inertia.fastest * geometry.volumes.sum() * rate)
        flows = np.zeros(geometry.n_faces)
        add_predicted(flows, motion.flows, rhie_chow_rates, state.face_a_p, np.full(1, rate))
        surplus = halo.zero_ghosts(geometry.net_inflow(flows))
        felt, mush = halo.zero_ghosts(forces), state.coefficients.mush
        if mush is not None and inertia is not None and inertia.stage is not None:
            felt = forces * mush.fluidity[:, None]  # a force on what is frozen moves nothing within a step
        of_momentum, of_continuity = halo.sum((magnitude(felt), magnitude(surplus)))
        if not of_momentum + of_continuity < _OVERFLOWING:
            raise ConvergenceError("its velocity is no longer finite")
        return forces, rhie_chow_rates, max(fraction(of_momentum, force_scale), fraction(of_continuity, flow_scale))

    def correct(self, now: Iterate, residual: FlowResidual, courant: float = np.inf) -> tuple[Iterate, float]:
        """The iterate after one step of pressure correction, and the fraction by which its velocity has changed.

        A steady iteration holds each correction to a local `courant` number; a step in time needs no such limit.
        The `residual` and its state are used up.
        """
        state = residual.state
        self.correction.refresh(state, residual.step_rate, residual.buoyancy_frequency, courant)
        motion = self.correction.step(state, residual.forces, residual.rhie_chow_rates)
        speed, change = self._halo.sum((magnitude(motion.velocity), magnitude(motion.velocity - now.motion.velocity)))
        if not change < _SUSPECT * speed:
            self._require_bounded(speed, now, state.coefficients)
        change = change / speed if speed else 0.0
        self.correction.age(change)
        return Iterate(motion, residual.theta), change

    def _require_bounded(self, summed_speed: float, before: Iterate, coefficients: Coefficients) -> None:
        cells = self.flow.geometry.total_cells
        mean_before = self._halo.sum(magnitude(before.motion.velocity)) / cells
        if not summed_speed <= _RUNAWAY * max(driven_speed(self.flow, coefficients), mean_before) * cells:
            raise ConvergenceError("its speed grew without bound")


def diverged(failure: Exception, flow: Flow) -> str:
    if flow.closure is not None:
        return (
            f"The flow diverged: {str(failure).rstrip('.')}. Check the units of viscosity, speed and length, and the "
            "quality of the mesh, which print(mesh) shows."
        )
    return (
        f"The flow diverged: {str(failure).rstrip('.')}. Check the units of viscosity, speed and length, since the "
        "Reynolds number may be far beyond laminar, which needs turbulence=fv.SST(); or refine the mesh."
    )
