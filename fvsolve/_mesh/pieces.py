"""Splitting a mesh over MPI ranks. Each piece has two layers of ghosts, so the serial stencils need no change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.arrays import Array, Floats, Indices, Mask, mask_of
from .._base.errors import MeshError
from .._base.ranks import Communicator
from .._linalg.halo import Overlap
from .cells import Cells
from .derived import part_of
from .domain import Domain
from .formats import vtk
from .formats.vtk_worker import DataSet
from .geometry import Geometry
from .grid import Grid, face_keys
from .grid_geometry import GridGeometry
from .lines import Plan
from .shape import PointFinder, Section, Shape

_LAYERS = 2  # of ghosts: a face's flux needs the gradient in the cell beyond it, and so that cell's neighbours


@dataclass(frozen=True, eq=False)
class Piece:
    """A rank's own cells: all of `shape`'s, or those that are `chosen`. `bounds` and `counts` are the whole mesh's."""

    shape: Shape
    bounds: Floats
    counts: dict[str, int]
    with_ghosts: Shape  # in the order of the rank's geometry; it serves only to find points
    chosen: Indices | None = None

    def cell_counts(self) -> dict[str, int]:
        return self.counts

    def as_cells(self, geometry: Geometry) -> Cells:
        raise MeshError("A mesh that is split over MPI ranks cannot be written or converted; use result.gather().mesh.")

    def point_finder(self, geometry: Geometry) -> PointFinder:
        return self.with_ghosts.point_finder(geometry)

    def section(self, axis: int, position: float) -> Section:
        cut = self.shape.section(axis, position)
        if self.chosen is not None:
            kept = np.isin(cut.cells, self.chosen)
            return Section(cut.points, cut.polygons[kept], np.searchsorted(self.chosen, cut.cells[kept]))
        if self._slab_holds(axis, position):
            return cut
        return Section(cut.points, cut.polygons[:0], cut.cells[:0])

    def _slab_holds(self, axis: int, position: float) -> bool:
        """A plane between two slabs belongs to the upper one. Every slab has its share of a 2-D mesh."""
        if self.bounds.shape[1] < 3:
            return True
        low, high = self.shape.bounds[:, axis]
        return bool(low <= position and (position < high or high == self.bounds[1, axis]))

    def to_vtk(self, fields: dict[str, Array]) -> DataSet:
        if self.chosen is None:
            return self.shape.to_vtk(fields)
        return vtk.with_fields(vtk.extract(self.shape.to_vtk({}), self.chosen), fields)


def grid_piece(plan: Plan, axisymmetric: bool, comm: Communicator) -> Domain:
    """A slab of the grid, across the axis with the most cells."""
    axis = max(range(len(plan.lines)), key=lambda axis: (len(plan.lines[axis]), axis))
    counts = plan.cells_by_layer(axis)
    low, high = _slab_edges(counts, comm.size)[comm.rank : comm.rank + 2]
    first = max(low - _LAYERS, 0)
    last = min(high + _LAYERS, len(counts))
    grid, regions = plan.window(axis, first, last)
    geometry = GridGeometry(grid.lines, grid.filled, axisymmetric)

    keys = partial(_site_numbers, grid, plan, axis, first)
    layers = np.arange(first, last)
    owned = geometry.by_cell((layers >= low) & (layers < high), axis)
    cut = np.zeros(geometry.n_faces, bool)  # the boundary faces beyond which the whole grid goes on
    cut[geometry.walls_of_layer(axis, 0, up=False)] = first > 0
    cut[geometry.walls_of_layer(axis, len(layers) - 1, up=True)] = last < len(counts)
    face_halo = Overlap(comm, lambda: face_keys(keys(), geometry), geometry.by_face(owned), cut)
    halo = Overlap(comm, keys, owned)
    geometry = geometry.with_halos(halo, face_halo)  # the faces' keys then share its arrays

    own, _ = plan.window(axis, low, high)
    bounds = np.array([(each[0], each[-1]) for each in plan.lines]).T
    piece = Piece(own, bounds, dict.fromkeys(own.cell_counts(), int(counts.sum())), with_ghosts=grid)
    order = np.cumsum(owned, dtype=np.int32) - 1
    order[halo.others] = np.arange(len(owned) - len(halo.others), len(owned))  # the ghosts come last
    return Domain(piece, geometry, regions, {}, order).with_side_patches()


