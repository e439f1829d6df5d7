"""Controllers at work: closing their loops within each solve, and switching at the right moment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._arrays import Floats
from .._errors import ConvergenceError, ModelError
from .._physics.controllers import PI, Controller, Switch
from .._physics.signals import Levels, Signal, level_of, sources_of
from .._physics.values import Input

T = TypeVar("T")
Reader = Callable[[Any], float]  # of a result


@dataclass
class Memory:
    """What the controllers carry from one moment to the next."""

    levels: Levels = field(default_factory=dict)
    integrals: dict[Signal, float] = field(default_factory=dict)


class Controls:
    """The controllers that drive some inputs. `reader` finds what a sensor means."""

    def __init__(self, inputs: Sequence[Input], reader: Callable[[Any], Reader], memory: Memory) -> None:
        self.sources = sources_of(*(value.signal for value in inputs))
        self.all = [source for source in self.sources if isinstance(source, Controller)]
        self.switches = [controller for controller in self.all if isinstance(controller, Switch)]
        self.loops = [controller for controller in self.all if isinstance(controller, PI)]
        self._readers = [None if each._sensor is None else reader(each._sensor) for each in self.all]
        self.levels: Levels = {each: -math.inf if each._starts_on else None for each in self.switches}
        self.levels |= {loop: loop._initial for loop in self.loops}
        self.levels |= {each: level for each, level in memory.levels.items() if each in self.levels}
        self.integrals = np.array([memory.integrals.get(loop, loop._initial) for loop in self.loops])
        self.switched: dict[Signal, list[float]] = {each: [] for each in self.switches}
        self.rates = np.array([loop._rate for loop in self.loops])
        self._responses: tuple[float, Floats] | None = None
        for value in inputs:
            value.levels = self.levels

    def read(self, result: Any) -> dict[Signal, float]:
        pairs = zip(self.all, self._readers, strict=True)
        readings: dict[Signal, float] = {each: 0.0 if read is None else float(read(result)) for each, read in pairs}
        for each in (each for each, reading in readings.items() if not math.isfinite(reading)):
            raise ModelError(f"The sensor of {each!r} reads {readings[each]}.")
        return readings

    def urges(self, readings: dict[Signal, float], time: float) -> Floats:
        return np.array([each._urge(readings[each], time, self.levels) for each in self.switches])

    def flip(self, number: int, time: float) -> None:
        each = self.switches[number]
        self.levels[each] = time if self.levels[each] is None else None
        self.switched[each].append(time)

    def outputs(self) -> Floats:
        return np.array([self.levels[loop] for loop in self.loops])

    def sizes(self) -> Floats:
        """What each loop's output is measured against."""
        spans = np.array([min(loop._high - loop._low, abs(loop._gain)) for loop in self.loops])
        return np.maximum(np.abs(self.outputs()), 0.1 * spans)

    def close(
        self, respond: Callable[[], tuple[T, dict[Signal, float]]], time: float, base: Floats, span: float
    ) -> tuple[T, dict[Signal, float]]:
        """Find the loops' outputs. `respond` solves the plant at the present levels, and reads its sensors.

        The integral follows the limited output, dI/dt = (output - I) / integral_time, so it cannot wind up.
        Over an implicit `span` that makes it `held + kept × output`.
        """
        answer = respond()
        if not self.loops:
            return answer
        forgets = 1 / (1 + np.where(self.rates > 0, span, 0) * self.rates)
        held, kept, reach, before = base * forgets, 1 - forgets, np.full(len(base), np.inf), np.zeros(len(base))
        for count in range(60):
            outputs, readings = self.outputs(), np.array([answer[1][loop] for loop in self.loops])
            errors = np.array([level_of(loop._setpoint, time, self.levels) for loop in self.loops]) - readings
            if self._responses is None or not span / 3 <= self._responses[0] <= 3 * span or count % 8 == 7:
                self._responses = span, self._probe(respond, readings) if span else np.zeros((len(base),) * 2)
                answer = respond()
            step = self._aim(outputs, errors, self._responses[1], held, kept) - outputs
            if (np.abs(step) <= (1e-8 if span == math.inf else 1e-6) * self.sizes()).all():
                return answer
            reach = np.where((step * before < 0) & (count > 1), np.abs(before) * 0.7, 2 * reach)
            before = step = np.clip(step, -reach, reach)
            self._set(outputs + step)
            answer = respond()
            change = np.array([answer[1][loop] for loop in self.loops]) - readings
            weights = step / self.sizes() ** 2  # Broyden's update
            self._responses[1][:] += np.outer(change - self._responses[1] @ step, weights) / (weights @ step)
        raise ConvergenceError(f"The loop of {self.loops[0]!r} did not close. Check the sign and size of its gain.")

    def _set(self, outputs: Floats) -> None:
        self.levels.update(
            {loop: loop._limited(output) for loop, output in zip(self.loops, outputs.tolist(), strict=True)}
        )

    def _probe(self, respond: Callable[[], tuple[Any, dict[Signal, float]]], readings: Floats) -> Floats:
        """How each reading answers each output."""
        outputs, responses = self.outputs(), np.empty((len(readings),) * 2)
        for number, (loop, size) in enumerate(zip(self.loops, self.sizes(), strict=True)):
            nudge = 1e-2 * size * (1 if outputs[number] + 1e-2 * size <= loop._high else -1)
            self._set(outputs + nudge * np.eye(len(outputs))[number])
            found = respond()[1]
            responses[:, number] = (np.array([found[each] for each in self.loops]) - readings) / nudge
        self._set(outputs)
        return responses

    def _aim(self, outputs: Floats, errors: Floats, responses: Floats, held: Floats, kept: Floats) -> Floats:
        """The outputs that would satisfy every loop, were the plant linear."""
        aims = outputs.copy()
        for _ in range(1 if len(aims) == 1 else 50):
            for number, loop in enumerate(self.loops):
                error = errors[number] - responses[number] @ (aims - outputs)
                lack = loop._gain * error + held[number] - (1 - kept[number]) * aims[number]
                stiffness = 1 - kept[number] + loop._gain * responses[number, number]
                aims[number] = loop._limited(aims[number] + lack / (stiffness if stiffness > 1e-12 else 1.0))
        return aims

    def steady(self, respond: Callable[[], tuple[T, dict[Signal, float]]], time: float) -> T:
        tried = []
        while (modes := [self.levels[each] is None for each in self.switches]) not in tried:
            tried.append(modes)
            found, readings = self.close(respond, time, self.integrals, math.inf)
            self.integrals = np.where(self.rates > 0, self.outputs(), self.integrals)
            if not len(due := np.flatnonzero(self.urges(readings, time) >= 0)):
                return found
            self.flip(due[0], -math.inf)
        raise ModelError(
            f"{self.switches[due[0]]!r} keeps switching, so there is no steady state. Follow it in time with run."
        )

    def to_plain(self, memory: Memory) -> list[Any]:
        """Each controller's level, integral and switchings, in the order in which the model uses them."""
        return [[memory.levels[each], memory.integrals.get(each), self.switched.get(each)] for each in self.all]

    def restore(self, plain: list[Any]) -> None:
        for each, (level, integral, switched) in zip(self.all, plain, strict=True):
            self.levels[each] = level
            if isinstance(each, PI):
                self.integrals[self.loops.index(each)] = integral
            else:
                self.switched[each] = switched

    def memory(self, integrals: Floats) -> Memory:
        return Memory(dict(self.levels), dict(zip(self.loops, integrals.tolist(), strict=True)))


