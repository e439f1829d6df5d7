"""Cells and the faces between them: all that a finite-volume scheme needs, whatever their shapes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .._base.arrays import Floats, Indices, Selection, ragged_range
from .._base.jit import kernel, prange, threaded
from .._linalg.halo import WHOLE, Halo
from .._linalg.matrix import Pattern
from .._linalg.vectors import add_at

ALL = slice(None)
_ON_THE_AXIS = 1e-9  # of a cell's reach: a face at a smaller radius is there only by round-off


class FaceVectors(Protocol):
    """Unit normals, out of the owner, and arms, from a cell's centre to the face's."""

    @property
    def aligned(self) -> bool:
        """Whether every normal is known to lie along an axis."""

    def normals(self, faces: Selection) -> Floats: ...
    def owner_arms(self, faces: Selection) -> Floats: ...
    def neighbour_arms(self, faces: Selection) -> Floats: ...


@dataclass(frozen=True, eq=False)
class StoredFaces:
    """The vectors of faces that may point any way."""

    unit_normals: Floats
    from_owner: Floats
    from_neighbour: Floats
    aligned: bool = False

    def normals(self, faces: Selection) -> Floats:
        return self.unit_normals[faces]

    def owner_arms(self, faces: Selection) -> Floats:
        return self.from_owner[faces]

    def neighbour_arms(self, faces: Selection) -> Floats:
        return self.from_neighbour[faces]


@dataclass(frozen=True, eq=False)
class AlignedFaces:
    """One byte a face stands in for three vectors: twice the axis, plus one for a normal up that axis."""

    dim: int
    directions: Indices
    owner_reach: Floats
    neighbour_reach: Floats
    aligned: bool = True

    @classmethod
    def along(cls, normals: Floats, owner_reach: Floats, neighbour_reach: Floats) -> "AlignedFaces":
        directions = 2 * np.abs(normals).argmax(axis=1) + (normals.sum(axis=1) > 0)
        return cls(normals.shape[1], directions.astype(np.int8), owner_reach, neighbour_reach)

    def normals(self, faces: Selection) -> Floats:
        return np.kron(np.eye(self.dim), [[-1.0], [1.0]]).take(self.directions[faces], axis=0)

    def owner_arms(self, faces: Selection) -> Floats:
        return self.normals(faces) * self.owner_reach[faces, None]

    def neighbour_arms(self, faces: Selection) -> Floats:
        return self.normals(faces) * -self.neighbour_reach[faces, None]


@dataclass(frozen=True, eq=False)
class Geometry:
    """Interior faces come first, and have a neighbour; the boundary faces follow.

    A reach is the distance from a cell's centre to the face along its normal. The planar measures
    are those of the drawing: they differ from the true ones only on an axisymmetric mesh.
    """

    centres: Floats
    planar_volumes: Floats
    owner: Indices
    neighbour: Indices
    planar_areas: Floats
    owner_reach: Floats
    neighbour_reach: Floats
    vectors: FaceVectors
    orthogonal: bool  # every arm lies along its face's normal
    axisymmetric: bool
    halo: Halo = WHOLE
    face_halo: Halo = WHOLE

    def with_halos(self, halo: Halo, face_halo: Halo) -> "Geometry":
        return replace(self, halo=halo, face_halo=face_halo)

    @property
    def dim(self) -> int:
        return self.centres.shape[1]

    @property
    def n_cells(self) -> int:
        return len(self.centres)

    @property
    def n_faces(self) -> int:
        return len(self.owner)

    @property
    def n_interior(self) -> int:
        return len(self.neighbour)

    @property
    def n_boundary(self) -> int:
        return self.n_faces - self.n_interior

    @property
    def interior(self) -> slice:
        return slice(0, self.n_interior)

    @property
    def boundary(self) -> slice:
        return slice(self.n_interior, self.n_faces)

    # A box grid knows these four without the arrays over all its faces, so they are better than slices of those.
    @property
    def wall_owner(self) -> Indices:
        """The cell of each boundary face."""
        return self.owner[self.boundary]

    @property
    def wall_areas(self) -> Floats:
        return self.areas[self.boundary]

    @property
    def wall_reach(self) -> Floats:
        return self.owner_reach[self.boundary]

    @property
    def shortest_reach(self) -> float:
        return float(self.owner_reach.min())

    @cached_property
    def volumes(self) -> Floats:
        if not self.axisymmetric:
            return self.planar_volumes
        return 2 * np.pi * self.centres[:, 0] * self.planar_volumes

    @cached_property
    def areas(self) -> Floats:
        if not self.axisymmetric:
            return self.planar_areas
        radii = self.face_centres(ALL)[:, 0]
        return 2 * np.pi * np.where(radii > _ON_THE_AXIS * self.owner_reach, radii, 0) * self.planar_areas

    @cached_property
    def normals(self) -> Floats:
        return self.vectors.normals(ALL)

    @cached_property
    def extent(self) -> float:
        """About the longest side of the box around the cells."""
        highs, lows = self.halo.max([[side.max() for side in sign * self.centres.T] for sign in (1, -1)])
        return float(np.add(highs, lows).max() + 2 * self.halo.max(self.owner_reach.max()))

    @property
    def distances(self) -> Floats:
        """Between the centres on either side of each interior face, along its normal."""
        return self.owner_reach[self.interior] + self.neighbour_reach

    @property
    def links(self) -> Floats:
        """From each interior face's owner to its neighbour."""
        return self.vectors.owner_arms(self.interior) - self.vectors.neighbour_arms(self.interior)

    @property
    def link_arms(self) -> tuple[Floats | None, Floats | None]:
        """Both arms of each interior face. On a grid they are not stored, since each is a normal times a reach."""
        if self.vectors.aligned:
            return None, None
        return self.vectors.owner_arms(self.interior), self.vectors.neighbour_arms(self.interior)

    @cached_property
    def loops(self) -> Indices:
        """The pattern's entries that join a cell to itself, as in a periodic mesh one cell long."""
        looped = self.owner[self.interior] == self.neighbour
        return np.flatnonzero(looped[self.sides >> 1] if looped.any() else [])

    def volumes_of(self, cells: Indices) -> Floats:
        return self.volumes[cells]

    def off_axis(self, faces: Indices) -> Indices:
        """Without those on the axis of an axisymmetric mesh, which have no area and are no surface."""
        return faces[self.areas[faces] > 0] if self.axisymmetric else faces

    def face_centres(self, faces: Selection) -> Floats:
        return self.centres[self.owner[faces]] + self.vectors.owner_arms(faces)

    def arms(self, faces: Indices, outward: Floats) -> Floats:
        """From the owner where `outward` is +1, else from the neighbour."""
        arms = self.vectors.owner_arms(faces)
        inward = np.flatnonzero(outward < 0)
        arms[inward] = self.vectors.neighbour_arms(faces[inward])
        return arms

    def faces_of(self, cells: Indices) -> tuple[Indices, Indices, Floats]:
        """Every face of these cells: the cell's place in `cells`, the face, and +1 if its normal points out."""
        starts = self.pattern.starts
        places = np.arange(len(cells))
        counts = starts[cells + 1] - starts[cells]
        sides = self.sides[ragged_range(starts[cells], counts)].astype(np.int64)
        walls, owners = self._walls_by_owner
        first, last = np.searchsorted(owners, cells), np.searchsorted(owners, cells, "right")
        walls = walls[ragged_range(first, last - first)]
        which = np.concatenate([np.repeat(places, counts), np.repeat(places, last - first)])
        return which, np.concatenate([sides >> 1, walls]), np.concatenate([1.0 - 2 * (sides & 1), np.ones(len(walls))])

    @cached_property
    def _walls_by_owner(self) -> tuple[Indices, Indices]:
        walls = np.argsort(self.wall_owner, kind="stable") + self.n_interior
        return walls, self.owner[walls].astype(np.int64)

    @cached_property
    def _adjacency(self) -> tuple[Pattern, Indices]:
        starts = np.zeros(self.n_cells + 1, np.uint32)
        splits = np.empty(self.n_cells, np.uint32)
        columns = np.empty(2 * self.n_interior, np.uint32)
        sides = np.empty(2 * self.n_interior, np.uint32)
        _connect(starts, splits, columns, sides, self.owner, self.neighbour)
        return Pattern(starts, splits, columns), sides

    @property
    def pattern(self) -> Pattern:
        """Each cell's neighbours."""
        return self._adjacency[0]

    @property
    def sides(self) -> Indices:
        """For each entry of the pattern, twice its face, plus one where the row is the neighbour."""
        return self._adjacency[1]

    @cached_property
    def bodies(self) -> Indices:
        """For each cell, the number of the connected body that it belongs to."""
        labels = self._local_bodies()
        return self._joined_across_ranks(labels) if self.halo.split else labels

    def _local_bodies(self) -> Indices:
        labels = np.arange(self.n_cells, dtype=np.int32)
        _label_bodies(labels, self.pattern.starts, self.pattern.splits, self.pattern.columns)
        return labels

    def _joined_across_ranks(self, labels: Indices) -> Indices:
        """A body takes the least key that any of its cells has, on any rank."""
        least = np.full(labels.max() + 1, np.inf)
        np.minimum.at(least, labels, self.halo.keys.astype(float))
        while True:
            names = self.halo.exchange(least[labels])
            lower = np.flatnonzero(names < least[labels])
            if not self.halo.any(len(lower)):
                break
            np.minimum.at(least, labels[lower], names[lower])
        all_names = np.unique(np.concatenate(self.halo.allgather(least)))
        return np.searchsorted(all_names, least).astype(np.int32)[labels]

    @cached_property
    def n_bodies(self) -> int:
        return int(self.halo.max(self.bodies.max())) + 1

    @cached_property
    def total_cells(self) -> int:
        """On all ranks together."""
        if not self.halo.split:
            return self.n_cells
        return int(self.halo.sum(int(np.count_nonzero(self.halo.owns(ALL)))))

    def by_body(self, cells: Selection, values: Floats) -> Floats:
        """Sums over all ranks, of values that belong to these cells."""
        if self.n_bodies == 1:
            return self.halo.sum(np.array([values.sum(where=self.halo.owns(cells))], float))
        return self.halo.sum(np.bincount(self.bodies[cells], values * self.halo.owns(cells), self.n_bodies))

    def net_inflow(self, flows: Floats) -> Floats:
        """What each cell gains from flows along every face's normal."""
        gain = np.empty(self.n_cells)
        _net_inflow(gain, self.pattern.starts, self.sides, flows)
        add_at(gain, self.wall_owner, flows[self.boundary], -1.0)
        return gain

    def boundary_sums(self, values: Floats) -> Floats:
        """Values on the boundary faces, summed into their cells."""
        sums = np.zeros(self.n_cells)
        add_at(sums, self.wall_owner, values, 1.0)
        return sums

    def conductances(self, conductivity: Floats) -> Floats:
        """Of each interior face, from its two half-cells in series. `conductivity` is a number for each cell."""
        resistances = np.empty(self.n_interior)
        _in_series(resistances, self.owner, self.neighbour, self.owner_reach, self.neighbour_reach, conductivity)
        return np.divide(self.areas[self.interior], resistances, out=resistances)

    def add_conducted(self, gain: Floats, conductances: Floats, values: Floats) -> None:
        """Add what each cell gains through its interior faces, from the differences of `values` across them."""
        _add_two_point_gain(gain, self.pattern.starts, self.pattern.columns, self.sides, conductances, values)

    def couplings(self, conductances: Floats) -> Floats:
        """A symmetric matrix's entries from one value for each interior face."""
        out = np.empty(len(self.sides), np.float32)
        _spread(out, self.sides, conductances)
        out[self.loops] = 0
        return out


