"""The geometry of a box grid, worked out from its lines as each part is first asked for.

Conduction needs only the pattern, the conductances and the boundary faces. The arrays over all faces, which would be a
third of its memory, are left until something else reads one.

Cells are the filled sites, x running fastest. Each owns its faces up each axis, and those on the boundary, and both
kinds are numbered by owner and then by direction. So the interior faces are the entries of the pattern
beyond the diagonal, in the same order.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, Indices, Mask, Selection
from .._base.jit import kernel
from .._linalg.halo import WHOLE, Halo
from .._linalg.matrix import Pattern
from .geometry import AlignedFaces, Geometry

_ONE = np.uint64(1)  # so that indices stay unsigned, and the compiler need not allow for negative ones


class _Faces(NamedTuple):
    """The arrays over all faces, for a kernel to fill."""

    owner: Indices
    neighbour: Indices
    areas: Floats
    owner_reach: Floats
    neighbour_reach: Floats
    directions: Indices


class _Walls(NamedTuple):
    """The boundary faces. `sites` are their owners' places along x, y and z."""

    sites: tuple[Indices, ...]
    owner: Indices
    areas: Floats
    reach: Floats
    directions: Indices


def site_numbers(filled: Mask) -> Indices:
    """Each site's cell, or -1."""
    if filled.all():
        return np.arange(filled.size, dtype=np.int32).reshape(filled.shape)
    numbers = np.cumsum(filled, dtype=np.int32).reshape(filled.shape)
    numbers *= filled
    numbers -= 1
    return numbers


