"""A conservative system as a plant for the time stepper."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.jit import kernel
from ..._equations.enthalpy import Enthalpy, Tanks
from ..._equations.flow.momentum import FlowState
from ..._equations.system import Filling, Instant, State, System
from ..._inputs.series import Series
from ..._inputs.validity import RETRIED, OutOfRange, trial
from ..._inputs.values import KELVIN, flattened
from ..._linalg.vectors import add_at, magnitude
from ..effort import Effort
from ..heat.linear_models import FIRST_ORDER
from ..heat.newton import Converged, Newton
from ..heat.residual import HeatBalance, Storage, into_stores
from .stepper import intervals_ahead

_STAGE_ITERATIONS = 50  # a shorter step is a better cure than more
_JUMP_ITERATIONS = 200  # a jump cannot be shortened, so it has as many as a steady state
# A stage's residual is in watts moved, so its tolerance is relative to one step's change of temperature. Where each
# digit costs iterations it is so many times the run's, up to a limit; elsewhere it is the run's, up to another.
_LAGGED_STAGE, _LOOSEST_LAGGED_STAGE, _LOOSEST_STAGE = 10, 1e-2, 1e-5
# Where the steps adapt, a linear stage need not be solved far better than its step is known. Each cell is then
# also held to a share of the step's allowed error, as a node is.
_ADAPTIVE_STAGE, _LOOSEST_ADAPTIVE_STAGE = 10, 1e-4
_WITHIN_A_STAGE = 1e-2  # of a stage's tolerance, to which the iterations within one evaluation go
_AT_A_JUMP = 3  # times a stage's tolerance, so that what a stage has just accepted is not solved again
_OF_A_NODE, _FINEST_KELVIN = 0.3, 1e-7  # of a step's allowed error, by which a stage may leave any one node wrong

_MOST_UNEVEN = 20  # times the interval before it: over so short a one, a slope is mostly the error of its solves

_LEAST_SCALE = 1e-9  # K
_OF_IMPOSED, _OF_SWINGS = 1e-2, 0.3  # of what the boundaries impose: the scale of errors before the field has moved
_OF_MEAN_WATTS = 1e-2  # so far in the run, below which a fading flow of heat is not resolved further
_LEAST_MASS = 1e-3  # kg, against which the error of an empty tank is judged
_FILTERED = 0.3  # the reduction to which a step's error is solved for; only its size is wanted
# A melting front crosses the grid in jerks, which are the grid's error and not worth following closely.
_AT_A_FRONT = 30


class Sample(NamedTuple):
    """What a later stage's guess needs of a moment."""

    time: float
    theta: Floats
    gain: Floats


class HeatMoment:
    """Content is the joules of each cell and node, then the kilograms of each tank."""

    def __init__(self, state: State, joules: Floats, stored: Floats) -> None:
        self.state, self.joules, self.stored = state, joules, stored
        self.time = state.instant.time
        self.content, self.rate = joules, stored
        self.previous: Sample | None = None  # that its stage set out from
        if state.tanks is not None:
            self.content = np.concatenate([joules, state.tanks.masses])
            self.rate = np.concatenate([stored, state.tanks.rates])

    @property
    def sample(self) -> Sample:
        return Sample(self.time, self.state.theta, self.state.gain)


