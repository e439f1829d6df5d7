"""VTK's data sets and XML files. Only its modules that need no graphics library are loaded."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Indices, padded
from .._files import PathLike, atomic

HIDDEN_CELL = 32  # the vtkGhostType that blanks a cell
FORMAT_VERSION = 1  # of the arrays and names that fvsolve puts in a VTK file


def _array(values: NDArray[Any], name: str = "") -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk

    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    if name:
        array.SetName(name)
    return array


def cell_array(offsets: Indices, corners: Indices) -> Any:
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    cells = vtkCellArray()
    cells.SetData(_array(offsets.astype(np.int64, copy=False)), _array(corners.astype(np.int64, copy=False)))
    return cells


def unstructured(points: Floats, types: Indices, offsets: Indices, corners: Indices) -> Any:
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

    dataset, vtk_points = vtkUnstructuredGrid(), vtkPoints()
    vtk_points.SetData(_array(padded(points)))
    dataset.SetPoints(vtk_points)
    dataset.SetCells(_array(types), cell_array(offsets, corners))
    return dataset


def rectilinear(lines: Sequence[Floats]) -> Any:
    from vtkmodules.vtkCommonDataModel import vtkRectilinearGrid

    x, y, z = [*lines, np.zeros(1), np.zeros(1)][:3]
    dataset = vtkRectilinearGrid()
    dataset.SetDimensions(len(x), len(y), len(z))
    dataset.SetXCoordinates(_array(x))
    dataset.SetYCoordinates(_array(y))
    dataset.SetZCoordinates(_array(z))
    return dataset


def with_fields(dataset: Any, fields: dict[str, NDArray[Any]]) -> Any:
    for name, values in fields.items():
        dataset.GetCellData().AddArray(_array(padded(values) if values.ndim == 2 else values, name))
    if fields:
        dataset.GetCellData().SetActiveScalars(next(iter(fields)))
    add_numbers(dataset, "fvsolve_format", np.array([FORMAT_VERSION], np.int32))
    return dataset


def add_numbers(dataset: Any, name: str, values: NDArray[Any]) -> None:
    dataset.GetFieldData().AddArray(_array(values, name))


def add_names(dataset: Any, name: str, names: Iterable[str]) -> None:
    """Users' names travel as an array's values, which are encoded, and never as XML attributes."""
    from vtkmodules.vtkCommonCore import vtkStringArray

    array = vtkStringArray()
    array.SetName(name)
    for text in names:
        array.InsertNextValue(text)
    dataset.GetFieldData().AddArray(array)


def write(dataset: Any, path: PathLike) -> None:
    from vtkmodules.vtkIOXML import vtkXMLRectilinearGridWriter, vtkXMLUnstructuredGridWriter

    is_grid = dataset.IsA("vtkRectilinearGrid")
    writer = vtkXMLRectilinearGridWriter() if is_grid else vtkXMLUnstructuredGridWriter()
    writer.SetInputData(dataset)
    writer.SetDataModeToBinary()  # well-formed XML, unlike raw appended data
    writer.SetCompressorTypeToZLib()  # the one compressor that every reader has
    writer.SetCompressionLevel(1)
    writer.SetHeaderTypeToUInt64()
    writer.AddObserver("ErrorEvent", lambda *_: None)  # raised below, and not printed
    with atomic(path) as scratch:
        writer.SetFileName(str(scratch))
        if not writer.Write() or writer.GetErrorCode():
            raise OSError("VTK could not finish the file")
