"""The mesh that users hold, and how the floors above reach the domain inside it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from .._base import html
from .._base.arrays import Floats, Indices, read_only
from .._base.errors import MeshError
from .._base.files import PathLike
from .._base.limits import guarded
from .._base.ranks import alone, refuse, world
from . import editing
from .assembly import assemble
from .box import Box, Where
from .domain import Domain, grid_domain
from .formats import fipy_meshes
from .formats.fipy_meshes import FipyMesh
from .formats.generation import generate
from .formats.meshio_files import MeshioMesh, from_meshio
from .formats.reading import read_domain
from .formats.vtk_files import from_vtk
from .formats.vtk_worker import DataSet
from .formats.writing import write_domain
from .inspection import describe
from .lines import Plan, Sizes, plan_from_boxes, plan_from_lines
from .memory import FEWER_CELLS
from .pieces import grid_piece, piece_of


class Mesh:
    """Cells with named regions and patches.

    Make one with `from_boxes`, `from_lines`, `read`, `from_gmsh`, `from_meshio`, `from_pyvista` or `from_fipy`.
    It never changes: `with_region`, `with_patch` and `without` give a new one. `print(mesh)` shows its extent, cell
    types, volumes, areas, quality and separate bodies. Volumes and areas are per square metre in 1-D, per metre of
    depth in 2-D, and for the whole ring on an axisymmetric mesh.

    Attributes
    ----------
    regions, patches : mapping of str to ndarray
        The cells of each region, and the faces of each patch. They share one set of names.
    n_cells, dim : int
        The number of cells, and of coordinates.
    centres, volumes : ndarray
        Of each cell, in m and m³.
    axisymmetric : bool
        Whether x is a radius.
    bounds : Box
        The bounding box.
    """

    def __init__(self, _domain: Domain) -> None:
        if not isinstance(_domain, Domain):
            raise MeshError("Make a mesh with fv.Mesh.from_boxes, from_lines or read.")
        self._domain = _domain
        self._fipy_mesh: FipyMesh | None = None
        self._make_whole: Callable[[], Mesh] | None = None  # only on MPI ranks, which each hold a piece

    @classmethod
    def from_boxes(
        cls,
        regions: Mapping[str, Box | Sequence[Box]],
        size: Sizes,
        *,
        finest: Sizes | None = None,
        axisymmetric: bool = False,
    ) -> Mesh:
        """Make a grid whose lines pass through every face of some boxes.

        Parameters
        ----------
        regions : mapping of str to Box or list of Box
            The boxes of each region. Later names win, and space in no box is not meshed.
        size : float or sequence of float
            The longest side of a cell, in m, for all axes or for each.
        finest : float or sequence of float, optional
            The size, in m, to which cells shrink at box faces, by a factor of 1.2 each. By default each interval
            between box faces gets the fewest equal cells.
        axisymmetric : bool, default False
            Whether x is a radius, in a mesh of 1 or 2 dimensions.

        Returns
        -------
        Mesh

        Raises
        ------
        MeshError
            If a box has no thickness, later boxes cover a whole region, or the cells would not fit in the memory.

        Examples
        --------
        >>> fv.Mesh.from_boxes({"plate": fv.Box((0, 0), (4, 1)), "chip": fv.Box((1, 1), (2, 2))}, size=0.5)
        <Mesh of 20 cells in 2-D, regions ['plate', 'chip']>
        """
        plan = plan_from_boxes(regions, size, finest)
        return cls._made(lambda: grid_domain(plan, axisymmetric), plan, axisymmetric)

    @classmethod
    def from_lines(
        cls, x: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None, *, axisymmetric: bool = False
    ) -> Mesh:
        """Make a grid on the given lines.

        Parameters
        ----------
        x : array_like
            The positions of the faces along x, in m: two or more, increasing.
        y, z : array_like, optional
            Likewise along y for a 2-D mesh, and along z too for a 3-D one.
        axisymmetric : bool, default False
            Whether x is a radius, in a mesh of 1 or 2 dimensions.

        Returns
        -------
        Mesh
            It has the one region "domain", and x runs fastest in the order of its cells.

        Raises
        ------
        MeshError
            If the lines do not increase, `z` is given without `y`, or the cells would not fit in the memory.

        Examples
        --------
        >>> fv.Mesh.from_lines([0, 1, 3], [0, 2]).volumes.tolist()
        [2.0, 4.0]
        """
        if y is None and z is not None:
            raise MeshError("z lines need y lines; a 2-D mesh lies in x and y.")
        plan = plan_from_lines([x, *(line for line in (y, z) if line is not None)])
        return cls._made(lambda: grid_domain(plan, axisymmetric), plan, axisymmetric)

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        unit: str | None = None,
        axisymmetric: bool | None = None,
        part: str | None = None,
        tags: str | None = None,
    ) -> Mesh:
        """Read a mesh file, with its groups as regions and patches.

        Parameters
        ----------
        path : str or path
            A Gmsh, Abaqus, MED, Exodus, SU2, Nastran, Medit, XDMF or VTK file, known by its suffix. Any other
            suffix is left to meshio.
        unit : {"m", "cm", "mm", "um", "km", "in", "ft"}, optional
            Of the file's lengths. By default it is metres, unless a MED or Nastran file states its own.
        axisymmetric : bool, optional
            Whether x is a radius. By default it is, if the file says so.
        part : str, optional
            The mesh to read from a MED file that holds several.
        tags : str, optional
            The cell array that marks groups, in a format that has none of its own. By default it is one with a
            usual name, or the only array of integers.

        Returns
        -------
        Mesh
            Its cells keep the file's order, and those in no group form the region "domain".

        Raises
        ------
        MeshError
            If the file is missing, damaged or too large for the memory, or its cells are flat, duplicated or folded.

        Warns
        -----
        FvsolveWarning
            If something in the file is left out, cells of second order are reduced to their corners, parts overlap
            or touch without sharing faces, or the mesh spans 20 or more with no unit.
        """
        return cls._made(lambda: read_domain(path, unit, axisymmetric, part, tags))

    @classmethod
    def from_meshio(
        cls, mesh: MeshioMesh, *, unit: str | None = None, axisymmetric: bool = False, tags: str | None = None
    ) -> Mesh:
        """Convert a mesh of meshio, with the errors and warnings of `read`.

        Parameters
        ----------
        mesh : meshio.Mesh
            Its sets or tags become regions and patches.
        unit : str, optional
            Of its lengths, as in `read`; metres by default.
        axisymmetric : bool, default False
            Whether x is a radius.
        tags : str, optional
            The cell array that marks groups, as in `read`.

        Returns
        -------
        Mesh
            Its cells are in the same order.
        """
        return cls._made(lambda: assemble(from_meshio(mesh, tags), unit, axisymmetric))

    @classmethod
    def from_pyvista(
        cls, grid: DataSet, *, unit: str | None = None, axisymmetric: bool | None = None, tags: str | None = None
    ) -> Mesh:
        """Convert a data set of PyVista or VTK, with the errors and warnings of `read`.

        Parameters
        ----------
        grid : pyvista.DataSet or vtkDataSet
            One data set, and not a MultiBlock. The tags in its cell data become regions and patches.
        unit : str, optional
            Of its lengths, as in `read`; metres by default.
        axisymmetric : bool, optional
            Whether x is a radius. By default it is, if the data set came from an axisymmetric mesh of fvsolve.
        tags : str, optional
            The cell array that marks groups, as in `read`.

        Returns
        -------
        Mesh
            Its cells are in the same order.
        """
        return cls._made(lambda: assemble(from_vtk(grid, tags), unit, axisymmetric))

    @classmethod
    def from_fipy(cls, mesh: FipyMesh, *, unit: str | None = None) -> Mesh:
        """Convert a mesh of FiPy.

        Parameters
        ----------
        mesh : fipy.meshes.mesh.Mesh
            Its `physicalCells` and `physicalFaces`, if it has them, become regions and patches.
        unit : str, optional
            Of its lengths, as in `read`; metres by default.

        Returns
        -------
        Mesh
            Its cells are in the same order. A cylindrical grid gives an axisymmetric mesh.

        Raises
        ------
        MeshError
            If it is no mesh of FiPy, or a spherical or periodic one.
        """
        made = cls._made(lambda: fipy_meshes.from_fipy(mesh, unit))
        made._fipy_mesh = mesh if unit in (None, "m") else None
        return made

    @classmethod
    def from_gmsh(
        cls, path: PathLike, size: float | None = None, *, unit: str | None = None, axisymmetric: bool = False
    ) -> Mesh:
        """Mesh a geometry with Gmsh.

        Parameters
        ----------
        path : str or path
            A `.geo` script, or a `.step`, `.stp` or `.brep` file.
        size : float, optional
            About the largest size of a cell, in m whatever the `unit`. By default the script or Gmsh chooses.
        unit : str, optional
            Of the geometry's lengths, as in `read`; metres by default. Leave it out for STEP, which states its own.
        axisymmetric : bool, default False
            Whether x is a radius.

        Returns
        -------
        Mesh
            Its regions and patches are a script's physical groups, or a CAD file's bodies and faces.

        Raises
        ------
        MeshError
            If Gmsh cannot mesh the file, or the cells would not fit in the memory.

        Warns
        -----
        FvsolveWarning
            If only some bodies are in physical groups, so that the others are left out, or if the script fixes
            cells that are larger than `size`.
        """
        return cls._made(lambda: generate(path, size, unit, axisymmetric))

    @guarded("Writing this mesh", FEWER_CELLS, MeshError)
    def write(self, path: PathLike) -> None:
        """Write the mesh with all its regions and patches.

        Parameters
        ----------
        path : str or path
            It ends in `.vtu`, or in `.msh` for Gmsh's format 2.2. Missing folders are made.

        Raises
        ------
        MeshError
            If it has another suffix, or is `.msh` for a mesh with polygons or polyhedra.
        FvsolveError
            If the file cannot be written.
        """
        write_domain(self._whole._domain, path)

    @guarded("A FiPy mesh of this size", FEWER_CELLS, MeshError)
    def to_fipy(self) -> FipyMesh:
        """Convert the mesh to one of FiPy.

        Returns
        -------
        fipy.meshes.mesh.Mesh
            The same cells in the same order, with `physicalCells` and `physicalFaces` by name.

        Raises
        ------
        MeshError
            If the mesh is axisymmetric and not a full grid.
        ModelError
            If it is split over MPI ranks.
        """
        refuse(self._split, "FiPy")
        if self._fipy_mesh is None:
            self._fipy_mesh = fipy_meshes.to_fipy(self._domain)
        return fipy_meshes.with_groups(self._fipy_mesh, self._domain)

    def with_region(self, name: str, where: Where) -> Mesh:
        """Move some cells to a region.

        Parameters
        ----------
        name : str
            A new region, or one that exists.
        where : Box, list of Box or callable
            The place of the cells' centres. A function takes any of x, y and z, in m, and gives True or False.

        Returns
        -------
        Mesh
            A new mesh. A region that is left empty is dropped.

        Raises
        ------
        MeshError
            If no cell is selected, or a patch has that name.

        Examples
        --------
        >>> fv.Mesh.from_lines([0, 1, 2, 3]).with_region("tip", lambda x: x > 1).regions["tip"].tolist()
        [1, 2]
        """
        return self._edited(lambda domain: editing.with_region(domain, name, where))

    def with_patch(self, name: str, where: Where, *, inside: bool = False) -> Mesh:
        """Add some boundary faces to a patch, or some faces between cells.

        Parameters
        ----------
        name : str
            A new patch, or one that exists.
        where : Box, list of Box or callable
            The place of the faces' centres, as in `with_region`. A flat box selects the faces in its plane.
        inside : bool, default False
            Whether to select faces between cells instead, for a `Fan`, a `Grille` or a `Contact`.

        Returns
        -------
        Mesh
            A new mesh, in which the faces stay in their other patches too.

        Raises
        ------
        MeshError
            If no face is selected, or a region has that name.

        Examples
        --------
        >>> fv.Mesh.from_lines([0, 1, 2, 3], [0, 1]).with_patch("heater", fv.Box((0, 0), (2, 0))).area("heater")
        2.0
        """
        return self._edited(lambda domain: editing.with_patch(domain, name, where, inside))

    def without(self, *regions: str) -> Mesh:
        """Leave regions of a box grid hollow.

        Parameters
        ----------
        *regions : str
            The regions whose cells are removed.

        Returns
        -------
        Mesh
            A new mesh, in which each of those names is the patch of the faces around its hollow.

        Raises
        ------
        MeshError
            If the mesh is not a box grid, or no cell would be left, in the mesh or on one of its MPI ranks.
        ModelError
            If a name is not that of a region.
        """
        hollow = self._edited(lambda domain: editing.hollowed(domain, regions))
        hollow._fipy_mesh = None
        return hollow

    def area(self, name: str) -> float:
        """Measure a patch, or the whole surface of a region.

        Parameters
        ----------
        name : str
            The patch or the region.

        Returns
        -------
        float
            The area, in m².

        Raises
        ------
        ModelError
            If the mesh has no such name.
        """
        return self._domain.area(name)

    @property
    def n_cells(self) -> int:
        """The number of cells, on all MPI ranks together."""
        return self._domain.geometry.total_cells

    @property
    def dim(self) -> int:
        """The number of coordinates: 1, 2 or 3."""
        return self._domain.geometry.dim

    @property
    def axisymmetric(self) -> bool:
        """Whether x is a radius, so that each cell stands for a ring."""
        return self._domain.geometry.axisymmetric

    @property
    def bounds(self) -> Box:
        """The smallest box around the mesh, in m."""
        return Box(*self._domain.shape.bounds)

    @property
    def centres(self) -> Floats:
        """The centre of each cell, in m, as a read-only array of shape (cells, dim)."""
        return self._centres

    @property
    def volumes(self) -> Floats:
        """The volume of each cell, in m³, as a read-only array."""
        return self._volumes

    @property
    def regions(self) -> Mapping[str, Indices]:
        """The indices of the cells of each region, by name."""
        return MappingProxyType(self._regions)

    @property
    def patches(self) -> Mapping[str, Indices]:
        """The indices of the faces of each patch, by name. "xmin" to "zmax" are the faces on the bounding box."""
        return MappingProxyType({name: read_only(faces) for name, faces in self._domain.patches.items()})

    def __str__(self) -> str:
        return repr(self) if self._split else describe(self._domain)

    def __repr__(self) -> str:
        return f"<Mesh of {self.n_cells:,} cells in {self.dim}-D, regions {list(self._domain.regions)}>"

    def _repr_html_(self) -> str:
        return html.text(self)

    @classmethod
    @guarded("Making this mesh", FEWER_CELLS, MeshError)
    def _made(cls, make: Callable[[], Domain], plan: Plan | None = None, axisymmetric: bool = False) -> Mesh:
        """The whole mesh, or this rank's piece of it. With the `plan` of a grid, a rank makes only its piece."""
        comm = world()
        if comm is None:
            return cls(make())
        mesh = cls(piece_of(make, comm) if plan is None else grid_piece(plan, axisymmetric, comm))
        mesh._make_whole = lambda: cls(make())
        return mesh

    def _edited(self, edit: Callable[[Domain], Domain]) -> Mesh:
        """The mesh that an edit makes of this one. On MPI ranks, the whole one follows when it is asked for."""
        edited = Mesh(edit(self._domain))
        edited._fipy_mesh = self._fipy_mesh
        if self._make_whole is not None:
            edited._make_whole = lambda: self._whole._edited(edit)
        return edited

    @property
    def _split(self) -> bool:
        return self._domain.geometry.halo.split

    @cached_property
    def _whole(self) -> Mesh:
        with alone():
            return self if self._make_whole is None else self._make_whole()

    @cached_property
    def _centres(self) -> Floats:
        return read_only(self._domain.for_user(self._domain.geometry.centres))

    @cached_property
    def _volumes(self) -> Floats:
        return read_only(self._domain.for_user(self._domain.geometry.volumes))

    @cached_property
    def _regions(self) -> dict[str, Indices]:
        domain = self._domain
        owned = {name: cells[domain.geometry.halo.owned_part(cells)] for name, cells in domain.regions.items()}
        return {name: read_only(np.sort(domain.user_numbers(cells))) for name, cells in owned.items()}


def make_mesh(make: Callable[[], Domain]) -> Mesh:
    """The mesh of the domain that `make` gives; on MPI ranks, this rank's piece of it."""
    return Mesh._made(make)


def domain_of(mesh: Mesh) -> Domain:
    """The mesh as the solver sees it; on MPI ranks, this rank's piece."""
    return mesh._domain


def is_split(mesh: Mesh) -> bool:
    """Whether this process holds only a piece of the mesh, as an MPI rank does."""
    return mesh._split


def whole_mesh(mesh: Mesh) -> Mesh:
    """The mesh itself or, on MPI ranks, the whole of it, which is made once when it is first asked for."""
    return mesh._whole
