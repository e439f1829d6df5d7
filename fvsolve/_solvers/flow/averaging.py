"""How long to follow a flow for its mean: until it has forgotten its start, and then until the mean is known."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._base.arrays import Floats, row_dot
from ..._base.errors import ConvergenceError
from ..._base.progress import progress
from ..._equations.system import System
from ..snapshot import Snapshot
from .batches import Batch, RunningMean, bias, drift, standard_error
from .swinging import STEPS_A_SAMPLE, Swinging
from .watch import rms_speed, where_most

_PERIODS = 2  # of the swing in a batch at first. A drift that proves slow doubles them
_MOST_SAMPLES = 64  # in a batch
_FEWEST_BATCHES, _ENOUGH_BATCHES = 4, 8  # a span as long as the second ends, even if its errors miss their goals
_FORGETTING = 0.6  # of the change from batch to batch before: while it falls faster, the start is still felt
# Shares of the model's range of temperature, and of the flow's speed. All are well below a usual mesh's own error.
_KELVIN_DRIFT, _SPEED_DRIFT = 0.01, 0.02  # a smaller drift over the span is let pass
_KELVIN_ERROR, _SPEED_ERROR = 0.003, 0.02  # the goals for the mean's standard errors
_LARGEST_SHIFT = 0.01  # beyond which the flow was driven by solids at the wrong temperatures
# Of the swing itself. The second is for one that waxes and wanes: a turbulent one, or a wide one with no steady trend.
_SWING_DRIFT, _WIDE_SWING_DRIFT = 0.05, 0.4
_WIDE = 0.05  # of the speed
_SETTLED = 1e-3  # of the speed: a flow that swings less is handed to the steady solver
_SLIGHT = 0.01  # of the speed: a smaller, laminar swing may be growing or fading slowly, and is given the full span
_ROUND_OFF = 1e-6  # K


class Tally(Protocol):
    """Keeps the mean of whatever the user will be given."""

    def add(self, snapshot: Snapshot, seconds: float) -> None: ...

    def clear(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Averaged:
    """The standard deviations and errors that go with a tally's mean, and the two moments that close its balance."""

    theta_swing: Floats
    velocity_swing: Floats
    span: float
    theta_error: float
    velocity_error: float
    closing: tuple[Snapshot, Snapshot]


