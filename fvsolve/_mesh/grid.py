"""Rectilinear grids with voids."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Array, Floats, Indices, Mask
from .cells import Cells
from .elements import KINDS, Block, Ragged
from .formats import vtk
from .formats.vtk_worker import DataSet
from .geometry import AlignedFaces, Geometry
from .grid_geometry import GridGeometry, site_numbers
from .shape import Section

# The corners of a line, a quadrilateral and a hexahedron in VTK's order, as steps along x, y and z.
_CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
_KINDS = {1: "line", 2: "quad", 3: "hexahedron"}
# The corners of the faces down and up each axis, wound outwards.
_FACES = {
    1: np.array([[0], [1]]),
    2: np.array([(3, 0), (1, 2), (0, 1), (2, 3)]),
    3: np.array(KINDS["hexahedron"].faces)[[5, 3, 2, 4, 0, 1]],
}


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are the filled sites between the lines, x running fastest. `filled` is indexed [z, y, x]."""

    lines: tuple[Floats, ...]
    filled: Mask

    @property
    def dim(self) -> int:
        return len(self.lines)

    @property
    def bounds(self) -> Floats:
        return np.array([(line[0], line[-1]) for line in self.lines]).T

    @cached_property
    def numbers(self) -> Indices:
        """Each site's cell, or -1."""
        return site_numbers(self.filled)

    def cell_counts(self) -> dict[str, int]:
        return {_KINDS[self.dim]: int(self.filled.sum())}

    def geometry(self, axisymmetric: bool) -> Geometry:
        return GridGeometry(self.lines, self.filled, axisymmetric)

    def point_finder(self, geometry: Geometry) -> "Grid":
        return self

    def locate(self, points: Floats, slack: float) -> tuple[Indices, Indices]:
        found = []
        for shifts in itertools.product((-slack, slack), repeat=self.dim):
            moved = (points + shifts).T
            site = np.array([np.searchsorted(line, x) - 1 for line, x in zip(self.lines, moved, strict=True)])
            inside = np.flatnonzero(((site >= 0) & (self.filled.shape[::-1] > site.T).T).all(axis=0))
            found.append(np.array([inside, self.numbers[tuple(site[::-1, inside])]]))
        which, cells = np.unique(np.concatenate(found, axis=1), axis=1)
        return which[cells >= 0], cells[cells >= 0]

    def section(self, axis: int, position: float) -> Section:
        numbers = self.numbers
        lines = self.lines
        if self.dim == 3:
            layer = np.clip(np.searchsorted(lines[axis], position, "right") - 1, 0, len(lines[axis]) - 2)
            numbers = np.take(numbers, layer, 2 - axis)
            lines = lines[:axis] + lines[axis + 1 :]
        return Section(*Grid(lines, numbers >= 0).corners(), numbers[numbers >= 0])

    def corners(self) -> tuple[Floats, Indices]:
        """The points that cells use, and each cell's corners among them."""
        shape = tuple(len(line) for line in self.lines[::-1])
        strides = np.cumprod((1, *shape[:0:-1]))
        first = np.ravel_multi_index(np.nonzero(self.filled), shape)
        corners = first[:, None] + _CORNERS[: 2**self.dim, : self.dim] @ strides
        used = np.zeros(np.prod(shape), bool)
        used[corners] = True
        sites = np.nonzero(used.reshape(shape))[::-1]
        points = np.column_stack([line[site] for line, site in zip(self.lines, sites, strict=True)])
        return points, corners if used.all() else (np.cumsum(used) - 1)[corners]

    def to_vtk(self, fields: dict[str, Array]) -> DataSet:
        points, corners = self.corners()
        types = np.full(len(corners), KINDS[_KINDS[self.dim]].vtk, np.uint8)
        offsets = np.arange(len(corners) + 1) * corners.shape[1]
        return vtk.with_fields(vtk.unstructured(points, types, offsets, corners.ravel()), fields)

    def as_cells(self, geometry: Geometry) -> Cells:
        assert isinstance(geometry.vectors, AlignedFaces)
        points, corners = self.corners()
        faces = corners[geometry.owner[:, None], _FACES[self.dim][geometry.vectors.directions]]
        return Cells(points, [Block(_KINDS[self.dim], corners, np.arange(len(corners)))], Ragged.of(faces))

    def to_rectilinear(self, fields: dict[str, Array]) -> DataSet:
        filled = self.filled.ravel()
        if not filled.all():
            fields = {name: _with_voids(values, filled) for name, values in fields.items()}
            fields["vtkGhostType"] = np.where(filled, 0, vtk.HIDDEN_CELL).astype(np.uint8)
        return vtk.with_fields(vtk.rectilinear(self.lines), fields)


def face_keys(keys: Indices, geometry: Geometry) -> Indices:
    """A number for each face of a grid, from its owner's key and which of the six sides it is."""
    assert isinstance(geometry.vectors, AlignedFaces)
    return 6 * keys[geometry.owner] + geometry.vectors.directions


def _with_voids(values: Array, filled: Mask) -> Array:
    spread = np.full((len(filled), *values.shape[1:]), np.nan if values.dtype.kind == "f" else -1, values.dtype)
    spread[filled] = values
    return spread
