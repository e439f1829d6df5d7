"""Nastran bulk data in small, large or free fields. Property numbers are the groups."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._errors import MeshError
from ..elements import KINDS, Elements, positions
from .text import doubt_the_end, with_includes

# Each card's kind, and the most nodes that it can have.
_CARDS = {
    "CTETRA": ("tetra", 10), "CPYRAM": ("pyramid", 13), "CPYRA": ("pyramid", 13), "CPENTA": ("wedge", 15),
    "CHEXA": ("hexahedron", 20), "CTRIA3": ("triangle", 3), "CTRIAR": ("triangle", 3), "CTRIA6": ("triangle", 6),
    "CQUAD4": ("quad", 4), "CQUADR": ("quad", 4), "CQUAD8": ("quad", 8), "CBAR": ("line", 2), "CROD": ("line", 2),
    "CBEAM": ("line", 2),
}  # fmt: skip
# The comments in which Patran, Femap, HyperMesh and ANSA name a property. Patran's own psolid.2 is no name.
_NAMES = (
    r"^\$ Elements and Element Properties for region : (?!p[a-z]+\.\d+\s)(?P<name>.+)\n(?:\$.*\n)*P[A-Z]+\*?[ "
    r",]*(?P<tag>\d+)",
    r"^\$ Femap.* Property (?P<tag>\d+) : (?P<name>.+)",
    r'^\$HMNAME (?:PROP|COMP)\s+(?P<tag>\d+)\s*"(?P<name>[^"]+)"',
    r"^\$ANSA_NAME_COMMENT;(?P<tag>\d+);P[A-Z]+;(?P<name>[^;]+)",
)


def _cards(text: str) -> Iterator[list[str]]:
    card: list[str] = []
    for line in text.splitlines():
        line = line.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        head = (line.partition(",")[0] if "," in line else line[:8]).strip()
        width = 16 if "*" in head else 8
        fields = line.split(",")[1:] if "," in line else [line[at : at + width] for at in range(8, 72, width)]
        count = 64 // width
        if len(fields) <= count + 1:  # one more is a continuation mark; a free line may also just run on
            fields = [*fields, *[""] * count][: count + (len(fields) > count and fields[-1].strip().isdigit())]
        if head[:1] not in ("", "+", "*"):
            yield card
            card = [head.rstrip("*").upper()]
        card += [item.strip() for item in fields]
    yield card


def _real(text: str) -> float:
    """Nastran may leave out the E of an exponent."""
    return float(re.sub(r"(?<=[\d.])([+-])", r"E\1", text.upper().replace("D", "E")) or 0)


def read_nastran(path: Path) -> Elements:
    text = with_includes(path, r"^include\s+(.*)$")
    *head, bulk = re.split(r"^\s*BEGIN\s+BULK.*$", text, maxsplit=1, flags=re.MULTILINE | re.IGNORECASE)
    bulk, *tail = re.split(r"^\s*ENDDATA", bulk, maxsplit=1, flags=re.MULTILINE | re.IGNORECASE)
    if head and not tail:
        raise MeshError("Its bulk data has no ENDDATA: the file is cut short.")
    labels, points, rows = [], [], dict[tuple[str, int], list[list[int]]]()
    for number, card in enumerate(filter(None, _cards(bulk))):
        if card[0] == "GRID":
            if int(card[2] or 0):
                raise MeshError(f"GRID {card[1]} is in a local coordinate system; export the mesh in the basic one.")
            labels.append(int(card[1]))
            points.append([_real(item) for item in [*card, "", ""][3:6]])
        elif card[0] in _CARDS:
            kind, most = _CARDS[card[0]]
            nodes = [int(item) for item in card[3 : 3 + most] if item and item != "0"]
            if len(nodes) < KINDS[kind].corners:
                raise MeshError(f"{card[0]} {card[1]} has too few nodes; the file may be cut short.")
            rows.setdefault((kind, len(nodes)), []).append([number, int(card[2] or card[1]), *nodes])

    names = {
        int(match["tag"]): match["name"].strip()
        for pattern in _NAMES
        for match in re.finditer(pattern, text, re.MULTILINE)
    }
    elements = Elements(np.array(points, float).reshape(-1, 3))
    for (kind, _), listed in rows.items():
        table = np.array(listed)
        numbers = elements.add(kind, positions(np.array(labels, int), table[:, 2:], "GRID"), table[:, 0])
        elements.group_by_tag(numbers, table[:, 1], names)
    if not tail:
        doubt_the_end(elements, text)
    return elements
