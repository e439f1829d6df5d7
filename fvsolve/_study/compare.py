"""How far one model's curves lie from another's."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ModelError, listed, warn
from .._files import PathLike
from .._history import History
from .._output import pictures
from .._physics.series import Series
from .._physics.values import NOT_NEGATIVE, ZERO_CELSIUS, number
from .._tables.columns import read_table
from .._tables.units import plain_name
from .._text import table

Curve = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Deviation:
    """The candidate less the reference, at the reference's points. `lag` is positive if the candidate is late."""

    max_deviation: float
    at: float
    rms: float
    bias: float
    lag: float
    _curves: tuple[Curve, Curve] = field(repr=False)


class Comparison(Mapping[str, Deviation]):
    """A deviation by curve. `max_deviation`, `at`, `bias` and `lag` are the worst curve's, and `rms` is of all."""

    def __init__(self, _deviations: dict[str, Deviation], _tolerance: float | None) -> None:
        self._deviations, self.tolerance = _deviations, _tolerance
        worst = max(_deviations.values(), key=lambda each: each.max_deviation)
        self.max_deviation, self.at, self.bias, self.lag = worst.max_deviation, worst.at, worst.bias, worst.lag
        self.rms = float(np.sqrt(np.mean([each.rms**2 for each in _deviations.values()])))
        self.passed: bool | None = None if _tolerance is None else self.max_deviation <= _tolerance

    def __getitem__(self, name: str) -> Deviation:
        return self._deviations[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._deviations)

    def __len__(self) -> int:
        return len(self._deviations)

    def __bool__(self) -> bool:
        return self.passed is not False

    def plot(
        self, path: PathLike | None = None, *, labels: tuple[str, str] = ("", ""), title: str | None = None
    ) -> Any:
        """The curves over one another, above their deviations. Returns the Matplotlib figure."""
        return pictures.finish(pictures.draw_pairs({n: each._curves for n, each in self.items()}, labels), path, title)

    def _rows(self) -> list[list[str]]:
        rows = [[name, *(f"{value:.4g}" for value in list(vars(each).values())[:5])] for name, each in self.items()]
        return [["curve", "largest", "at", "RMS", "bias", "lag"], *rows]

    def _verdict(self) -> str:
        if self.passed is None:
            return f"The largest deviation is {self.max_deviation:.4g}; no tolerance was set."
        word, side = ("PASS", "within") if self.passed else ("FAIL", "beyond")
        return (
            f"{word}: the largest deviation, {self.max_deviation:.4g}, is {side} the tolerance of {self.tolerance:g}."
        )

    def __repr__(self) -> str:
        return f"{table(self._rows())}\n{self._verdict()}"


def compare(reference: Any, candidate: Any, *, tolerance: float | None = None) -> Comparison:
    """Each side is a curve, as (x, y) or a series; or curves by name, as a dictionary, a history or a table's path."""
    ours, theirs = curves_of(reference, "reference"), curves_of(candidate, "candidate")
    spelt = {plain_name(name): name for name in theirs}
    pairs = {name: name if name in theirs else spelt.get(plain_name(name)) for name in ours}
    if len(ours) == len(theirs) == 1:
        pairs = dict(zip(ours, theirs, strict=True))
    if not any(other is not None for other in pairs.values()):
        raise ModelError(
            f"No curves match: the reference has {listed(ours)}, the candidate {listed(theirs)}. Rename them."
        )
    deviations = {
        name: _deviation(name, ours[name], theirs[other]) for name, other in pairs.items() if other is not None
    }
    return Comparison(deviations, None if tolerance is None else number(tolerance, "tolerance", NOT_NEGATIVE))


def curves_of(given: Any, side: str, **options: Any) -> dict[str, Curve]:
    if isinstance(given, str | os.PathLike):
        read = read_table(given, **options)
        given = {name: read.curve(column) for name, column in read.columns.items()}
    elif isinstance(given, History):
        given = {name: (given.times, values) for name, values in given.items() if values.ndim == 1}
    named = given if isinstance(given, Mapping) else {"": given}
    return {
        str(name): _curve(curve, f"The {side} {name!r}" if name else f"The {side}") for name, curve in named.items()
    }


def _curve(given: Any, what: str) -> Curve:
    try:
        x, y = (given.times, given.values) if isinstance(given, Series) else (np.array(part, float) for part in given)
    except (TypeError, ValueError):
        x = y = np.empty(0)
    if x.ndim != 1 or x.shape != y.shape or len(x) < 2:
        raise ModelError(f"{what} must be (x, y), two arrays of one length and two or more points.")
    if not np.isfinite(x + y).all():
        raise ModelError(f"{what} has a value that is not finite, at x = {x[np.argmin(np.isfinite(x + y))]:g}.")
    order = np.argsort(x, kind="stable")
    return x[order], y[order]


def _deviation(name: str, reference: Curve, candidate: Curve) -> Deviation:
    (x, y), (low, high), of = reference, candidate[0][[0, -1]], f" of {name!r}" if name else ""
    span = x[-1] - x[0]
    within = (x >= low - 1e-9 * span) & (x <= high + 1e-9 * span)
    if len(np.unique(x[within])) < 2:
        raise ModelError(
            f"The curves{of} do not overlap: the reference runs from {x[0]:g} to {x[-1]:g}, and the candidate from "
            f"{low:g} to {high:g}. Check their units, such as hours for seconds, and where they start."
        )
    if (covered := np.ptp(x[within]) / span) < 0.5:
        warn(
            f"The candidate covers only {covered:.0%} of the reference{of}. Check their units, such as hours for "
            "seconds."
        )
    x, y = x[within], y[within]
    weights, errors = np.diff(np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]), np.interp(x, *candidate) - y
    bias, worst = np.average(errors, weights=weights), np.argmax(np.abs(errors))
    if abs(abs(bias) - ZERO_CELSIUS) < 25 and np.std(errors) < 25:
        raise ModelError(
            f"The curves{of} differ by about 273: check their units. The {'reference' if bias > 0 else 'candidate'} "
            'seems to be in °C and the other in kelvin. Convert it, or put the unit in its heading, as in "T [°C]".'
        )
    rms = np.sqrt(np.average(errors**2, weights=weights))
    figures = abs(errors[worst]), x[worst], rms, bias, _lag((x, y), candidate, weights)
    return Deviation(*map(float, figures), (reference, candidate))  # type: ignore[call-arg, arg-type]


def _lag(reference: Curve, candidate: Curve, weights: Floats) -> float:
    """The shift, nearest to none, at which the two shapes agree best."""
    from scipy.optimize import minimize_scalar

    (x, y), step = reference, np.ptp(reference[0]) / 400

    def misfit(shift: float) -> float:
        kept = (x + shift >= candidate[0][0]) & (x + shift <= candidate[0][-1]) & (weights > 0)
        errors = (np.interp(x + shift, *candidate) - y)[kept]
        if len(errors) < 2:
            return 1e300
        return float(np.average((errors - np.average(errors, weights=weights[kept])) ** 2, weights=weights[kept]))

    shift = 0.0
    for way in step, -step:
        while abs(shift) < 100 * step and misfit(shift + way) < misfit(shift):
            shift += way
    best = minimize_scalar(
        misfit, bounds=(shift - step, shift + step), method="bounded", options={"xatol": 1e-4 * step}
    )
    return float(best.x) if best.fun < misfit(shift) else shift
