"""A mesh as arrays within another file. It comes back with its cells and faces in the same order."""

import json
from typing import NotRequired, TypedDict

import numpy as np

from ..._base.arrays import Array, Indices, mask_of
from ..._base.forms import require_array, require_finite, require_form, require_indices
from ..cells import Cells
from ..domain import Domain
from ..elements import KINDS, Block, Ragged
from ..geometry import ALL, AlignedFaces, FaceVectors, Geometry, StoredFaces
from ..grid import Grid
from ..memory import require_grid

Arrays = dict[str, Array]


class _About(TypedDict):
    """What is stored as JSON, beside the arrays."""

    regions: list[str]
    patches: list[str]
    seams: dict[str, float]
    axisymmetric: bool
    orthogonal: bool
    aligned: bool
    blocks: NotRequired[list[str]]  # the kind of each, unless the mesh is a grid


_FORM = {
    "regions": [str],
    "patches": [str],
    "seams": {str: float},
    "axisymmetric": bool,
    "orthogonal": bool,
    "aligned": bool,
}


def mesh_arrays(domain: Domain) -> Arrays:
    """Their names are "mesh", or start with "mesh.", so that they can lie among others."""
    geometry = domain.geometry
    shape = domain.shape
    about = _About(
        regions=list(domain.regions),
        patches=list(domain.patches),
        seams=domain.seams,
        axisymmetric=bool(geometry.axisymmetric),
        orthogonal=bool(geometry.orthogonal),
        aligned=bool(geometry.vectors.aligned),
    )
    arrays = {f"set{n}": members for n, members in enumerate([*domain.regions.values(), *domain.patches.values()])}
    if domain.order is not None:
        arrays["order"] = domain.order
    if isinstance(shape, Grid):
        arrays["filled"] = shape.filled
        arrays |= {f"lines{axis}": line for axis, line in enumerate(shape.lines)}
    else:
        assert isinstance(shape, Cells)
        about["blocks"] = [block.kind for block in shape.blocks]
        arrays |= _arrays_of_cells(shape)
    if not isinstance(shape, Grid) or domain.seams:  # a plain grid's geometry follows from its lines
        arrays |= _arrays_of_geometry(geometry)
    text = np.frombuffer(json.dumps(about).encode(), np.uint8)
    return {"mesh": text} | {f"mesh.{name}": array for name, array in arrays.items()}


def _arrays_of_cells(shape: Cells) -> Arrays:
    arrays = {
        "points": shape.points,
        "face_counts": shape.face_corners.counts,
        "face_corners": shape.face_corners.values,
    }
    for n, block in enumerate(shape.blocks):
        arrays[f"nodes{n}"] = block.nodes
        arrays[f"numbers{n}"] = block.numbers
        if block.faces is not None:
            arrays[f"counts{n}"] = block.faces.counts
            arrays[f"corners{n}"] = block.faces.values
    return arrays


def _arrays_of_geometry(geometry: Geometry) -> Arrays:
    return {
        "centres": geometry.centres,
        "planar_volumes": geometry.planar_volumes,
        "owner": geometry.owner,
        "neighbour": geometry.neighbour,
        "planar_areas": geometry.planar_areas,
        "owner_reach": geometry.owner_reach,
        "neighbour_reach": geometry.neighbour_reach,
        "normals": geometry.vectors.normals(ALL),
        "owner_arms": geometry.vectors.owner_arms(ALL),
        "neighbour_arms": geometry.vectors.neighbour_arms(geometry.interior),
    }


def mesh_from_arrays(stored: Arrays) -> Domain:
    """It raises an error, of any kind, if the arrays do not fit together."""
    about: _About = json.loads(stored["mesh"].tobytes())
    require_form(about, _FORM)
    arrays = {name.removeprefix("mesh."): array for name, array in stored.items() if name.startswith("mesh.")}
    shape = _grid(arrays) if "filled" in arrays else _cells(arrays, about["blocks"])
    geometry: Geometry
    if isinstance(shape, Grid) and not about["seams"]:
        geometry = shape.geometry(about["axisymmetric"])
    else:
        geometry = _geometry(arrays, about, shape)

    sets = (arrays[f"set{n}"] for n in range(len(arrays)))
    regions = {name: next(sets) for name in about["regions"]}
    patches = {name: next(sets) for name in about["patches"]}
    for groups, count in (regions, geometry.n_cells), (patches, geometry.n_faces):
        for members in groups.values():
            require_indices(members, count, len(members))
    if not all(map(len, regions.values())):
        raise ValueError("a region is empty")
    _require_all(np.concatenate(list(regions.values())), geometry.n_cells)
    if (order := arrays.get("order")) is not None:
        require_indices(order, geometry.n_cells, geometry.n_cells)
        _require_all(order, geometry.n_cells)
    return Domain(shape, geometry, regions, patches, order, about["seams"])