class Averaging:
    """Follows a `Swinging` flow, and keeps in the `tally` the span that counts."""

    def __init__(self, swinging: Swinging, system: System, tally: Tally) -> None:
        self._swinging, self._tally, self._halo, self._groups = swinging, tally, system.halo, system.groups
        self._n_groups = int(self._halo.max(self._groups.max())) + 1
        self._counts = np.maximum(self._by_group(np.ones(len(self._groups))), 1)
        self._samples = _PERIODS * swinging.steps_a_period // STEPS_A_SAMPLE
        self._enough_samples = _ENOUGH_BATCHES * self._samples
        self._is_laminar = swinging.flow.closure is None
        self._trouble = "the flow has not yet been followed for long enough"
        self._last_shift, self._reversals = np.zeros(len(self._groups)), 0
        self._begin_span()

    def find(self, least_span: float, max_steps: int, *, may_settle: bool) -> Averaged | None:
        """None if the flow `may_settle`, and seems to have done so."""
        swinging, last, last_change, is_forgetting = self._swinging, None, np.inf, True
        with progress("averaging") as show:
            while swinging.steps + self._samples * STEPS_A_SAMPLE <= max_steps:
                batch = self._next_batch()
                show(len(self._batches) / _ENOUGH_BATCHES, f"{swinging.steps} steps")
                if may_settle and self._swing(batch.velocity) < _SETTLED * self._speed(batch.velocity.mean):
                    return None
                if is_forgetting:
                    change = np.inf if last is None else self._change(last, batch)
                    is_forgetting = change > 1 and (last_change == np.inf or change < _FORGETTING * last_change)
                    last, last_change = batch, change
                if is_forgetting:
                    self._begin_span()
                elif len(self._batches) < _FEWEST_BATCHES:
                    continue
                elif trouble := self._drift():
                    self._trouble = trouble
                    # A span that seemed steady at first may only be wandering, and is given its full length.
                    if (self._is_long and self._gain.span >= least_span) or len(self._batches) == _FEWEST_BATCHES:
                        self._samples = min(2 * self._samples, _MOST_SAMPLES)
                        self._begin_span()
                elif self._gain.span >= least_span and self._is_known():
                    return self._averaged()
        if len(self._batches) >= _FEWEST_BATCHES and not self._drift():
            if self._gain.span >= least_span:
                return self._averaged()
            self._trouble = f"they cover only {self._gain.span:.3g} s of the span of {least_span:g} s"
        raise ConvergenceError(
            f"No mean was found in {max_steps} steps: {self._trouble}. Allow more with max_steps, or follow the flow "
            "with model.run."
        )

    def _begin_span(self) -> None:
        now = self._swinging.now
        self._batches: list[Batch] = []
        self._gain = RunningMean(now.theta.shape)
        self._tally.clear()

    def _take(self, snapshot: Snapshot, gain: Floats, seconds: float) -> None:
        self._gain.add(gain, seconds)
        self._tally.add(snapshot, seconds)

    def _next_batch(self) -> Batch:
        batch = self._swinging.batch(self._samples, self._take)
        self._batches.append(batch)
        # A shift that turns back was too long, or is chance. So less is taken after each turn (Kesten 1958).
        if self._by_group(batch.shift * self._last_shift).sum() < 0:
            self._reversals += 1
        elif self._reversals:
            self._reversals -= 1
        self._last_shift = batch.shift
        self._swinging.warm(batch.shift / (1 + self._reversals))
        return batch

    def _change(self, last: Batch, batch: Batch) -> float:
        """From one batch to the next, in units of the goals for the errors."""
        of_heat = self._kelvin(batch.theta.mean - last.theta.mean) / (_KELVIN_ERROR * self._range())
        of_flow = self._speed(batch.velocity.mean - last.velocity.mean)
        return max(of_heat, of_flow / (_SPEED_ERROR * self._speed(batch.velocity.mean) or 1.0))

    def _drift(self) -> str:
        """In words; none if the span is statistically steady."""
        batches, flow = self._batches, self._swinging.flow
        speed, within = self._speed(batches[-1].velocity.mean), f"within {self._gain.span:.3g} s"
        kelvin = drift([batch.balanced_theta for batch in batches], self._kelvin)
        # A chaotic flow wanders. What lies within its swing is no drift, and counts in the mean's error instead.
        swing = self._kelvin(np.sqrt(self._over_span([batch.theta.variance for batch in batches])))
        if kelvin > max(_KELVIN_DRIFT * self._range(), swing):
            return f"the mean temperature is still drifting, by {kelvin:.2g} K {within}"
        moved = drift([batch.velocity.mean for batch in batches], self._speed)
        swings = np.array([[self._swing(batch.velocity)] for batch in batches])
        if moved > max(_SPEED_DRIFT * speed, swings.mean()):
            change = batches[-1].velocity.mean - batches[0].velocity.mean
            where = where_most(flow, row_dot(change, change))
            return f"the mean velocity is still drifting, by {moved:.2g} m/s {within}, most {where}"
        growth = drift(list(swings), lambda change: abs(change.item()))
        changes = np.diff(swings, axis=0)
        is_regular = swings.min() < _WIDE * speed or (changes > 0).all() or (changes < 0).all()
        share = _SWING_DRIFT if self._is_laminar and is_regular else _WIDE_SWING_DRIFT
        if growth > share * max(swings.max(), _SETTLED * speed):
            return f"the swing is still {'growing' if swings[-1] > swings[0] else 'fading'}"
        kelvin = bias([batch.shift for batch in batches], self._kelvin)
        if kelvin > _LARGEST_SHIFT * self._range():
            return f"the temperatures are still drifting, and are {kelvin:.2g} K from their balance"
        return ""

    def _errors(self) -> tuple[float, float]:
        return (
            standard_error([batch.balanced_theta for batch in self._batches], self._kelvin),
            standard_error([batch.velocity.mean for batch in self._batches], self._speed),
        )

    @property
    def _is_long(self) -> bool:
        return len(self._batches) * self._samples >= self._enough_samples

    def _is_known(self) -> bool:
        if self._is_long:
            return True
        velocity = self._batches[-1].velocity
        speed = self._speed(velocity.mean)
        if self._is_laminar and self._swing(velocity) < _SLIGHT * speed:
            return False
        of_heat, of_flow = self._errors()
        return of_heat <= _KELVIN_ERROR * self._range() and of_flow <= _SPEED_ERROR * speed

    def _averaged(self) -> Averaged:
        theta = self._deviation([batch.theta for batch in self._batches]) * self._swinging.in_fluid
        velocity = self._deviation([batch.velocity for batch in self._batches])
        return Averaged(theta, velocity, self._gain.span, *self._errors(), self._swinging.closing(self._gain.mean))

    def _deviation(self, parts: list[RunningMean]) -> Floats:
        """Over the whole span: within the batches, and among them."""
        mean = self._over_span([part.mean for part in parts])
        return np.sqrt(self._over_span([part.variance + (part.mean - mean) ** 2 for part in parts]))

    def _over_span(self, by_batch: list[Floats]) -> Floats:
        return np.average(by_batch, axis=0, weights=[batch.theta.span for batch in self._batches])

    def _range(self) -> float:
        """Of temperature, in K."""
        theta, halo = self._batches[-1].theta.mean, self._halo
        return float(max(halo.max(theta.max()) - halo.min(theta.min()), _ROUND_OFF))

    def _kelvin(self, theta: Floats) -> float:
        """The root of the mean square in the region where that is largest, so that a small part counts in full."""
        return float(np.sqrt((self._by_group(theta**2) / self._counts).max()))

    def _by_group(self, values: Floats) -> Floats:
        return self._halo.sum(np.bincount(self._groups, self._halo.zero_ghosts(values), self._n_groups))

    def _speed(self, velocity: Floats) -> float:
        return rms_speed(self._swinging.flow, velocity)

    def _swing(self, velocity: RunningMean) -> float:
        return self._speed(np.sqrt(velocity.variance))
