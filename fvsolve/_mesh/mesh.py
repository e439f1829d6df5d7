"""The mesh that users hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Indices, read_only
from .._errors import MeshError
from .box import Box, Where, select
from .domain import Domain
from .grid import Grid
from .lines import Sizes, grid_from_boxes, grid_from_lines


class Mesh:
    """Cells with named regions and patches. A mesh never changes: `with_...` gives a new one."""

    def __init__(self, _domain: Domain) -> None:
        if not isinstance(_domain, Domain):
            raise MeshError("Make a mesh with fv.Mesh.from_boxes, from_lines or read.")
        self._domain = _domain

    @classmethod
    def from_boxes(
        cls,
        regions: Mapping[str, Box | Sequence[Box]],
        size: Sizes,
        *,
        finest: Sizes | None = None,
        axisymmetric: bool = False,
    ) -> "Mesh":
        """A grid through every box face, with cells no longer than `size` and graded down to `finest`.

        Later names win, and space in no box is not meshed.
        """
        return cls._from_grid(*grid_from_boxes(regions, size, finest), axisymmetric)

    @classmethod
    def from_lines(
        cls, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None, *, axisymmetric: bool = False
    ) -> "Mesh":
        """A grid on the given lines, with the one region "domain"."""
        if y is None and z is not None:
            raise MeshError("z lines need y lines; a 2-D mesh lies in x and y.")
        grid = grid_from_lines([x, *(line for line in (y, z) if line is not None)])
        return cls._from_grid(grid, {"domain": np.arange(grid.filled.size, dtype=np.int32)}, axisymmetric)

    @classmethod
    def _from_grid(cls, grid: Grid, regions: dict[str, Indices], axisymmetric: bool) -> "Mesh":
        return cls(Domain(grid, grid.geometry(axisymmetric), regions, {}).with_side_patches())

    def with_region(self, name: str, where: Where) -> "Mesh":
        """A new mesh in which the cells whose centre satisfies `where` have moved to `name`."""
        domain = self._domain
        moved = self._select(name, where, domain.geometry.centres, "cell", domain.patches)
        regions = {other: cells[~moved[cells]] for other, cells in domain.regions.items()}
        regions[name] = np.union1d(regions.get(name, []), np.flatnonzero(moved)).astype(np.int32)
        return Mesh(replace(domain, regions={other: cells for other, cells in regions.items() if len(cells)}))

    def with_patch(self, name: str, where: Where) -> "Mesh":
        """A new mesh in which the boundary faces whose centre satisfies `where` also belong to `name`."""
        domain, geometry = self._domain, self._domain.geometry
        chosen = self._select(name, where, geometry.face_centres(geometry.boundary), "boundary face", domain.regions)
        faces = np.union1d(domain.patches.get(name, []), np.flatnonzero(chosen) + geometry.n_interior)
        return Mesh(replace(domain, patches=domain.patches | {name: faces.astype(np.int64)}))

    def _select(self, name: str, where: Where, centres: Floats, kind: str, taken: Mapping[str, Indices]) -> np.ndarray:
        if name in taken:
            raise MeshError(f"Regions and patches share one set of names, and {name!r} is taken; choose another.")
        chosen = select(where, centres, self._domain.slack, name)
        if not chosen.any():
            raise MeshError(
                f"The selection for {name!r} is empty: no {kind} has its centre there. The mesh spans "
                f"{self._domain.extent_text()}; widen the selection or refine the mesh."
            )
        return chosen

    @property
    def n_cells(self) -> int:
        return self._domain.geometry.n_cells

    @property
    def dim(self) -> int:
        return self._domain.geometry.dim

    @property
    def axisymmetric(self) -> bool:
        return self._domain.geometry.axisymmetric

    @property
    def bounds(self) -> Box:
        return Box(*self._domain.shape.bounds)

    @property
    def centres(self) -> Floats:
        return read_only(self._domain.geometry.centres)

    @property
    def volumes(self) -> Floats:
        return read_only(self._domain.geometry.volumes)

    @property
    def regions(self) -> Mapping[str, Indices]:
        """The cells of each region."""
        return MappingProxyType({name: read_only(cells) for name, cells in self._domain.regions.items()})

    @property
    def patches(self) -> Mapping[str, Indices]:
        """The faces of each patch."""
        return MappingProxyType({name: read_only(faces) for name, faces in self._domain.patches.items()})

    def __repr__(self) -> str:
        return f"<Mesh of {self.n_cells:,} cells in {self.dim}-D, regions {list(self._domain.regions)}>"
