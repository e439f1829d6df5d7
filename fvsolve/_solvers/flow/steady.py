"""The steady flow of a model, with the temperatures that it depends on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, row_dot
from ..._base.errors import ConvergenceError, warn
from ..._equations.flow.momentum import Flow, FlowState
from ..._equations.problem import Equations
from ..._equations.system import Instant
from ..._inputs.validity import OutOfRange, trial
from ..effort import Effort
from ..heat.first_guess import first_states, first_theta
from ..heat.newton import Newton
from ..heat.residual import HeatBalance
from ..snapshot import Snapshot, Start, snapshot_of
from .coupling import Coupling, diverged
from .iterate import Iterate
from .pseudo_time import End, PseudoTime
from .stability import disturbance_of, tilted, watching_step
from .watch import Behaviour, Seen, watch, where_most

_SEEPAGE = 1e-6  # m/s: any inflow at all will do, to show that a face could cool
_MOST_MARCHES = 4  # each but the first goes on from where the flow went when it was watched
_FIRST_LEAK = 1e-2  # of the flow, that a first guess may fail to conserve
_LAST_LEAK, _LAST_LEAK_WITH_HEAT = 1e-7, 1e-10  # and the answer; a leak would show in the balance of heat
_IN_A_FIRST_FLOW = 0.1  # the tolerance of temperatures in a flow that is only a guess
_AT_REST = 1e-9  # and in a still fluid, where any error would set it moving
_OPPOSED = -0.5  # the cosine between two fields of velocity, below which one is mostly the other turned round
_CURE = "Follow it in time with model.run, or find its mean with model.average."


class NoSteadyFlow(ConvergenceError):
    """`snapshot` is the last state, which the driver hands to the user. A mean goes on from it, as `last`."""

    def __init__(self, message: str, snapshot: Snapshot, last: Iterate) -> None:
        super().__init__(message)
        self.snapshot, self.last = snapshot, last


class SteadyFlow(NamedTuple):
    state: FlowState
    temperature: Floats
    cycles: int


def steady_flow(equations: Equations, guess: Start, time: float, effort: Effort, *, with_heat: bool) -> SteadyFlow:
    """Unless it is `with_heat`, the guess's temperature is held as it is."""
    coupling = Coupling(equations, with_heat=with_heat)
    flow, is_coupled = coupling.flow, coupling.energy is not None

    theta = first_theta(equations, guess.temperature)
    motion = coupling.start(Iterate(flow.at_rest(), theta), time, _FIRST_LEAK).motion
    motion = coupling.correction.with_fans_blowing(motion, time)
    potential_flow = motion.velocity.astype(np.float32)
    if guess.motion is not None and not is_coupled and _is_reversed(flow, guess.motion.velocity, motion.velocity):
        guess = replace(guess, motion=None)  # turning it round takes several times the iterations of a fresh start
    if guess.motion is not None:
        motion = coupling.start(Iterate(guess.motion, theta), time, _FIRST_LEAK).motion
    if equations.field is not None and equations.field.periodic is not None:
        if is_coupled:  # the rise in each period is unknown until something flows
            motion = steady_flow(equations, guess, time, effort, with_heat=False).state.motion
    elif with_heat:  # a model with no way to lose its heat is refused before its flow is solved
        next(first_states(equations, guess.temperature, Instant(time, _entering_where_fed(flow, motion.flows))))
    has_no_eddies = guess.motion is None or guess.motion.turbulence is None
    if has_no_eddies:
        motion = coupling.developed(Iterate(motion, theta), time)
    if is_coupled and guess.temperature is None:
        instant = coupling.evaluate(Iterate(motion, theta), time).instant(time)
        theta = _first_temperatures(equations, flow, instant, effort.max_iterations)
        motion = coupling.start(Iterate(motion, theta), time, _FIRST_LEAK).motion
        if has_no_eddies:  # buoyancy is only known now
            motion = coupling.developed(Iterate(motion, theta), time)

    # A laminar, buoyant flow that starts from rest is led to its answer by short steps. Eddies damp a turbulent one.
    at_once = not (is_coupled and flow.fluids.buoyant) or guess.motion is not None or flow.closure is not None
    search = _Search(equations, coupling, Iterate(motion, theta), time, effort, potential_flow)
    del motion  # the search soon leaves it behind
    state, theta = search.lasting_flow(at_once)
    del search  # with its history, before the projection copies the flow
    leak = _LAST_LEAK if equations.isothermal else _LAST_LEAK_WITH_HEAT
    state = replace(state, motion=coupling.correction.project(state.motion, leak))
    return SteadyFlow(state, theta + equations.reference, coupling.correction.cycles)


