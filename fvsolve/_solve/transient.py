"""The heat equation as a system for the time stepper."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._physics.enthalpy import Enthalpy
from .._physics.heat import Heat, HeatState
from .._physics.placement import Placed
from .._physics.values import OutOfRange
from .newton import Storage, converge

# A melting front crosses the grid in jerks, which are the grid's error and not worth following closely.
_AT_A_FRONT = 30


@dataclass(frozen=True, eq=False)
class HeatMoment:
    state: HeatState
    content: Floats
    stored: Floats

    @property
    def time(self) -> float:
        return self.state.time

    @property
    def rate(self) -> Floats:
        return self.state.gain


class TransientHeat:
    """`tolerance` is the error allowed in a step, as a fraction of the largest change of temperature."""

    def __init__(
        self,
        heat: Heat,
        materials: list[Placed],
        rises: Floats,
        reference: float,
        start: float,
        tolerance: float,
        flows: Floats | None = None,
    ) -> None:
        self.heat, self._tolerance, self._start, self._initial = heat, tolerance, start, rises
        self._enthalpy = Enthalpy(heat.domain.geometry, materials, reference)
        state = heat.evaluate(rises, reference, start, flows)
        self.first = HeatMoment(state, self._enthalpy.content(rises), state.gain)
        self._steady_inputs = not any("t" in value.depends for value in heat.inputs)
        self._region_sizes = np.maximum(np.bincount(heat.domain.region_ids), 1)
        # Temperatures that the boundaries impose set the scale before the field has moved.
        imposed = [np.abs(given - reference).max() for given in heat.walls.given_temperatures(start)]
        self._scale = max(1e-9, 1e-2 * max(np.ptp(rises), *imposed, 0.0))
        self._typical = 0.0
        self.iterations = 0

    def resume(self, moment: HeatMoment, time: float, flows: Floats | None = None) -> HeatMoment:
        if flows is not None:
            state = self.heat.evaluate(moment.state.rises, moment.state.reference, time, flows)
        elif self._steady_inputs:
            return moment
        else:
            state = self.heat.again(moment.state, moment.state.rises, time)
        return HeatMoment(state, moment.content, state.gain)

    def guess(self, time: float, earlier: tuple[HeatMoment, HeatMoment]) -> Floats:
        before, now = (moment.state for moment in earlier)
        ahead = (time - now.time) / (now.time - before.time) if now.time > before.time else 0.0
        step = (now.rises - before.rises) * min(ahead, 3.0)
        self._enthalpy.shorten(now.rises, step)
        return now.rises + step

    def storage(self, base: Floats, span: float) -> Storage:
        return Storage(self._enthalpy, base, span, self._typical)

    def settle(self, guess: HeatState, base: Floats, span: float) -> HeatMoment:
        # The residual is in watts moved, so this is an error relative to one step's change of temperature.
        tolerance = min(self._tolerance, 1e-5) if guess.carried is None else min(10 * self._tolerance, 1e-2)
        done = converge(self.heat, guess, tolerance, 50, self.storage(base, span))
        self.iterations += done.iterations
        assert done.stored is not None
        return HeatMoment(done.state, self._enthalpy.content(done.state.rises), done.stored)

    def stage(self, base: Floats, span: float, time: float, earlier: tuple[HeatMoment, HeatMoment]) -> HeatMoment:
        now = earlier[1].state
        try:
            guess = self.heat.again(now, self.guess(time, earlier), time)
        except OutOfRange:
            guess = self.heat.again(now, now.rises, time)
        return self.settle(guess, base, span)

    def error(self, defect: Floats, span: float, moment: HeatMoment) -> float:
        # Passing the defect through the stage's own matrix discounts the modes that the step damps.
        state = moment.state
        matrix = self.heat.matrix(state, self._enthalpy.capacity(state.rises) / span)
        kelvin, count = self.heat.respond(state, matrix, defect / span, 0.3)
        self.iterations += count
        # Region by region, so that a small hot part is not averaged away in a large model.
        worst = np.sqrt((np.bincount(self.heat.domain.region_ids, kelvin**2) / self._region_sizes).max())
        scale = max(self._scale, np.abs(state.rises - self._initial).max())
        allowed = self._tolerance * scale * (_AT_A_FRONT if self._enthalpy.melts() else 1)
        if worst <= allowed:
            self._scale = scale
            self._typical = np.abs(moment.content - self.first.content).sum() / (state.time - self._start) / 100
        return float(worst / allowed)
