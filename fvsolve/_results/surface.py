"""Results face by face, and station by station along a passage."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.errors import ModelError
from .._mesh.grid import Grid
from .crossing import radiative_fluxes
from .fields import Fields
from .selection import axis_number, faces_of, require_wet

# All of these are assumed.
_CELLS_PER_STATION = 4  # on an unstructured mesh, so that each station has a whole section of cells
_MOST_STATIONS = 200
_MARGIN = 1 / 8  # of a station's width, beyond the first and the last face
_NO_NET_FLOW = 1e-3  # of what moves along the axis either way


@dataclass(frozen=True, eq=False)
class Surface:
    """Some faces of a result one by one, as `Result.surface` gives them.

    Parameters
    ----------
    centres : ndarray
        The centre of each face, in m, with a column for each coordinate.
    areas : ndarray
        The area of each face, in m².
    temperature : ndarray
        The temperature of each face, in K. At a contact it is that on the side of the region that was named.
    heat_flux : ndarray
        The heat that passes through each face, in W/m², positive into the domain or the region. It includes
        radiation, but not what a fluid carries.
    radiative_flux : ndarray
        The part of that which is radiated across a resolved fluid, in W/m². It is zero without `emissivities`.
    shear_stress : ndarray
        The stress with which a resolved fluid drags each face along, in Pa, with a column for each coordinate. It is
        zero on a face that is no wetted wall. On a thin wall it is that on the side of the region that was named.
    y_plus : ndarray
        The distance in wall units from each such wall to the centre of the fluid's cell, and zero elsewhere.
    """

    centres: Floats
    areas: Floats
    temperature: Floats
    heat_flux: Floats
    radiative_flux: Floats = field(default_factory=lambda: np.empty(0))
    shear_stress: Floats = field(default_factory=lambda: np.empty(0))
    y_plus: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Passage:
    """A wetted wall station by station, as `Result.along` gives it.

    Parameters
    ----------
    position : ndarray
        Where each station lies along the axis, in m.
    areas : ndarray
        The area of wall at each station, in m².
    heat_flux : ndarray
        The wall's mean heat flux there, in W/m², positive into the fluid. It leaves out radiation.
    wall_temperature : ndarray
        The wall's mean temperature there, in K.
    bulk_temperature : ndarray
        The fluid's temperature there, in K, weighted by its flow along the axis.
    """

    position: Floats
    areas: Floats
    heat_flux: Floats
    wall_temperature: Floats
    bulk_temperature: Floats

    @property
    def film_coefficient(self) -> Floats:
        """The heat flux over the wall's excess of temperature at each station, in W/(m² K)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.heat_flux / (self.wall_temperature - self.bulk_temperature)

    @property
    def mean_film_coefficient(self) -> float:
        """The whole heat over the whole area and the mean difference of temperature, in W/(m² K)."""
        return float(self.heat_flux @ self.areas / ((self.wall_temperature - self.bulk_temperature) @ self.areas))


def surface_of(fields: Fields, name: str, to: str | None) -> Surface:
    faces, outward = faces_of(fields.domain, name, to)
    if not fields.domain.geometry.halo.any(len(faces)):
        raise ModelError(f"Regions {name!r} and {to!r} share no face.")
    return _surface(fields, faces, outward)


def _surface(fields: Fields, faces: Indices, outward: Floats) -> Surface:
    conducted = fields.solution.conducted
    geometry = fields.domain.geometry
    temperature = conducted.face_values(faces, outward) + fields.solution.reference
    heat_flux = -outward * conducted.fluxes(faces)
    radiated = radiative_fluxes(fields, faces, outward)
    heat_flux += np.where(faces < geometry.n_interior, 0.0, radiated)  # inside the mesh it is there already
    stress, y_plus = np.zeros((len(faces), geometry.dim)), np.zeros(len(faces))
    if (flow := fields.solution.flow) is not None:
        walls = flow.walls_on(faces, outward)
        is_wall = walls >= 0
        stress[is_wall], y_plus[is_wall] = flow.shear_stress(walls[is_wall]), flow.y_plus(walls[is_wall])
    own = geometry.face_centres(faces), geometry.areas[faces], temperature, heat_flux, radiated, stress, y_plus
    return Surface(*(np.concatenate(geometry.halo.allgather(part)) for part in own))


def passage_of(fields: Fields, name: str, axis: str, to: str | None, stations: int | None) -> Passage:
    """The mesh must be whole."""
    direction = axis_number(fields.domain, axis)
    wall, beside = _wetted_wall(fields, name, to)
    along = wall.centres[:, direction]
    edges = _station_edges(fields, along, beside, direction, stations)

    def sums(positions: Floats, values: Floats) -> Floats:
        return np.bincount(np.searchsorted(edges, positions), values, len(edges) + 1)[1:-1]

    part = fields.flow.part
    fluid = part.geometry
    cells = np.flatnonzero(np.isin(fluid.bodies, fluid.bodies[beside]))
    places = fluid.centres[cells, direction]
    carrying = fields.flow.motion.velocity[cells, direction] * fluid.volumes[cells]
    through = sums(places, carrying)
    areas = sums(along, wall.areas)
    kept = (areas > 0) & (np.abs(through) > _NO_NET_FLOW * sums(places, np.abs(carrying)))
    if not kept.any():
        raise ModelError(
            "No net flow passes this wall along that axis, so there is no bulk temperature; use surface()."
        )

    def wall_means(values: Floats) -> Floats:
        return sums(along, wall.areas * values)[kept] / areas[kept]

    bulk = sums(places, carrying * fields.temperature[part.cells[cells]])[kept] / through[kept]
    return Passage(wall_means(along), areas[kept], wall_means(wall.heat_flux), wall_means(wall.temperature), bulk)


def _wetted_wall(fields: Fields, name: str, to: str | None) -> tuple[Surface, Indices]:
    """As the fluid sees it, and the cells beside it, numbered within the fluid."""
    part = fields.flow.part
    boundary = part.geometry.boundary
    faces, _ = faces_of(fields.domain, name, to, either_side=True)
    walls = require_wet(fields.domain, name, np.isin(part.faces[boundary], faces) & fields.flow.wetted)
    wall = _surface(fields, part.faces[boundary][walls], part.signs[boundary][walls])
    return replace(wall, heat_flux=wall.heat_flux - wall.radiative_flux), part.geometry.owner[boundary][walls]


def _station_edges(fields: Fields, along: Floats, beside: Indices, axis: int, stations: int | None) -> Floats:
    """A grid's own lines, unless a number of stations is asked for."""
    if stations is None and isinstance(fields.domain.shape, Grid):
        return fields.domain.shape.lines[axis]
    fluid = fields.flow.part.geometry
    width = _CELLS_PER_STATION * np.median(fluid.planar_volumes[beside]) ** (1 / fluid.dim)
    count = stations or int(np.clip(np.ptp(along) / width, 1, _MOST_STATIONS))
    return np.linspace(along.min() - _MARGIN * width, along.max() + _MARGIN * width, count + 1)
