"""Naming a model's inputs, and extracting its state-space form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ModelError, listed, unknown, warn
from .._network.parts import Heater, Node, Supply
from .._physics import conditions
from .._physics.controllers import Controller
from .._physics.series import Series
from .._physics.signals import Levels, Signal, sources_of
from .._physics.values import Input
from .._problem import Equations, Snapshot
from .._solve.run import Start
from .._solve.steady import steady_state
from .linear import Linearised
from .projection import balanced, span

_DRIVEN = {
    conditions.Power: "watts", conditions.PowerDensity: "watts_per_m3", conditions.Temperature: "value",
    conditions.HeatFlux: "value", conditions.Convection: "ambient", conditions.Radiation: "ambient",
    conditions.Inlet: "temperature", Heater: "watts", Node: "temperature", Supply: "temperature",
}  # fmt: skip


class Knob(Signal):
    def __init__(self, level: float) -> None:
        self._level = level

    def _at(self, time: float, levels: Levels) -> float:
        return levels.get(self, self._level)


def by_name(given: Any, what: str) -> dict[str, Any]:
    if isinstance(given, Sequence) and all(isinstance(name, str) for name in given):
        given = {name: name for name in ([given] if isinstance(given, str) else given)}
    if not isinstance(given, Mapping) or not given:
        raise ModelError(f"{what} must be a list of names, or a dictionary by name, not {given!r}.")
    return dict(given)


def place_knobs(inputs: Mapping[str, Any], tables: Sequence[dict[Any, Any]], time: float) -> list[Signal]:
    """A signal for each input. Where it is a key, a knob takes the place of that entry's value in `tables`."""
    signals = []
    for name, given in inputs.items():
        if isinstance(given, Controller):
            raise ModelError(f"The input {name!r} is a controller. Name the key that it drives, and give it to run.")
        if isinstance(given, Signal):
            signals.append(given)
            continue
        key, kind = given if isinstance(given, tuple) and isinstance(given[-1], type) else (given, object)
        entries = [
            (table, list(t) if isinstance(t := table[key], list | tuple) else [t]) for table in tables if key in table
        ]
        found = [
            (table, things, slot)
            for table, things in entries
            for slot, thing in enumerate(things)
            if isinstance(thing, kind) and getattr(thing, _DRIVEN.get(type(thing), ""), None) is not None
            and not conditions.joined_to(thing)
        ]  # fmt: skip
        if not found:
            raise ModelError(
                unknown("source, condition or part to drive", key, [k for t in tables for k in t if isinstance(k, str)])
            )
        if len(found) > 1:
            kinds = [type(things[slot]).__name__ for _, things, slot in found]
            raise ModelError(f"{key!r} has {listed(kinds)}. Say which is the input, as in ({key!r}, fv.{kinds[0]}).")
        table, things, slot = found[0]
        field = _DRIVEN[type(things[slot])]
        signals.append(Knob(Input(getattr(things[slot], field), f"The input {name!r}", variables="t").at(None, time)))
        things[slot] = replace(things[slot], **{field: signals[-1]})
        table[key] = things if len(things) > 1 else things[0]
    return signals


def extract(
    equations: Equations, about: Start, time: float, signals: list[Signal], read: Callable[[Snapshot], Floats],
    volumes: Floats, tolerance: float,
) -> tuple[dict[str, Floats], float]:  # fmt: skip
    """The arrays of a reduced model, and its error. `volumes` are the cells'."""
    heat, levels, flow = equations.heat, Levels(), None
    if len(heat.first_masses):
        raise ModelError("A model with a tank cannot be reduced: its mass is no linear state.")
    for value in equations.inputs:
        value.levels = levels
    level = (
        each
        for v in equations.inputs
        for each in sources_of(v.signal)
        if isinstance(each, Series) and not np.ptp(each.values)
    )
    driven = {*sources_of(*signals), *level}
    if held := [
        v.what for v in equations.inputs if "t" in v.depends and not (v.signal and set(v.signal._sources()) <= driven)
    ]:
        warn(f"{held[0]} varies in time but is no input, so it is held at its value at t = {time:g} s.")
    if equations.flow is not None or about.temperature is None:
        done = steady_state(
            equations, about.temperature, about.motion, time, 1e-6, 1000, lambda _: None, about.temperature is not None
        )
        rises, flow = done.heat.rises, done.flow
    else:
        rises = about.temperature - equations.reference
    for carrier in equations.field and equations.field.streams, equations.circuit and equations.circuit.transport:
        if carrier:
            carrier.lift_limits()
    state = heat.evaluate(rises, equations.reference, time, flow and flow.motion.flows)
    state = heat.again(state, rises)  # the surfaces settle fully, so that small differences can be taken
    heat.require_outlet(state)
    system = Linearised(heat, state, signals, levels, lambda state: read(Snapshot(equations, state, flow)))
    if system.is_curved() or (equations.flow is not None and equations.flow.fluids.follow_temperature):
        where = "the given state" if about.temperature is not None else f"its steady state at t = {time:g} s"
        warn(f"The model is not linear, so it is linearised about {where}, and holds only near that.")
    for number in np.flatnonzero(~system.loads.any(axis=1)):
        raise ModelError(
            f"Input {number + 1} changes no heat in the model. Use the very object that the model was given."
        )

    settling = system.solve(0.0, system.gain, 1e-7)  # to where the tangent is in balance
    rest, count = rises + equations.reference + settling, len(signals)
    # A uniform start differs from rest by these two fields, so the loads that would hold them count as inputs.
    middle = float(np.average(rest, weights=system.capacity))
    starts = np.array([np.ones(len(rest)), rest - middle + 1e-6])
    loads = np.vstack([system.loads, *(system.images(start)[0] for start in starts)])
    steady = np.vstack([*(system.solve(0.0, load, 1e-7) for load in system.loads), starts])
    basis = span(system, loads, steady, tolerance)
    volumes = np.pad(volumes, (0, len(rest) - len(volumes)))
    found = balanced(basis, 1 / np.abs(steady).max(axis=1), volumes, tolerance)
    outputs, fields = basis.projected()[3], basis.vectors[:, : np.count_nonzero(volumes)]
    of_inputs = found.of_inputs[:, :count]
    return {
        "A": found.A,
        "B": found.B[:, :count],
        "C": outputs @ found.of_states,
        "D": outputs @ of_inputs + system.feedthrough,
        "input_offsets": system.inputs,
        "output_offsets": system.outputs + system.images(settling)[1],
        "uniform_start": np.linalg.solve(found.A, found.B[:, count:]) @ [[-1, middle], [0, 1]],
        "field_offset": rest[: fields.shape[1]],
        "field_modes": (np.hstack([found.of_states, of_inputs]).T @ fields).astype(np.float32),
    }, found.error