class TransientHeat:
    """`tolerance` is the error allowed in a step, as a fraction of `scale`, the largest change of temperature.

    It starts from `theta` at the `instant`. `held_flow` is a steady flow that carries the heat.
    """

    def __init__(
        self,
        system: System,
        enthalpy: Enthalpy,
        theta: Floats,
        instant: Instant,
        tolerance: float,
        held_flow: FlowState | None,
        adaptive: bool,
    ) -> None:
        self.system, self._enthalpy, self._tolerance, self._held_flow = system, enthalpy, tolerance, held_flow
        self._halo = system.halo
        self._stores = enthalpy.factors > 0
        self._held = self._halo.exchange(enthalpy.factors.copy()) > 0  # at a jump: what stores heat, and its ghosts
        self._jumps = system.traits.has_nodes and self._halo.any(not self._held.all())
        self._has_lagged_nodes = system.traits.lagged and system.traits.has_nodes
        self._is_solved_roughly = adaptive and system.traits.linear and enthalpy.linear
        self._has_steady_inputs = not any("t" in value.depends for value in system.inputs)
        self._n_groups = int(self._halo.max(system.groups.max())) + 1
        self._group_sizes = np.maximum(self._by_group(self._stores.astype(float)), 1)
        self.first = self.moment_at(theta, instant)
        self.scale = self._first_scale(theta, instant.time)
        self.typical = 0.0  # watts
        self.iterations = 0
        self._latest_stage: Converged | None = None

    def _first_scale(self, theta: Floats, time: float) -> float:
        system = self.system
        imposed = [np.abs(given - system.reference).max() for given in system.given_temperatures(time)]
        tables = [value.signal for value in flattened(system.inputs) if value.allowed is KELVIN]
        swings = [np.ptp(table.values) for table in tables if isinstance(table, Series)]
        spread = self._halo.max(theta.max()) - self._halo.min(theta.min())
        return float(max(_LEAST_SCALE, _OF_IMPOSED * max([spread, *imposed]), _OF_SWINGS * max(swings, default=0)))

    def parts(self, moment: HeatMoment) -> tuple[HeatMoment, FlowState | None]:
        return moment, self._held_flow

    def moment_at(self, theta: Floats, instant: Instant, joules: Floats | None = None) -> HeatMoment:
        """Nodes that store nothing jump to their balance. The `joules` follow from theta, unless they are known."""
        with trial() as excursions:
            state = self.system.evaluate(theta, instant)
        effort = Effort(_AT_A_JUMP * self._stage_tolerance(state), _JUMP_ITERATIONS)
        if self._jumps and not self._is_balanced(state, effort.tolerance):
            state = Newton(HeatBalance(self.system, held=self._held), effort).solve(state, excursions).valid().state
        elif excursions:
            raise excursions[0]
        if joules is None:
            joules = self._enthalpy.content(theta, state.tanks)
        capacity = self._enthalpy.capacity(state.theta, state.tanks)
        return HeatMoment(state, joules, into_stores(self.system, state.gain, capacity))

    def _is_balanced(self, state: State, tolerance: float) -> bool:
        """Whether the nodes that store nothing need not jump. This spares the Jacobians of Newton's own test."""
        unbalanced, moved = self._halo.sum((magnitude(state.gain[~self._held]), magnitude(state.gain)))
        return bool(unbalanced <= tolerance * max(moved, state.ledger.gained, state.ledger.lost) < np.inf)

    def resume(self, moment: HeatMoment, time: float, new_flow: FlowState | None = None) -> HeatMoment:
        if new_flow is None and self._has_steady_inputs:
            return moment
        state = moment.state
        instant = state.instant if new_flow is None else new_flow.instant(time)
        filling = None if state.tanks is None else Filling(state.tanks.masses, 0.0)
        tolerance = _WITHIN_A_STAGE * self._stage_tolerance(state)
        instant = replace(instant, time=time, filling=filling, tolerance=tolerance)
        return self.moment_at(state.theta, instant, moment.joules)

    def stage(self, base: Floats, span: float, time: float, earlier: tuple[HeatMoment, HeatMoment]) -> HeatMoment:
        latest = earlier[1].state
        storage, filling = self.storage(base, span)
        tolerance = _WITHIN_A_STAGE * self._stage_tolerance(latest)
        instant = replace(latest.instant, time=time, filling=filling, tolerance=tolerance)
        theta = self.guess(time, earlier)
        is_corrected = self._can_foresee_gain(earlier[1])
        if is_corrected:
            self._correct(theta, self._foreseen_gain(time, earlier), latest, storage)
        with trial() as excursions:
            try:
                guess = self.system.evaluate(theta, instant)
            except RETRIED:
                guess = self.system.evaluate(latest.theta, instant)
        # Guesses that were taken as they are would be extrapolated from one another, and ring.
        moment = self.solve_stage(guess, storage, excursions, min_steps=0 if is_corrected else 1)
        moment.previous = earlier[1].sample
        return moment

    def guess(self, time: float, earlier: tuple[HeatMoment, HeatMoment]) -> Floats:
        """The temperatures, extrapolated from the latest stages."""
        (oldest, before, now), of_first, of_last = self._samples_and_weights(time, earlier)
        step = _extrapolation(oldest.theta, before.theta, now.theta, of_first, of_last)
        if self._enthalpy.tables:
            with trial():
                self._enthalpy.shorten(now.theta, step)
        step += now.theta
        return step

    def _samples_and_weights(
        self, time: float, earlier: tuple[HeatMoment, HeatMoment]
    ) -> tuple[list[Sample], float, float]:
        """Three stages, and the weights of the two changes between them that lead on to `time`.

        They make a parabola, or a line through the last two if the inputs may have changed course.
        """
        before, now = earlier
        ahead = intervals_ahead(time, before, now)
        if ahead and now.previous is not None and before.previous is not None and self._enthalpy.linear:
            last, first = now.time - before.time, before.time - before.previous.time
            if first > last / _MOST_UNEVEN:
                bend = ahead * (ahead + 1) * last / (last + first)
                return [before.previous, before.sample, now.sample], -bend * last / first, ahead + bend
        return [before.sample, before.sample, now.sample], 0.0, ahead

    def _can_foresee_gain(self, now: HeatMoment) -> bool:
        """In a held flow with linear laws, the gain is linear in the temperatures but for the limiter.

        So it can be extrapolated as they are, which spares an evaluation, unless the inputs may just have jumped.
        """
        is_linear = self._enthalpy.linear and not self.system.traits.nonlinear_laws and now.state.tanks is None
        return self._held_flow is not None and is_linear and now.previous is not None

    def _foreseen_gain(self, time: float, earlier: tuple[HeatMoment, HeatMoment]) -> Floats:
        (oldest, before, now), of_first, of_last = self._samples_and_weights(time, earlier)
        return now.gain + _extrapolation(oldest.gain, before.gain, now.gain, of_first, of_last)

    def _correct(self, theta: Floats, gain: Floats, latest: State, storage: Storage) -> None:
        """Take one of Newton's steps from a guess, in place, with the Jacobian of the `latest` stage."""
        system = self.system
        watts = gain - (self._enthalpy.content(theta) - storage.base) / storage.span
        jacobian = system.jacobian(latest, storage.capacity(latest) / storage.span)
        step, cycles = system.solve_linear(latest, jacobian, watts, FIRST_ORDER)
        self.iterations += cycles
        theta += step + system.closing_shift(latest, jacobian, step, float(self._halo.sum(watts.sum())))

    def storage(self, base: Floats, span: float) -> tuple[Storage, Filling | None]:
        """The implicit terms of the heat, and of the tanks' masses."""
        size = len(self._stores)
        kelvin = np.inf
        if self._has_lagged_nodes or self._is_solved_roughly:
            kelvin = max(_OF_A_NODE * self._tolerance * self.scale, _FINEST_KELVIN)
        filling = Filling(base[size:], span) if len(base) > size else None
        return Storage(self._enthalpy, base[:size], span, self.typical, kelvin), filling

    def solve_stage(
        self, guess: State, storage: Storage, excursions: list[OutOfRange], min_steps: int = 0
    ) -> HeatMoment:
        newton = Newton(HeatBalance(self.system, storage), Effort(self._stage_tolerance(guess), _STAGE_ITERATIONS))
        done = newton.solve(guess, excursions, min_steps).valid()
        self.iterations += done.iterations
        self._latest_stage = done
        return HeatMoment(done.state, self._enthalpy.content(done.state.theta, done.state.tanks), done.rate)

    def _stage_tolerance(self, state: State) -> float:
        if state.instant.flows is not None or self._has_lagged_nodes:
            return min(_LAGGED_STAGE * self._tolerance, _LOOSEST_LAGGED_STAGE)
        if self._is_solved_roughly:
            return min(_ADAPTIVE_STAGE * self._tolerance, _LOOSEST_ADAPTIVE_STAGE)
        return min(self._tolerance, _LOOSEST_STAGE)

    def error(self, defect: Floats, span: float, moment: HeatMoment) -> float:
        state, halo = moment.state, self._halo
        joules, of_masses = defect[: len(self._stores)], 0.0
        if state.tanks is not None:
            joules, of_masses = self._without_mass_error(defect, moment.joules, state.tanks)

        # Passing the defect through the stage's own Jacobian discounts the modes that the step damps.
        if self._latest_stage is not None and self._latest_stage.state is state:
            jacobian = self._latest_stage.jacobian
        else:  # a PI loop has tried other outputs since
            with trial():
                jacobian = self.system.jacobian(state, self._enthalpy.capacity(state.theta, state.tanks) / span)
        kelvin, cycles = self.system.solve_linear(state, jacobian, joules / span, _FILTERED)
        self.iterations += cycles
        # Region by region, so that a small hot part is not averaged away in a large model.
        worst = np.sqrt((self._by_group(np.where(self._stores, kelvin**2, 0.0)) / self._group_sizes).max())

        change = state.theta - self.first.state.theta
        scale = max(self.scale, float(halo.max(max(change.max(), -change.min()))))
        allowed = self._tolerance * scale * (_AT_A_FRONT if halo.any(self._enthalpy.melts()) else 1)
        if worst <= allowed:
            self.scale = scale
            moved = float(halo.sum(magnitude(moment.joules - self.first.joules)))
            self.typical = _OF_MEAN_WATTS * moved / (moment.time - self.first.time)
        return float(max(worst / allowed, of_masses))

    def _without_mass_error(self, defect: Floats, held: Floats, tanks: Tanks) -> tuple[Floats, float]:
        """A tank's error in mass brings its own heat, and so no error in temperature. It is judged by itself."""
        size, nodes = len(self._stores), self._enthalpy.tanks
        joules, masses = defect[:size].copy(), defect[size:]
        joules[nodes] -= masses * held[nodes] / self._enthalpy.tank_masses(tanks)
        fullest = max(tanks.masses.max(), self.first.content[size:].max(), _LEAST_MASS)
        return joules, np.abs(masses).max() / (self._tolerance * fullest)

    def _by_group(self, values: Floats) -> Floats:
        sums = np.zeros(self._n_groups)
        add_at(sums, self.system.groups, values, 1.0)
        return self._halo.sum(sums)


@kernel
def _extrapolation(oldest: Floats, before: Floats, now: Floats, of_first: float, of_last: float) -> Floats:
    step = np.empty(len(now))
    for row in range(len(now)):
        step[row] = of_last * (now[row] - before[row]) + of_first * (before[row] - oldest[row])
    return step