@dataclass(frozen=True, eq=False)
class ControlledMoment:
    """Content is the plant's, then the loops' integrals."""

    time: float
    plant: Any
    memory: Memory
    integrals: Floats
    drifts: Floats
    urges: Floats

    @cached_property
    def content(self) -> Floats:
        return np.concatenate([self.plant.content, self.integrals]) if len(self.integrals) else self.plant.content

    @cached_property
    def rate(self) -> Floats:
        return np.concatenate([self.plant.rate, self.drifts]) if len(self.integrals) else self.plant.rate


class Controlled:
    """A plant and its controllers as a system for the time stepper. `view` gives a plant's moment as a result."""

    def __init__(
        self, plant: Any, first: Any, controls: Controls, view: Callable[[Any], Any], tolerance: float
    ) -> None:
        self._plant, self._controls, self._view, self._tolerance = plant, controls, view, tolerance
        self._size = len(first.content)
        self.first = self._restart(first, controls.integrals, first.time)

    def _moment(self, respond: Callable[[], Any], time: float, base: Floats, span: float) -> ControlledMoment:
        controls = self._controls
        plant, readings = controls.close(lambda: ((now := respond()), self._read(now)), time, base, span)
        integrals = drifts = base
        if controls.loops:
            integrals = (base + span * controls.rates * controls.outputs()) / (1 + span * controls.rates)
            drifts = controls.rates * (controls.outputs() - integrals)
        urges = controls.urges(readings, time)
        return ControlledMoment(time, plant, controls.memory(integrals), integrals, drifts, urges)

    def _read(self, plant: Any) -> dict[Signal, float]:
        return self._controls.read(self._view(plant)) if self._controls.all else {}

    def _restart(self, plant: Any, integrals: Floats, time: float) -> ControlledMoment:
        for _ in range(2 * len(self._controls.switches) + 1):
            moment = self._moment(lambda: self._plant.resume(plant, time), time, integrals, 0.0)
            if not len(due := np.flatnonzero(moment.urges >= 0)):
                return moment
            self._controls.flip(due[0], time)
        raise ModelError(
            f"At t = {time:g} s, {self._controls.switches[due[0]]!r} switches back and forth without pause. "
            "Widen its band, or let it read something that stores heat."
        )

    def resume(self, moment: ControlledMoment, time: float) -> ControlledMoment:
        self._controls.levels.update(moment.memory.levels)
        return self._restart(moment.plant, moment.integrals, time)

    def stage(
        self, base: Floats, span: float, time: float, earlier: tuple[ControlledMoment, ControlledMoment]
    ) -> ControlledMoment:
        before, now = earlier
        ahead = min((time - now.time) / (now.time - before.time), 3.0) if now.time > before.time else 0.0
        for loop in self._controls.loops:
            old, new = before.memory.levels[loop], now.memory.levels[loop]
            self._controls.levels[loop] = loop._limited(new + ahead * (new - old))
        own, plants = base[: self._size], (before.plant, now.plant)
        return self._moment(lambda: self._plant.stage(own, span, time, plants), time, base[self._size :], span)

    def error(self, defect: Floats, span: float, moment: ControlledMoment) -> float:
        error = self._plant.error(defect[: self._size], span, moment.plant)
        if self._controls.loops:
            error = max(error, np.max(np.abs(defect[self._size :]) / self._controls.sizes()) / (10 * self._tolerance))
        return float(error)

    def crossing(self, stages: Sequence[ControlledMoment]) -> tuple[float, int]:
        """When the first switch falls due, in or soon after this step, and which; by a parabola through the stages."""
        first, which, (start, middle, end) = math.inf, 0, (stage.time for stage in stages)
        share = (middle - start) / (end - start)
        for number, (low, mid, high) in enumerate(zip(*(stage.urges.tolist() for stage in stages), strict=True)):
            bend = ((high - low) - (mid - low) / share) / (1 - share)
            rise = high - low - bend
            room = rise**2 - 4 * bend * low
            if room >= 0 and rise + math.sqrt(room) > 0 and (at := -2 * low / (rise + math.sqrt(room))) < 1.3:
                first, which = min((first, which), (start + at * (end - start), number))
        return first, which

    def switch(self, moment: ControlledMoment, which: int) -> ControlledMoment:
        self._controls.levels.update(moment.memory.levels)
        self._controls.flip(which, moment.time)
        return self._restart(moment.plant, moment.integrals, moment.time)
