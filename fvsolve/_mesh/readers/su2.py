"""SU2's native format. Markers are the patches."""

import re
from pathlib import Path

import numpy as np

from ..._arrays import Indices
from ..._errors import MeshError
from ..elements import KINDS, Elements, Ragged
from .text import ragged_lines, read_text

_KINDS = {kind.vtk: name for name, kind in KINDS.items() if kind.corners}


def _rows(value: str, body: str, kind: type) -> Ragged:
    rows = ragged_lines(body, kind)
    if len(rows.counts) != int(value.split()[0]):
        raise ValueError(f"it announces {value.split()[0]} rows and has {len(rows.counts)}")
    return rows


def _add(elements: Elements, rows: Ragged) -> Indices:
    table, numbers = rows.padded(-1), elements.count + np.arange(len(rows.counts))
    for code in np.unique(table[:, 0]).tolist():
        chosen = table[:, 0] == code
        elements.add(_KINDS[code], table[chosen, 1 : 1 + KINDS[_KINDS[code]].corners], numbers[chosen])
    return numbers


def read_su2(path: Path) -> Elements:
    pieces = re.split(r"^\s*(\w+)[ \t]*=(.*)$", re.sub(r"%.*", "", read_text(path)), flags=re.MULTILINE)[1:]
    entries = list(zip(map(str.upper, pieces[::3]), map(str.strip, pieces[1::3]), pieces[2::3], strict=True))
    found = {key: (value, body) for key, value, body in entries}
    if int(found.get("NZONE", ("1",))[0]) > 1:
        raise MeshError("It holds several zones; write one file for each.")
    markers = [value for key, value, _ in entries if key == "MARKER_TAG"]
    faces = [(value, body) for key, value, body in entries if key == "MARKER_ELEMS"]
    if {"NDIME", "NELEM", "NPOIN", "NMARK"} - set(found) or not len(faces) == len(markers) == int(found["NMARK"][0]):
        raise MeshError("It lacks points, elements or markers: it is cut short, or is not an SU2 mesh.")
    elements = Elements(_rows(*found["NPOIN"], float).padded()[:, : int(found["NDIME"][0])])
    _add(elements, _rows(*found["NELEM"], np.int64))
    for name, (count, body) in zip(markers, faces, strict=True):
        elements.group(name, _add(elements, _rows(count, body, np.int64)))
    return elements
