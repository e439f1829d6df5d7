"""A value that follows a table against time."""

from bisect import bisect_right
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, read_only
from .._errors import ModelError
from .._files import PathLike
from .._tables.columns import read_table
from .signals import Levels, Signal


class Series(Signal):
    """Values at given times, joined by lines or held in steps. A time given twice is a jump."""

    def __init__(
        self, times: ArrayLike, values: ArrayLike, *, interpolation: Literal["linear", "step"] = "linear"
    ) -> None:
        try:
            self._times, self._values = np.array(times, float), np.array(values, float)
        except (TypeError, ValueError) as error:
            raise ModelError(f"A Series takes numbers, with times in seconds: {error}.") from None
        if self._times.ndim != 1 or self._times.shape != self._values.shape or len(self._times) < 2:
            raise ModelError(
                "A Series needs two or more times and a value for each, "
                f"not {self._times.size} times and {self._values.size} values."
            )
        for row in np.flatnonzero(~np.isfinite(self._times + self._values)):
            raise ModelError(
                f"Row {row} of a Series has time {self._times[row]} and value {self._values[row]}; "
                "drop the row or give finite numbers."
            )
        for row in np.flatnonzero(np.diff(self._times) < 0):
            raise ModelError(
                f"The times of a Series must increase, but {self._times[row + 1]:g} follows {self._times[row]:g}."
            )
        if interpolation not in ("linear", "step"):
            raise ModelError(f'interpolation must be "linear" or "step", not {interpolation!r}.')
        self._stepped = interpolation == "step"

    @classmethod
    def read(
        cls,
        path: PathLike,
        column: str | int | None = None,
        *,
        time: str | int | None = None,
        unit: str | None = None,
        time_unit: str | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        interpolation: Literal["linear", "step"] = "linear",
    ) -> "Series":
        """A column of a text table, in SI units and kelvin. Dates and clock times count from the first row.

        The options settle what the file leaves open; an error says when one is needed.
        """
        times, values = read_table(path, time, time_unit, day_first, decimal).curve(column, unit)
        return cls(times, values, interpolation=interpolation)

    @property
    def times(self) -> Floats:
        return read_only(self._times)

    @property
    def values(self) -> Floats:
        return read_only(self._values)

    def __call__(self, t: ArrayLike) -> Any:
        """The value at a time, or at several; at a jump, the value after it."""
        at = np.asarray(t, float)
        self._require_span(at.min(), at.max(), "the Series")
        if self._stepped:
            return self._values[np.maximum(np.searchsorted(self._times, at, "right") - 1, 0)]
        return np.interp(at, self._times, self._values)

    @cached_property
    def _lists(self) -> tuple[list[float], list[float]]:
        return self._times.tolist(), self._values.tolist()

    def _at(self, time: float, levels: Levels) -> float:
        if self in levels:
            return levels[self]
        times, values = self._lists
        row = bisect_right(times, time)
        if not 0 < row < len(times):
            return float(self(time))
        share = 0.0 if self._stepped else (time - times[row - 1]) / (times[row] - times[row - 1])
        return values[row - 1] + share * (values[row] - values[row - 1])

    def _corners(self) -> Floats:
        """The times at which the value jumps or bends."""
        rises = np.diff(self._values)
        if self._stepped:
            return self._times[1:][rises != 0]
        with np.errstate(all="ignore"):
            slopes = rises / np.diff(self._times)
        return self._times[1:-1][~np.isclose(slopes[1:], slopes[:-1], rtol=1e-9, atol=0)]

    def _require_span(self, start: float, until: float, what: str) -> None:
        first, last = self._times[[0, -1]]
        slack = 1e-9 * (last - first)
        if not (start >= first - slack and until <= last + slack):
            needed = start if start < first - slack else until
            raise ModelError(
                f"The table of {what} covers {first:g} to {last:g} s, but is needed at {needed:g} s, "
                f"{'before its start' if needed < first else 'past its end'}. Extend the series or shorten the run."
            )

    def __repr__(self) -> str:
        return f"<Series of {len(self._times)} values from {self._times[0]:g} to {self._times[-1]:g} s>"