def _require_all(cells: Indices, count: int) -> None:
    if not mask_of(cells, count).all():
        raise ValueError("some cells are left out")


def _grid(arrays: Arrays) -> Grid:
    filled = arrays["filled"]
    lines = tuple(arrays[f"lines{axis}"] for axis in range(filled.ndim))
    require_array(filled, "b", *(len(line) - 1 for line in lines[::-1]))
    for line in lines:
        require_finite(line, len(line))
        if not (np.diff(line) > 0).all():
            raise ValueError("the grid's lines do not increase")
    require_grid(int(filled.sum()), filled.size)
    return Grid(lines, filled)


def _cells(arrays: Arrays, kinds: list[str]) -> Cells:
    points = arrays["points"]
    blocks = []
    require_finite(points, len(points), KINDS[kinds[0]].dim)
    count = sum(len(arrays[f"numbers{n}"]) for n in range(len(kinds)))
    for n, kind in enumerate(kinds):
        nodes = arrays[f"nodes{n}"]
        numbers = arrays[f"numbers{n}"]
        faces = None
        if kind == "polyhedron":
            faces = _faces(arrays[f"counts{n}"], arrays[f"corners{n}"], len(points))
        choices = len(points) if faces is None else len(faces.counts)
        require_indices(nodes, choices, len(numbers), KINDS[kind].corners or max(nodes.shape[1], 1))
        require_indices(numbers, count, len(numbers))
        blocks.append(Block(kind, nodes, numbers, faces))
    _require_all(np.concatenate([block.numbers for block in blocks]), count)
    require_array(arrays["face_counts"], "iu", len(arrays["owner"]))
    return Cells(points, blocks, _faces(arrays["face_counts"], arrays["face_corners"], len(points)))


def _faces(counts: Indices, corners: Indices, points: int) -> Ragged:
    require_indices(counts - 1, len(corners), len(counts))
    require_indices(corners, points, counts.sum())
    return Ragged(counts, corners)


def _geometry(arrays: Arrays, about: _About, shape: Grid | Cells) -> Geometry:
    cells = sum(shape.cell_counts().values())
    dim = shape.bounds.shape[1]
    faces = len(arrays["owner"])
    interior = len(arrays["neighbour"])
    require_indices(arrays["owner"], cells, max(faces, interior))
    require_indices(arrays["neighbour"], cells, interior)
    for name, count in ("centres", cells), ("normals", faces), ("owner_arms", faces), ("neighbour_arms", interior):
        require_finite(arrays[name], count, dim)
    sizes = {"planar_volumes": cells, "planar_areas": faces, "owner_reach": faces, "neighbour_reach": interior}
    for name, count in sizes.items():
        require_finite(arrays[name], count)

    vectors: FaceVectors
    if about["aligned"]:  # a periodic grid, whose stored fields are in the order of its faces' directions
        vectors = AlignedFaces.along(arrays["normals"], arrays["owner_reach"], arrays["neighbour_reach"])
    else:
        vectors = StoredFaces(arrays["normals"], arrays["owner_arms"], arrays["neighbour_arms"])
    return Geometry(
        centres=arrays["centres"],
        planar_volumes=arrays["planar_volumes"],
        owner=arrays["owner"],
        neighbour=arrays["neighbour"],
        planar_areas=arrays["planar_areas"],
        owner_reach=arrays["owner_reach"],
        neighbour_reach=arrays["neighbour_reach"],
        vectors=vectors,
        orthogonal=about["orthogonal"],
        axisymmetric=about["axisymmetric"],
    )
