"""The one adapter to meshio. It may print, exit or hang, so it reads files in a process of its own."""

import copy
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._arrays import Indices
from ..._errors import MeshError
from ..elements import KINDS, Elements, Ragged
from .tags import as_tags, choose_tags
from .text import read_text

_KNOWN = "Gmsh, Abaqus, MED, Exodus, SU2, Nastran, Medit, XDMF and VTK files are known by their usual suffixes."


def _kind(name: str) -> str:
    kind = re.sub(r"^vtk_lagrange_|\d+$", "", name.lower())
    kind = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}.get(kind, kind)
    if kind not in KINDS:
        raise MeshError(f"The cell type {name!r} is not read.")
    return kind


def from_meshio(mesh: Any, tags: str | None) -> Elements:
    if not hasattr(mesh, "cell_sets"):
        raise MeshError(f"from_meshio takes a meshio.Mesh, not a {type(mesh).__name__}.")
    elements = Elements(np.asarray(mesh.points, float).reshape(len(mesh.points), -1))
    arrays = {
        name: np.concatenate(parts)
        for name, parts in mesh.cell_data.items()
        if len(parts) and len({np.shape(part)[1:] for part in parts}) == 1
    }
    sets = {name: parts for name, parts in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    chosen = choose_tags(
        arrays if tags or not sets else {k: v for k, v in arrays.items() if k == "gmsh:physical"}, tags
    )
    first = 0
    for index, block in enumerate(mesh.cells):
        kind, numbers = _kind(block.type), first + np.arange(len(block.data))
        values = None if chosen is None else as_tags(np.asarray(mesh.cell_data[chosen][index]))
        first += len(numbers)
        if kind == "polyhedron":
            faces = [face for cell in block.data for face in cell]
            elements.add_polyhedra(
                np.array([*map(len, block.data)]), Ragged(np.array([*map(len, faces)]), np.concatenate(faces)), numbers
            )
        elif values is not None and chosen == "gmsh:physical" and len(numbers):
            numbers = elements.add_repeated(kind, np.asarray(block.data, np.int64), values, numbers)
        elif len(numbers):
            elements.add(kind, np.asarray(block.data, np.int64), numbers)
        for name, parts in sets.items():
            if index < len(parts) and parts[index] is not None:
                elements.group(name, numbers[np.asarray(parts[index], np.int64)])
        if values is not None:
            _group_tagged(elements, mesh, str(chosen), KINDS[kind].dim, numbers, values)
    elements.node_groups = {name: np.asarray(nodes, np.int64) for name, nodes in mesh.point_sets.items()}
    return elements


def _group_tagged(elements: Elements, mesh: Any, array: str, dim: int, numbers: Indices, values: Indices) -> None:
    if array == "cell_tags" and getattr(mesh, "cell_tags", None):  # MED's families
        for family, groups in mesh.cell_tags.items():
            for name in groups:
                elements.group(name, numbers[values == family])
        return
    pairs = {name: np.ravel(pair) for name, pair in mesh.field_data.items()}
    names = {int(pair[0]): name for name, pair in pairs.items() if len(pair) == 2 and pair[1] == dim}
    tagged = values != (0 if array == "gmsh:physical" else "" if values.dtype.kind == "U" else -1)
    elements.group_by_tag(numbers[tagged], values[tagged], names)


def read_with_meshio(path: Path, tags: str | None) -> Elements:
    with tempfile.TemporaryDirectory() as scratch:
        folder, suffix, sources = Path(scratch), path.suffix.lower(), [path]
        if suffix == ".mesh":
            sources = [_plain_medit(path, folder)]
        elif suffix in (".xdmf", ".xmf"):
            sources = _one_file_a_grid(path, folder)
        size = sum(file.stat().st_size for file in (path, path.with_suffix(".h5")) if file.exists())
        command = [sys.executable, "-P", str(Path(__file__).with_name("meshio_worker.py")), scratch, *map(str, sources)]
        try:
            done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=8 + size / 1e6)
        except subprocess.TimeoutExpired:
            raise ValueError("meshio did not come to its end") from None
        if done.returncode:
            reason = (done.stderr.decode(errors="replace").strip().splitlines() or ["it stopped"])[-1]
            raise MeshError(f"meshio cannot read it ({reason}); it may be cut short. {_KNOWN}")
        mesh, *marked = (_load(folder / f"{index}.npz") for index in range(len(sources)))
    elements = from_meshio(mesh, tags if not marked or tags in mesh.cell_data else None)
    for other in marked:
        _adopt_groups(elements, from_meshio(other, tags if tags in other.cell_data else None))
    return elements


