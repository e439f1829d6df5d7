"""Inputs that are numbers, tables or functions, checked wherever they are evaluated."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats, point_text
from .._errors import ModelError
from .._functions import UserFunction, coordinates
from .series import Series

Value = float | Series | Callable[..., Any] | Floats

ZERO_CELSIUS = 273.15


def celsius(degrees: Any) -> Any:
    """Degrees Celsius in kelvin: a number, or an array of them."""
    return (np.asarray(degrees, float) if isinstance(degrees, list | tuple) else degrees) + ZERO_CELSIUS


class OutOfRange(ModelError):
    """A function of temperature gave an impossible value, perhaps only because an iteration overshot."""


@dataclass(frozen=True)
class Range:
    demand: str
    low: float = -np.inf
    high: float = np.inf

    def offenders(self, values: Any) -> Any:
        return np.flatnonzero(~(np.isfinite(values) & (values >= self.low) & (values <= self.high)))


FINITE = Range("a finite number")
POSITIVE = Range("positive and finite", float(np.finfo(float).tiny))
NOT_NEGATIVE = Range("finite and not negative", 0)
FRACTION = Range("between 0 and 1", 0, 1)
KELVIN = Range("in kelvin, so finite and not negative (write degrees Celsius as fv.celsius(-30))", 0)


def is_number(value: object) -> bool:
    is_scalar_array = isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "fiu"
    return is_scalar_array or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def is_by_cell(value: Any) -> bool:
    """Whether this is an array of numbers, or a FiPy variable that holds one."""
    array = getattr(value, "value", None) if hasattr(value, "mesh") else value
    return isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in "fiu"


def number(value: Any, what: str, allowed: Range = FINITE) -> float:
    if not is_number(value) or len(allowed.offenders(float(value))):
        raise ModelError(f"{what} must be {allowed.demand}, not {value!r}.")
    return float(value)


class Place(Protocol):
    @property
    def points(self) -> Floats: ...
    def pick(self, array: Floats, what: str) -> Floats: ...


class Input:
    """A user's value with its name and range. `variables` are those that it may depend on."""

    def __init__(self, given: Any, what: str, allowed: Range = FINITE, variables: str = "xyztT") -> None:
        self.what, self._allowed = what, allowed
        self.series = given if isinstance(given, Series) else None
        self._function: UserFunction | None = None
        self._array: Floats | None = None
        self.constant: Any = None
        self.depends: frozenset[str] = frozenset()
        if self.series is not None and "t" in variables:
            self.depends = frozenset("t")
            self._check(self.series.values, {"t": self.series.times})
        elif is_by_cell(given) and "x" in variables:
            self.depends, self._array = frozenset("x"), np.array(given, float)
            self._check(self._array, {"cell": np.arange(len(self._array))})
        elif callable(given) and self.series is None and not is_by_cell(given):
            self._function = UserFunction(given, tuple(variables), what, ModelError)
            self.depends = frozenset(self._function.parameters)
        elif is_number(given):
            self.constant = self._check(float(given), {})
        else:
            table = "a fv.Series, " if "t" in variables else ""
            raise ModelError(f"{what} must be a number, {table}or a function of {', '.join(variables)}, not {given!r}.")

    @property
    def varies_in_space(self) -> bool:
        return bool(self.depends & set("xyz"))

    def at(self, place: Place | None, time: float = 0.0, temperature: Any = None) -> Any:
        """A number, or one for each cell or face of the place, which is only needed if the input varies in space."""
        if self._array is not None and place is not None:
            return place.pick(self._array, self.what)
        if self.series is not None:
            self.series._require_span(time, time, self.what)
            return float(self.series(time))
        if self._function is None:
            return self.constant
        variables = {"t": time, "T": temperature} | (
            coordinates(place.points) if place and self.varies_in_space else {}
        )
        variables = {name: variables[name] for name in self._function.parameters}
        returned = self._function(variables)
        shape = np.broadcast_shapes(*map(np.shape, variables.values()))
        try:
            values = np.broadcast_to(np.asarray(returned).astype(float, casting="same_kind"), shape)
        except (TypeError, ValueError):
            raise ModelError(
                f"The function for {self.what} must return one real number for each point, not {returned!r:.80}."
            ) from None
        return self._check(values if shape else float(values), variables)

    def _check(self, values: Any, variables: dict[str, Any]) -> Any:
        for bad in self._allowed.offenders(values)[:1]:
            place = [np.broadcast_to(value, np.shape(values)).flat[bad] for value in variables.values()]
            where = f" at ({', '.join(variables)}) = {point_text(np.array(place))}" if variables else ""
            raise (OutOfRange if "T" in variables else ModelError)(
                f"{self.what} must be {self._allowed.demand}, but is {np.ravel(values)[bad]:g}{where}."
            )
        return values


class VectorInput:
    """A number, or a vector: a sequence of values, or a function that returns one."""

    def __init__(self, given: Any, what: str, allowed: Range = FINITE, variables: str = "xyzt") -> None:
        self.what, self._allowed = what, allowed
        self._function = (
            UserFunction(given, tuple(variables), what, ModelError)
            if callable(given) and not isinstance(given, Series)
            else None
        )
        self._is_vector = isinstance(given, list | tuple) or np.ndim(given) == 1
        self.parts = [Input(part, what, allowed, variables) for part in (given if self._is_vector else [given])]
        self.depends = frozenset().union(*(part.depends for part in self.parts))

    def at(self, place: Place, time: float = 0.0) -> Any:
        """A number or one for each point, or else a row for each point."""
        count, dim = place.points.shape
        if self._function is None:
            found = [part.at(place, time) for part in self.parts]
            if not self._is_vector:
                return found[0]
        else:
            found = self._function({"t": time} | coordinates(place.points))
            if np.ndim(found if isinstance(found, np.ndarray) else 0) == 2:
                found = list(found.T if found.shape[0] == count != dim else found)  # type: ignore[attr-defined]
            elif not isinstance(found, list | tuple) and (self.depends & set("xyz") or np.ndim(found) == 0):
                return self.parts[0].at(place, time)
        if not dim <= len(found) <= 3 or any(np.any(extra) for extra in found[dim:]):
            raise ModelError(f"{self.what} has {len(found)} components, but the mesh has {dim} dimensions.")
        vectors = np.column_stack([np.broadcast_to(np.asarray(part, float), count) for part in found[:dim]])
        if not np.isfinite(vectors).all():
            raise ModelError(f"{self.what} must be finite, but is not at t = {time:g} s.")
        return vectors


def slope(function: Callable[[Floats], Floats], values: Floats, at_values: Floats) -> Floats:
    """A derivative against temperature, from its rise over a millikelvin."""
    return (function(values + 1e-3) - at_values) / 1e-3
