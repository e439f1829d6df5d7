"""A field model as a network: a node for each region, and one for each of its surfaces."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arrays import Floats, Indices, row_dot
from ._errors import ModelError, warn
from ._network import parts as kinds
from ._network.joined import attach
from ._network.layout import Layout
from ._physics.conditions import Convection, Enclosure, HeatFlux, Power, Temperature
from ._physics.enclosure import Radiosity
from ._physics.heat import Heat
from ._physics.values import ROOM_TEMPERATURE, Input, count
from ._physics.walls import STEFAN_BOLTZMANN, Law

_GLANCE = 1e-7  # W/K from a layer to the node that reads a region's mean


def lump(heat: Heat, layout: Layout, layers: Mapping[Any, int]) -> dict[str, Any]:
    return _Lumps(heat, layout, layers).parts


def _scaled(value: Input, place: Any, factor: Any = None, weights: Floats | None = None) -> Any:
    """A value for one node: its mean over the place, and perhaps a multiple of that."""
    if value.varies_in_space:
        if value.depends - set("xyz"):
            raise ModelError(f"{value.what} varies both in space and otherwise, so it cannot be lumped. Split its key.")
        return float(np.average(value.at(place), weights=weights)) * (factor or 1)
    if factor is None or value.signal is not None or value.constant is not None:
        return value.given if factor is None else value.given * float(factor)
    if "T" in value.depends:
        return lambda t, T: factor * value.at(None, t, T)
    return lambda t: factor * value.at(None, t)


class _Lumps:
    def __init__(self, heat: Heat, layout: Layout, layers: Mapping[Any, int]) -> None:
        domain, self.parts = heat.domain, dict[str, Any]()
        self._geometry, self._ids, self._names = domain.geometry, domain.region_ids, list(domain.regions)
        self._layers = np.ones(len(self._names), int)
        for key, number in layers.items():
            for name in key if isinstance(key, tuple) else (key,):
                domain.cells(name)
                self._layers[self._names.index(name)] = count(number, f"The layers of {name!r}")
        self._layout, radiosity = attach(heat, layout)
        geometry, enthalpy, cold = self._geometry, heat.enthalpy(ROOM_TEMPERATURE), np.zeros(domain.geometry.n_cells)
        if not enthalpy.linear or heat.conduction.follows_temperature:
            warn(f"The lumped model takes the solids' properties at {ROOM_TEMPERATURE} K, with no latent heat.")
        scheme = heat.conduction.scheme(cold, ROOM_TEMPERATURE, 0.0)

        joints = np.flatnonzero(self._ids[geometry.owner[geometry.interior]] != self._ids[geometry.neighbour])
        faces = np.concatenate([np.arange(geometry.n_interior, geometry.n_faces), joints, joints])
        outward = np.repeat([1.0, -1.0], [len(faces) - len(joints), len(joints)])
        cells = np.concatenate([geometry.owner[faces[outward > 0]], geometry.neighbour[joints]])
        inward = self._depths(faces, outward, self._ids[cells]) / scheme.across(cells, faces)  # m² K/W to the middle
        for region, capacity in enumerate(np.bincount(self._ids, enthalpy.capacity(cold, np.empty(0)))):
            own = self._ids[cells] == region
            if capacity:
                self._add_body(region, capacity, float(np.sum(geometry.areas[faces[own]] / inward[own])))
        inward *= np.where(self._layers > 1, 0.5 / self._layers, 1)[self._ids[cells]]
        self._inward, near, far = np.split(inward, [geometry.n_boundary, geometry.n_boundary + len(joints)])
        contact = np.bincount(scheme.contacts.faces, scheme.contacts.resistances, geometry.n_interior)[joints]
        pairs = np.sort([self._ids[geometry.owner[joints]], self._ids[geometry.neighbour[joints]]], axis=0)
        pairs, which = np.unique(pairs, axis=1, return_inverse=True)
        for (one, other), value in zip(
            pairs.T, np.bincount(which.ravel(), geometry.areas[joints] / (near + far + contact)), strict=True
        ):
            self._add(kinds.Conductance(self._skin(one), self._skin(other), value))

        for source in heat.sources:
            volumes = geometry.volumes[source.cells]
            for region in np.unique(self._ids[source.cells]):
                own = volumes * (self._ids[source.cells] == region)
                for thing, value in zip(source.place.things, source.inputs, strict=True):
                    whole = own.sum() / volumes.sum() if isinstance(thing, Power) else own.sum()
                    for node, share in self._shells(region).items():
                        self._add(kinds.Heater(node, _scaled(value, source.place, whole * share, own)))
        self._surfaces: dict[str, int] = {}
        shining = [self._add_surfaces(law) for law in heat.walls.laws]
        if radiosity is not None:
            self._add_views(
                radiosity,
                [
                    (law, s)
                    for law, s in zip(heat.walls.laws, shining, strict=True)
                    if isinstance(law.condition, Enclosure)
                ],
            )

    def _depths(self, faces: Indices, outward: Floats, regions: Indices) -> Floats:
        """From a region's centre to its faces. A hollow region is a wall, with its middle half-way through."""
        geometry, ids = self._geometry, self._ids
        sizes, areas = np.bincount(ids, geometry.planar_volumes) + 1e-300, geometry.planar_areas[faces]
        centres = (
            np.column_stack([np.bincount(ids, geometry.planar_volumes * along) for along in geometry.centres.T])
            / sizes[:, None]
        )
        depths = outward * row_dot(geometry.face_centres(faces) - centres[regions], geometry.vectors.normals(faces))
        hollow = np.bincount(regions, areas * (depths <= 0), len(sizes)) > 0
        return np.where(hollow[regions], sizes[regions] / np.bincount(regions, areas)[regions], depths)

    def _add(self, part: Any) -> None:
        self.parts[f"({type(part).__name__.lower()} {len(self.parts)})"] = part

    def _shells(self, region: int) -> dict[str, float]:
        """Its nodes from the outside in, and their shares of its volume."""
        name, total = self._names[region], self._layers[region]
        shares = -np.diff(np.linspace(1, 0, total + 1) ** self._geometry.dim)
        return {name: 1.0} if total == 1 else {f"{name}.layer{n + 1}": share for n, share in enumerate(shares.tolist())}

    def _skin(self, region: int) -> str:
        return next(iter(self._shells(region)))

    def _add_body(self, region: int, capacity: float, conductance: float) -> None:
        """Layers are copies of the body's shape, one within the other."""
        shells, name = self._shells(region), self._names[region]
        self.parts |= {name: kinds.Node()} | {node: kinds.Node(capacity * share) for node, share in shells.items()}
        nodes, total = list(shells), len(shells)
        for n in range(1, total):
            self._add(
                kinds.Conductance(
                    nodes[n - 1], nodes[n], conductance * total * (1 - n / total) ** (self._geometry.dim - 1)
                )
            )
        for node in nodes if total > 1 else ():
            self._add(kinds.Conductance(name, node, _GLANCE * shells[node]))

    def _add_surfaces(self, law: Law) -> Indices:
        """Returns the number of each face's surface."""
        place, condition, inputs = law.place, law.condition, law.inputs
        regions, areas = self._ids[self._geometry.owner[place.indices]], self._geometry.areas[place.indices]
        numbers = np.empty(len(regions), int)
        for region in np.unique(regions):
            own, name = areas * (regions == region), f"{self._names[region]}.{place.label}"
            numbers[regions == region] = self._surfaces.setdefault(name, len(self._surfaces))
            if not (area := float(own.sum())):
                continue
            given = {key: _scaled(value, place, None, own) for key, value in inputs.items()}
            if name not in self.parts:
                self.parts[name] = kinds.Node(
                    temperature=given["value"] if isinstance(condition, Temperature) else None
                )
                self._add(kinds.Conductance(name, self._skin(region), float(np.sum(own / self._inward[law.walls]))))
            if "ambient" in given:
                self.parts[
                    outside := f"({place.label}, {type(condition).__name__} {place.things.index(condition) + 1})"
                ] = kinds.Node(temperature=given["ambient"])
            if isinstance(condition, HeatFlux):
                self._add(kinds.Heater(name, _scaled(inputs["value"], place, area, own)))
            elif isinstance(condition, Convection) and law.nodes is not None:
                for node in np.unique(law.nodes[own > 0]):
                    self._add(
                        kinds.Conductance(
                            name, self._layout.address(node), given.get("h"), area=float(own[law.nodes == node].sum())
                        )
                    )
            elif isinstance(condition, Convection):
                self._add(kinds.Conductance(name, outside, given["h"], area=area))
            elif not isinstance(condition, Temperature | Enclosure):
                if not isinstance(given["emissivity"], int | float):
                    raise ModelError(f"{inputs['emissivity'].what} must be constant to be lumped.")
                self._add(kinds.RadiantConductance(name, outside, given["emissivity"] * area))
        return numbers

    def _add_views(self, radiosity: Radiosity, laws: list[tuple[Law, Indices]]) -> None:
        """By Hottel's total exchange areas, which hold every reflection."""
        views, names, about = radiosity.views, list(self._surfaces), laws[0][0].condition.linear_about
        grey = np.concatenate(
            [law.inputs["emissivity"].at(law.place) * self._geometry.areas[law.place.indices] for law, _ in laws]
        )
        emissivity, members = np.bincount(views.tiles, grey) / views.areas, np.zeros((len(views.areas), len(names)))
        members[views.tiles, np.concatenate([numbers for _, numbers in laws])] = emissivity[views.tiles]
        leaving = np.linalg.solve(
            np.eye(len(emissivity)) - ((1 - emissivity) / views.areas)[:, None] * views.shared, members
        )
        total, escaping = members.T @ views.shared @ leaving, views.escaping @ leaving
        ends = [(names[a], names[b], total[a, b]) for a, b in zip(*np.triu_indices(len(names), 1), strict=True)]
        for law, numbers in (each for each in laws if "ambient" in each[0].inputs):
            sky = f"({law.place.label}, Enclosure {law.place.things.index(law.condition) + 1})"
            ends += [(names[number], sky, escaping[number]) for number in np.unique(numbers)]
        for one, other, area in (each for each in ends if each[2] > 1e-6 * total.max()):
            linear = about and kinds.Conductance(one, other, 4 * STEFAN_BOLTZMANN * about**3, area=area)
            self._add(linear or kinds.RadiantConductance(one, other, area))
