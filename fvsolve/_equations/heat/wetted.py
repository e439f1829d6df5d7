"""The surfaces that radiate across resolved fluids: outer walls, walls inside the mesh, and openings.

Each exchanges heat with its tile's node, as the faces of an enclosure do. What a wall absorbs is released on its
wetted surface, and so it warms the fluid only by way of that surface.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Indices, Mask, concatenated, mask_of
from ..._inputs.conditions import Enclosure, HeatCondition, OpenBoundary, inputs_of
from ..._inputs.placement import Emissivities, Emitting, Placed
from ..._inputs.values import Input
from ..._mesh.domain import Domain
from ..._schemes.diffusion import Diffused
from ..._schemes.sheets import Sheets
from ..._schemes.views import Views, views_across_fluids
from ..ledger import Ledger
from ..statement import Statement
from .flux_laws import Exchange, Surroundings, WallCondition, grey_radiation
from .irradiation import slope_ratios


class _Opening(NamedTuple):
    """It radiates at its `temperature`, or if it has none at that of the fluid in it."""

    wall: WallCondition
    temperature: Input | None


@dataclass(frozen=True, eq=False)
class Absorbed:
    """What the surfaces take from the radiation at one moment, besides the outer walls' own `Exchange`."""

    by_walls: list[Exchange]
    by_openings: list[Exchange]
    opening_theta: list[Floats]


class Links(NamedTuple):
    """The W/K by which each link's watts grow with its `first` end's temperature, and fall with its `second` end's."""

    first: Floats
    second: Floats


