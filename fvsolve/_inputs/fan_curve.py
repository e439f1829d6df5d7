"""A fan's curve at any speed and any flow: the datasheet's between its ends, and an assumed one beyond them."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ModelError, warn
from .conditions.fans import Fan, stated_curve
from .validity import furthest_holding
from .values import Input

_TRIED_SPEEDS = np.r_[0, np.geomspace(1e-7, 1e3, 50)]  # m/s through the fan, at which a function's ends are sought
_PAST_FREE_DELIVERY = np.linspace(1, 2, 9)[1:]  # times that flow; a function is followed so far, while it falls
_FLAT = 100  # a function that never falls to zero ends where the dynamic pressure is this many times its peak
_END_STEP = 1e-6  # of the curve's range of flow, over which its slope at an end is taken
_IMPLAUSIBLE = 100.0  # m/s: a table that reaches beyond is probably not in m³/s (assumed)


class End(NamedTuple):
    """A point of the curve in m³/s and Pa, and the Pa by which it falls there for each m³/s, if it does."""

    flow: float
    rise: float
    fall: float


class Reach(NamedTuple):
    """Of the curve at full speed. It is trusted from its `first` end up to the flow `trusted`. `peak` is in Pa."""

    first: End
    last: End
    trusted: float
    peak: float


_STOPPED = Reach(End(0.0, 0.0, 0.0), End(0.0, 0.0, 0.0), 0.0, 0.0)


class FanCurve:
    """Of a whole fan, whose `area` is in m², in a fluid of this `density`."""

    def __init__(self, fan: Fan, place: str, area: float, density: float) -> None:
        self._what = f"The curve of Fan{place}"
        self._stated = stated_curve(fan.curve, self._what)
        self.inputs = [self._stated] if isinstance(self._stated, Input) else []
        self._follows_time = any("t" in value.depends for value in self.inputs)
        self._area, self._stopped_loss = area, fan.stopped_loss
        self._dynamic = density / (2 * area**2)  # Pa for each (m³/s)²
        self._latest: tuple[float, Reach] | None = None
        if not self._follows_time and not self.reach(0.0).peak > 0:
            raise ModelError(f"{self._what} gives no pressure at low flow. It is the rise, so it starts above zero.")
        if not self.inputs and self.reach(0.0).last.flow > _IMPLAUSIBLE * area:
            flow = self.reach(0.0).last.flow
            warn(
                f"{self._what} reaches {flow:g} m³/s, which is {flow / area:.0f} m/s through its patch. A table is a "
                "list of pairs (Q, pressure), with Q in m³/s: divide m³/h by 3600, and CFM by 2119."
            )

    def rise(self, flow: float, speed: float, time: float) -> float:
        """Pa at this flow. By the fan laws, flow goes as the `speed` and pressure as its square.

        Beyond an end the curve goes on along its tangent, bent so that a fan at rest is a plain loss.
        """
        first, last, _, _ = self.reach(time)
        if flow >= speed * last.flow:
            beyond = flow - speed * last.flow
            bend = (1 + self._stopped_loss) * self._dynamic  # the one is the dynamic pressure before the fan
            return speed**2 * last.rise - speed * last.fall * beyond - bend * beyond**2
        if flow <= speed * first.flow:
            short = speed * first.flow - flow
            backflow = min(short, max(-flow, 0.0))
            return speed**2 * first.rise + speed * first.fall * short + self._stopped_loss * self._dynamic * backflow**2
        return speed**2 * self._at_full_speed(flow / speed, time)

    def reach(self, time: float) -> Reach:
        stated, now = self._stated, time if self._follows_time else 0.0
        if self._latest is None or self._latest[0] != now:
            found = self._of_function(stated, now) if isinstance(stated, Input) else self._of_table(stated)
            self._latest = now, found
        return self._latest[1]

    def _at_full_speed(self, flow: float, time: float) -> float:
        if isinstance(self._stated, Input):
            return float(self._stated.at(None, time, Q=flow))
        return float(np.interp(flow, *self._stated.T))

    def _of_table(self, table: Floats) -> Reach:
        first, last = float(table[0, 0]), float(table[-1, 0])
        return self._between(first, last, last, float(table[:, 1].max()), 0.0)

    def _of_function(self, function: Input, time: float) -> Reach:
        """A function is trusted from no flow to free delivery, or as far as it gives a number."""

        def rise(flow: float) -> float:
            if function.constant is not None:
                return function.constant
            try:
                pressure = float(function.unchecked({"Q": flow, "t": time}))
            except Exception:  # an interpolator raises what it likes beyond its range
                return math.nan
            return pressure if math.isfinite(pressure) else math.nan

        flows = (_TRIED_SPEEDS * self._area).tolist()
        start = next((number for number, flow in enumerate(flows) if not math.isnan(rise(flow))), None)
        if start is None:
            self._at_full_speed(0.0, time)  # which raises the function's own error
            return _STOPPED
        first = 0.0
        if start:
            first = furthest_holding(flows[start], flows[start - 1], lambda flow: not math.isnan(rise(flow)))
        peak, trusted = rise(first), first
        if not peak > 0:
            return _STOPPED
        for flow in flows[start:]:
            pressure = rise(flow)
            if not pressure > 0:
                trusted = furthest_holding(trusted, flow, lambda flow: rise(flow) > 0)
                break
            peak, trusted = max(peak, pressure), flow
            if self._dynamic * flow**2 > _FLAT * peak:
                break
        last = trusted
        for flow in (_PAST_FREE_DELIVERY * trusted).tolist():
            if not rise(flow) < rise(last) - _END_STEP * peak:
                break
            last = flow
        return self._between(first, last, trusted, peak, time) if last > first else _STOPPED

    def _between(self, first: float, last: float, trusted: float, peak: float, time: float) -> Reach:
        def end(flow: float, inwards: float) -> End:
            rise = self._at_full_speed(flow, time)
            return End(flow, rise, max((rise - self._at_full_speed(flow + inwards, time)) / inwards, 0.0))

        step = _END_STEP * (last - first)
        return Reach(end(first, step), end(last, -step), trusted, peak)
