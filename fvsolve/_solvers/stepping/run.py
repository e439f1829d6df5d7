"""A march through time, and the account of its heat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, Protocol, cast

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ModelError
from ..._equations.flow.momentum import FlowState, Motion
from ..._equations.ledger import Ledger, gains_and_losses
from ..._equations.network.circuit import Circuit, CircuitState
from ..._equations.network.linearised import can_linearise
from ..._equations.problem import Equations
from ..._equations.system import Filling, Instant, State
from ..._inputs.signals import Signal, level_of
from ..._inputs.validity import RETRIED, trial
from ..control.controls import Controls, R, StoredControls
from ..control.plant import Controlled, ControlledMoment
from ..effort import Effort
from ..snapshot import Snapshot, Start, snapshot_of
from ..steady import steady_state
from .conducting import ConductingIntegrator, only_conducts
from .flow import FlowMoment, TransientFlow
from .heat import HeatMoment, TransientHeat
from .melting import off_melting_point
from .modal import ModalIntegrator
from .schedule import Schedule
from .step_size import Pace, first_step
from .stepper import M, Plant, march
from .stretches import Integrator, Stretch, StretchMarch, suits_stretches

_HELD_FLOW = Effort(1e-5, 1000)  # a tenth of a steady solve's tolerance, since the whole run rests on it
_LONG_RUN = 200  # steps, taken or certain to come: a shorter run is over before a kernel is ready
_MOST_NODES = 500  # for dense matrices: the modes of more take longer to find than some hundreds of steps


@dataclass(frozen=True, eq=False)
class RunState:
    """All that a run needs to go on from where it stands."""

    pace: Pace
    steps: int
    ledger: Ledger
    totals: Floats  # of the watched signals
    theta: Floats
    masses: Floats  # kg by tank
    scales: tuple[float, float]  # the kelvin and the watts that errors are judged against
    controls: StoredControls
    motion: Motion | None  # unless there is no flow, or it is held
    fastest: float


@dataclass(frozen=True, eq=False)
class RunSetup(Generic[R]):
    """`view` makes a result of a snapshot at a time, for the sensors to read. The `watched` signals are integrated."""

    equations: Equations
    start: float
    until: float
    tolerance: float
    controls: Controls[R]
    view: Callable[[Snapshot, float], R]
    watched: Sequence[Signal]
    adaptive: bool  # its steps are chosen by their error


class HeatedPlant(Plant[M], Protocol[M]):
    @property
    def iterations(self) -> int: ...

    def parts(self, moment: M) -> tuple[HeatMoment, FlowState | None]: ...


class Run(Generic[M, R]):
    """The `plant`, of which `heat` is all or a part, with its controllers. `start_run` makes one."""

    def __init__(
        self, setup: RunSetup[R], heat: TransientHeat, plant: HeatedPlant[M], first: M, saved: RunState | None
    ) -> None:
        self._setup, self._heat, self._plant = setup, heat, plant
        self._halo = heat.system.halo
        self._first_joules = heat.first.joules.sum()
        self.ledger, self.steps = Ledger(), 0
        self.totals: Floats = np.zeros(len(setup.watched))
        self._pace = Pace(setup.start)
        if saved is not None:
            self.ledger, self.steps, self.totals, self._pace = saved.ledger, saved.steps, saved.totals, saved.pace
        self._controlled = Controlled(
            plant, first, setup.controls, lambda now: setup.view(self._snapshot_of(now), now.time), setup.tolerance
        )
        self._last_moment = self._controlled.first
        self._stretches: StretchMarch[R] | None = None  # set while stretches have gone on beyond that moment

    def follow(self, schedule: Schedule) -> Iterator[Stretch | float | None]:
        """After every step, the time to record it under, if it is to be recorded; or after many, their stretch."""
        circuit = self._setup.equations.circuit
        if circuit is None or schedule.step is not None or not _suits_kernels(self._setup, circuit):
            yield from self._step_by_step(schedule)
            return
        wait = 0 if len(schedule.stops) >= _LONG_RUN else max(_LONG_RUN - self.steps, 0)
        while self.time < schedule.until:
            yield from islice(self._step_by_step(schedule), wait)
            if self.time < schedule.until:
                yield from self._in_stretches(circuit, schedule)
            wait = max(2 * wait, _LONG_RUN)  # so that stretches that keep failing cost little

    def _in_stretches(self, circuit: Circuit, schedule: Schedule) -> Iterator[Stretch]:
        setup, pace = self._setup, self._pace
        network = self.snapshot().network
        assert network is not None
        pace.size = pace.size or first_step(schedule)
        try:
            integrator = _integrator(circuit, network.state, pace.size)
        except np.linalg.LinAlgError:
            return
        except RETRIED:
            return
        ahead = StretchMarch(circuit, network.state, integrator, self._heat, setup.controls, setup.watched, pace)
        for stretch in ahead.follow(schedule, setup.tolerance):
            self._stretches = ahead
            self.ledger.accumulate(stretch.ledger, 1.0)
            self.totals += stretch.totals
            self.steps += stretch.steps
            yield stretch
        self._stretches = ahead  # it may have switched since

    @property
    def _now(self) -> ControlledMoment[M]:
        """A march in stretches needs no moments, so one is made only when it is asked for."""
        if self._stretches is not None:
            moment = self._heat.moment_at(self._stretches.theta, Instant(self._stretches.inputs_time))
            self._last_moment = self._controlled.around(cast(M, moment))  # a network's plant is its heat alone
            self._stretches = None
        return self._last_moment

    def snapshot_within(self, stretch: Stretch, record: int) -> Snapshot:
        """At one of the records of the latest stretch."""
        theta = stretch.theta[record, : len(self._heat.first.joules)]
        moment = self._heat.moment_at(theta, Instant(float(stretch.inputs_times[record])))
        snapshot = self._snapshot_of(cast(M, moment))
        snapshot.memory = self._setup.controls.memory(np.empty(0), moment.time)
        return snapshot

    def _step_by_step(self, schedule: Schedule) -> Iterator[float | None]:
        watched = self._setup.watched
        for step in march(self._controlled, self._now, schedule, self._pace):
            for stage, duration in zip(step.stages, step.durations, strict=True):
                self.ledger.accumulate(self._plant.parts(stage.plant)[0].state.ledger, duration)
                if watched:
                    self.totals += [duration * level_of(each, stage.time, stage.memory.levels) for each in watched]
            self._last_moment = step.after
            self.steps += 1
            yield step.output

    @property
    def iterations(self) -> int:
        return self._plant.iterations

    @property
    def time(self) -> float:
        return self._pace.time

    @property
    def _joules(self) -> Floats:
        return self._plant.parts(self._now.plant)[0].joules

    @property
    def stored(self) -> Floats:
        """The joules that have been stored since the start, and those that have been drawn from store."""
        return gains_and_losses(self._joules - self._heat.first.joules, self._halo)

    @property
    def held(self) -> float:
        """The size of all the enthalpy, whose round-off limits the balance."""
        return float(self._halo.sum(np.abs(self._joules).sum()))

    def snapshot(self) -> Snapshot:
        snapshot = self._snapshot_of(self._now.plant)
        snapshot.memory = self._now.memory
        return snapshot

    def _snapshot_of(self, moment: M) -> Snapshot:
        heat, flow = self._plant.parts(moment)
        snapshot = snapshot_of(self._setup.equations, heat.state, flow)
        snapshot.stored = heat.stored
        snapshot.gained = heat.joules.sum() - self._first_joules
        return snapshot

    def state(self) -> RunState:
        heat, flow = self._plant.parts(self._now.plant)
        motion, fastest = None, 0.0
        if isinstance(self._plant, TransientFlow) and flow is not None:
            motion, fastest = flow.motion, self._plant.fastest
        return RunState(
            pace=self._pace,
            steps=self.steps,
            ledger=self.ledger,
            totals=self.totals,
            theta=heat.state.theta,
            masses=heat.content[len(heat.joules) :],
            scales=(self._heat.scale, self._heat.typical),
            controls=self._setup.controls.stored(self._now.memory),
            motion=motion,
            fastest=fastest,
        )


def _suits_kernels(setup: RunSetup[R], circuit: Circuit) -> bool:
    """Whether the model is a small network, and one that some compiled integrator can follow."""
    if setup.equations.field is not None or circuit.size > _MOST_NODES:
        return False
    has_integrator = can_linearise(circuit) or only_conducts(circuit.layout)
    return has_integrator and suits_stretches(circuit, setup.controls, setup.watched)


def _integrator(circuit: Circuit, state: CircuitState, first_span: float) -> Integrator:
    """Modes are exact where all links are constant, and the only choice where there are streams."""
    has_laws = any(links.law is not None for links in circuit.layout.links)
    if has_laws and only_conducts(circuit.layout):
        return ConductingIntegrator(circuit)
    return ModalIntegrator(circuit, state, first_span)


def start_run(
    setup: RunSetup[R], first: Start, *, steady_flow: bool, saved: RunState | None
) -> Run[HeatMoment, R] | Run[FlowMoment, R]:
    """A run at its start, or where it was `saved`. With `steady_flow`, the flow is solved once and then held."""
    equations = setup.equations
    setup.controls.set_clock(setup.start)
    held_flow = None
    if steady_flow:
        held_flow = steady_state(equations, first, setup.start, _HELD_FLOW, hold_temperature=True).flow
    heat = _transient_heat(setup, first, held_flow)

    now, motion = heat.first, first.motion
    if saved is not None:
        heat.scale, heat.typical = saved.scales
        setup.controls.restore(saved.controls, saved.pace.time)
        now = heat.moment_at(saved.theta, replace(now.state.instant, time=saved.pace.time, filling=_full(saved.masses)))
        motion = saved.motion
    if equations.flow is None or steady_flow:
        return Run(setup, heat, heat, now, saved)

    plant = TransientFlow(equations, heat, now, motion, setup.tolerance)
    if saved is not None:
        plant.fastest = saved.fastest
    return Run(setup, heat, plant, plant.first, saved)


def _transient_heat(setup: RunSetup[R], first: Start, held_flow: FlowState | None) -> TransientHeat:
    equations, controls, system = setup.equations, setup.controls, setup.equations.heat
    assert first.temperature is not None
    theta = first.temperature - equations.reference
    masses = first.masses
    if masses is None and equations.circuit is not None:
        masses = equations.circuit.hydraulics.first_masses
    instant = Instant(setup.start, None, _full(masses))
    if held_flow is not None:
        instant = held_flow.instant(setup.start, instant.filling)

    def foresee(time: float) -> State:
        """The first temperatures under the inputs of any time, with the controllers' first answer to them."""
        with trial():
            state = system.evaluate(theta, replace(instant, time=time))
            if not controls.all:
                return state
            try:
                readings = controls.read(setup.view(snapshot_of(equations, state, held_flow), time), time)
            except ModelError:  # a sensor reads a flow that has yet to start
                return state
            with controls.reacting(readings, time):
                return system.evaluate(theta, state.instant)

    enthalpy = system.enthalpy()
    phased = off_melting_point(enthalpy, theta, system.halo, (setup.start, setup.until), foresee)
    return TransientHeat(system, enthalpy, phased, instant, setup.tolerance, held_flow, setup.adaptive)


def _full(masses: Floats | None) -> Filling | None:
    """Tanks that hold just these kilograms, if there are any."""
    return Filling(masses, 0.0) if masses is not None and len(masses) else None
