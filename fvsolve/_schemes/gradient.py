"""Least-squares gradients within one fluid."""

import numpy as np

from .._arrays import Floats, Indices, Mask, row_dot
from .._jit import kernel, prange, threaded
from .._mesh.geometry import Geometry
from .skew import invert

_NO_HEADS = np.empty(0)


class Gradient:
    """Exact for linear fields. On each `known` boundary face the caller gives the rise over `wall_offsets`.

    Towards the other boundary faces the field is extrapolated, unless the cell has too few neighbours for that;
    then it is taken as level.
    """

    def __init__(self, geometry: Geometry, wall_offsets: Floats, known: Mask) -> None:
        self._geometry, dim, walls = geometry, geometry.dim, geometry.owner[geometry.boundary]
        links = geometry.links
        # On a grid, weights of 1 / distance³ give the slope of the parabola through three points.
        power = 3.0 if geometry.orthogonal else 2.0
        self._weights, moments = np.empty((len(geometry.sides), dim)), np.zeros((geometry.n_cells, dim, dim))
        scales = geometry.planar_volumes ** ((power - 2) / dim)
        _gather_rows(self._weights, moments, geometry.pattern.starts, geometry.sides, links, scales, power)
        rows = wall_offsets * (scales[walls] * row_dot(wall_offsets, wall_offsets) ** (-power / 2))[:, None]
        np.add.at(moments, walls[known], rows[known, :, None] * wall_offsets[known, None, :])
        normals, local = geometry.normals[geometry.boundary], moments[walls]
        if geometry.orthogonal:  # each axis stands alone, however long the cell
            blind = np.einsum("fa,fab,fb->f", normals, local, normals) < 1e-9
        else:
            blind = np.linalg.det(local) < 0.05 * (np.trace(local, axis1=1, axis2=2) / dim) ** dim + 1e-12
        level = ~known & blind
        np.add.at(moments, walls[level], normals[level, :, None] * normals[level, None, :])
        invert(moments)
        _apply_inverses(self._weights, moments, geometry.pattern.starts)
        self._sparse = (
            dim == 3 and not geometry.orthogonal and geometry.n_faces + geometry.n_interior < 5.5 * geometry.n_cells
        )
        self._walls = np.flatnonzero(known)
        self._wall_cells = walls[known]
        self._wall_weights = np.einsum("fab,fb->fa", moments[self._wall_cells], rows[known])

    def of_scalar(self, values: Floats, wall_rises: Floats, heads: Floats = _NO_HEADS) -> Floats:
        """`heads` is a part of the rise across each interior face that is to be left out."""
        geometry = self._geometry
        out, pattern = np.empty((geometry.n_cells, geometry.dim)), geometry.pattern
        _scalar(out, values, heads, pattern.starts, pattern.columns, geometry.sides, self._weights)
        _add_walls(out[:, None], self._wall_cells, self._wall_weights, wall_rises[self._walls, None])
        return self._widened(out)

    def of_vector(self, values: Floats, wall_rises: Floats) -> Floats:
        """Indexed by cell, component and direction."""
        geometry = self._geometry
        out, pattern = np.empty((geometry.n_cells, geometry.dim, geometry.dim)), geometry.pattern
        _vector(out, values, pattern.starts, pattern.columns, self._weights)
        _add_walls(out, self._wall_cells, self._wall_weights, wall_rises.take(self._walls, 0))
        return self._widened(out)

    def _widened(self, gradients: Floats) -> Floats:
        """A tetrahedron's four neighbours are too few for stable advection (Haider, Croisille and Courbet 2009).

        The mean of its neighbours' gradients reaches one ring further.
        """
        if not self._sparse:
            return gradients
        out, pattern = np.empty_like(gradients), self._geometry.pattern
        _average(out.reshape(len(out), -1), gradients.reshape(len(out), -1), pattern.starts, pattern.columns)
        return out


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
    out: Floats, values: Floats, heads: Floats, starts: Indices, columns: Indices, sides: Indices, weights: Floats
) -> None:
    last = out.shape[1] - 1  # in 2-D, z repeats y
    for cell in prange(len(out)):
        x = y = z = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            rise = values[columns[entry]] - values[cell]
            if len(heads):
                rise += heads[sides[entry] >> 1] * (2.0 * (sides[entry] & 1) - 1)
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


@kernel
def _add_walls(out: Floats, cells: Indices, weights: Floats, rises: Floats) -> None:
    for face in range(len(cells)):
        for part in range(out.shape[1]):
            for axis in range(out.shape[2]):
                out[cells[face], part, axis] += weights[face, axis] * rises[face, part]


@threaded
def _average(out: Floats, values: Floats, starts: Indices, columns: Indices) -> None:
    for cell in prange(len(out)):
        share = 1 / (starts[cell + 1] - starts[cell] + 1)
        for part in range(out.shape[1]):
            total = values[cell, part]
            for entry in range(starts[cell], starts[cell + 1]):
                total += values[columns[entry], part]
            out[cell, part] = share * total
