"""The outer iteration of a steady flow: backward-Euler steps of pseudo-time, which lengthen while they come easily.

Short steps follow the flow's own way to a steady state, and long ones are the steady equations themselves. Each step
is iterated only until its residual has halved. One that stalls or diverges is tried again shorter. Solids store no
heat in pseudo-time, since they would only slow it.
"""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..._equations.flow.momentum import FlowState
from ..._equations.flow.scales import driven_speed
from ..._inputs.validity import RETRIED
from ..effort import Effort
from ..stalling import Progress
from .coupling import Coupling, FlowResidual
from .iterate import FluidStorage, Inertia, Iterate

_GOAL = 0.5  # of a step's first residual; solving it better only follows the way more closely
_EASY = 12  # iterations within which a step counts as easy
_EASY_GROWTH, _HARD_GROWTH, _RETREAT = 2.0, 1.4, 4.0  # of the step's length
_PATIENCE = 30  # iterations in which a step's residual must halve
_STEADY_PATIENCE = 50  # the same for the steady equations, which first carry the inflow through the whole mesh
_STUCK = 200  # iterations in which the steady residual must halve, over all steps
_TURBULENT_PATIENCE = 3  # times both, since the eddies develop as they are carried along
# In times for the flow to cross the fluid: a longer step is as good as steady, and a shorter one is hopeless.
_LONGEST, _SHORTEST = 1e3, 1e-5
# The cells that one correction may cross. Where the steady equations stall near their answer, a small part of the mesh
# is barely unstable. Following it in time would lead away, so they are tried again with shorter corrections instead.
_COURANT, _LEAST_COURANT = 10.0, 2.5
_NEAR = 20  # times the tolerance
_FAR = 0.03  # while an iteration changes the velocity by more than this fraction, acceleration would mislead
_NOMINAL_RISE = 10.0  # K, by which a fluid that starts all at one temperature is expected to be heated


class End(Enum):
    STEADY = "the steady equations balance"
    ADVANCED = "a step was taken"
    STALLED = "the residual stopped falling"
    DIVERGED = "the fields grew without bound"


@dataclass(frozen=True, eq=False)
class Reached:
    """How a step or a march ended. A steady end has the flow's `state`, and a diverged one its `failure`."""

    end: End
    state: FlowState | None = None
    failure: Exception | None = None


