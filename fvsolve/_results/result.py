"""The fields at one moment, and the questions that can be put to them. The files beside this one answer them."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base import html
from .._base.arrays import Floats, read_only
from .._base.errors import ModelError, unknown
from .._base.files import PathLike
from .._base.limits import guarded
from .._mesh.memory import FEWER_CELLS
from .._mesh.mesh import Mesh, is_split, whole_mesh
from .._solvers.control.memory import Memory
from .._solvers.snapshot import Snapshot
from . import crossing, pictures, sampling, saving, showing
from .balance import Balance
from .fields import Fields
from .network_result import NetworkResult
from .operating_point import OperatingPoint, operating_table
from .sampling import Reading
from .selection import require_bins
from .solution import LiveSolution, Solution
from .surface import Passage, Surface, passage_of, surface_of
from .swing import Swing, swing_for_user

if TYPE_CHECKING:
    from fipy import CellVariable
    from matplotlib.figure import Figure
    from pyvista import UnstructuredGrid


class Result:
    """The fields at one moment: what `Model.solve` gives, and what a run holds at each of its times.

    `print(result)` shows each region's temperatures and the heat balance. Where a method takes a `field`, that is
    "temperature" or "heat_flux"; "velocity" or "pressure" if a fluid flows; "k", "omega", "eddy_viscosity" or "y_plus"
    if it is turbulent; or "liquid_fraction" if a material melts.
    A name, a field or an axis that the result does not have raises a `ModelError`. Rates and forces are per square
    metre in 1-D, per metre of depth in plane 2-D, and for the whole ring if the mesh is axisymmetric.

    Attributes
    ----------
    mesh : Mesh
        The mesh, whose order of cells the arrays have.
    time : float or None
        The moment, in s; None in a steady state.
    iterations : int
        The multigrid cycles that it took.

    Examples
    --------
    >>> ends = {"xmin": fv.Temperature(400), "xmax": fv.Temperature(300)}
    >>> result = fv.Model(fv.Mesh.from_lines([0, 0.5, 1]), {"*": fv.Solid(2)}, boundaries=ends).solve()
    >>> round(result.probe(0.1), 3), round(result.mean("domain"), 3), round(result.heat_rate("xmin"), 3)
    (390.0, 350.0, 200.0)
    """

    def __init__(
        self, _mesh: Mesh, _solved: Snapshot | Solution, _time: float | None = None, _iterations: int = 0
    ) -> None:
        self.mesh = _mesh
        self.time = _time  # a plain attribute: controllers take it from a copy, to see which sensors look at it
        self.iterations = _iterations
        self._solution: Solution = LiveSolution(_solved) if isinstance(_solved, Snapshot) else _solved
        self._fields = Fields(self._solution)

    @cached_property
    def temperature(self) -> Floats:
        """The temperature of each cell, in K, as a read-only array."""
        return self._for_user("temperature")

    @cached_property
    def heat_flux(self) -> Floats:
        """The conducted heat flux in each cell, in W/m², as a read-only array of shape (cells, dim)."""
        return self._for_user("heat_flux")

    @cached_property
    def velocity(self) -> Floats:
        """The velocity in each cell, in m/s, as a read-only array of shape (cells, dim). It is zero in solids."""
        if self._solution.flow is None:
            return read_only(np.zeros(self.mesh.centres.shape))
        return self._for_user("velocity")

    @cached_property
    def pressure(self) -> Floats:
        """The pressure in each cell, in Pa, as a read-only array.

        It leaves out the hydrostatic part at the fluid's reference temperature. It is zero in solids, and so is its
        mean in a closed body of fluid.
        """
        if self._solution.flow is None:
            return read_only(np.zeros(len(self.mesh.volumes)))
        return self._for_user("pressure")

    @cached_property
    def k(self) -> Floats:
        """The turbulent kinetic energy in each cell, in m²/s², as a read-only array. It is zero in solids.

        Like the next three, it raises a `ModelError` unless the model has `turbulence`.
        """
        return self._for_user("k")

    @cached_property
    def omega(self) -> Floats:
        """The specific rate at which that is dissipated, in 1/s, likewise."""
        return self._for_user("omega")

    @cached_property
    def eddy_viscosity(self) -> Floats:
        """The kinematic eddy viscosity, in m²/s, likewise."""
        return self._for_user("eddy_viscosity")

    @cached_property
    def y_plus(self) -> Floats:
        """The distance in wall units from each cell of fluid to its own wall. It is zero in all other cells.

        `mean`, `min`, `max` and `slabs` take it over the walls of a patch or a region.
        """
        return self._for_user("y_plus")

    @cached_property
    def balance(self) -> Balance:
        """The heat that is being gained, lost and stored, in W."""
        return Balance(self._solution.ledger, self._solution.stored, "W")

    @cached_property
    def swing(self) -> Swing | None:
        """How far the flow swings about this result, if it is a mean that `Model.average` gave; otherwise None."""
        swing = self._solution.swing
        return None if swing is None else swing_for_user(swing, self._fields.domain)

    @cached_property
    def network(self) -> NetworkResult:
        """The state of the network that the model is joined to. If there is none, it raises a `ModelError`."""
        if self._solution.network is None:
            raise ModelError("This model has no network.")
        return NetworkResult(self._solution.network, self.time, self.iterations)

    @guarded("Probing so many points", "Ask for fewer at a time.")
    def probe(self, point: ArrayLike, field: str = "temperature") -> Reading:
        """Read a field at a point, or at many. Temperature is second order, also on a surface or a joint.

        Parameters
        ----------
        point : array_like
            The coordinates of a point, in m, or a row of them for each of many.
        field : str, default "temperature"
            The field to read.

        Returns
        -------
        float or ndarray
            The value or the vector at one point, or an array with a row for each of many.

        Raises
        ------
        ModelError
            If a point lies in no cell, or a pressure is asked for in a solid.
        """
        return sampling.probe(self._fields, point, field)

    def mean(self, name: str, field: str = "temperature") -> Reading:
        """Average a field by volume over a region, or by area over a patch.

        Parameters
        ----------
        name : str
            The region or the patch.
        field : str, default "temperature"
            The field. Pressure counts only where there is fluid, and so does velocity on a patch.

        Returns
        -------
        float or ndarray
            The mean, which for a vector field is a vector.
        """
        return sampling.mean(self._fields, name, field)

    def min(self, name: str, field: str = "temperature") -> float:
        """Find a field's least value in a region's cells, or on a patch's faces.

        Parameters
        ----------
        name : str
            The region or the patch.
        field : str, default "temperature"
            The field. A vector counts by its length.

        Returns
        -------
        float
        """
        return sampling.least(self._fields, name, field)

    def max(self, name: str, field: str = "temperature") -> float:
        """Find a field's greatest value in a region's cells, or on a patch's faces.

        Parameters
        ----------
        name : str
            The region or the patch.
        field : str, default "temperature"
            The field. A vector counts by its length.

        Returns
        -------
        float
        """
        return sampling.greatest(self._fields, name, field)

    def slabs(self, name: str, axis: str, edges: ArrayLike = 20, field: str = "temperature") -> tuple[Floats, Floats]:
        """Average a field over a region, slab by slab along an axis. On MPI ranks, `gather` the result first.

        Parameters
        ----------
        name : str
            The region.
        axis : {"x", "y", "z"}
            The axis across which the slabs lie.
        edges : int or array_like, default 20
            The number of equal slabs, or their edges in m. A cell belongs to the slab that holds its centre.
        field : str, default "temperature"
            The field. A vector counts by its length.

        Returns
        -------
        middles, means : ndarray
            The middle of each slab that holds a cell, in m, and the mean by volume in it.
        """
        return sampling.slabs(self._fields, name, axis, edges, field)

    def heat_rate(self, name: str, *, to: str | None = None) -> float:
        """Sum the heat that enters through a patch or a region's surface, or that passes to another region.

        It includes radiation, and what a fluid carries, counted from its reference temperature.

        Parameters
        ----------
        name : str
            A patch on the boundary, or a region.
        to : str, optional
            A second region, to count only what passes from the first to it.

        Returns
        -------
        float
            In W: positive inwards, or towards `to` if that is given.
        """
        return crossing.heat_rate(self._fields, name, to)

    def radiation_rate(self, name: str, *, to: str | None = None) -> float:
        """Sum the part of `heat_rate` that is radiated across resolved fluids. It is zero without `emissivities`.

        Parameters
        ----------
        name : str
            A patch on the boundary, or a region.
        to : str, optional
            A second region, to count only the faces that the first shares with it.

        Returns
        -------
        float
            In W: positive inwards, or towards `to` if that is given.
        """
        return crossing.radiation_rate(self._fields, name, to)

    def mass_flow(self, name: str, *, to: str | None = None) -> float:
        """Sum the fluid that enters through a patch or a region's surface, or that passes to another region.

        Parameters
        ----------
        name : str
            A patch on the boundary, or a region.
        to : str, optional
            A second region, to count only what passes from the first to it.

        Returns
        -------
        float
            In kg/s: positive inwards, or towards `to` if that is given.
        """
        return crossing.mass_flow(self._fields, name, to)

    def bulk_temperature(self, name: str, *, to: str | None = None) -> float:
        """Find the temperature of the fluid that crosses a patch or passes to another region, once it is mixed.

        Parameters
        ----------
        name : str
            A patch on the boundary, or a region.
        to : str, optional
            The region to which the fluid passes from the first.

        Returns
        -------
        float
            In K. Its enthalpy times `mass_flow` is the heat that is carried there.

        Raises
        ------
        ModelError
            If no net flow crosses there.

        Warns
        -----
        FvsolveWarning
            If the net flow is less than half of what crosses either way.
        """
        return crossing.bulk_temperature(self._fields, name, to)

    def force(self, name: str) -> Floats:
        """Sum the force that the fluid exerts, by pressure and friction.

        Parameters
        ----------
        name : str
            A patch or a solid region that the fluid touches. A thin wall counts on both its sides, and so does a
            fan or a grille inside the mesh.

        Returns
        -------
        ndarray
            The vector, in N.
        """
        return crossing.force(self._fields, name)

    def operating_point(self, name: str) -> OperatingPoint:
        """Report where the fan or the grille on a patch works.

        Parameters
        ----------
        name : str
            The patch.

        Returns
        -------
        OperatingPoint
            Its flow, the fan's rise of pressure, speed and air power, and the grille's drop.

        Examples
        --------
        >>> room, duct = fv.Opening(300), fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.5, 0.1))}, 0.05)
        >>> fan, grille = fv.Fan([(0, 60), (0.5, 0)]), fv.Grille(loss=10)
        >>> sides = {"xmin": [room, fan], "xmax": [room, grille], "*": fv.Symmetry()}
        >>> result = fv.Model(duct, {"air": fv.Fluid(0.026, 1.2, 1007, 0.01)}, boundaries=sides).solve()
        >>> point = result.operating_point("xmin")
        >>> print(f"{point.flow:.3f} m³/s for each metre, at {point.pressure_rise:.1f} Pa")
        0.232 m³/s for each metre, at 32.2 Pa
        """
        points = self._fields.flow.operating_points
        if name not in points:
            raise ModelError(unknown("patch with a Fan or a Grille", name, points))
        return points[name]

    def surface(self, name: str, *, to: str | None = None) -> Surface:
        """List the faces of a patch or of a region's surface, with their temperatures, heat fluxes and shear stresses.

        Parameters
        ----------
        name : str
            A patch on the boundary, or a region.
        to : str, optional
            A second region, to list only the faces that the first shares with it. There must be some.

        Returns
        -------
        Surface
        """
        return surface_of(self._fields, name, to)

    def along(self, name: str, axis: str = "x", *, to: str | None = None, stations: int | None = None) -> Passage:
        """Follow the heat flux, the wall and bulk temperatures and the film coefficient along a wetted wall.

        Parameters
        ----------
        name : str
            The wall: a patch, or a solid region.
        axis : {"x", "y", "z"}, default "x"
            The axis along which the fluid flows.
        to : str, optional
            A region of fluid, to take only the part of a solid's surface that faces it.
        stations : int, optional
            The number of equal stations. By default a grid has one for each cell along the axis, and any other mesh
            one for about four.

        Returns
        -------
        Passage
            It leaves out the stations that have no wall or no net flow.

        Raises
        ------
        ModelError
            If no fluid touches the wall, or no net flow passes it.
        """
        require_bins(stations, "stations")
        return passage_of(self.gather()._fields, name, axis, to, stations)

    def gather(self) -> Result:
        """Bring the pieces from all MPI ranks together. Every rank must call it.

        Returns
        -------
        Result
            The whole result, on each rank. In serial it is this result itself.
        """
        if not is_split(self.mesh):
            return self
        domain = saving.whole_domain(self.mesh, self._solution)
        header, arrays = saving.pack(self._solution, self.time, self.iterations)
        return type(self)(whole_mesh(self.mesh), saving.unpack(domain, header, arrays), self.time, header["iterations"])

    @guarded("Saving this result", FEWER_CELLS)
    def save(self, path: PathLike) -> None:
        """Write the result and its mesh as one file, which `load` opens without the model.

        Parameters
        ----------
        path : str or path
            The file, which is a NumPy `.npz` archive. Missing folders are made.

        Raises
        ------
        FvsolveError
            If it cannot be written.
        """
        saving.save(path, self.mesh, self._solution, self.time, self.iterations)

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Open a result that `save` wrote.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Result
            It answers as the one that was saved, and may be the `initial` of a solve or a run.

        Raises
        ------
        FvsolveError
            If the file is missing or damaged, holds no result, or is from a newer version.
        """
        return cls(*saving.load(path))

    @guarded("Writing this result", FEWER_CELLS)
    def write(self, path: PathLike) -> None:
        """Write the fields for ParaView.

        Parameters
        ----------
        path : str or path
            It ends in `.vtu` or, for a box grid, in the smaller `.vtr`. MPI ranks write a `.pvtu` and its pieces.

        Raises
        ------
        FvsolveError
            If the suffix does not suit the mesh, or the file cannot be written.
        """
        showing.write_vtk(self._fields, self.time, path)

    @guarded("Converting this result", FEWER_CELLS)
    def to_pyvista(self) -> UnstructuredGrid:
        """Convert the mesh and its fields for PyVista.

        Returns
        -------
        pyvista.UnstructuredGrid
            Its cell data are the fields, and the number of each cell's "region".
        """
        import pyvista

        return pyvista.wrap(showing.to_vtk(self._fields, self.time))

    def to_fipy(self, field: str = "temperature") -> CellVariable:
        """Convert a field for FiPy.

        Parameters
        ----------
        field : str, default "temperature"
            The field.

        Returns
        -------
        fipy.CellVariable
            A copy of it, on `mesh.to_fipy()`.
        """
        import fipy

        values = np.array(self._for_user(field).T)
        return fipy.CellVariable(mesh=self.mesh.to_fipy(), name=field, value=values, rank=values.ndim - 1)

    @guarded("Drawing this result", FEWER_CELLS)
    def plot(
        self,
        path: PathLike | None = None,
        field: str = "temperature",
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
        limits: tuple[float, float] | None = None,
        title: str | None = None,
        streamlines: bool = False,
    ) -> Figure:
        """Draw a field, in 3-D on a slice. It needs no display.

        Parameters
        ----------
        path : str or path, optional
            The picture to write, in the format of its suffix. By default none is written.
        field : str, default "temperature"
            The field. Temperature is shown in °C, and a vector by its length.
        x, y, z : float, optional
            One of them places the slice of a 3-D mesh, in m. By default it lies halfway along y.
        limits : (float, float), optional
            The ends of the colour scale, in the field's unit, which for temperature is K. By default they are
            the slice's extremes.
        title : str, optional
            The text above the picture.
        streamlines : bool, default False
            Whether to draw the flow's streamlines over the field.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ModelError
            If the slice misses the mesh, or is given for a mesh that is not 3-D.
        """
        needs_whole = streamlines or self.mesh.dim == 1
        shown = self.gather() if needs_whole else self
        return pictures.finish(showing.draw(shown._fields, field, (x, y, z), limits, streamlines), path, title)

    def __str__(self) -> str:
        heading = "\n".join([repr(self)[1:-1], *map(str, self._solution.regimes)])
        if self.swing is not None:
            heading += f"\n{self.swing}"
        parts = [heading, showing.temperature_table(self._fields)]
        if self._solution.flow is not None and self._solution.flow.operating_points:
            parts.append(operating_table(self._solution.flow.operating_points))
        if self._solution.network is not None:
            parts.append(self._solution.network.table())
        return "\n\n".join([*parts, str(self.balance)])

    def __repr__(self) -> str:
        moment = "Steady result" if self.time is None else f"Result at {self.time:g} s"
        if self._solution.swing is not None:
            moment = f"MEAN over {self._solution.swing.span:.3g} s of an unsteady flow, which is no steady state,"
        elif not self._solution.converged:
            moment = "UNCONVERGED state, which is no answer,"
        return f"<{moment} on {self._fields.domain.geometry.total_cells:,} cells>"

    def _repr_html_(self) -> str:
        hottest = self.mesh.centres[self.temperature.argmax()]
        return html.picture(self.plot(y=hottest[1] if self.mesh.dim == 3 else None), "temperature") + html.text(self)

    def _for_user(self, name: str) -> Floats:
        return read_only(self._fields.domain.for_user(self._fields.by_cell(name)))

    @property
    def _has_network(self) -> bool:
        return self._solution.network is not None

    @property
    def _suffix(self) -> str:
        """That of this result as one of `Frames`."""
        return showing.best_suffix(self._fields.domain)


def solution_of(result: Result) -> Solution:
    """All that the result knows, as the solver sees it."""
    return result._solution


def fields_of(result: Result) -> Fields:
    """Its fields in the solver's order."""
    return result._fields


def snapshot_memory(result: Result) -> Memory | None:
    """The controllers' memory, from which a later run carries on."""
    return result._solution.memory


def cell_temperatures(result: Result) -> Floats:
    """Kelvin by cell, in the solver's order."""
    return result._fields.temperature