def _plain_medit(path: Path, folder: Path) -> Path:
    text = re.sub(r"#.*", "", read_text(path))
    if not re.search(r"^\s*End\s*$", text, re.MULTILINE):
        raise MeshError("It has no line 'End': it is cut short, or is not a Medit mesh.")
    # meshio wants a section's count on a line of its own, and no line blank.
    text = re.sub(r"^[ \t]*(?!MeshVersion|Dimension)([A-Za-z]+)[ \t]+(\d+)[ \t]*$", r"\1\n\2", text, flags=re.MULTILINE)
    text = re.sub(r"(MeshVersionFormatted|Dimension)\s+", r"\1 ", re.sub(r"\n\s+", "\n", text.strip()))
    (folder / "plain.mesh").write_text(text + "\n", encoding="utf-8")
    return folder / "plain.mesh"


def _one_file_a_grid(path: Path, folder: Path) -> list[Path]:
    """meshio reads a single grid, but FEniCSx puts the tags in further grids on the first one's points."""
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), flags=re.DOTALL).strip())
    for item in root.iter("DataItem"):
        if item.get("Format") in ("HDF", "Binary") and item.text:
            item.text = f"{path.resolve().parent}/{item.text.strip()}"
    for topology in root.iter("Topology"):  # XDMF ignores the case of these names, and meshio does not
        topology.attrib |= {key: name.capitalize() for key, name in topology.items() if key.endswith("Type")}
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    geometry = next(root.iter("Geometry"))
    paths = list[Path]()
    for grid in grids:
        own = grid.find("Geometry")
        if (
            own is not None
            and own is not geometry
            and ElementTree.tostring(own).split() != ElementTree.tostring(geometry).split()
        ):
            raise MeshError("It holds several meshes; write the one that is wanted to a file of its own.")
        single = ElementTree.Element("Xdmf", root.attrib)
        parts = [geometry, *(part for part in grid if part.tag in ("Topology", "Attribute", "Information"))]
        ElementTree.SubElement(ElementTree.SubElement(single, "Domain"), "Grid").extend(map(copy.deepcopy, parts))
        paths.append(folder / f"grid{len(paths)}.xdmf")
        ElementTree.ElementTree(single).write(paths[-1])
    if not paths:
        raise MeshError("It holds no cells.")
    return paths


def _adopt_groups(elements: Elements, marked: Elements) -> None:
    """Take the groups of another list of elements on the same points, which may repeat these."""
    keys = np.concatenate([Ragged.of(block.corners).keys() for block in elements.blocks])
    known = np.concatenate([block.numbers for block in elements.blocks])[np.argsort(keys)]
    keys, numbers = np.sort(keys), np.empty(marked.count, np.int64)
    for block in marked.blocks:
        wanted = Ragged.of(block.corners).keys()
        places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        fresh = keys[places] != wanted
        numbers[block.numbers] = known[places]
        numbers[block.numbers[fresh]] = elements.add(block.kind, block.nodes[fresh])
    for name, parts in marked.groups.items():
        elements.group(name, numbers[np.concatenate(parts)])


def _load(path: Path) -> Any:
    with np.load(path, allow_pickle=False) as arrays:
        layout = json.loads(
            str(arrays["layout"]), object_hook=lambda item: arrays[item["\0"]] if "\0" in item else item
        )
    layout["cells"] = [SimpleNamespace(type=kind, data=data) for kind, data in layout["cells"]]
    return SimpleNamespace(**layout)
