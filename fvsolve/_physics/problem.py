"""A model's statement, checked and placed on its mesh, from which each solve builds its own equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .._errors import ModelError
from .._mesh.domain import Domain
from . import placement
from .conditions import Inlet, Outlet, inputs_of
from .flow import Flow, FlowState
from .flow_fields import FlowFields
from .fluids import Fluids
from .heat import Heat, HeatState
from .materials import Fluid
from .openings import Openings
from .streams import Streams
from .values import number

ROOM_TEMPERATURE = 293.15  # of a flow that is told nothing about heat


@dataclass(frozen=True, eq=False)
class Equations:
    """Temperatures are solved for as rises over `reference`. `isothermal` means that nothing heats or cools."""

    heat: Heat
    flow: Flow | None
    reference: float
    isothermal: bool


class Problem:
    def __init__(
        self, domain: Domain, materials: Any, sources: Any, boundaries: Any, contacts: Any, gravity: Any
    ) -> None:
        self.domain, self._gradients = placement.place_periodic(domain, boundaries)
        domain, self._gravity = self.domain, _gravity(gravity, domain)
        self.materials = placement.place_materials(domain, materials)
        wet = np.zeros(domain.geometry.n_cells, bool)
        for place in self.materials:
            wet[place.indices] = isinstance(place.things[0], Fluid)
        self.flows = bool(wet.any())
        self._sources, self._contacts = (
            placement.place_sources(domain, sources),
            placement.place_contacts(domain, contacts),
        )
        self._walls, self._openings = placement.place_boundaries(domain, boundaries, wet)
        for place in self._openings:
            if (
                isinstance(place.things[0], Inlet)
                and place.things[0].temperature is None
                and (self._walls or self._sources)
            ):
                raise ModelError(f"This model has heat, so the Inlet on {place.label!r} needs a temperature.")
        self.heat_on(domain)

    def heat_on(self, domain: Domain) -> Heat:
        return Heat(domain, self.materials, self._sources, self._walls, self._contacts)

    def equations(self, time: float, initial: Floats | None = None) -> Equations:
        """`initial` is the temperature from which a run starts."""
        heat = self.heat_on(self.domain)
        given = heat.walls.given_temperatures(time)
        for place in self._openings:
            if isinstance(place.things[0], Outlet) and place.things[0].temperature is not None:
                given.append(np.atleast_1d(inputs_of(place.things[0])["temperature"].at(place, time)))
        known = given if initial is None else [initial]
        reference = float(min(map(np.min, known)) + max(map(np.max, known))) / 2 if known else ROOM_TEMPERATURE
        isothermal = not given and not self._walls and not self._sources and (initial is None or not np.ptp(initial))
        if not self.flows:
            return Equations(heat, None, reference, False)

        fluids = Fluids(self.domain, self.materials, self._contacts, self._gravity)
        openings = Openings(fluids, self._openings)
        defaults = np.full(fluids.kinds.max() + 1, np.mean([*map(np.mean, given)]) if given else reference)
        feeds = [inlet for inlet in openings.inlets if "temperature" in inlet.inputs]
        kinds = [fluids.kinds[fluids.geometry.owner[fluids.geometry.boundary][inlet.walls[0]]] for inlet in feeds]
        means = np.array([np.mean(inlet.inputs["temperature"].at(inlet.place, time)) for inlet in feeds])
        for kind in set(kinds):
            defaults[kind] = means[np.equal(kinds, kind)].mean()
        fluids.settle(defaults)
        if not known:
            reference = fluids.fillings[0].reference
        openings.at(time)
        heat.add_streams(Streams(fluids, openings, self.materials, reference))
        return Equations(heat, Flow(fluids, openings, self._gradients), reference, isothermal)


class Snapshot:
    """The solved fields at one moment. It keeps no solver, so that a result costs only its own memory."""

    def __init__(
        self,
        problem: Problem,
        equations: Equations,
        heat: HeatState,
        flow: FlowState | None = None,
        stored: Floats | None = None,
    ) -> None:
        self.domain, self.materials, self.heat, self.stored = problem.domain, problem.materials, heat, stored
        self.streams = equations.heat.streams
        self.flow = None if flow is None or equations.flow is None else FlowFields(equations.flow, flow)


def _gravity(given: Any, domain: Domain) -> Floats | None:
    if given is None:
        return None
    dim = domain.geometry.dim
    if np.ndim(given) != 1 or not dim <= len(given) <= 3 or any(given[dim:]):
        raise ModelError(f"gravity must be a vector of {dim} components in m/s², as in (0, -9.81), not {given!r}.")
    gravity = np.array([number(part, "gravity") for part in given[:dim]])
    if domain.geometry.axisymmetric and gravity[0]:
        raise ModelError("On an axisymmetric mesh x is the radius, so gravity must lie along y.")
    return gravity if gravity.any() else None
