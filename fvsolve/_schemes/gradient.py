"""Least-squares gradients within one fluid."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._base.arrays import Floats, Indices, Mask, mask_of, row_dot
from .._base.jit import kernel, prange, threaded
from .._mesh.geometry import AlignedFaces, Geometry
from .skew import invert

_FEW_FACES = 5.5  # to a cell, on average: fewer than a hexahedron has
_NO_HEADS = np.empty(0)
_NO_AXES = np.empty(0, np.uint8)


class _Interior(NamedTuple):
    """What every field shares. The weights of the cells on the `rim` are left raw, and these have `moments`."""

    weights: Floats  # a vector for each entry of the pattern; on a grid, only its component along the entry's axis
    axes: Indices  # empty unless on a grid
    rim: Indices
    moments: Floats


_SHARED: WeakKeyDictionary[Geometry, _Interior] = WeakKeyDictionary()


def _weighting(geometry: Geometry) -> tuple[Floats, float]:
    """On a grid, weights of 1 / distance³ give the slope of the parabola through three points."""
    power = 3.0 if geometry.orthogonal else 2.0
    return geometry.planar_volumes ** ((power - 2) / geometry.dim), power


def _interior(geometry: Geometry) -> _Interior:
    dim, starts, rim = geometry.dim, geometry.pattern.starts, np.unique(geometry.wall_owner)
    if isinstance(geometry.vectors, AlignedFaces):
        return _interior_of_grid(geometry, geometry.vectors.directions, rim)
    weights, moments = np.empty((len(geometry.sides), dim)), np.zeros((geometry.n_cells, dim, dim))
    _gather_rows(weights, moments, starts, geometry.sides, geometry.links, *_weighting(geometry))
    of_rim, moments[rim] = moments[rim], np.eye(dim)
    invert(moments)
    _apply_inverses(weights, moments, starts)
    return _Interior(weights, _NO_AXES, rim, of_rim)


def _interior_of_grid(geometry: Geometry, directions: Indices, rim: Indices) -> _Interior:
    """Each axis stands alone, so the moments are diagonal."""
    sides, on_rim = geometry.sides, mask_of(rim, geometry.n_cells)
    weights, axes = np.empty((len(sides), 1)), np.empty(len(sides), np.uint8)
    moments = np.zeros((geometry.n_cells, geometry.dim))
    scales, starts = _weighting(geometry)[0], geometry.pattern.starts
    _weigh_grid(weights, axes, moments, starts, sides, directions, geometry.distances, scales, on_rim)
    return _Interior(weights, axes, rim, moments[rim, :, None] * np.eye(geometry.dim))


class Gradient:
    """Exact for linear fields. On each `known` boundary face the caller gives the rise over `wall_offsets`.

    Towards the other boundary faces the field is extrapolated, unless the cell has too few neighbours for that;
    then it is taken as level.
    """

    def __init__(self, geometry: Geometry, wall_offsets: Floats, known: Mask) -> None:
        self._geometry, dim, walls = geometry, geometry.dim, geometry.wall_owner
        shared = _SHARED.get(geometry) or _SHARED.setdefault(geometry, _interior(geometry))
        self._weights, self._axes, rim, moments = shared
        moments, slots, (scales, power) = moments.copy(), np.searchsorted(rim, walls), _weighting(geometry)
        rows = wall_offsets * (scales[walls] * row_dot(wall_offsets, wall_offsets) ** (-power / 2))[:, None]
        np.add.at(moments, slots[known], rows[known, :, None] * wall_offsets[known, None, :])
        normals, local = geometry.vectors.normals(geometry.boundary), moments[slots]
        if geometry.orthogonal:  # each axis stands alone, however long the cell
            blind = np.einsum("fa,fab,fb->f", normals, local, normals) < 1e-9
        else:
            blind = np.linalg.det(local) < 0.05 * (np.trace(local, axis1=1, axis2=2) / dim) ** dim + 1e-12
        level = ~known & blind
        np.add.at(moments, slots[level], normals[level, :, None] * normals[level, None, :])
        invert(moments)
        self._sparse = dim == 3 and not geometry.orthogonal and _faces_per_cell(geometry) < _FEW_FACES
        self._walls = np.flatnonzero(known)
        self._at_rim = walls[known], rows[known], rim, moments

    def of_scalar(self, values: Floats, wall_rises: Floats, heads: Floats = _NO_HEADS) -> Floats:
        """`heads` is a part of the rise across each interior face that is to be left out."""
        geometry = self._geometry
        out, pattern = np.empty((geometry.n_cells, geometry.dim)), geometry.pattern
        _scalar(out, values, heads, pattern.starts, pattern.columns, geometry.sides, self._weights, self._axes)
        _finish_rim(out[:, None], wall_rises[self._walls, None], *self._at_rim)
        return self._widened(out)

    def of_vector(self, values: Floats, wall_rises: Floats) -> Floats:
        """Indexed by cell, component and direction."""
        geometry = self._geometry
        out, pattern = np.empty((geometry.n_cells, geometry.dim, geometry.dim)), geometry.pattern
        if len(self._axes):
            _vector_on_grid(out, values, pattern.starts, pattern.columns, self._weights, self._axes)
        else:
            _vector(out, values, pattern.starts, pattern.columns, self._weights)
        _finish_rim(out, wall_rises.take(self._walls, 0), *self._at_rim)
        return self._widened(out)

    def _widened(self, gradients: Floats) -> Floats:
        """A tetrahedron's four neighbours are too few for stable advection (Haider, Croisille and Courbet 2009).

        The mean of its neighbours' gradients reaches one ring further, and so beyond what a rank's ghosts can see.
        """
        if not self._sparse:
            return gradients
        out, pattern = np.empty_like(gradients), self._geometry.pattern
        _average(out.reshape(len(out), -1), gradients.reshape(len(out), -1), pattern.starts, pattern.columns)
        return self._geometry.halo.exchange(out)


def _faces_per_cell(geometry: Geometry) -> float:
    """The mean over all ranks, which must choose the same stencil."""
    counts = np.diff(geometry.pattern.starts) + np.bincount(geometry.wall_owner, minlength=geometry.n_cells)
    return float(geometry.halo.sum(geometry.halo.zero_ghosts(counts).sum())) / geometry.total_cells


@kernel
def _gather_rows(
    rows: Floats, moments: Floats, starts: Indices, sides: Indices, links: Floats, scales: Floats, power: float
) -> None:
    dim = rows.shape[1]
    for cell in range(len(moments)):
        for entry in range(starts[cell], starts[cell + 1]):
            face, length = sides[entry] >> 1, 0.0
            for axis in range(dim):
                length += links[face, axis] ** 2
            weight = scales[cell] / (length * (np.sqrt(length) if power > 2 else 1.0))
            for axis in range(dim):
                rows[entry, axis] = (-weight if sides[entry] & 1 else weight) * links[face, axis]
                for column in range(dim):
                    moments[cell, axis, column] += weight * links[face, axis] * links[face, column]


@kernel
def _weigh_grid(
    weights: Floats, axes: Indices, moments: Floats, starts: Indices, sides: Indices, directions: Indices,
    distances: Floats, scales: Floats, on_rim: Mask,
) -> None:  # fmt: skip
    for cell in range(len(moments)):
        for entry in range(starts[cell], starts[cell + 1]):
            face = sides[entry] >> 1
            is_up = directions[face] & 1 != sides[entry] & 1
            axes[entry] = directions[face] >> 1
            weights[entry, 0] = (scales[cell] if is_up else -scales[cell]) / distances[face] ** 2
            moments[cell, axes[entry]] += scales[cell] / distances[face]
        if not on_rim[cell]:
            for entry in range(starts[cell], starts[cell + 1]):
                weights[entry, 0] /= moments[cell, axes[entry]]


@kernel
def _apply_inverses(rows: Floats, inverses: Floats, starts: Indices) -> None:
    last = rows.shape[1] - 1
    for cell in range(len(inverses)):
        for entry in range(starts[cell], starts[cell + 1]):
            x, y, z = rows[entry, 0], rows[entry, 1], rows[entry, last] * (last - 1)
            for axis in range(last + 1):
                rows[entry, axis] = (
                    inverses[cell, axis, 0] * x + inverses[cell, axis, 1] * y + inverses[cell, axis, last] * z
                )


@threaded
def _scalar(
    out: Floats, values: Floats, heads: Floats, starts: Indices, columns: Indices, sides: Indices, weights: Floats,
    axes: Indices,
) -> None:  # fmt: skip
    last = out.shape[1] - 1  # in 2-D, z repeats y
    for cell in prange(len(out)):
        x = y = z = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            rise = values[columns[entry]] - values[cell]
            if len(heads):
                rise += heads[sides[entry] >> 1] * (2.0 * (sides[entry] & 1) - 1)
            if len(axes):
                slope, axis = rise * weights[entry, 0], axes[entry]
                x, y, z = x + slope * (axis == 0), y + slope * (axis == 1), z + slope * (axis == last)
            else:
                x, y, z = x + rise * weights[entry, 0], y + rise * weights[entry, 1], z + rise * weights[entry, last]
        out[cell, 0], out[cell, 1], out[cell, last] = x, y, z


@threaded
def _vector(out: Floats, values: Floats, starts: Indices, columns: Indices, weights: Floats) -> None:
    last = out.shape[1] - 1
    for cell in prange(len(out)):
        for part in range(last + 1):
            x = y = z = 0.0
            for entry in range(starts[cell], starts[cell + 1]):
                rise = values[columns[entry], part] - values[cell, part]
                x, y, z = x + rise * weights[entry, 0], y + rise * weights[entry, 1], z + rise * weights[entry, last]
            out[cell, part, 0], out[cell, part, 1], out[cell, part, last] = x, y, z


@threaded
def _vector_on_grid(
    out: Floats, values: Floats, starts: Indices, columns: Indices, weights: Floats, axes: Indices
) -> None:
    last = out.shape[1] - 1
    for cell in prange(len(out)):
        for axis in range(last + 1):
            out[cell, 0, axis] = out[cell, 1, axis] = out[cell, last, axis] = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            other, along, weight = columns[entry], axes[entry], weights[entry, 0]
            out[cell, 0, along] += weight * (values[other, 0] - values[cell, 0])
            out[cell, 1, along] += weight * (values[other, 1] - values[cell, 1])
            if last == 2:
                out[cell, 2, along] += weight * (values[other, 2] - values[cell, 2])


@kernel
def _finish_rim(out: Floats, rises: Floats, cells: Indices, weights: Floats, rim: Indices, inverses: Floats) -> None:
    for face in range(len(cells)):
        for part in range(out.shape[1]):
            for axis in range(out.shape[2]):
                out[cells[face], part, axis] += weights[face, axis] * rises[face, part]
    last = out.shape[2] - 1
    for slot, cell in enumerate(rim):
        for part in range(out.shape[1]):
            x, y, z = out[cell, part, 0], out[cell, part, 1], out[cell, part, last] * (last - 1)
            for axis in range(last + 1):
                out[cell, part, axis] = (
                    inverses[slot, axis, 0] * x + inverses[slot, axis, 1] * y + inverses[slot, axis, last] * z
                )


@threaded
def _average(out: Floats, values: Floats, starts: Indices, columns: Indices) -> None:
    for cell in prange(len(out)):
        share = 1 / (starts[cell + 1] - starts[cell] + 1)
        for part in range(out.shape[1]):
            total = values[cell, part]
            for entry in range(starts[cell], starts[cell + 1]):
                total += values[columns[entry], part]
            out[cell, part] = share * total
