"""Exodus II: element blocks are the regions; side sets and node sets are the patches."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import MeshError
from ..._files import decode
from ..elements import Elements
from .sides import PLANE_SIDES, add_sides

_KINDS = {
    "TET": "tetra", "PYR": "pyramid", "WED": "wedge", "HEX": "hexahedron", "TRI": "triangle", "QUA": "quad",
    "SHE": "quad", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "SPH": "vertex", "CIR": "vertex",
}  # fmt: skip
_SIDES = PLANE_SIDES | {
    "tetra": ((1, 2, 4), (2, 3, 4), (1, 4, 3), (1, 3, 2)),
    "pyramid": ((1, 2, 5), (2, 3, 5), (3, 4, 5), (4, 1, 5), (1, 4, 3, 2)),
    "wedge": ((1, 2, 5, 4), (2, 3, 6, 5), (1, 4, 6, 3), (1, 3, 2), (4, 5, 6)),
    "hexahedron": ((1, 2, 6, 5), (2, 3, 7, 6), (3, 4, 8, 7), (1, 5, 8, 4), (1, 4, 3, 2), (5, 6, 7, 8)),
}


def _sets(variables: Any, prefix: str, members: str) -> list[tuple[int, str]]:
    """The place and name of each block or set that is not empty."""
    tags = variables[f"{prefix}_prop1"][:] if f"{prefix}_prop1" in variables else []
    rows = variables[f"{prefix}_names"][:] if f"{prefix}_names" in variables else [np.empty(0)] * len(tags)
    names = [decode(row.tobytes().partition(b"\0")[0]).strip() or str(tag) for row, tag in zip(rows, tags, strict=True)]
    return [(place, name) for place, name in enumerate(names, 1) if f"{members}{place}" in variables]


def read_exodus(path: Path) -> Elements:
    import netCDF4

    # From memory, because the library pads a short file with zeros and says nothing.
    with netCDF4.Dataset("mesh", memory=path.read_bytes()) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        variables = file.variables
        for variable in variables.values():
            variable[(slice(-1, None),) * variable.ndim]  # fails if the file is cut short
        axes = (
            variables["coord"][:]
            if "coord" in variables
            else [variables[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in variables]
        )
        elements, sides = Elements(np.array(axes).T), _SIDES
        for place, name in _sets(variables, "eb", "connect"):
            nodes = variables[f"connect{place}"]
            kind = nodes.elem_type.upper()
            if kind[:3] not in _KINDS:
                raise MeshError(f"Its element type {kind} is not read; export the mesh as .vtu.")
            if kind.startswith(("SHELL", "TRISHELL")) or (kind.startswith("TRI") and len(axes) == 3):
                # A shell's first two sides are its faces, and its edges follow.
                edges = PLANE_SIDES[_KINDS[kind[:3]]]
                sides = sides | {_KINDS[kind[:3]]: (tuple(range(1, len(edges) + 1)),) * 2 + edges}
            elements.group(name, elements.add(_KINDS[kind[:3]], nodes[:].astype(np.int64) - 1))
        if sides is not _SIDES and not any(
            variables[f"side_ss{place}"][:].max() > 3 for place, _ in _sets(variables, "ss", "side_ss")
        ):
            sides = sides | ({"triangle": PLANE_SIDES["triangle"]} if not np.ptp(elements.points[:, 2]) else {})
        for place, name in _sets(variables, "ss", "elem_ss"):
            add_sides(elements, name, variables[f"elem_ss{place}"][:] - 1, variables[f"side_ss{place}"][:], sides)
        for place, name in _sets(variables, "ns", "node_ns"):
            elements.node_groups[name] = variables[f"node_ns{place}"][:] - 1
    return elements