class _Search:
    """Marches in pseudo-time, and watches in true time whatever does not settle or may not last."""

    def __init__(
        self,
        equations: Equations,
        coupling: Coupling,
        start: Iterate,
        time: float,
        effort: Effort,
        potential_flow: Floats,
    ) -> None:
        self._equations, self._coupling, self._time, self._potential_flow = equations, coupling, time, potential_flow
        self._tolerance = effort.tolerance
        self._pseudo_time = PseudoTime(coupling, start, time, effort)

    def lasting_flow(self, at_once: bool) -> tuple[FlowState, Floats]:
        """A steady flow that recovers from a disturbance, and its theta."""
        flow, marching, seen = self._coupling.flow, self._pseudo_time, None
        for march in range(_MOST_MARCHES):
            reached = marching.march(at_once and march == 0)
            if isinstance(reached.failure, OutOfRange):
                raise reached.failure
            if reached.failure is not None:
                raise self._failure(diverged(reached.failure, flow), marching.now)
            if reached.end is End.STEADY and reached.state is not None:
                seen = self._disturbed(reached.state, marching.now)
                if seen is None:
                    return reached.state, marching.now.theta
                opening = "The flow has no steady state that lasts: its equations balance, but once disturbed"
            elif marching.is_spent:
                break
            elif flow.closure is not None:
                continue  # watching it would cost more than its mean does
            else:
                step = watching_step(flow, self._coupling.evaluate(marching.now, self._time), self._potential_flow)
                seen = self._watch(marching.now, step)
                opening = "The flow has no steady state that could be reached: followed in time,"
            if seen.behaviour is not Behaviour.TREMBLING:
                marching.now = seen.last
            if seen.behaviour is Behaviour.OSCILLATING:
                raise self._failure(f"{opening} {seen.words}.", marching.now)
        raise self._unconverged(marching.now, seen)

    def _disturbed(self, state: FlowState, steady: Iterate) -> Seen | None:
        """What a steady flow does once it is disturbed; None if it stays."""
        if self._coupling.flow.closure is not None:  # its steady state is already the mean of a flow that swings
            return None
        disturbance = disturbance_of(self._coupling.flow, state, self._potential_flow)
        if disturbance is None:
            return None
        seen = self._watch(Iterate(disturbance.motion, steady.theta), disturbance.step, steady.motion.velocity)
        if seen.behaviour is Behaviour.TREMBLING:
            warn(f"This flow is not quite steady: disturbed, {seen.words}. The result is what it swings about.")
        return None if seen.behaviour in (Behaviour.SETTLING, Behaviour.TREMBLING) else seen

    def _watch(self, start: Iterate, step: float, steady: Floats | None = None) -> Seen:
        try:
            return watch(self._coupling, start, self._time, step, steady)
        except ConvergenceError:
            message = "The flow has no steady state that could be found, even in short steps."
            raise self._failure(message, start) from None

    def _unconverged(self, last: Iterate, seen: Seen | None) -> NoSteadyFlow:
        forces = self._coupling.evaluate(last, self._time).gain
        outlook = "It may have no steady state." if seen is None else f"Followed in time, {seen.words}."
        return self._failure(
            f"The flow did not converge in {self._pseudo_time.iterations} iterations: its residual is "
            f"{self._pseudo_time.residual:.1e}, against a tolerance of {self._tolerance:g}, and its forces are "
            f"furthest from balance {where_most(self._coupling.flow, row_dot(forces, forces))}. {outlook}",
            last,
        )

    def _failure(self, message: str, last: Iterate) -> NoSteadyFlow:
        with trial():
            flow = self._coupling.evaluate(last, self._time)
            heat = self._equations.heat.evaluate(last.theta, flow.instant(self._time))
        snapshot = snapshot_of(self._equations, heat, flow)
        snapshot.converged = False
        return NoSteadyFlow(f"{message} {_CURE}", snapshot, last)


def _is_reversed(flow: Flow, guessed: Floats, driven: Floats) -> bool:
    """Whether a guess runs against what the inlets now drive, as a store's charge does against its discharge."""
    pairs = (guessed, driven), (guessed, guessed), (driven, driven)
    overlap, of_guess, of_driven = flow.geometry.halo.sum([row_dot(one, other).sum() for one, other in pairs])
    return bool(overlap < _OPPOSED * np.sqrt(of_guess * of_driven))


def _entering_where_fed(flow: Flow, flows: Floats) -> Floats:
    """The flows, but inwards at each open face that has a temperature: the flow may yet turn out to enter there."""
    geometry, flows = flow.geometry, flows.copy()
    faces = np.intersect1d(flow.outlets, geometry.n_interior + np.flatnonzero(flow.boundaries.fed))
    flows[faces] = np.minimum(flows[faces], -_SEEPAGE * geometry.areas[faces])
    return flows


def _first_temperatures(equations: Equations, flow: Flow, instant: Instant, max_iterations: int) -> Floats:
    """The theta that balances in the first flow, or in open air that of the surroundings."""
    geometry, boundaries = flow.geometry, flow.boundaries
    # The coldest of them: a column at their mean would balance exactly, like a pencil on its point.
    ambients = np.full(geometry.n_bodies, np.nan)
    for outlet in boundaries.outlets:
        ambients = np.fmin(ambients, boundaries.mean_temperatures([outlet], instant.time))
    is_forced = ~np.isnan(boundaries.mean_temperatures(boundaries.inlets, instant.time))
    if np.any(~np.isnan(ambients) & ~is_forced):
        # Conduction alone would heat the whole room, or find no way out at all.
        theta = first_theta(equations, None)
        kelvin = ambients[geometry.bodies]
        theta[flow.fluids.part.cells] = np.where(np.isnan(kelvin), flow.fluids.reference, kelvin) - equations.reference
        return theta
    first = next(first_states(equations, None, instant))[0]
    moves = geometry.halo.any(instant.flows is not None and instant.flows.any())
    newton = Newton(HeatBalance(equations.heat), Effort(_IN_A_FIRST_FLOW if moves else _AT_REST, max_iterations))
    return tilted(flow, newton.solve(first, []).state.theta, equations.reference)
