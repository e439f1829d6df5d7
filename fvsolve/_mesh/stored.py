"""A mesh as arrays within another file. It comes back with its cells and faces in the same order."""

import json
from typing import Any

import numpy as np

from .cells import Cells
from .domain import Domain
from .elements import Block, Ragged
from .geometry import ALL, Geometry, StoredFaces
from .grid import Grid

_MEASURES = ("centres", "planar_volumes", "owner", "neighbour", "planar_areas", "owner_reach", "neighbour_reach")
_VECTORS = ("normals", "owner_arms", "neighbour_arms")


def mesh_arrays(domain: Domain) -> dict[str, Any]:
    geometry, shape = domain.geometry, domain.shape
    about: dict[str, Any] = {"regions": list(domain.regions), "patches": list(domain.patches), "seams": domain.seams}
    about |= {
        "axisymmetric": bool(geometry.axisymmetric),
        "orthogonal": bool(geometry.orthogonal),
        "aligned": bool(geometry.vectors.aligned),
    }
    arrays = {f"set{n}": members for n, members in enumerate([*domain.regions.values(), *domain.patches.values()])}
    arrays |= {} if domain.order is None else {"order": domain.order}
    if isinstance(shape, Grid):
        arrays |= {"filled": shape.filled} | {f"lines{axis}": line for axis, line in enumerate(shape.lines)}
    else:
        assert isinstance(shape, Cells)
        about["blocks"] = [block.kind for block in shape.blocks]
        arrays |= {
            "points": shape.points,
            "face_counts": shape.face_corners.counts,
            "face_corners": shape.face_corners.values,
        }
        for n, block in enumerate(shape.blocks):
            arrays |= {f"nodes{n}": block.nodes, f"numbers{n}": block.numbers}
            arrays |= (
                {} if block.faces is None else {f"counts{n}": block.faces.counts, f"corners{n}": block.faces.values}
            )
    if not isinstance(shape, Grid) or domain.seams:
        arrays |= {name: getattr(geometry, name) for name in _MEASURES}
        arrays |= {
            name: getattr(geometry.vectors, name)(geometry.interior if name == _VECTORS[2] else ALL)
            for name in _VECTORS
        }
    return {"mesh": np.frombuffer(json.dumps(about).encode(), np.uint8)} | {f"mesh.{n}": a for n, a in arrays.items()}


def mesh_from_arrays(stored: dict[str, Any]) -> Domain:
    about = json.loads(stored["mesh"].tobytes())
    arrays = {name.removeprefix("mesh."): array for name, array in stored.items() if name.startswith("mesh.")}
    shape: Any
    if "filled" in arrays:
        shape = Grid(tuple(arrays[f"lines{axis}"] for axis in range(arrays["filled"].ndim)), arrays["filled"])
    else:
        faces = [
            Ragged(arrays[f"counts{n}"], arrays[f"corners{n}"]) if f"counts{n}" in arrays else None
            for n in range(len(about["blocks"]))
        ]
        blocks = [
            Block(kind, arrays[f"nodes{n}"], arrays[f"numbers{n}"], faces[n]) for n, kind in enumerate(about["blocks"])
        ]
        shape = Cells(arrays["points"], blocks, Ragged(arrays["face_counts"], arrays["face_corners"]))
    if "centres" in arrays:
        vectors = StoredFaces(arrays["normals"], arrays["owner_arms"], arrays["neighbour_arms"], about["aligned"])
        flags = {name: about[name] for name in ("orthogonal", "axisymmetric")}
        geometry = Geometry(**{name: arrays[name] for name in _MEASURES}, vectors=vectors, **flags)
    else:
        geometry = shape.geometry(about["axisymmetric"])
    sets = (arrays[f"set{n}"] for n in range(len(arrays)))
    regions, patches = ({name: next(sets) for name in about[kind]} for kind in ("regions", "patches"))
    return Domain(shape, geometry, regions, patches, arrays.get("order"), about["seams"])
