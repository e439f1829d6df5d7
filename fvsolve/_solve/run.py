"""A model's march through time, and the account of its heat."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arrays import Floats
from .._physics.flow import Motion
from .._physics.ledger import Ledger
from .._physics.problem import Equations, Problem, Snapshot
from .schedule import Schedule
from .steady import steady_state
from .stepper import march
from .transient import HeatMoment, TransientHeat
from .transient_flow import FlowMoment, TransientFlow


class Run:
    def __init__(
        self,
        problem: Problem,
        equations: Equations,
        temperature: Floats,
        motion: Motion | None,
        start: float,
        tolerance: float,
        steady_flow: bool,
    ) -> None:
        self._problem, self._equations, self._held_flow = problem, equations, None
        flow, flows = equations.flow, None
        materials = problem.materials if flow is None else flow.fluids.at_constant_density(problem.materials)
        if steady_flow:
            self._held_flow = steady_state(equations, temperature, motion, start, 1e-6, 1000, lambda _: None, True).flow
            flows = self._held_flow.motion.flows if self._held_flow else None
        rises = temperature - equations.reference
        heat = TransientHeat(equations.heat, materials, rises, equations.reference, start, tolerance, flows)
        self._system: Any = heat
        if flow is not None and not steady_flow:
            self._system = TransientFlow(flow, heat, motion or flow.at_rest(), tolerance, equations.isothermal)
        self._first = self._last = heat.first.content
        self.ledger, self.steps = Ledger(), 0

    @property
    def iterations(self) -> int:
        return int(self._system.iterations)

    @property
    def stored(self) -> Floats:
        return self._last - self._first

    @property
    def held(self) -> float:
        return float(np.abs(self._last).sum())

    def follow(self, schedule: Schedule, show: Callable[[float], None]) -> Iterator[tuple[float, Snapshot]]:
        """The fields at the start and at each output time. `show` is told the time after every step."""
        yield schedule.start, self._snapshot(self._system.first)
        for taken in march(self._system, self._system.first, schedule):
            for stage, duration in zip(taken.stages, taken.durations, strict=True):
                self.ledger.accumulate(_warmth(stage).state.ledger, duration)
            now = taken.stages[-1]
            self._last, self.steps = _warmth(now).content, self.steps + 1
            show(now.time)
            if taken.output is not None:
                yield float(taken.output), self._snapshot(now)

    def _snapshot(self, moment: HeatMoment | FlowMoment) -> Snapshot:
        flow, warmth = moment.flow if isinstance(moment, FlowMoment) else self._held_flow, _warmth(moment)
        return Snapshot(self._problem, self._equations, warmth.state, flow, warmth.stored)


def _warmth(moment: HeatMoment | FlowMoment) -> HeatMoment:
    return moment.heat if isinstance(moment, FlowMoment) else moment
