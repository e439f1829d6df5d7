"""Mesh files. meshio reads those that it reads whole; for the rest it drops groups, or cells, so they are read here."""

from pathlib import Path

from ..._errors import MeshError
from ..._files import PathLike
from ..assembly import assemble, metres_per
from ..domain import Domain
from ..elements import Elements
from .abaqus import read_abaqus
from .exodus import read_exodus
from .gmsh import FLUENT, read_gmsh
from .med import read_med
from .meshio_files import read_with_meshio
from .nastran import read_nastran
from .su2 import read_su2
from .vtk_files import read_vtk

GEOMETRY_SUFFIXES = (".geo", ".step", ".stp", ".brep")

_READERS = {
    ".msh": read_gmsh, ".inp": read_abaqus, ".su2": read_su2,
    **dict.fromkeys((".bdf", ".nas", ".fem"), read_nastran),
    **dict.fromkeys((".exo", ".e", ".ex2", ".exii", ".g", ".gen"), read_exodus),
}  # fmt: skip


def read_domain(
    path: PathLike,
    unit: str | None,
    axisymmetric: bool | None,
    part: str | None = None,
    tags: str | None = None,
    label: str | None = None,
) -> Domain:
    metres_per(unit)
    try:
        return assemble(_read(Path(path), part, tags), unit, axisymmetric)
    except MeshError as error:
        raise MeshError(f"Cannot use {label or path}. {error}") from error.__cause__


def _read(path: Path, part: str | None, tags: str | None) -> Elements:
    suffix = path.suffix.lower()
    if not path.is_file():
        raise MeshError("There is no such file.")
    if not path.stat().st_size:
        raise MeshError("The file is empty; export the mesh again.")
    if suffix in GEOMETRY_SUFFIXES:
        raise MeshError("It is a geometry and not yet a mesh; use fv.Mesh.from_gmsh.")
    if ".cas" in path.name.lower().replace(".case", "")[-7:]:
        raise MeshError(FLUENT)
    if part is not None and suffix not in (".med", ".rmed"):
        raise MeshError("Only a MED file has parts to choose from; leave part out.")
    if tags is not None and (suffix in _READERS or suffix in (".med", ".rmed")):
        raise MeshError("This format has groups of its own; leave tags out.")
    try:
        if suffix in _READERS:
            return _READERS[suffix](path)
        if suffix in (".med", ".rmed"):
            return read_med(path, part)
        if suffix in (".vtu", ".vtr", ".vts", ".vti", ".vtk"):
            return read_vtk(path, tags)
        return read_with_meshio(path, tags)
    except (
        ValueError,
        LookupError,
        OSError,
        EOFError,
        RuntimeError,
        SyntaxError,
        OverflowError,
        StopIteration,
    ) as error:
        raise MeshError(
            f"It is cut short, damaged, or not in the format that its name says ({error}). Export the mesh again."
        ) from error
