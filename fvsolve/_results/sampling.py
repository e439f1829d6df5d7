"""A field's values at points, and its means and extremes over regions and patches.

`Points` and `MeanTemperature` find their cells, faces and weights once, for a run to read at every step.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Indices, magnitudes, point_text
from .._base.errors import ModelError
from .._base.ranks import refuse
from .._linalg.halo import Halo
from .._mesh.domain import Domain
from .._schemes.probing import Stencil
from .fields import OF_FLOW, OF_TURBULENCE, Fields
from .selection import as_points, axis_number, cells_of, faces_of, require_bins, require_wet
from .solution import Solution

Reading: TypeAlias = Any  # a float or an array, as the field and the number of points decide; a union would need casts


class Located(NamedTuple):
    """Pairs of a point, by its number, and a cell that holds it. A `single` point was not given as a row."""

    points: Floats
    which: Indices
    cells: Indices
    single: bool


def locate(domain: Domain, given: object) -> Located:
    points, single = as_points(given, domain.geometry.dim)
    return Located(points.copy(), *domain.locate(points), single)


class Points:
    """The points of some probes. They are read together, which costs little more than reading one."""

    def __init__(self, domain: Domain, probes: Sequence[Located]) -> None:
        self.domain = domain
        self.probes = probes
        self._starts = np.cumsum([0, *(len(probe.points) for probe in probes)]).tolist()
        self._which = np.concatenate([probe.which + self._starts[number] for number, probe in enumerate(probes)])
        self._cells = np.concatenate([probe.cells for probe in probes])

    @cached_property
    def _stencil(self) -> Stencil:
        points = np.concatenate([probe.points[probe.which] for probe in self.probes])
        return Stencil(self.domain.geometry, self._cells, points)

    def temperatures(self, solution: Solution) -> list[Reading]:
        """A reading for each probe."""
        conducted, starts = solution.conducted, self._starts
        # Of the cells that meet at a joint, the best conductor has the flattest field.
        weights = conducted.scheme.conductivity[self._cells]
        weights = weights.max(axis=tuple(range(1, weights.ndim)))
        theta = _by_point(conducted.probe(self._stencil), weights, self._which, starts[-1], self.domain.geometry.halo)
        kelvin = theta + solution.reference
        return [
            _as_reading(kelvin[starts[number] : starts[number + 1]], probe.single)
            for number, probe in enumerate(self.probes)
        ]


class MeanTemperature:
    """Of a region or a patch."""

    def __init__(self, domain: Domain, name: str) -> None:
        domain.require_name(name)
        self._halo = domain.geometry.halo
        self._outward: Floats | None = None
        if name in domain.regions:
            self._indices = cells_of(domain, name)
            self._weights = domain.geometry.volumes[self._indices]
        else:
            self._indices = _own_faces(domain, name)
            self._outward, self._weights = _sides_and_areas(domain, name, self._indices)
        self._total = self._halo.sum(self._weights.sum())

    def read(self, solution: Solution) -> float:
        if self._outward is None:
            theta = solution.theta[self._indices]
        else:
            theta = solution.conducted.face_values(self._indices, self._outward)
        return _weighted_mean(theta + solution.reference, self._weights, self._total, self._halo)


def probe(fields: Fields, given: object, field: str) -> Reading:
    located = locate(fields.domain, given)
    if field == "temperature":
        return Points(fields.domain, [located]).temperatures(fields.solution)[0]
    halo = fields.domain.geometry.halo
    points, which, cells, single = located
    if field in OF_FLOW + OF_TURBULENCE:  # on a wall, the solid's side has no say
        wet = fields.flow.wet_cells(cells)
        which, cells = which[wet], cells[wet]
    if field in OF_FLOW:
        if field == "pressure":
            _require_in_fluid(points, which, halo)
        values = fields.flow.probe(fields.in_fluid(field), cells, points[which])
    else:
        values = fields.by_cell(field)[cells]
    return _as_reading(_by_point(values, np.ones(len(cells)), which, len(points), halo), single)


def _require_in_fluid(points: Floats, which: Indices, halo: Halo) -> None:
    dry = np.flatnonzero(halo.sum(np.bincount(which, minlength=len(points))) == 0)
    if len(dry):
        raise ModelError(f"The point {point_text(points[dry[0]])} lies in a solid, which has no pressure.")


def _by_point(values: Floats, weights: Floats, which: Indices, count: int, halo: Halo) -> Floats:
    """For each of `count` points, the weighted mean of what the cells that hold it give."""
    totals = halo.sum(np.bincount(which, weights, count))
    means = np.zeros((count, *values.shape[1:]))
    np.add.at(means, which, (values.T * weights / totals[which]).T)
    return halo.sum(means)


def _as_reading(by_point: Floats, single: bool) -> Reading:
    if not single:
        return by_point
    return by_point[0] if by_point.ndim > 1 else float(by_point[0])


def _sample(fields: Fields, name: str, field: str) -> tuple[Floats, Floats]:
    """A field's values in a region's cells or on a patch's faces, and their weights."""
    fields.domain.require_name(name)
    if field == "y_plus":
        walls = _walls_of(fields, name)
        return fields.turbulence.y_plus[walls], fields.flow.part.geometry.wall_areas[walls]
    if name in fields.domain.regions:
        cells = _cells_with(fields, name, field)
        return fields.by_cell(field)[cells], fields.domain.geometry.volumes[cells]
    return _on_patch(fields, name, field)


