"""Salome's MED files, in which each element bears a family and each family lists its groups."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Indices
from ..._errors import MeshError, listed, unknown
from ..._files import decode
from ..elements import Elements, Ragged

_KINDS = {
    "PO1": "vertex", **dict.fromkeys(("SE2", "SE3", "SE4"), "line"), **dict.fromkeys(("TR3", "TR6", "TR7"), "triangle"),
    **dict.fromkeys(("QU4", "QU8", "QU9"), "quad"), "TE4": "tetra", "T10": "tetra", "PY5": "pyramid", "P13": "pyramid",
    **dict.fromkeys(("PE6", "P15", "P18"), "wedge"), **dict.fromkeys(("HE8", "H20", "H27"), "hexahedron"),
}  # fmt: skip


def _groups(families: Any, entities: Any, numbers: Indices) -> list[tuple[str, Indices]]:
    if families is None or "FAM" not in entities:
        return []
    borne = entities["FAM"][()]
    return [
        (decode(np.asarray(name).tobytes().partition(b"\0")[0]).strip(), numbers[borne == family.attrs["NUM"]])
        for family in families.values()
        if "GRO" in family and family.attrs["NUM"] in borne
        for name in family["GRO/NOM"][()]
    ]


def read_med(path: Path, part: str | None) -> Elements:
    import h5py

    with h5py.File(path, "r") as file:
        names = list(file["ENS_MAA"])
        if part is None and len(names) != 1:
            raise MeshError(f"It holds {len(names)} meshes; choose one of {listed(names)} with part=.")
        if part is not None and part not in names:
            raise MeshError(unknown("mesh", part, names))
        name = part or names[0]
        mesh = file["ENS_MAA"][name]
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = file.get(f"FAS/{name}") or mesh.get("FAS") or {}
        elements = Elements(step["NOE/COO"][()].reshape(mesh.attrs["ESP"], -1).T)
        for code, entities in step.get("MAI", {}).items():
            nodes = entities["NOD"][()] - 1
            if code == "POG":
                numbers = elements.add_faces(Ragged(np.diff(entities["INN"][()]), nodes))
            elif code == "POE":
                counts = np.diff(entities["IFN"][()])
                numbers = elements.count + np.arange(len(counts))
                elements.add_polyhedra(counts, Ragged(np.diff(entities["INN"][()]), nodes), numbers)
            elif code in _KINDS:
                numbers = elements.add(_KINDS[code], nodes.reshape(-1, entities["NOD"].attrs["NBR"]).T)
            else:
                raise MeshError(f"Its cell type {code} is not read; convert the mesh to linear elements.")
            for group, members in _groups(families.get("ELEME"), entities, numbers):
                elements.group(group, members)
        for group, members in _groups(families.get("NOEUD"), step["NOE"], np.arange(len(elements.points))):
            elements.node_groups[group] = np.concatenate([elements.node_groups.get(group, members[:0]), members])
    return elements
