"""The correction that makes diffusion consistent on skewed cells and with full tensors.

Each cell's value is carried sideways, with its gradient, onto a line through the face along K n.
The gradient is a least-squares fit that allows for the kink at a change of material and the jump at a contact,
so a piecewise-linear field is exact.

The line meets an interior face where the link between the two cells does. Carried to the face's centre, the value of
a sliver would lean on its gradient so much that the scheme had modes which grow.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices, row_dot
from .._base.jit import kernel, prange, threaded
from .._base.prefetch import ROWS_AHEAD, prefetch
from .._mesh.geometry import ALL, Geometry
from .sheets import Released

_UNMEASURED = 1e-13  # a pivot of moments, which are of order one, that is only round-off
_Vector = tuple[float, float, float]  # kernels work in three coordinates; in 2-D the last is zero


class WallFit(NamedTuple):
    """The part of the fit that depends on the walls' `film`."""

    film: Floats
    falls: Floats  # the share of a cell's own change by which its wall falls behind it
    rows: Floats  # weighted, by boundary face
    inverses: Floats  # of the moments, by cell


def conducted_along(conductivity: Floats, cells: Indices, vectors: Floats) -> Floats:
    """K v, for one vector in each of the cells."""
    if conductivity.ndim == 1:
        return vectors * conductivity[cells, None]
    return np.einsum("fab,fb->fa", conductivity[cells], vectors)


class Skew:
    """The shifts lead from a cell's centre to a face's line. `rows` are the fit's, by entry of the pattern."""

    def __init__(self, geometry: Geometry, conductivity: Floats, contact_resistances: Floats) -> None:
        self._geometry, self._conductivity = geometry, conductivity
        dim, pattern, walls = geometry.dim, geometry.pattern, geometry.boundary
        own_arms, other_arms = geometry.vectors.owner_arms(ALL), geometry.vectors.neighbour_arms(geometry.interior)
        vectors = geometry.normals, own_arms, other_arms
        components = conductivity.reshape(geometry.n_cells, -1)

        self.owner_shifts, self.neighbour_shifts = np.empty(own_arms.shape), np.empty(other_arms.shape)
        ends = geometry.owner, geometry.neighbour, geometry.owner_reach, geometry.neighbour_reach
        _shifts(self.owner_shifts, self.neighbour_shifts, *ends, *vectors, components)

        self.rows, moments = np.empty((len(geometry.sides), dim)), np.empty((geometry.n_cells, dim, dim))
        entries = pattern.starts, pattern.columns, geometry.sides
        _fit_rows(moments, self.rows, *entries, *vectors, components, contact_resistances)

        self._wall_arms = own_arms[walls]
        self._wall_conormals = conducted_along(conductivity, geometry.owner[walls], geometry.normals[walls])
        self._wall_cells, self._wall_places = np.unique(geometry.owner[walls], return_inverse=True)
        self._wall_moments = moments[self._wall_cells]
        invert(moments)
        self._inverses = moments
        self._walls: WallFit | None = None

    def to_centres(self, faces: Indices) -> Floats:
        """From where the line meets each of these interior faces, to its centre."""
        geometry = self._geometry
        along = conducted_along(self._conductivity, geometry.owner[faces], geometry.normals[faces])
        along = along * (geometry.owner_reach[faces] / np.sqrt(row_dot(along, along)))[:, None]
        return geometry.vectors.owner_arms(faces) - along - self.owner_shifts[faces]

    def with_walls(self, film: Floats, resistance: Floats) -> WallFit:
        """A wall's row lies between its arm, where the value is fixed, and K n, where the flux is.

        The result holds until another film is asked for, since the inverses are renewed in place.
        """
        if self._walls is None or not np.array_equal(self._walls.film, film):
            share = (1 / (1 + film * resistance))[:, None]
            offsets = (1 - share) * self._wall_arms + share * resistance[:, None] * self._wall_conormals
            rows, moments = offsets / row_dot(offsets, offsets)[:, None], self._wall_moments.copy()
            np.add.at(moments, self._wall_places, rows[:, :, None] * offsets[:, None, :])
            invert(moments)
            self._inverses[self._wall_cells] = moments
            self._walls = WallFit(film, 1 - share[:, 0], rows, self._inverses)
        return self._walls

    def gradients(
        self,
        values: Floats,
        film: Floats,
        resistance: Floats,
        wall_rises: Floats,
        jumps: Floats | None,
        released: Released | None = None,
    ) -> Floats:
        """`wall_rises` is the rise from each boundary cell to its face that two points alone would give.

        What is `released` on a face puts a kink there, which is no part of either cell's gradient.
        """
        geometry, walls = self._geometry, self.with_walls(film, resistance)
        gradients = np.zeros((geometry.n_cells, geometry.dim))
        _seed_walls(gradients, geometry.wall_owner, walls.rows, wall_rises)
        if released is not None:
            cells, entries = released.sheets.cells.ravel(), released.sheets.entries.ravel()
            _seed_walls(gradients, cells, self.rows[entries], released.hidden_rises.ravel())
        if jumps is not None:
            entries = np.flatnonzero(jumps[geometry.sides >> 1])
            sides, cells = geometry.sides[entries], np.searchsorted(geometry.pattern.starts, entries, "right") - 1
            rises = jumps[sides >> 1] * np.where(sides & 1, -1.0, 1.0)
            np.add.at(gradients, cells, self.rows[entries] * rises[:, None])
        _fit(gradients, values, geometry.pattern.starts, geometry.pattern.columns, self.rows, walls.inverses)
        return gradients

    def flows(self, out: Floats, conductances: Floats, values: Floats, gradients: Floats) -> None:
        geometry = self._geometry
        _flows(
            out,
            geometry.owner,
            geometry.neighbour,
            conductances,
            values,
            gradients,
            self.owner_shifts,
            self.neighbour_shifts,
        )