def _site_numbers(slab: Grid, plan: Plan, axis: int, first: int) -> Indices:
    """Each cell's site in the whole grid, where the slab starts at the layer `first` across the axis."""
    strides = np.cumprod([1] + [len(line) - 1 for line in plan.lines[:-1]], dtype=np.int64)
    sites = np.array(first * strides[axis])
    for count, stride in zip(slab.filled.shape, strides[::-1], strict=True):
        sites = np.add.outer(sites, stride * np.arange(count))
    return sites[slab.filled]


def _slab_edges(counts: Indices, ranks: int) -> Indices:
    """The layers at which slabs of about equally many cells start, and the end. `counts` has each layer's cells."""
    middles = np.cumsum(counts) - counts / 2
    edges = np.r_[0, np.searchsorted(middles, counts.sum() * np.arange(1, ranks) / ranks), len(counts)]
    if not np.diff(np.r_[0, np.cumsum(counts)][edges]).all():
        raise MeshError(f"This grid has too few layers of cells for {ranks} ranks. Refine it, or use fewer.")
    return edges


def piece_of(make: Callable[[], Domain], comm: Communicator) -> Domain:
    """Of a mesh that every rank reads whole, as METIS parts it."""
    whole = make()
    geometry = whole.geometry
    mine = _partition(geometry, comm) == comm.rank
    part = part_of(geometry, with_ghosts(geometry, mine), np.zeros(geometry.n_interior, bool))
    local = part.geometry

    owned = mine[part.cells]
    cut = (np.arange(local.n_faces) >= local.n_interior) & (part.faces < geometry.n_interior)
    halo = Overlap(comm, whole.keys[part.cells], owned)
    face_halo = Overlap(comm, whole.face_keys[part.faces], owned[local.owner], cut)
    regions = {name: np.flatnonzero(np.isin(part.cells, cells)) for name, cells in whole.regions.items()}
    patches = {name: np.flatnonzero(np.isin(part.faces, faces) & ~cut) for name, faces in whole.patches.items()}

    corners = whole.shape.as_cells(geometry)
    local_faces = Cells(corners.points, [], corners.face_corners.take(part.faces))
    users = whole.user_numbers(part.cells)
    piece = Piece(whole.shape, whole.shape.bounds, whole.shape.cell_counts(), local_faces, np.sort(users[owned]))
    order = np.argsort(np.lexsort((users, ~owned)))  # the ghosts come last
    return Domain(piece, replace(local, halo=halo, face_halo=face_halo), regions, patches, order)


def _partition(geometry: Geometry, comm: Communicator) -> Indices:
    """The rank of each cell, as the first rank decides."""
    import pymetis

    ranks = None
    if comm.rank == 0:
        pattern = geometry.pattern
        graph = pymetis.CSRAdjacency(pattern.starts.astype(np.int64), pattern.columns.astype(np.int64))
        ranks = np.array(pymetis.part_graph(comm.size, graph)[1], np.int32)
    decided = comm.bcast(ranks)
    if not np.bincount(decided, minlength=comm.size).all():
        raise MeshError(f"This mesh has too few cells for {comm.size} ranks. Refine it, or use fewer.")
    return decided


def with_ghosts(geometry: Geometry, held: Mask) -> Mask:
    """These cells, and the layers of ghosts around them."""
    owner = geometry.owner[geometry.interior]
    for _ in range(_LAYERS):
        touching = held[owner] | held[geometry.neighbour]
        held = held | mask_of(np.r_[owner[touching], geometry.neighbour[touching]], len(held))
    return held