@kernel
def _connect(
    starts: Indices, splits: Indices, columns: Indices, sides: Indices, owner: Indices, neighbour: Indices
) -> None:
    """Fill a pattern in compressed rows. Each row is sorted by insertion, and split where it passes the diagonal."""
    for face in range(len(neighbour)):
        starts[owner[face] + 1] += 1
        starts[neighbour[face] + 1] += 1
    for cell in range(len(splits)):
        starts[cell + 1] += starts[cell]
        splits[cell] = starts[cell]
    for side in range(2 * len(neighbour)):
        face = side >> 1
        cell, other = (neighbour[face], owner[face]) if side & 1 else (owner[face], neighbour[face])
        slot = np.int64(splits[cell])
        splits[cell] += 1
        while slot > starts[cell] and columns[slot - 1] > other:
            columns[slot], sides[slot] = columns[slot - 1], sides[slot - 1]
            slot -= 1
        columns[slot], sides[slot] = other, side
    for cell in range(len(splits)):
        while splits[cell] > starts[cell] and columns[splits[cell] - 1] > cell:
            splits[cell] -= 1


@kernel
def _label_bodies(labels: Indices, starts: Indices, splits: Indices, columns: Indices) -> None:
    # Union-find in place: SciPy's would first copy the whole graph, twice.
    for cell in range(len(labels)):
        root = cell  # only later rows join it to anything else
        for entry in range(starts[cell], splits[cell]):
            other = labels[columns[entry]]
            while labels[other] != other:
                labels[other] = labels[labels[other]]
                other = labels[other]
            labels[max(root, other)] = min(root, other)
            root = min(root, other)
    count = 0
    for cell in range(len(labels)):
        if labels[cell] == cell:
            labels[cell] = count
            count += 1
        else:
            labels[cell] = labels[labels[cell]]


@threaded
def _in_series(
    resistances: Floats, owner: Indices, neighbour: Indices, reach: Floats, far_reach: Floats, conductivity: Floats
) -> None:
    for face in prange(len(resistances)):
        resistances[face] = reach[face] / conductivity[owner[face]] + far_reach[face] / conductivity[neighbour[face]]


@threaded
def _add_two_point_gain(
    gain: Floats, starts: Indices, columns: Indices, sides: Indices, conductances: Floats, values: Floats
) -> None:
    for cell in prange(len(gain)):
        total, own = gain[cell], values[cell]
        for entry in range(starts[cell], starts[cell + 1]):
            total += conductances[sides[entry] >> np.uint32(1)] * (values[columns[entry]] - own)
        gain[cell] = total


@threaded
def _net_inflow(gain: Floats, starts: Indices, sides: Indices, flows: Floats) -> None:
    for cell in prange(len(gain)):
        total = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            side = sides[entry]
            total += flows[side >> 1] * (2.0 * (side & 1) - 1)  # a branch here could not be predicted
        gain[cell] = total


@kernel
def _spread(out: Floats, sides: Indices, values: Floats) -> None:
    for entry in range(len(out)):
        out[entry] = values[sides[entry] >> 1]