class PseudoTime:
    """Its `effort` covers all its marches together, and is told each steady residual that is found.

    It moves `now` on. Callers should hold no iterate of their own meanwhile, since each is large.
    """

    def __init__(self, coupling: Coupling, start: Iterate, time: float, effort: Effort) -> None:
        self.now = start
        self._coupling, self._time, self._effort = coupling, time, effort
        self._acceleration = coupling.acceleration()
        self._progress = Progress()
        self._patience = 1 if coupling.flow.closure is None else _TURBULENT_PATIENCE
        self.iterations = 0
        self.residual = math.inf  # the latest steady one

    @property
    def is_spent(self) -> bool:
        return self.iterations >= self._effort.max_iterations

    def march(self, at_once: bool) -> Reached:
        """On to a steady state, or as far as it gets. With `at_once`, the first step is infinitely long."""
        crossing = self._crossing_time(self.now)
        span, courant = math.inf if at_once else crossing, _COURANT
        self._progress = Progress(iteration=self.iterations)
        flow = self._coupling.flow
        if at_once and flow.closure is not None and not flow.geometry.halo.any(self.now.motion.velocity.any()):
            self._step(crossing, courant)  # at rest it has no friction yet, and the steady equations would overshoot
        self._acceleration.restart()
        while True:
            before = self.iterations
            reached = self._step(span, courant)
            if reached.end is End.STEADY:
                return reached
            if reached.end is End.ADVANCED:
                span *= _EASY_GROWTH if self.iterations - before <= _EASY else _HARD_GROWTH
                if span > _LONGEST * crossing:
                    span = math.inf
                self._acceleration.move_on()
            elif reached.end is End.STALLED and self._is_near and courant > _LEAST_COURANT:
                span, courant = math.inf, courant / 2
                self._progress.be_patient_from(self.iterations)
                self._acceleration.restart()
            else:
                span = crossing if span == math.inf else span / _RETREAT
                self._acceleration.restart()
            if span < _SHORTEST * crossing:
                return reached
            if self.is_spent or self._progress.has_stalled(self.iterations, self._patience * _STUCK):
                return Reached(End.STALLED)

    def _step(self, span: float, courant: float) -> Reached:
        """Iterate on one step of pseudo-time until its residual has halved; on an infinite one, until it is steady."""
        coupling, progress = self._coupling, Progress()
        inertia = None if span == math.inf else self._inertia(self.now, span)
        best = self.now
        start = None if inertia is None else self.now  # a finite step that diverges is tried again from here
        goal = 0.0
        for iteration in range(self._effort.max_iterations - self.iterations):
            self.iterations += 1
            try:
                residual = coupling.residual(self.now, self._time, inertia)
                relative = residual.relative
                if inertia is None or iteration == 0:  # at a step's start nothing is stored yet
                    if steady := self._if_steady(residual):
                        return steady
                    goal = 0.0 if inertia is None else _GOAL * relative
                corrected, change = coupling.correct(self.now, residual, courant)
            except RETRIED as failure:
                self.now = start or best
                return Reached(End.DIVERGED, failure=failure)
            del residual  # it is as large as the next one
            if progress.note(relative, iteration):
                best = self.now
            if change > _FAR:
                self._acceleration.restart()
            self.now = self._acceleration.mix(self.now, corrected)
            del corrected
            if relative <= goal:
                return Reached(End.ADVANCED)
            if progress.has_stalled(iteration, self._patience * _STEADY_PATIENCE if inertia is None else _PATIENCE):
                self.now = best
                return Reached(End.STALLED)
        return Reached(End.STALLED)

    def _if_steady(self, residual: FlowResidual) -> Reached | None:
        """Note a residual in which nothing is stored. Returns the end of the march, if that is small enough."""
        self.residual = residual.relative
        self._effort.report(min(residual.relative, 1.0))
        self._progress.note(residual.relative, self.iterations)
        if residual.relative <= self._effort.tolerance and residual.step_rate:
            residual = self._coupling.residual(self.now, self._time, None)  # its scales are stricter
        if not residual.relative <= self._effort.tolerance:
            return None
        self.now = Iterate(self.now.motion, residual.theta)
        return Reached(End.STEADY, residual.state)

    @property
    def _is_near(self) -> bool:
        return self.residual < _NEAR * self._effort.tolerance

    def _inertia(self, start: Iterate, span: float) -> Inertia:
        momentum = start.motion.velocity * self._coupling.flow.geometry.volumes[:, None]
        rhie_chow = self._coupling.evaluate(start, self._time).rhie_chow
        turbulence = None if start.motion.turbulence is None else np.exp(start.motion.turbulence)
        return Inertia(momentum, rhie_chow, span, fluid_storage=FluidStorage(start.theta), turbulence=turbulence)

    def _crossing_time(self, now: Iterate) -> float:
        """The seconds in which the flow, or a free fall under buoyancy, would cross the fluid."""
        coupling, flow = self._coupling, self._coupling.flow
        fluids, extent, halo = flow.fluids, flow.geometry.extent, flow.geometry.halo
        speed = driven_speed(flow, coupling.coefficients(now.theta, self._time))
        speed = max(speed, halo.max(np.abs(now.motion.velocity).max()))
        if coupling.energy is not None and fluids.buoyant and fluids.gravity is not None:
            kelvin = now.theta[fluids.part.cells] + coupling.reference
            excess = fluids.excess_density(kelvin)
            lift = halo.max(excess.max()) - halo.min(excess.min())
            if not lift:
                lift = halo.max(np.abs(fluids.excess_density(kelvin + _NOMINAL_RISE) - excess).max())
            speed = max(speed, math.sqrt(lift * np.linalg.norm(fluids.gravity) * extent))
        return extent / speed if speed else 1.0
