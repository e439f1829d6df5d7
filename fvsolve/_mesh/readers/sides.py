"""Faces given as an element and the number of one of its sides."""

import numpy as np

from ..._arrays import Indices
from ..._errors import MeshError
from ..elements import Elements, face_kind

Sides = dict[str, tuple[tuple[int, ...], ...]]  # for each kind, the corners of sides 1, 2, ..., counted from 1

PLANE_SIDES: Sides = {
    "line": ((1,), (2,)),
    "triangle": ((1, 2), (2, 3), (3, 1)),
    "quad": ((1, 2), (2, 3), (3, 4), (4, 1)),
}


def add_sides(elements: Elements, name: str, numbers: Indices, sides: Indices, table: Sides) -> None:
    if len(numbers) and not 0 <= numbers.min() <= numbers.max() < elements.count:
        raise MeshError(f"The surface {name!r} uses elements that the mesh lacks; the file may be cut short.")
    for block in list(elements.blocks):
        rows = np.minimum(np.searchsorted(block.numbers, numbers), len(block.numbers) - 1)
        held = block.numbers[rows] == numbers
        for side in np.unique(sides[held]).tolist():
            if not 1 <= side <= len(table.get(block.kind, ())):
                raise MeshError(f"The surface {name!r} uses side {side} of a {block.kind}, which has none.")
            corners = block.nodes[rows[held & (sides == side)]][:, np.array(table[block.kind][side - 1]) - 1]
            elements.group(name, elements.add(face_kind(corners.shape[1]), corners))
