"""A quick look at a file of fields."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ._errors import FvsolveError, unknown
from ._mesh import vtk
from ._mesh.mesh import Mesh
from ._output import pictures
from ._result import Result

_SUFFIXES = (".vtu", ".vtr", ".pvtu", ".pvd", ".npz")


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def view(path: Path, field: str, picture: Path | None, positions: tuple[float | None, ...]) -> None:
    """In a window, or as a picture that needs no graphics library. Of a series, the last frame."""
    dataset = _open(path)
    if field not in dataset.cell_data:
        raise FvsolveError(unknown("field", field, dataset.cell_data))
    if picture is None:
        dataset.plot(scalars=field, cmap="inferno")
        return
    values, grid = np.asarray(dataset.cell_data[field]), dataset.copy()
    grid.clear_cell_data()
    grid.field_data.clear()
    domain = Mesh.from_pyvista(grid, unit="m")._domain
    values = values[domain.user_numbers(np.arange(len(values)))]
    pictures.finish(pictures.draw_named(domain, field, values, positions, None), picture, None)


def _open(path: Path) -> Any:
    import pyvista

    if not path.is_file() or path.suffix.lower() not in _SUFFIXES:
        raise FvsolveError(f"{path} is not there, or is none of {', '.join(_SUFFIXES)}.")
    if path.suffix.lower() == ".npz":
        return Result.load(path).to_pyvista()
    try:
        reader = pyvista.get_reader(path)
        if is_series := path.suffix.lower() == ".pvd":
            reader.set_active_time_value(reader.time_values[-1])
        dataset = (reader.read()[0] if is_series else reader.read()).cast_to_unstructured_grid()
    except Exception as error:  # VTK and PyVista raise many kinds
        raise FvsolveError(f"Cannot read {path}: {error}") from None
    if not dataset.n_cells:
        raise FvsolveError(f"{path} holds no cells; it may be cut short.")
    return vtk.without_voids(dataset)
