"""The boundary's conditions as parts of a network: a node for each region's faces under each key, and what it meets.

All that lumping knows of the kinds of condition is here. A new kind is refused until it has a line in `_LUMPINGS`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._base.errors import ModelError
from ..._equations.heat.flux_laws import FLUX_LAWS, WallCondition
from ..._equations.heat.radiation import Radiosity
from ..._equations.heat.terms import HeatTerms
from ..._equations.joints import attach
from ..._equations.network.layout import Layout
from ..._inputs import parts as kinds
from ..._inputs.conditions import Convection, Enclosure, HeatFlux, Radiation, Temperature
from ..._inputs.values import STEFAN_BOLTZMANN, Value, is_number
from .values import lumped_value

_FAINTEST = 1e-6  # of the largest exchange area: a fainter view is not worth a link


class Parts(dict[str, kinds.Part]):
    """A network's parts by name."""

    def add(self, part: kinds.Part) -> str:
        """Under a name that no user would choose, which is returned."""
        name = f"({type(part).__name__.lower()} {len(self)})"
        self[name] = part
        return name


class _Surface(NamedTuple):
    """One region's faces under one condition, and the `node` that stands for them."""

    node: str
    wall: WallCondition
    areas: Floats  # of all the condition's faces, and zero where they are another region's
    values: dict[str, Value]  # the condition's, each as one for the whole surface
    layout: Layout  # of the network that the model is joined to

    @property
    def area(self) -> float:
        return float(self.areas.sum())


def _add_fixed_temperature(parts: Parts, surface: _Surface) -> None:
    parts[surface.node] = kinds.Node(temperature=surface.values["value"])


def _add_given_flux(parts: Parts, surface: _Surface) -> None:
    wall = surface.wall
    _add_nodes(parts, surface)
    parts.add(kinds.Heater(surface.node, lumped_value(wall.inputs["value"], wall.place, surface.areas, surface.area)))


def _add_film(parts: Parts, surface: _Surface) -> None:
    wall, h = surface.wall, surface.values.get("h")
    _add_nodes(parts, surface)
    if not wall.joined:
        parts.add(kinds.Conductance(surface.node, _surroundings(wall, surface.node), h, area=surface.area))
        return
    for node in np.unique(wall.nodes[surface.areas > 0]):
        wetted = float(surface.areas[wall.nodes == node].sum())
        parts.add(kinds.Conductance(surface.node, surface.layout.address(node), h, area=wetted))


def _add_radiation(parts: Parts, surface: _Surface) -> None:
    wall, emissivity = surface.wall, surface.values["emissivity"]
    if not is_number(emissivity):
        raise ModelError(f"{wall.inputs['emissivity'].what} must be constant to be lumped. Give its mean.")
    _add_nodes(parts, surface)
    black_area = float(emissivity) * surface.area
    parts.add(kinds.RadiantConductance(surface.node, _surroundings(wall, surface.node), black_area))


def _add_nodes(parts: Parts, surface: _Surface) -> None:
    """The surface's own, whose temperature is free, and that of its surroundings if their temperature is given."""
    parts[surface.node] = kinds.Node()
    if "ambient" in surface.values:
        parts[_surroundings(surface.wall, surface.node)] = kinds.Node(temperature=surface.values["ambient"])


def _surroundings(wall: WallCondition, surface: str) -> str:
    """Surfaces share the node of an ambient temperature, unless that varies from one to another."""
    where = surface if wall.inputs["ambient"].varies_in_space else wall.place.label
    return f"({where}, {type(wall.condition).__name__} {wall.place.stated.index(wall.condition) + 1})"


class _Lumping(NamedTuple):
    """How to `add` a kind of condition. `strength` names the value that passes no heat if it is zero."""

    add: Callable[[Parts, _Surface], None]
    strength: str | None


_LUMPINGS: dict[type, _Lumping] = {
    Temperature: _Lumping(_add_fixed_temperature, None),
    HeatFlux: _Lumping(_add_given_flux, "value"),
    Convection: _Lumping(_add_film, "h"),
    Radiation: _Lumping(_add_radiation, "emissivity"),
    Enclosure: _Lumping(_add_nodes, "emissivity"),  # its views are added once all surfaces are known
}


