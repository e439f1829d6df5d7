"""A model's statement, checked and placed on its mesh, from which each solve builds its own equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ModelError
from .._inputs import placement
from .._inputs.conditions import HeatFlux, Inlet, Opening, Outlet, inputs_of
from .._inputs.materials import Fluid, Material, melting_range
from .._inputs.turbulence import SST
from .._inputs.values import ROOM_TEMPERATURE, Input, flattened, number
from .._mesh.domain import Domain
from .flow.boundaries import FlowBoundaries
from .flow.fluids import Fluids
from .flow.momentum import Flow
from .flow.reference_state import default_references
from .heat.energy import Energy
from .heat.periodic import PeriodicHeating
from .heat.streams import Streams
from .heat.terms import HeatTerms
from .joined import Joined
from .joints import attach
from .network.circuit import Circuit
from .network.layout import Layout
from .statement import Statement
from .system import System, as_system


@dataclass(frozen=True, eq=False)
class Equations:
    """The `heat` of a model as one system, the `field` and the `circuit` that it is made of, and the `flow`.

    `isothermal` means that nothing heats or cools.
    """

    heat: System
    field: Energy | None = None
    circuit: Circuit | None = None
    flow: Flow | None = None
    isothermal: bool = False

    @property
    def reference(self) -> float:
        return self.heat.reference

    @property
    def inputs(self) -> list[Input]:
        of_flow = [] if self.flow is None else self.flow.inputs
        return flattened([*self.heat.inputs, *of_flow])

    @property
    def radiates(self) -> bool:
        if self.field is not None and (self.field.terms.walls.radiates or self.field.terms.wetted is not None):
            return True
        return self.circuit is not None and self.circuit.layout.radiates


def network_equations(layout: Layout, time: float, initial: Floats | None = None) -> Equations:
    """`initial` is the temperature from which a run starts."""
    circuit = Circuit(layout, _middle(_fixed_in(layout, time) if initial is None else [initial]))
    return Equations(as_system(circuit), circuit=circuit)


class Problem:
    """`network` is the user's own, and `layout` that with the nodes of an enclosure added.

    `whole` gives the domain, or on ranks the mesh that it is a piece of.
    """

    def __init__(
        self,
        domain: Domain,
        network: Layout,
        *,
        whole: Callable[[], Domain],
        materials: object,
        sources: object,
        boundaries: object,
        contacts: object,
        gravity: object,
        turbulence: object,
        emissivities: object,
    ) -> None:
        domain, pairs = placement.place_periodic(domain, boundaries, whole)
        gravity = _gravity(gravity, domain)
        filled = placement.place_materials(domain, materials)
        wet = np.zeros(domain.geometry.n_cells, bool)
        for place in filled:
            wet[place.indices] = isinstance(place.stated[0], Fluid)
        heated = placement.place_sources(domain, sources)
        joints = placement.place_contacts(domain, contacts)
        on_heat, on_flow = placement.place_boundaries(domain, boundaries, wet)
        radiating = placement.place_emissivities(domain, emissivities, wet, joints, on_flow)

        self.domain, self.network = domain, network
        self.statement = Statement(
            filled, heated, on_heat, on_flow, joints, pairs, gravity, _turbulence(turbulence, filled), radiating
        )
        self.flows = domain.geometry.halo.any(wet.any())
        self.fluid_cells = int(wet.sum())
        if on_heat or heated:
            _require_inlet_temperatures(self.statement)
        self.layout = attach(self.heat_terms(), network)[0]

    def heat_terms(self) -> HeatTerms:
        return HeatTerms(self.domain, self.statement)

    def equations(self, time: float, initial: Floats | None = None) -> Equations:
        """`initial` is the temperature from which a run starts."""
        terms, statement, halo = self.heat_terms(), self.statement, self.domain.geometry.halo
        given = self._given_temperatures(terms, time)
        span = None if initial is None else np.array([halo.min(initial.min()), halo.max(initial.max())])
        known = given if span is None else [span]
        reference = _middle(known)
        if not self.flows:
            if entering := self._periodic_temperatures():
                raise ModelError(f"{entering[0].what} is that of a fluid, and none of the materials is a fv.Fluid.")
            return self._with_network(Energy(terms, reference), None, isothermal=False)

        fluids = Fluids(self.domain, statement.materials, statement.contacts, statement.gravity)
        boundaries = FlowBoundaries(fluids, statement.flow_boundaries)
        fluids.set_references(default_references(fluids, boundaries, terms.walls, given, initial, reference, time))
        if not known:
            reference = float(halo.max(fluids.reference[fluids.regions[0].cells].max(initial=0)))
        boundaries.at(time)  # which checks them
        streams = Streams(fluids, boundaries, reference)
        periodic = None
        if self._warms_each_period(terms, streams, steady=initial is None):
            periodic = PeriodicHeating(fluids, statement.periodic_pairs, streams.content.factors)
        is_heated = bool(given or statement.heat_boundaries or statement.sources or self.network.names)
        isothermal = not is_heated and (span is None or not np.ptp(span))
        flow = Flow(fluids, boundaries, statement.periodic_pairs, statement.turbulence)
        return self._with_network(Energy(terms, reference, streams, periodic), flow, isothermal)

    def _with_network(self, field: Energy, flow: Flow | None, isothermal: bool) -> Equations:
        if not self.layout.names:
            return Equations(as_system(field), field, None, flow, isothermal)
        layout, radiosities = attach(field.terms, self.network)
        circuit = Circuit(layout, field.reference)
        return Equations(as_system(Joined(field, circuit, radiosities)), field, circuit, flow, isothermal)

    def _given_temperatures(self, terms: HeatTerms, time: float) -> list[Floats]:
        given = terms.walls.given_temperatures(time) + _fixed_in(self.layout, time)
        for place in self.statement.flow_boundaries:
            condition = place.stated[0]
            if isinstance(condition, Outlet | Opening) and condition.temperature is not None:
                given.append(place.everywhere(inputs_of(condition)["temperature"].at(place, time)))
        return given + [np.array([value.at(None, time)]) for value in self._periodic_temperatures()]

    def _periodic_temperatures(self) -> list[Input]:
        return [pair.temperature for pair in self.statement.periodic_pairs if pair.temperature is not None]

    def _warms_each_period(self, terms: HeatTerms, streams: Streams, steady: bool) -> bool:
        """Whether temperature rises from each period to the next, as it must where only a periodic flow cools."""
        pairs, entering = self.statement.periodic_pairs, self._periodic_temperatures()
        is_cooled = bool(streams.boundaries.feeds or self.layout.names)
        is_cooled |= any("T" in load.depends for load in terms.loads)
        is_cooled |= not all(isinstance(wall.condition, HeatFlux) for wall in terms.walls.conditions)
        if entering and not steady:
            raise ModelError(
                f"{entering[0].what} asks for a rise in each period, which only model.solve finds. Leave it out to "
                "run the periodic model as a closed loop."
            )
        if entering and is_cooled:
            raise ModelError(
                f"{entering[0].what} asks for the same rise in each period, so all heat must come from a HeatFlux or "
                "a source that does not follow T. Leave it out, or mesh the whole passage with an Inlet."
            )
        if not pairs or not steady or is_cooled or not (terms.loads or entering):
            return False
        if not streams.content.linear or streams.fluids.buoyant or streams.fluids.melts:
            raise ModelError(
                f"The heated flow through the Periodic pair {pairs[0].label!r} warms from period to period, "
                "which does not repeat with buoyancy, melting or a heat capacity that follows T. Leave those out, or "
                "give its heat another way to leave."
            )
        return True


def _middle(known: list[Floats]) -> float:
    """The reference temperature: halfway between the lowest and the highest that are known."""
    if not known:
        return ROOM_TEMPERATURE
    return float(min(each.min() for each in known) + max(each.max() for each in known)) / 2


def _fixed_in(layout: Layout, time: float) -> list[Floats]:
    if not layout.fixed:
        return []
    return [np.array([value.at(None, time) for _, value in layout.fixed])]


def _require_inlet_temperatures(statement: Statement) -> None:
    for place in statement.flow_boundaries:
        condition = place.stated[0]
        if isinstance(condition, Inlet) and condition.temperature is None:
            raise ModelError(f"This model has heat, so the Inlet on {place.label!r} needs a temperature.")


def _turbulence(given: object, materials: list[placement.Placed[Material]]) -> SST | None:
    if given is None:
        return None
    if not isinstance(given, SST):
        raise ModelError(f"turbulence must be fv.SST(), with its brackets, or None for laminar flow; not {given!r}.")
    fluids = [place for place in materials if isinstance(place.stated[0], Fluid)]
    if not fluids:
        raise ModelError("turbulence needs a region whose material is a fv.Fluid.")
    for place in fluids:
        if melting_range(place.stated[0]) is not None:
            raise ModelError(
                f"The fluid in {place.label!r} melts, and SST knows only walls that stand still. Leave out turbulence, "
                "or the fluid's melting."
            )
    return given


def _gravity(given: object, domain: Domain) -> Floats | None:
    if given is None:
        return None
    dim = domain.geometry.dim
    parts = np.array(given, object)
    if parts.ndim != 1 or not dim <= len(parts) <= 3 or any(parts[dim:]):
        raise ModelError(f"gravity must be a vector of {dim} components in m/s², as in (0, -9.81), not {given!r}.")
    gravity = np.array([number(part, "gravity") for part in parts[:dim]])
    if domain.geometry.axisymmetric and gravity[0]:
        raise ModelError("On an axisymmetric mesh x is the radius, so gravity must lie along y.")
    return gravity if gravity.any() else None