class GridGeometry(Geometry):
    """It stores the `lines` and the `filled` sites in place of the arrays that other meshes are given."""

    def __init__(
        self, lines: tuple[Floats, ...], filled: Mask, axisymmetric: bool, halo: Halo = WHOLE, face_halo: Halo = WHOLE
    ) -> None:
        vars(self).update(orthogonal=True, axisymmetric=axisymmetric, halo=halo, face_halo=face_halo)  # frozen fields
        missing = 3 - len(lines)
        self._lines = lines
        self._filled = filled.reshape((1,) * missing + filled.shape)
        dx, dy, dz = [np.diff(line) for line in lines] + [np.ones(1)] * missing  # unit depth along the missing axes
        self._widths = dx, dy, dz
        self._middles = [0.5 * (line[:-1] + line[1:]) for line in lines]
        self._n_cells = int(np.count_nonzero(filled))
        self._is_full = self._n_cells == filled.size
        self._walls = self._find_walls()
        self._n_interior = len(lines) * self._n_cells - len(self._walls.owner) // 2

    def __repr__(self) -> str:
        return f"GridGeometry of {self._n_cells} cells"

    def with_halos(self, halo: Halo, face_halo: Halo) -> "GridGeometry":
        filled = self._filled.reshape(self._filled.shape[-self.dim :])
        return GridGeometry(self._lines, filled, self.axisymmetric, halo, face_halo)

    @property
    def dim(self) -> int:
        return len(self._lines)

    @property
    def n_cells(self) -> int:
        return self._n_cells

    @property
    def n_faces(self) -> int:
        return self._n_interior + len(self._walls.owner)

    @property
    def n_interior(self) -> int:
        return self._n_interior

    @cached_property
    def centres(self) -> Floats:
        centres = np.empty((self.n_cells, self.dim))
        for axis, middles in enumerate(self._middles):
            centres[:, axis] = self.by_cell(middles, axis)
        return centres

    @cached_property
    def planar_volumes(self) -> Floats:
        dx, dy, dz = self._widths
        if self._is_full:
            return (dx * dy[:, None] * dz[:, None, None]).ravel()
        return self.by_cell(dx, 0) * self.by_cell(dy, 1) * self.by_cell(dz, 2)

    def volumes_of(self, cells: Indices) -> Floats:
        if self.axisymmetric or not self._is_full:
            return super().volumes_of(cells)
        dx, dy, dz = self._widths
        k, j, i = np.unravel_index(cells, self._filled.shape)
        return dx[i] * dy[j] * dz[k]

    def by_cell(self, by_layer: Array, axis: int) -> Array:
        """From a value for each layer of sites across an axis."""
        return np.broadcast_to(by_layer.reshape((-1,) + (1,) * axis), self._filled.shape)[self._filled]

    def by_face(self, by_owner: Array) -> Array:
        """As `by_owner[self.owner]`, without making the arrays over all faces."""
        walls = self._walls
        upper_walls = np.bincount(walls.owner[walls.directions % 2 == 1], minlength=self.n_cells)
        return np.concatenate([np.repeat(by_owner, self.dim - upper_walls), by_owner[walls.owner]])

    def walls_of_layer(self, axis: int, layer: int, up: bool) -> Indices:
        """The boundary faces of a layer of sites that look up its axis, or else down it."""
        walls = self._walls
        return self.n_interior + np.flatnonzero((walls.sites[axis] == layer) & (walls.directions == 2 * axis + up))

    @cached_property
    def owner(self) -> Indices:
        return self._faces.owner

    @cached_property
    def neighbour(self) -> Indices:
        return self._faces.neighbour

    @cached_property
    def planar_areas(self) -> Floats:
        return self._faces.areas

    @cached_property
    def owner_reach(self) -> Floats:
        return self._faces.owner_reach

    @cached_property
    def neighbour_reach(self) -> Floats:
        return self._faces.neighbour_reach

    @cached_property
    def vectors(self) -> AlignedFaces:
        return AlignedFaces(self.dim, self._faces.directions, self.owner_reach, self.neighbour_reach)

    @cached_property
    def _faces(self) -> _Faces:
        faces = _Faces(
            owner=np.empty(self.n_faces, np.int32),
            neighbour=np.empty(self.n_interior, np.int32),
            areas=np.empty(self.n_faces),
            owner_reach=np.empty(self.n_faces),
            neighbour_reach=np.empty(self.n_interior),
            directions=np.empty(self.n_faces, np.int8),
        )
        _measure_interior(site_numbers(self._filled), *self._widths, *faces)
        faces.owner[self.boundary] = self._walls.owner
        faces.areas[self.boundary] = self._walls.areas
        faces.owner_reach[self.boundary] = self._walls.reach
        faces.directions[self.boundary] = self._walls.directions
        return faces

    def _find_walls(self) -> _Walls:
        keys = []
        for axis in range(self.dim):
            for up, (near, far) in enumerate([(np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])]):
                is_bare = self._filled.copy()
                np.moveaxis(is_bare, 2 - axis, 0)[near] &= ~np.moveaxis(self._filled, 2 - axis, 0)[far]
                keys.append(6 * np.flatnonzero(is_bare) + 2 * axis + up)
        flat, directions = np.divmod(np.sort(np.concatenate(keys)), 6)
        sites = tuple(site.astype(np.int32) for site in np.unravel_index(flat, self._filled.shape)[::-1])
        dx, dy, dz = (widths[site] for widths, site in zip(self._widths, sites, strict=True))
        return _Walls(
            sites=sites,
            owner=site_numbers(self._filled).ravel()[flat],
            areas=np.choose(directions // 2, (dy * dz, dx * dz, dx * dy)),
            reach=0.5 * np.choose(directions // 2, (dx, dy, dz)),
            directions=directions.astype(np.int8),
        )

    @property
    def wall_owner(self) -> Indices:
        return self._walls.owner

    @property
    def wall_areas(self) -> Floats:
        return self.areas[self.boundary] if self.axisymmetric else self._walls.areas

    @property
    def wall_reach(self) -> Floats:
        return self._walls.reach

    @property
    def shortest_reach(self) -> float:
        in_use = (self._filled.any(axis=tuple({0, 1, 2} - {2 - axis})) for axis in range(self.dim))
        return 0.5 * float(min(widths[used].min() for widths, used in zip(self._widths, in_use, strict=False)))

    def face_centres(self, faces: Selection) -> Floats:
        walls = self._among_walls(faces)
        if walls is None:
            return super().face_centres(faces)
        own = self._walls
        centres = np.column_stack([middles[own.sites[axis][walls]] for axis, middles in enumerate(self._middles)])
        return centres + AlignedFaces(self.dim, own.directions, own.reach, np.empty(0)).owner_arms(walls)

    def _among_walls(self, faces: Selection) -> Selection | None:
        """Their places among the boundary faces, if they are all known to be such."""
        if isinstance(faces, slice):
            return slice(None) if faces == self.boundary else None
        return faces - self.n_interior if (faces >= self.n_interior).all() else None

    def conductances(self, conductivity: Floats) -> Floats:
        if self.axisymmetric:
            return super().conductances(conductivity)
        conductances = np.empty(self.n_interior)
        _conduct(conductances, site_numbers(self._filled), *self._widths, conductivity)
        return conductances

    def add_conducted(self, gain: Floats, conductances: Floats, values: Floats) -> None:
        pattern = self.pattern
        _add_conducted(gain, pattern.starts, pattern.splits, pattern.columns, conductances, values)

    def couplings(self, conductances: Floats) -> Floats:
        return self._by_entry(conductances, np.float32)

    def _by_entry(self, by_face: Array, kind: type) -> Array:
        pattern = self.pattern
        out: Array = np.empty(len(pattern.columns), kind)
        _spread_in_order(out, pattern.starts, pattern.splits, pattern.columns, by_face, pattern.starts.copy())
        return out

    @cached_property
    def pattern(self) -> Pattern:
        starts = np.zeros(self.n_cells + 1, np.uint32)
        splits = np.empty(self.n_cells, np.uint32)
        columns = np.empty(2 * self.n_interior, np.uint32)
        _connect_sites(starts, splits, columns, site_numbers(self._filled))
        return Pattern(starts, splits, columns)

    @cached_property
    def sides(self) -> Indices:
        sides = self._by_entry(np.arange(0, 2 * self.n_interior, 2, dtype=np.uint32), np.uint32)
        rows = np.repeat(np.arange(self.n_cells, dtype=np.uint32), np.diff(self.pattern.starts))
        sides += self.pattern.columns < rows
        return sides

    @cached_property
    def loops(self) -> Indices:
        return np.empty(0, np.int64)

    @cached_property
    def n_bodies(self) -> int:
        return super().n_bodies if self.halo.any(not self._is_full) else 1


@kernel
def _measure_interior(
    numbers: Indices, dx: Floats, dy: Floats, dz: Floats, owner: Indices, neighbour: Indices, areas: Floats,
    owner_reach: Floats, neighbour_reach: Floats, directions: Indices,
) -> None:  # fmt: skip
    face = 0
    for k in range(len(dz)):
        for j in range(len(dy)):
            for i in range(len(dx)):
                if numbers[k, j, i] < 0:
                    continue
                for axis in range(3):
                    other, area, reach, far_reach = _face_up(axis, numbers, dx, dy, dz, i, j, k)
                    if other >= 0:
                        owner[face], neighbour[face] = numbers[k, j, i], other
                        owner_reach[face], neighbour_reach[face] = reach, far_reach
                        areas[face] = area
                        directions[face] = 2 * axis + 1
                        face += 1


@kernel
def _face_up(
    axis: int, numbers: Indices, dx: Floats, dy: Floats, dz: Floats, i: int, j: int, k: int
) -> tuple[int, float, float, float]:
    """The next cell up an axis or -1, and the area and both reaches of the face to it."""
    if axis == 0 and i + 1 < len(dx):
        return numbers[k, j, i + 1], dy[j] * dz[k], 0.5 * dx[i], 0.5 * dx[i + 1]
    if axis == 1 and j + 1 < len(dy):
        return numbers[k, j + 1, i], dx[i] * dz[k], 0.5 * dy[j], 0.5 * dy[j + 1]
    if axis == 2 and k + 1 < len(dz):
        return numbers[k + 1, j, i], dx[i] * dy[j], 0.5 * dz[k], 0.5 * dz[k + 1]
    return -1, 0.0, 0.0, 0.0


@kernel
def _conduct(out: Floats, numbers: Indices, dx: Floats, dy: Floats, dz: Floats, conductivity: Floats) -> None:
    face = 0
    for k in range(len(dz)):
        for j in range(len(dy)):
            for i in range(len(dx)):
                cell = numbers[k, j, i]
                if cell < 0:
                    continue
                for axis in range(3):
                    other, area, reach, far_reach = _face_up(axis, numbers, dx, dy, dz, i, j, k)
                    if other >= 0:
                        out[face] = area / (reach / conductivity[cell] + far_reach / conductivity[other])
                        face += 1


@kernel
def _connect_sites(starts: Indices, splits: Indices, columns: Indices, numbers: Indices) -> None:
    """A row's columns ascend if its neighbours are taken down z, y and x, and then up x, y and z."""
    nz, ny, nx = numbers.shape
    entry = 0
    for k in range(nz):
        for j in range(ny):
            for i in range(nx):
                cell = numbers[k, j, i]
                if cell < 0:
                    continue
                entry = _append(columns, entry, numbers[k - 1, j, i] if k > 0 else -1)
                entry = _append(columns, entry, numbers[k, j - 1, i] if j > 0 else -1)
                entry = _append(columns, entry, numbers[k, j, i - 1] if i > 0 else -1)
                splits[cell] = entry
                entry = _append(columns, entry, numbers[k, j, i + 1] if i + 1 < nx else -1)
                entry = _append(columns, entry, numbers[k, j + 1, i] if j + 1 < ny else -1)
                entry = _append(columns, entry, numbers[k + 1, j, i] if k + 1 < nz else -1)
                starts[cell + 1] = entry


@kernel
def _append(columns: Indices, entry: int, cell: int) -> int:
    if cell < 0:
        return entry
    columns[entry] = cell
    return entry + 1


@kernel
def _spread_in_order(
    out: Array, starts: Indices, splits: Indices, columns: Indices, by_face: Array, unfilled: Indices
) -> None:
    """Give each face's value to both its entries. `unfilled` is each row's next entry before the diagonal."""
    face = np.uint64(0)
    for cell in range(np.uint64(len(splits))):
        for entry in range(splits[cell], starts[cell + _ONE]):
            other = columns[entry]
            out[entry] = out[unfilled[other]] = by_face[face]
            unfilled[other] += 1
            face += _ONE


@kernel
def _add_conducted(
    gain: Floats, starts: Indices, splits: Indices, columns: Indices, conductances: Floats, values: Floats
) -> None:
    face = np.uint64(0)
    for cell in range(np.uint64(len(gain))):
        total, own = gain[cell], values[cell]
        for entry in range(splits[cell], starts[cell + _ONE]):
            other = columns[entry]
            inflow = conductances[face] * (values[other] - own)
            total += inflow
            gain[other] -= inflow
            face += _ONE
        gain[cell] = total
