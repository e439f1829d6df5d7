"""Fitting a model's parameters to curves, and saying how well they are known."""

import itertools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ConvergenceError, ModelError, unknown, warn
from .._physics.values import FRACTION, number
from .._text import table
from .compare import Comparison, Curve, compare, curves_of


@dataclass(frozen=True, eq=False)
class Calibration:
    """`fitted` compares the model with the data that it was fitted to, and `held_out` with the rest."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlation: Floats
    fitted: Comparison
    held_out: Comparison | None

    def _rows(self) -> list[list[str]]:
        rows = [[name, *(f"{x:.5g}" for x in (value, *self.intervals[name]))] for name, value in self.values.items()]
        return [["parameter", "fitted", "from", "to"], *rows]

    def _verdict(self) -> str:
        rest = "no data was kept out" if self.held_out is None else f"{self.held_out.rms:.4g} on the data kept out"
        return f"RMS deviation {self.fitted.rms:.4g} on the fitted data; {rest}."

    def __repr__(self) -> str:
        return f"{table(self._rows())}\n{self._verdict()}"


def calibrate(
    function: Callable[..., Any],
    parameters: Mapping[str, tuple[float, float, float]],
    data: Any,
    *,
    hold_out: float | Collection[str] = 0.25,
    confidence: float = 0.95,
) -> Calibration:
    """Fit `function(**parameters)` to `data`; both are curves, as for `compare`. A parameter is (guess, low, high).

    `hold_out` is kept out of the fit: a fraction at the end of every curve, or whole curves by name.
    """
    from scipy import optimize, stats

    names, (guess, low, high) = list(parameters), _bounds(parameters)
    fitting, spared = _split(curves_of(data, "data"), hold_out)
    if sum(len(x) for x, _ in fitting.values()) <= len(names):
        raise ModelError(f"{len(names)} parameters need more points than that to be fitted to.")
    sizes = np.where(guess != 0, np.abs(guess), np.minimum(high - low, 1))

    def model(scaled: Floats) -> dict[str, Curve]:
        curves = curves_of(function(**dict(zip(names, (scaled * sizes).tolist(), strict=True))), "model's curve")
        return dict(zip(fitting, curves.values(), strict=True)) if len(curves) == len(fitting | spared) == 1 else curves

    def misfits(scaled: Floats) -> Floats:
        curves = model(scaled)
        for name, (x, _) in fitting.items():
            if name not in curves:
                raise ModelError(unknown("curve of the model", name, curves))
            if max(curves[name][0][0] - x[0], x[-1] - curves[name][0][-1]) > 0.02 * np.ptp(x):
                raise ModelError(f"The model's curve {name!r} does not cover the data, from {x[0]:g} to {x[-1]:g}.")
        return np.concatenate([np.interp(x, *curves[name]) - y for name, (x, y) in fitting.items()])

    def slopes(scaled: Floats) -> Floats:
        """By steps long enough to rise above an adaptive solver's noise."""
        steps = 2e-3 * np.maximum(np.abs(scaled), 0.1)
        steps *= np.where((scaled + steps) * sizes > high, -1, 1)
        here = misfits(scaled)
        return np.column_stack([misfits(scaled + step) - here for step in np.diag(steps)]) / steps

    compare(fitting, model(guess / sizes))  # refuses a mismatch of units before any fitting
    fit = optimize.least_squares(
        misfits, guess / sizes, slopes, (low / sizes, high / sizes), ftol=1e-5, xtol=1e-5, max_nfev=100
    )
    if not fit.success:
        raise ConvergenceError(f"The fit did not settle: {fit.message} Give better guesses, or fewer parameters.")

    # Misfits that run in streaks, as a model's own error does, are worth fewer independent points.
    errors, freedom = fit.fun, len(fit.fun) - len(names)
    streak = float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors or 1), 0, 1 - 2 / max(len(errors), 2)))
    _, strengths, ways = np.linalg.svd(fit.jac, full_matrices=False)
    spread = (ways.T / np.maximum(strengths, 1e-12 * strengths[0] + 1e-150) ** 2) @ ways
    widths = np.sqrt(np.diag(spread) * (errors @ errors) / freedom * (1 + streak) / (1 - streak)) * sizes
    widths *= stats.t.ppf((1 + number(confidence, "confidence", FRACTION)) / 2, freedom)
    values, correlation = fit.x * sizes, spread / np.sqrt(np.diag(spread)) / np.sqrt(np.diag(spread))[:, None]
    for one, other in itertools.combinations(range(len(names)), 2):
        if abs(correlation[one, other]) > 0.99:
            warn(
                f"The data cannot tell {names[one]!r} from {names[other]!r}: their correlation is "
                f"{correlation[one, other]:+.4f}. Fix one of them, or add data that parts them."
            )
    for at in np.flatnonzero(~fit.jac.any(axis=0)):
        warn(f"{names[at]!r} has no effect on the fitted curves, so the data says nothing of it.")
    for at in np.flatnonzero(np.minimum(values - low, high - values) < 1e-4 * sizes):
        warn(f"{names[at]!r} ended on its bound, {values[at]:g}, so its interval means little.")
    ends, curves = (
        zip(np.maximum(values - widths, low).tolist(), np.minimum(values + widths, high).tolist(), strict=True),
        model(fit.x),
    )
    return Calibration(
        dict(zip(names, values.tolist(), strict=True)), dict(zip(names, ends, strict=True)), correlation,
        compare(fitting, curves), compare(spared, curves) if spared else None,
    )  # fmt: skip


def _bounds(parameters: Mapping[str, Any]) -> Floats:
    for name, given in parameters.items():
        if np.shape(given) != (3,) or not given[1] <= given[0] <= given[2] or given[1] == given[2]:
            raise ModelError(
                f"The parameter {name!r} must be (guess, low, high), with the guess between; not {given!r}."
            )
    if not parameters:
        raise ModelError("There are no parameters to fit.")
    return np.array(list(parameters.values()), float).T


def _split(curves: dict[str, Curve], hold_out: Any) -> tuple[dict[str, Curve], dict[str, Curve]]:
    if isinstance(hold_out, Collection):
        names = [hold_out] if isinstance(hold_out, str) else hold_out
        for name in (name for name in names if name not in curves):
            raise ModelError(unknown("curve", name, curves))
        return {name: curve for name, curve in curves.items() if name not in names}, {
            name: curves[name] for name in names
        }
    fitting, spared = dict[str, Curve](), dict[str, Curve]()
    for name, (x, y) in curves.items():
        cut = len(x) - round(number(hold_out, "hold_out", FRACTION) * len(x))
        fitting[name] = x[:cut], y[:cut]
        spared |= {name: (x[cut:], y[cut:])} if len(x) - cut > 1 else {}
    return fitting, spared
