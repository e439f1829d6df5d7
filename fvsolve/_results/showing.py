"""A result's fields as a VTK file, a picture and a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.arrays import magnitudes
from .._base.errors import ModelError
from .._base.files import PathLike, as_path
from .._base.text import table
from .._inputs.values import ZERO_CELSIUS
from .._linalg.halo import Overlap
from .._mesh.domain import Domain
from .._mesh.formats import vtk
from .._mesh.formats.vtk_worker import DataSet
from .._mesh.grid import Grid
from . import pictures, sampling
from .fields import OF_FLOW, OF_TURBULENCE, Fields
from .streamlines import draw_streamlines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_DECIMALS = 2
_MOST_DECIMALS = 8
_UNIFORM = 1e-9  # K: a smaller range of temperature is round-off


def best_suffix(domain: Domain) -> str:
    """Of the smallest file that holds just this mesh's cells."""
    if domain.geometry.halo.split:
        return ".pvtu"
    return ".vtr" if isinstance(domain.shape, Grid) and domain.shape.filled.all() else ".vtu"


def to_vtk(fields: Fields, time: float | None, rectilinear: bool = False) -> DataSet:
    dataset = fields.domain.to_vtk({name: fields.by_cell(name) for name in fields.names}, rectilinear)
    if time is not None:
        vtk.add_numbers(dataset, "TimeValue", np.array([time]))
    if fields.solution.swing is not None:
        vtk.add_numbers(dataset, "mean_over_seconds", np.array([fields.solution.swing.span]))
    return dataset


def write_vtk(fields: Fields, time: float | None, path: PathLike) -> None:
    suffix = as_path(path).suffix.lower()
    if suffix not in (".vtu", ".vtr", best_suffix(fields.domain)):
        raise ModelError(f"A result is written as .vtu or .vtr, not as {str(path)!r}.")
    halo = fields.domain.geometry.halo
    if isinstance(halo, Overlap):
        vtk.write_pieces(to_vtk(fields, time), path, halo.comm)
    else:
        vtk.write(to_vtk(fields, time, rectilinear=suffix == ".vtr"), path)


def draw(
    fields: Fields, field: str, positions: pictures.Positions, limits: tuple[float, float] | None, streamlines: bool
) -> Axes:
    domain = fields.domain
    values = fields.by_cell(field)
    if field in OF_FLOW + OF_TURBULENCE:
        values = np.where(fields.flow.numbers >= 0, magnitudes(values), np.nan)
    axes = pictures.draw_named(domain, field, values, positions, limits)
    if streamlines:
        draw_streamlines(axes, domain, fields.by_cell("velocity"), pictures.choose_plane(domain, positions))
    return axes


def temperature_table(fields: Fields) -> str:
    """The least, mean and greatest of each region."""
    decimals = _decimals(fields)
    rows = [["region", "min K", "mean K", "max K", "min °C", "mean °C", "max °C"]]
    for name in fields.domain.regions:
        kelvin = [
            measure(fields, name, "temperature") for measure in (sampling.least, sampling.mean, sampling.greatest)
        ]
        celsius = [value - ZERO_CELSIUS for value in kelvin]
        rows.append([name, *(f"{value:z.{decimals}f}" for value in kelvin + celsius)])
    return table(rows)


def _decimals(fields: Fields) -> int:
    """Enough to show the range of temperature to three digits."""
    halo = fields.domain.geometry.halo
    spread = float(halo.max(fields.temperature.max()) - halo.min(fields.temperature.min()))
    if not spread > _UNIFORM:
        return _FEWEST_DECIMALS
    return int(np.clip(2 - np.floor(np.log10(spread)), _FEWEST_DECIMALS, _MOST_DECIMALS))