def _lumping_of(wall: WallCondition) -> _Lumping:
    """A derived class counts as its base only if it has no flux law of its own."""
    for kind in type(wall.condition).__mro__:
        if kind in _LUMPINGS:
            return _LUMPINGS[kind]
        if kind in FLUX_LAWS:
            break
    known = ", ".join(kind.__name__ for kind in _LUMPINGS)
    raise ModelError(
        f"The {type(wall.condition).__name__} on {wall.place.label!r} cannot be lumped, since no part of a network "
        f"stands for it. State it as one of {known}, or use model.reduce."
    )


def require_lumpable(walls: Sequence[WallCondition]) -> None:
    """Raise a `ModelError` that names the first condition of a kind that lumping does not know."""
    for wall in walls:
        _lumping_of(wall)


def passes_nothing(wall: WallCondition) -> bool:
    """Whether its flux is zero at every time and temperature."""
    strength = _lumping_of(wall).strength
    return strength is not None and strength in wall.inputs and wall.inputs[strength].constant == 0


class _Radiating(NamedTuple):
    """An enclosure's condition, and the number of the surface that each of its faces belongs to."""

    wall: WallCondition
    surfaces: Indices


def add_surfaces(parts: Parts, heat: HeatTerms, layout: Layout) -> None:
    """`layout` is that of the network to which the model is joined."""
    layout, radiosities = attach(heat, layout)
    geometry = heat.domain.geometry
    regions = list(heat.domain.regions)
    numbers: dict[str, int] = {}
    radiating = []
    for wall in heat.walls.conditions:
        faces = wall.place.indices
        owners = heat.domain.region_ids[geometry.owner[faces]]
        surfaces = np.empty(len(faces), int)
        for region in np.unique(owners):
            node = f"{regions[region]}.{wall.place.label}"
            surfaces[owners == region] = numbers.setdefault(node, len(numbers))
            areas = np.where(owners == region, geometry.areas[faces], 0.0)
            if areas.any():
                values = {name: lumped_value(value, wall.place, areas) for name, value in wall.inputs.items()}
                _lumping_of(wall).add(parts, _Surface(node, wall, areas, values, layout))
        if isinstance(wall.condition, Enclosure):
            radiating.append(_Radiating(wall, surfaces))
    for radiosity in radiosities:
        _add_views(parts, radiosity, radiating, list(numbers), geometry.areas)


def _add_views(
    parts: Parts, radiosity: Radiosity, radiating: Sequence[_Radiating], names: list[str], areas: Floats
) -> None:
    """A link between each two surfaces that see one another, and from each to its surroundings."""
    between, escaping = _total_exchange_areas(radiosity, radiating, len(names), areas)
    pairs = zip(*np.triu_indices(len(names), 1), strict=True)
    links = [(names[one], names[other], between[one, other]) for one, other in pairs]
    for wall, surfaces in radiating:
        if "ambient" in wall.inputs:
            links += [(names[n], _surroundings(wall, names[n]), escaping[n]) for n in np.unique(surfaces)]

    tangent = radiating[0].wall.inputs.get("linear_about")  # all have the same
    linear_about = None if tangent is None else tangent.at(None)
    for one, other, area in links:
        if area <= _FAINTEST * between.max():
            continue
        if linear_about:
            parts.add(kinds.Conductance(one, other, 4 * STEFAN_BOLTZMANN * linear_about**3, area=area))
        else:
            parts.add(kinds.RadiantConductance(one, other, area))


def _total_exchange_areas(
    radiosity: Radiosity, radiating: Sequence[_Radiating], count: int, areas: Floats
) -> tuple[Floats, Floats]:
    """Hottel's, which hold every reflection: the m² between each two of `count` surfaces, and from each to outside."""
    views = radiosity.views
    black_areas = [wall.inputs["emissivity"].at(wall.place) * areas[wall.place.indices] for wall, _ in radiating]
    emissivity = np.bincount(views.tiles, np.concatenate(black_areas)) / views.areas
    emitted = np.zeros((len(views.areas), count))  # by each tile, for a unit of each surface's emissive power
    emitted[views.tiles, np.concatenate([surfaces for _, surfaces in radiating])] = emissivity[views.tiles]
    reflected = ((1 - emissivity) / views.areas)[:, None] * views.shared
    leaving = np.linalg.solve(np.eye(len(emissivity)) - reflected, emitted)
    return emitted.T @ views.shared @ leaving, views.escaping @ leaving
