"""A model as plain numbers and words by part, from which an edit between two runs can be told and named.

A function counts by its values, so that moving it in the script is no edit, and changing a constant that it uses is.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import SupportsFloat

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import FvsolveError
from ..._base.functions import UserFunction
from ..._equations.network.layout import Layout
from ..._equations.problem import Equations
from ..._inputs.controllers import Controller
from ..._inputs.placement import Placed
from ..._inputs.series import Series
from ..._inputs.signals import Derived, Signal
from ..._inputs.values import Input, is_by_cell, is_number

Fingerprint = dict[str, list[float | str]]

_CALLS = 101  # of each function
# Irrational strides, one for each variable, that spread the calls evenly through all of them together.
_PRIMES = {"x": 2, "y": 3, "z": 5, "t": 7, "T": 11, "m": 13, "ambient": 17}
_STRIDES = {name: math.sqrt(prime) % 1 for name, prime in _PRIMES.items()}
_AROUND = 0.3  # temperatures are tried within this fraction of the run's reference
_LOWEST_FLOW_DECADE = -3  # mass flows are tried from a gram a second
_FLOW_DECADES = 5  # to a hundred kilograms a second
_SAME = 1e-9  # the relative round-off allowed, as between sums on different numbers of ranks
_HUGE = 1e100  # stands for infinity in a sum


def fingerprint(
    equations: Equations, initial: Floats, probes: Mapping[str, object], span: tuple[float, float]
) -> Fingerprint:
    """The numbers and words of each part, under the name that an error would give it. They are alike on all ranks.

    Whatever follows time counts within `span`, in s.
    """
    parts: dict[str, list[object]] = {}
    if equations.field is not None:
        for kind, place in equations.field.terms.setting:
            parts.setdefault(f"the {kind} of {place.label!r}", []).extend([_extent(place), place.stated])
    if equations.flow is not None:
        parts["gravity"] = [equations.flow.fluids.gravity]
        if equations.flow.closure is not None:
            parts["the turbulence"] = [equations.flow.closure.model]
        for fan in equations.flow.jumps.fans:  # the reader has no flows at which to try a curve
            parts[f"the curve of Fan on {fan.label!r}"] = [fan.sampled_curve(span[0])]
    for value in equations.inputs:
        parts.setdefault(value.what[:1].lower() + value.what[1:], []).append(value)
    if equations.circuit is not None:
        parts |= _network_parts(equations.circuit.layout)
    halo = equations.heat.halo
    owned = halo.zero_ghosts(initial.copy())
    parts["the initial state"] = [halo.sum(np.array([owned.sum(), owned @ owned]))]
    for name, given in probes.items():
        reads_a_result = callable(given) and not isinstance(given, Signal)  # so it cannot be tried here
        parts[f"the probe {name!r}"] = [None if reads_a_result else given]
    reader = _Reader(equations, span)
    return {name: list(reader.words(stated)) for name, stated in parts.items()}


def _network_parts(layout: Layout) -> dict[str, list[object]]:
    parts: dict[str, list[object]] = {}
    for pieces in layout.stores, layout.links, layout.linings, layout.ports, layout.branches:
        for piece in pieces:
            parts.setdefault(f"the part {piece.name!r}", []).append(piece)
    for heater in layout.heaters:
        parts[f"the part {heater.name!r}"] = [heater.nodes]
    return parts


def first_edit(old: Fingerprint, new: Fingerprint) -> str | None:
    """The name of a part that differs, or that only one of them has."""
    for name in old | new:
        before = old.get(name, [])
        now = new.get(name, [])
        if len(before) != len(now) or not all(map(_same, before, now)):
            return name
    return None


def _same(one: float | str, other: float | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return math.isclose(one, other, rel_tol=_SAME)


def _extent(place: Placed) -> Floats:
    """Sums that tell these cells or faces from others, however the mesh is split among ranks."""
    geometry = place.domain.geometry
    halo = geometry.face_halo if place.on_faces else geometry.halo
    sizes = geometry.areas if place.on_faces else geometry.volumes
    weights = sizes[place.indices] * halo.owns(place.indices)
    offsets = 1 + (place.points - place.domain.shape.bounds[0]) / geometry.extent
    return halo.sum(np.append(weights.sum(), weights @ offsets))


def _sums(values: Floats) -> Iterator[float]:
    """Unevenly weighted, so that order counts; and of each sign apart, so that nothing cancels."""
    flat = np.nan_to_num(np.ravel(values).astype(float), posinf=_HUGE, neginf=-_HUGE)
    weights = 1 + np.arange(1, len(flat) + 1) * _STRIDES["x"] % 1
    yield float(np.maximum(flat, 0) @ weights)
    yield float(np.minimum(flat, 0) @ weights)


class _Reader:
    """Turns whatever a model states into numbers and words. It calls every function at the same points."""

    def __init__(self, equations: Equations, span: tuple[float, float]) -> None:
        self._span = span
        shares = {name: np.arange(1, _CALLS + 1) * stride % 1 for name, stride in _STRIDES.items()}
        self._variables = {name: np.zeros(_CALLS) for name in "xyz"}
        if equations.field is not None:
            for name, low, high in zip("xyz", *equations.field.domain.shape.bounds, strict=False):
                self._variables[name] = low + (high - low) * shares[name]
        self._variables["t"] = span[0] + (span[1] - span[0]) * shares["t"]
        self._variables["m"] = 10 ** (_FLOW_DECADES * shares["m"] + _LOWEST_FLOW_DECADE)
        for name in ("T", "ambient"):
            self._variables[name] = equations.reference * (1 + _AROUND * (2 * shares[name] - 1))
        self._known: dict[int, list[float]] = {}  # by the identity of a function

    def words(self, thing: object) -> Iterator[float | str]:
        """Those that stand for this thing and all that it holds. Checkpoints store them, so they must not change."""
        if isinstance(thing, Input):
            yield from self.words(thing.given)
        elif isinstance(thing, Signal):
            yield from self._of_signal(thing)
        elif is_number(thing) and isinstance(thing, SupportsFloat):
            yield float(thing) if math.isfinite(thing) else str(thing)
        elif isinstance(thing, np.ndarray) or is_by_cell(thing):
            yield from _sums(np.asarray(thing))
        elif isinstance(thing, list | tuple):
            for item in thing:
                yield from self.words(item)
        elif callable(thing):
            if id(thing) not in self._known:
                self._known[id(thing)] = self._of_function(thing)
            yield from self._known[id(thing)]
        elif dataclasses.is_dataclass(thing):
            yield type(thing).__name__
            # What is left at its default is skipped, so that a later release may add to these classes.
            for item in dataclasses.fields(thing):
                stated = getattr(thing, item.name)
                if stated is not item.default:
                    yield from self.words(stated)
        else:
            yield str(thing)

    def _of_signal(self, signal: Signal) -> Iterator[float | str]:
        if isinstance(signal, Series):
            first, last = np.clip(self._span, *signal.times[[0, -1]])
            inside = (signal.times > first) & (signal.times < last)
            times = np.r_[first, signal.times[inside], last]
            middles = (times[1:] + times[:-1]) / 2
            yield from _sums(signal(middles) * np.diff(times))
        elif isinstance(signal, Controller):
            yield signal._description
            yield from self.words(signal._settings)
        elif isinstance(signal, Derived):
            yield signal._operation.__name__
            yield from self.words(signal._operands)

    def _of_function(self, given: Callable[..., object]) -> list[float]:
        try:
            function = UserFunction(given, tuple(self._variables), "", FvsolveError)
        except FvsolveError:  # one of our own, whose inputs are counted by themselves
            return []
        values = []
        for call in range(_CALLS):
            variables = {name: tried[[call]] for name, tried in self._variables.items()}
            try:
                values.append(float(np.sum(function(variables | {"t": float(self._variables["t"][call])}))))
            except Exception:  # it need not hold where we happen to try it
                values.append(0.0)
        return list(_sums(np.array(values)))