def _walls_of(fields: Fields, name: str) -> Indices:
    """The fluid's boundary faces that are walls of a patch or a region; of a fluid region, only its own side's."""
    domain, flow = fields.domain, fields.flow
    domain.require_name(name)
    geometry = domain.geometry
    if name in domain.regions:
        walls = flow.walls_on(*faces_of(domain, name))
        walls = walls[walls >= 0]
    else:
        walls = flow.walls_among(domain.patches[name])
    if not geometry.halo.any(len(walls)):
        raise ModelError(f"{name!r} has no wall that a fluid touches, and y+ exists only there.")
    return walls


def _cells_with(fields: Fields, region: str, field: str) -> Indices:
    """Those of a region's cells in which the field has a value."""
    cells = cells_of(fields.domain, region)
    if field == "pressure" or field in OF_TURBULENCE:
        return cells[require_wet(fields.domain, region, fields.flow.wet_cells(cells))]
    return cells


def _own_faces(domain: Domain, patch: str) -> Indices:
    faces = domain.patches[patch]
    return faces[domain.geometry.face_halo.owned_part(faces)]


def _sides_and_areas(domain: Domain, patch: str, faces: Indices) -> tuple[Floats, Floats]:
    """+1 where the patch is on the owner's side of a face, and the face's weight in a mean."""
    geometry = domain.geometry
    areas = geometry.areas[faces]
    if not geometry.halo.any(areas.any()):  # the patch lies on the axis
        areas = geometry.planar_areas[faces]
    return np.full(len(faces), domain.seams.get(patch, 1.0)), areas


def _on_patch(fields: Fields, patch: str, field: str) -> tuple[Floats, Floats]:
    domain = fields.domain
    faces = _own_faces(domain, patch)
    if field in OF_FLOW + OF_TURBULENCE:
        faces = faces[require_wet(domain, patch, fields.flow.wet_faces(faces))]
    outward, weights = _sides_and_areas(domain, patch, faces)
    if field == "temperature":
        return fields.solution.conducted.face_values(faces, outward) + fields.solution.reference, weights
    if field in OF_FLOW:
        return fields.flow.on_faces(fields.in_fluid(field), faces, outward), weights
    cells = fields.flow.beside(faces) if field in OF_TURBULENCE else domain.geometry.owner[faces]
    return fields.by_cell(field)[cells], weights


def mean(fields: Fields, name: str, field: str) -> Reading:
    halo = fields.domain.geometry.halo
    values, weights = _sample(fields, name, field)
    return _weighted_mean(values, weights, halo.sum(weights.sum()), halo)


def _weighted_mean(values: Floats, weights: Floats, total: float, halo: Halo) -> Reading:
    """Departures from one of the values are averaged, so that a uniform field keeps its digits."""
    first = next(each[0] for each in halo.allgather(values[:1]) if len(each))
    found = first + halo.sum(np.einsum("i,i...->...", weights, values - first)) / total
    return found if np.ndim(found) else float(found)


def least(fields: Fields, name: str, field: str) -> float:
    values, _ = _sample(fields, name, field)
    return float(fields.domain.geometry.halo.min(magnitudes(values).min(initial=np.inf)))


def greatest(fields: Fields, name: str, field: str) -> float:
    values, _ = _sample(fields, name, field)
    return float(fields.domain.geometry.halo.max(magnitudes(values).max(initial=-np.inf)))


def slabs(fields: Fields, region: str, axis: str, edges: ArrayLike, field: str) -> tuple[Floats, Floats]:
    geometry = fields.domain.geometry
    refuse(geometry.halo.split, "Averaging over slabs")
    require_bins(edges, "slabs")
    if field == "y_plus":
        fluid = fields.flow.part.geometry
        centres = fluid.face_centres(fluid.n_interior + _walls_of(fields, region))
    else:
        centres = geometry.centres[_cells_with(fields, region, field)]
    values, weights = _sample(fields, region, field)
    along = centres[:, axis_number(fields.domain, axis)]
    held, edges = np.histogram(along, edges, weights=weights)
    sums, _ = np.histogram(along, edges, weights=weights * magnitudes(values))
    middles = (edges[1:] + edges[:-1]) / 2
    filled = held > 0
    return middles[filled], sums[filled] / held[filled]
