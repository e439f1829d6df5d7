"""Users' functions need only hold at the answer, and not at every temperature or flow that a solver tries.

Beyond the range in which a function holds, it is given the value at the end of that range. Within a `trial` the
excursion is noted, and the solver raises it only if its answer stays there. Anywhere else it is raised at once.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ConvergenceError, FvsolveError, ModelError
from .._base.ranks import world

Variables = dict[str, Any]  # what a user's function is called with, by name: numbers, arrays, or None if unknown
Evaluate = Callable[[Variables], float | Floats]


class OutOfRange(ModelError):
    """A function of temperature or of flow gave an impossible value, perhaps only because an iteration overshot."""


class NoOutlet(ModelError):
    """Some part has no way to lose its heat, perhaps only until a fan starts or a switch turns."""


# What a shorter step or another start may avoid. Ranks try again only after what is known to every one of them.
RETRIED: tuple[type[FvsolveError], ...] = (ConvergenceError,) if world() else (ConvergenceError, OutOfRange)
UNSOLVED: tuple[type[FvsolveError], ...] = (ConvergenceError, NoOutlet if world() else ModelError)

SOLVED_FOR = ("T", "ambient", "m")  # the variables whose values may be a solver's guess

# An answer may pass the end of a table by this fraction, which is the error of a time step and not the table's fault.
_OVERSHOOT = 1e-4
_OVERSHOOT_AT_ZERO = 1e-9  # kg/s; for a curve that ends at no flow, where a fraction allows nothing (assumed)
# Where a function that fails is searched for a value at which it holds: kelvin, or kg/s.
_LADDER = np.unique(np.r_[np.geomspace(1e-6, 1e5, 100), np.arange(5.0, 2000, 5)])
_BISECTIONS = 40  # which find the end of a range to 1e-12 of the gap that is searched
_INWARDS = 0.05  # of the temperature at which a property vanishes: there it has a usable value
_VANISHED = 1e-3  # of that usable value; a property below this has as good as vanished (assumed)

_excursions: ContextVar[list[OutOfRange] | None] = ContextVar("excursions", default=None)


@contextmanager
def trial() -> Iterator[list[OutOfRange]]:
    """Yields the list in which excursions are noted."""
    noted: list[OutOfRange] = []
    token = _excursions.set(noted)
    try:
        yield noted
    finally:
        _excursions.reset(token)


def report_excursion(error: OutOfRange) -> None:
    """Note it within a trial, and raise it anywhere else."""
    noted = _excursions.get()
    if noted is None:
        raise error
    noted.append(error)


class Extension:
    """A user's function, extended beyond the range in which it holds by its values at the ends of that range.

    A `positive` one is a property that must not be left at zero.
    """

    def __init__(self, what: str, positive: bool) -> None:
        self._what = what
        self._positive = positive
        # The ends of the range, as far as they have been met.
        self._low = -math.inf
        self._high = math.inf

    def values(self, evaluate: Evaluate, variables: Variables, failure: Exception) -> float | Floats:
        """The values at the nearest temperatures, or flows, at which it holds. If there are none, raise `failure`.

        `evaluate` calls the function, and raises wherever it fails or gives an impossible value.
        """
        for name in SOLVED_FOR:
            if name not in variables:
                continue
            tried = np.asarray(variables[name], float)
            holds_at = partial(_holds_at, evaluate, variables, name)
            valid = self._clipped(tried, holds_at, remember=len(variables) == 1)  # with others, its range may move
            if valid is None:
                continue
            if not _is_overshoot(tried, valid):
                self._report(failure, name, tried.flat[np.argmax(np.abs(tried - valid))])
            values = evaluate(variables | {name: valid})
            if self._positive:  # a conductivity that ends by reaching zero would cut its cells off
                inwards = valid * (1 + _INWARDS * np.sign(valid - tried))
                if holds_at(inwards):
                    usable = evaluate(variables | {name: inwards})
                    values = np.where(values < _VANISHED * usable, usable, values)[()]
            return values
        raise failure

    def _clipped(self, tried: Floats, holds_at: Callable[[float | Floats], bool], remember: bool) -> Floats | None:
        valid = np.clip(tried, self._low, self._high)
        if holds_at(valid):
            return valid
        found = _nearest_valid(tried, holds_at)
        if found is None or not holds_at(found):
            return None
        if remember and found.min() > tried.min():
            self._low = found.min()
        if remember and found.max() < tried.max():
            self._high = found.max()
        return found

    def _report(self, failure: Exception, name: str, furthest: float) -> None:
        if isinstance(failure, OutOfRange):
            report_excursion(failure)
        else:
            message = f"The function for {self._what} fails at {name} = {furthest:.6g}: {failure!r}. Extend its range."
            report_excursion(OutOfRange(message))


def _holds_at(evaluate: Evaluate, variables: Variables, name: str, value: float | Floats) -> bool:
    try:
        evaluate(variables | {name: value + np.zeros(np.shape(variables[name]))})
    except Exception:  # a table or a library of properties raises what it likes beyond its range
        return False
    return True


def _is_overshoot(tried: Floats, valid: Floats) -> bool:
    return bool(np.all(np.abs(tried - valid) <= _OVERSHOOT * np.abs(valid) + _OVERSHOOT_AT_ZERO))


def _nearest_valid(tried: Floats, holds_at: Callable[[float], bool]) -> Floats | None:
    """The values that were tried, brought within the range in which a function holds; None if it holds nowhere."""
    low, middle, high = (float(value) for value in np.quantile(tried, (0, 0.5, 1)))
    if not np.isfinite(low + high):
        return None
    candidates = [middle, low, high, *_LADDER[np.argsort(np.abs(_LADDER - middle))].tolist()]
    inside = next(filter(holds_at, candidates), None)
    if inside is None:
        return None
    return np.clip(
        tried,
        furthest_holding(inside, min(low, inside), holds_at),
        furthest_holding(inside, max(high, inside), holds_at),
    )


def furthest_holding(inside: float, outside: float, holds_at: Callable[[float], bool]) -> float:
    """The furthest that one can go from `inside` towards `outside`."""
    if holds_at(outside):
        return outside
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if holds_at(middle):
            inside = middle
        else:
            outside = middle
    return inside
