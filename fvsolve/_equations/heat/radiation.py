"""Grey radiation between the surfaces around a void or a transparent fluid.

Each tile of faces has a node, whose temperature is that of the radiation that falls on it. The faces exchange heat
with that node as with large surroundings, and the nodes with each other by their radiosities.
"""

import numpy as np

from ..._base.arrays import TINY, Floats, Indices
from ..._base.errors import ModelError, listed
from ..._inputs.conditions import Enclosure
from ..._inputs.values import STEFAN_BOLTZMANN
from ..._mesh.domain import Domain
from ..._schemes.views import Views, views_between
from ..ledger import Ledger
from .flux_laws import WallCondition
from .irradiation import black_inflow, knee_of, node_films

_KEPT_VIEWS = 24  # of each tile, in the Jacobian
_LEAK = 1e-3  # of a surface's radiation: up to this much may slip between the faces of a closed void


class Radiosity:
    """The exchange among the tiles of some `views`, whose nodes are numbered from `first`."""

    def __init__(self, views: Views, first: int, linear_about: float | None = None) -> None:
        self.views, self._linear_about = views, linear_about
        self.nodes = slice(first, first + len(views.areas))
        self.skies: list[tuple[WallCondition, Indices]] = []  # each condition with an ambient, and its tiles
        self._totals = views.shared.sum(axis=1)
        one, other, self._weights = _sampled(views.shared)
        self.ends = one + first, other + first

    def _emission(self, theta: Floats | float, reference: float) -> Floats | float:
        """W/m² of a black body, over that at the reference."""
        one, other = theta + reference, reference
        if self._linear_about is not None:
            one = other = self._linear_about
        return STEFAN_BOLTZMANN * (one * one + other * other) * (one + other) * theta

    def _irradiation(self, theta: Floats, reference: float) -> Floats | float:
        """W/m² on tiles whose nodes have this theta, likewise."""
        if self._linear_about is not None:
            return self._emission(theta, reference)
        return black_inflow(np.zeros(len(theta)), theta, reference, knee_of(reference))[0]

    def spread(self, gain: Floats, theta: Floats, reference: float, time: float, ledger: Ledger) -> None:
        """Add the views' heat to `gain`, which holds what each tile's faces give off."""
        gain = gain[self.nodes]
        radiosity = self._irradiation(theta[self.nodes], reference) + gain / self.views.areas
        gain += np.einsum("ij,j->i", self.views.shared, radiosity) - self._totals * radiosity
        for wall, tiles in self.skies:
            sky = self._emission(wall.inputs["ambient"].at(None, time) - reference, reference)
            watts = self.views.escaping[tiles] * (sky - radiosity[tiles])
            gain[tiles] += watts
            ledger.add("radiated", wall.place.label, watts)

    def slopes(self, kelvin: Floats, reference: float, sinks: Floats) -> tuple[Floats, Floats]:
        """W/K along the kept views, by the temperature at each end; those to the sky are added to `sinks`."""
        films = node_films(kelvin, reference)
        if self._linear_about is not None:
            films[:] = 4 * STEFAN_BOLTZMANN * self._linear_about**3
        for _, tiles in self.skies:
            sinks[self.nodes][tiles] += self.views.escaping[tiles] * films[self.nodes][tiles]
        return self._weights * films[self.ends[0]], self._weights * films[self.ends[1]]


def across_hollows(domain: Domain, conditions: list[WallCondition], first: int) -> Radiosity:
    """That among the faces of these Enclosure `conditions`, which are given their nodes."""
    counts = [len(wall.walls) for wall in conditions]
    surfaces = [wall.place.indices for wall in conditions]
    faces = np.concatenate(surfaces)
    tangents = {wall.condition.linear_about for wall in conditions if isinstance(wall.condition, Enclosure)}
    if len(np.unique(faces)) < len(faces) or len(tangents) > 1:
        raise ModelError("A face has one Enclosure condition, and all of them have the same linear_about.")

    # A tile lies within one condition and one region.
    regions = domain.region_ids[domain.geometry.owner[faces]]
    labels = np.repeat(np.arange(len(conditions)), counts) * len(domain.regions) + regions
    views = views_between(domain, surfaces, labels, conditions[0].place.symmetric)
    radiosity = Radiosity(views, first, tangents.pop())
    for wall, tiles in zip(conditions, np.split(views.tiles, np.cumsum(counts)[:-1]), strict=True):
        wall.nodes = tiles + first
        on_all_ranks = np.unique(np.concatenate(domain.geometry.halo.allgather(np.unique(tiles))))
        if "ambient" in wall.inputs:
            radiosity.skies.append((wall, on_all_ranks))
        else:
            _require_closed(views, wall, on_all_ranks)
    return radiosity


def _require_closed(views: Views, wall: WallCondition, tiles: Indices) -> None:
    lost = views.escaping[tiles].sum() / views.areas[tiles].sum()
    if lost > _LEAK:
        raise ModelError(
            f"{lost:.1%} of the radiation from {listed([wall.place.label])} meets no surface. Close the void "
            "with solids or with a flat Symmetry on the outside of the mesh, or give the Enclosure an ambient."
        )


def _sampled(shared: Floats) -> tuple[Indices, Indices, Floats]:
    """A few views that stand for all. They are drawn by strength, so that far ones count as they should."""
    sums = np.cumsum(shared - np.diag(np.diag(shared)), axis=1)
    portions = np.maximum(sums[:, -1:], TINY) / _KEPT_VIEWS
    phases = np.random.default_rng(0).random((len(sums), 1))
    drawn = np.diff(np.floor(sums / portions + phases), prepend=0) * portions
    drawn = (drawn + drawn.T) / 2
    one, other = np.nonzero(np.triu(drawn))
    return one, other, drawn[one, other]