class WettedSurfaces:
    """`outer` are the conditions on boundary faces, and `inner` those on the sides of the `sheets`.

    An inner one numbers its walls after all the boundary faces, in the order of the sheets' flattened arrays.
    """

    def __init__(self, domain: Domain, statement: Statement, emissivities: Emissivities) -> None:
        geometry = domain.geometry
        self._domain, self._geometry, self._statement = domain, geometry, statement
        self._mirrors = emissivities.mirrors
        faces = concatenated([surface.place.indices for surface in emissivities.surfaces], int)
        self.sheets = Sheets(geometry, np.unique(faces[faces < geometry.n_interior]))
        self.outer: list[WallCondition] = []
        self.inner: list[WallCondition] = []
        self._openings: list[_Opening] = []
        self._outward: dict[WallCondition, Floats] = {}
        for surface in emissivities.surfaces:
            self._add(surface)
        self._slots = concatenated([wall.walls for wall in self.inner], int) - geometry.n_boundary
        self._radiates = mask_of(self._slots, self.sheets.cells.size).reshape(2, -1)
        self._thin = np.flatnonzero(self._radiates.all(axis=0))
        self._nodes = np.zeros(self.sheets.cells.shape, int)

    def _add(self, surface: Emitting) -> None:
        geometry, faces = self._geometry, surface.place.indices
        is_inner = faces < geometry.n_interior
        is_wall = ~is_inner
        for place in self._statement.flow_boundaries:
            if isinstance(place.stated[0], OpenBoundary):
                is_open = np.isin(faces, place.indices)
                is_wall &= ~is_open
                given = inputs_of(place.stated[0], f" on {place.label!r}").get("temperature")
                temperature = given if isinstance(given, Input) else None
                self._openings += [_Opening(wall, temperature) for wall in self._on(surface, is_open, place.label)]
        self.outer += self._on(surface, is_wall, surface.place.label)
        self.inner += self._on(surface, is_inner, surface.place.label)

    def _on(self, surface: Emitting, chosen: Mask, label: str) -> list[WallCondition]:
        """The condition on the `chosen` faces of a surface, unless no rank has any."""
        geometry, faces, outward = self._geometry, surface.place.indices[chosen], surface.outward[chosen]
        condition = Enclosure(surface.emissivity.given)
        place: Placed[HeatCondition] = Placed(label, (condition,), faces, self._domain, on_faces=True)
        if not place.acts:
            return []
        on_sheets = geometry.n_boundary + self.sheets.slots(faces, outward)
        walls = np.where(faces < geometry.n_interior, on_sheets, faces - geometry.n_interior)
        wall = WallCondition(place, condition, {"emissivity": surface.emissivity}, walls, True, np.empty(0, int))
        self._outward[wall] = outward
        return [wall]

    @property
    def inputs(self) -> list[Input]:
        """The openings' temperatures. An emissivity is one of the walls' inputs."""
        return [opening.temperature for opening in self._openings if opening.temperature is not None]

    def attach(self, first: int) -> Views:
        """Give each face its tile's node. Those are numbered from `first`."""
        walls = list(self._outward)
        faces = np.concatenate([wall.place.indices for wall in walls])
        counts = [len(wall.walls) for wall in walls]
        # A tile lies within one key of the emissivities, and within one of the conditions on heat.
        heated_by = np.zeros(self._geometry.n_faces, np.int32)
        for number, place in enumerate(self._statement.heat_boundaries):
            heated_by[place.indices] = number + 1
        labels = np.repeat(np.arange(len(walls)), counts) + len(walls) * heated_by[faces]
        outward = np.concatenate(list(self._outward.values()))
        views = views_across_fluids(self._domain, faces, outward, labels, self._mirrors)
        for wall, tiles in zip(walls, np.split(views.tiles, np.cumsum(counts)[:-1]), strict=True):
            wall.nodes = tiles + first
        self._nodes.ravel()[self._slots] = concatenated([wall.nodes for wall in self.inner], int)
        return views

    def absorb(self, conducted: Diffused, exchanges: list[Exchange], now: Surroundings, ledger: Ledger) -> Absorbed:
        """What enters and leaves by the openings is booked in the `ledger`."""
        by_openings, opening_theta = [], []
        for wall, temperature in self._openings:
            theta = conducted.wall_values[wall.walls]
            if temperature is not None:
                theta = np.zeros(len(theta)) + temperature.at(wall.place, now.time) - now.reference
            inflow, film = grey_radiation(wall, theta, now)
            ledger.add("radiated", wall.place.label, -inflow * self._own_areas(wall))
            by_openings.append(Exchange(wall, inflow, np.asarray(film)))
            opening_theta.append(theta)
        return Absorbed([each for each in exchanges if each.wall in self.outer], by_openings, opening_theta)

    def _own_areas(self, wall: WallCondition) -> Floats:
        """One rank counts each face."""
        return self._geometry.wall_areas[wall.walls] * self._geometry.face_halo.owns(wall.place.indices)

    def give_to_nodes(self, gain: Floats, conducted: Diffused, absorbed: Absorbed) -> None:
        """Add the watts that the inner walls and the openings give off."""
        for exchange in absorbed.by_openings:
            gain -= np.bincount(exchange.wall.nodes, exchange.inflow * self._own_areas(exchange.wall), len(gain))
        if conducted.released is not None:
            watts = conducted.released.fluxes * self.sheets.areas * self._geometry.face_halo.owns(self.sheets.faces)
            gain -= np.bincount(self._nodes.ravel(), watts.ravel(), len(gain))

    def link_ends(self, n_cells: int) -> tuple[Indices, Indices]:
        """Among the cells and then the nodes, in the order of `link_slopes`."""
        cells, nodes = self.sheets.cells, self._nodes + n_cells
        followed = [opening.wall for opening in self._openings if opening.temperature is None]
        first = [cells[self._radiates], cells[::-1][self._radiates], nodes[0, self._thin]]
        second = [nodes[self._radiates], nodes[self._radiates], nodes[1, self._thin]]
        first += [self._geometry.wall_owner[wall.walls] for wall in followed]
        second += [wall.nodes + n_cells for wall in followed]
        return np.concatenate(first), np.concatenate(second)

    def link_slopes(
        self, conducted: Diffused, absorbed: Absorbed, kelvin: Floats, reference: float, sinks: Floats
    ) -> Links:
        """`kelvin` is by node. What is no link is added to the `sinks`, which are by cell and then by node."""
        links = [*self._slopes_of_sheets(conducted, kelvin, reference)]
        n_cells = self._geometry.n_cells
        for opening, exchange, theta in zip(self._openings, absorbed.by_openings, absorbed.opening_theta, strict=True):
            wall = opening.wall
            by_surface = exchange.film * self._own_areas(wall)
            by_node = by_surface * slope_ratios(kelvin[wall.nodes], theta + reference, reference)
            sinks += np.bincount(wall.nodes + n_cells, by_node, len(sinks))
            if opening.temperature is None:  # the node feels the fluid, though the fluid gives it none of its heat
                links.append(Links(by_surface, np.zeros(len(theta))))
                sinks -= np.bincount(self._geometry.wall_owner[wall.walls], by_surface, len(sinks))
        return Links(
            concatenated([each.first for each in links], float), concatenated([each.second for each in links], float)
        )

    def _slopes_of_sheets(self, conducted: Diffused, kelvin: Floats, reference: float) -> Iterable[Links]:
        released, geometry, sheets = conducted.released, self._geometry, self.sheets
        if released is None:
            return
        # A link to a cell is held by the rank that owns the cell.
        owned = np.broadcast_to(geometry.halo.owns(sheets.cells), sheets.cells.shape)
        ratios = slope_ratios(kelvin[self._nodes], released.values + reference, reference)
        for slopes in (released.slopes.to_own_cell * owned, released.slopes.to_other_cell * owned[::-1]):
            yield Links(slopes[self._radiates], (slopes * ratios)[self._radiates])
        between = (released.slopes.between_far_values * geometry.face_halo.owns(sheets.faces))[self._thin]
        yield Links(between * ratios[0, self._thin], between * ratios[1, self._thin])


def absorbed_fluxes(conducted: Diffused, absorbed: Absorbed) -> Floats:
    """W/m² that each face takes from the fluid on its owner's side, and from that on its neighbour's, as two rows."""
    fluxes = np.zeros((2, conducted.geometry.n_faces))
    for exchange in absorbed.by_walls + absorbed.by_openings:
        fluxes[0, exchange.wall.place.indices] = exchange.inflow
    if conducted.released is not None:
        fluxes[:, conducted.released.sheets.faces] = conducted.released.fluxes
    return fluxes
