"""A march through time, and the account of its heat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._physics.flow import Motion
from .._physics.ledger import Ledger
from .._physics.signals import Signal
from .._problem import Equations, Snapshot
from .control import Controlled, ControlledMoment, Controls, Memory
from .schedule import Schedule
from .steady import steady_state
from .stepper import march
from .transient import HeatMoment, TransientHeat
from .transient_flow import FlowMoment, TransientFlow


@dataclass(frozen=True, eq=False)
class Start:
    """Kelvin by cell and then by node, and whatever else is known of the first moment."""

    temperature: Floats | None = None
    motion: Motion | None = None
    masses: Floats | None = None
    memory: Memory | None = None


class Run:
    """`view` makes a result of a snapshot at a time. The `watched` signals are integrated."""

    def __init__(
        self, equations: Equations, first: Start, start: float, tolerance: float, steady_flow: bool,
        controls: Controls, view: Callable[[Snapshot, float], Any], watched: Sequence[Signal],
    ) -> None:  # fmt: skip
        assert first.temperature is not None
        self._equations, self._held_flow, self._watched = equations, None, watched
        flow, flows = equations.flow, None
        if steady_flow:
            held = steady_state(
                equations, first.temperature, first.motion, start, 1e-5, 1000, lambda _: None, True
            ).flow
            self._held_flow, flows = held, held.motion.flows if held else None
        masses = equations.heat.first_masses if first.masses is None else first.masses
        rises = first.temperature - equations.reference
        self._plant: Any = TransientHeat(equations.heat, rises, masses, equations.reference, start, tolerance, flows)
        self._first = self._last = self._plant.first.joules
        self._opening = self._first.sum()
        if flow is not None and not steady_flow:
            self._plant = TransientFlow(
                flow, self._plant, first.motion or flow.at_rest(), tolerance, equations.isothermal
            )
        self._system = Controlled(self._plant, controls, lambda now: view(self._snapshot(now), now.time), tolerance)
        self.ledger, self.steps, self.totals = Ledger(), 0, np.zeros(len(watched))

    @property
    def iterations(self) -> int:
        return int(self._plant.iterations)

    @property
    def stored(self) -> Floats:
        return self._last - self._first

    @property
    def held(self) -> float:
        return float(np.abs(self._last).sum())

    def follow(self, schedule: Schedule, show: Callable[[float], None]) -> Iterator[tuple[float, Snapshot]]:
        """The fields at the start and at each output time. `show` is told the time after every step."""
        now: ControlledMoment = self._system.first
        yield schedule.start, self._snapshot(now.plant, now.memory)
        for taken in march(self._system, now, schedule):
            for now, duration in zip(taken.stages, taken.durations, strict=True):
                self.ledger.accumulate(_warmth(now.plant).state.ledger, duration)
                if self._watched:
                    self.totals += [duration * signal._at(now.time, now.memory.levels) for signal in self._watched]
            self._last, self.steps = _warmth(now.plant).joules, self.steps + 1
            show(now.time)
            if taken.output is not None:
                yield float(taken.output), self._snapshot(now.plant, now.memory)

    def _snapshot(self, moment: HeatMoment | FlowMoment, memory: Memory | None = None) -> Snapshot:
        flow, warmth = moment.flow if isinstance(moment, FlowMoment) else self._held_flow, _warmth(moment)
        return Snapshot(self._equations, warmth.state, flow, warmth.stored, memory, warmth.joules.sum() - self._opening)


def _warmth(moment: HeatMoment | FlowMoment) -> HeatMoment:
    return moment.heat if isinstance(moment, FlowMoment) else moment