@kernel
def _get(vectors: Floats, row: np.int64) -> _Vector:
    last = vectors.shape[1] - 1
    return vectors[row, 0], vectors[row, 1], vectors[row, last] * (last - 1)


@kernel
def _put(vectors: Floats, row: np.int64, vector: _Vector) -> None:
    vectors[row, vectors.shape[1] - 1] = vector[2]  # in 2-D, y overwrites it
    vectors[row, 0], vectors[row, 1] = vector[0], vector[1]


@kernel
def _dot(one: _Vector, other: _Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def _plus(one: _Vector, weight: float, other: _Vector) -> _Vector:
    return one[0] + weight * other[0], one[1] + weight * other[1], one[2] + weight * other[2]


@kernel
def _conducted(components: Floats, cell: np.int64, vector: _Vector) -> _Vector:
    """K v. A cell has one component, or those of a tensor row by row."""
    k, (x, y, z) = components, vector
    if k.shape[1] == 1:
        return k[cell, 0] * x, k[cell, 0] * y, k[cell, 0] * z
    if k.shape[1] == 4:
        return k[cell, 0] * x + k[cell, 1] * y, k[cell, 2] * x + k[cell, 3] * y, 0.0
    return (
        k[cell, 0] * x + k[cell, 1] * y + k[cell, 2] * z,
        k[cell, 3] * x + k[cell, 4] * y + k[cell, 5] * z,
        k[cell, 6] * x + k[cell, 7] * y + k[cell, 8] * z,
    )


@threaded
def _shifts(
    owner_shifts: Floats, neighbour_shifts: Floats, owner: Indices, neighbour: Indices, reach: Floats,
    far_reach: Floats, normals: Floats, own_arms: Floats, other_arms: Floats, components: Floats,
) -> None:  # fmt: skip
    for index in prange(len(owner)):
        face = np.int64(index)
        normal = _get(normals, face)
        along = _conducted(components, np.int64(owner[face]), normal)
        own = _plus(_get(own_arms, face), -reach[face] / np.sqrt(_dot(along, along)), along)
        if face < len(neighbour):
            along = _conducted(components, np.int64(neighbour[face]), normal)
            other = _plus(_get(other_arms, face), far_reach[face] / np.sqrt(_dot(along, along)), along)
            common = _plus(own, reach[face] / (reach[face] + far_reach[face]), _plus(other, -1.0, own))
            common = _plus(common, -_dot(common, normal), normal)  # along a face, both sides slope alike
            _put(owner_shifts, face, _plus(own, -1.0, common))
            _put(neighbour_shifts, face, _plus(other, -1.0, common))
        else:
            _put(owner_shifts, face, own)


@threaded
def _fit_rows(
    moments: Floats, rows: Floats, starts: Indices, columns: Indices, sides: Indices, normals: Floats,
    own_arms: Floats, other_arms: Floats, components: Floats, contacts: Floats,
) -> None:  # fmt: skip
    """Each neighbour's offset over its squared length, and each cell's sum of those rows times the offsets."""
    last = rows.shape[1] - 1
    for cell in prange(len(moments)):
        ahead = starts[np.minimum(np.int64(cell) + ROWS_AHEAD, len(moments))]
        if ahead < len(sides):  # a row's first neighbour is its farthest, and owns the face
            prefetch(normals, sides[ahead] >> 1)
            prefetch(own_arms, sides[ahead] >> 1)
            prefetch(other_arms, sides[ahead] >> 1)
            prefetch(contacts, sides[ahead] >> 1)
            prefetch(components, columns[ahead])
        xx = xy = xz = yy = yz = zz = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            face, turned = np.int64(sides[entry] >> 1), sides[entry] & 1
            sign = 1.0 - 2.0 * turned
            normal, own_arm, other_arm = _get(normals, face), _get(own_arms, face), _get(other_arms, face)
            near = _conducted(components, np.int64(cell), normal)
            far = _conducted(components, np.int64(columns[entry]), normal)
            far_reach = turned * _dot(own_arm, normal) - (1.0 - turned) * _dot(other_arm, normal)
            link = _plus(own_arm, -1.0, other_arm)
            kinked = _plus(link, far_reach / _dot(far, normal), _plus(near, -1.0, far))
            x, y, z = _plus(kinked, contacts[face], near)
            weight = 1 / (x * x + y * y + z * z)
            _put(rows, np.int64(entry), (sign * weight * x, sign * weight * y, sign * weight * z))
            xx, xy, xz = xx + weight * x * x, xy + weight * x * y, xz + weight * x * z
            yy, yz, zz = yy + weight * y * y, yz + weight * y * z, zz + weight * z * z
        moments[cell, 0, last] = moments[cell, last, 0] = xz  # in 2-D, x and y overwrite these three
        moments[cell, 1, last] = moments[cell, last, 1] = yz
        moments[cell, last, last] = zz
        moments[cell, 0, 1] = moments[cell, 1, 0] = xy
        moments[cell, 0, 0], moments[cell, 1, 1] = xx, yy


@kernel
def _pivot(left: float) -> float:
    return 1 / left if left > _UNMEASURED else 0.0


@kernel
def invert(matrices: Floats) -> None:
    """Symmetric matrices of up to three rows, in place, by L D L'. A direction that nothing measures gets zeros."""
    dim = matrices.shape[1]
    y, z = min(1, dim - 1), dim - 1  # an axis that is missing repeats another, and is given no weight
    has_y, has_z = 1.0 * (dim > 1), 1.0 * (dim > 2)
    for cell in range(len(matrices)):
        xy, xz = matrices[cell, 0, y], matrices[cell, 0, z]
        first = _pivot(matrices[cell, 0, 0])
        y_by_x, z_by_x = xy * first, xz * first
        second = _pivot(matrices[cell, y, y] - y_by_x * xy) * has_y
        yz = matrices[cell, y, z] - y_by_x * xz
        z_by_y = yz * second
        third = _pivot(matrices[cell, z, z] - z_by_x * xz - z_by_y * yz) * has_z
        corner = y_by_x * z_by_y - z_by_x  # of the inverse of L
        matrices[cell, z, z] = third
        matrices[cell, y, z] = matrices[cell, z, y] = -z_by_y * third
        matrices[cell, 0, z] = matrices[cell, z, 0] = corner * third
        matrices[cell, y, y] = second + z_by_y * z_by_y * third
        matrices[cell, 0, y] = matrices[cell, y, 0] = -y_by_x * second - corner * z_by_y * third
        matrices[cell, 0, 0] = first + y_by_x * y_by_x * second + corner * corner * third


@kernel
def _seed_walls(sums: Floats, cells: Indices, rows: Floats, rises: Floats) -> None:
    for face in range(len(cells)):
        for axis in range(rows.shape[1]):
            sums[cells[face], axis] += rows[face, axis] * rises[face]


@threaded
def _fit(gradients: Floats, values: Floats, starts: Indices, columns: Indices, rows: Floats, inverses: Floats) -> None:
    last = rows.shape[1] - 1  # in 2-D, z repeats y and is not used
    for cell in prange(len(values)):
        x, y, z = gradients[cell, 0], gradients[cell, 1], gradients[cell, last]
        for entry in range(starts[cell], starts[cell + 1]):
            rise = values[columns[entry]] - values[cell]
            x, y, z = x + rise * rows[entry, 0], y + rise * rows[entry, 1], z + rise * rows[entry, last]
        z *= last - 1
        for axis in range(last + 1):
            gradients[cell, axis] = (
                inverses[cell, axis, 0] * x + inverses[cell, axis, 1] * y + inverses[cell, axis, last] * z
            )


@threaded
def _flows(
    flows: Floats, owner: Indices, neighbour: Indices, conductances: Floats, values: Floats, gradients: Floats,
    owner_shifts: Floats, neighbour_shifts: Floats,
) -> None:  # fmt: skip
    for face in prange(len(flows)):
        ahead = neighbour[np.minimum(np.int64(face) + 2 * ROWS_AHEAD, len(flows) - 1)]
        prefetch(gradients, ahead)
        prefetch(values, ahead)
        one, other = np.uint32(owner[face]), np.uint32(neighbour[face])
        own = _dot(_get(gradients, np.int64(one)), _get(owner_shifts, np.int64(face)))
        far = _dot(_get(gradients, np.int64(other)), _get(neighbour_shifts, np.int64(face)))
        flows[face] = conductances[face] * (values[one] - values[other] + (own - far))
