"""Abaqus and CalculiX input files: flat, or as parts placed in an assembly."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..._arrays import Floats, Indices, padded
from ..._errors import MeshError, warn
from ..elements import KINDS, Elements, positions
from .sides import PLANE_SIDES, add_sides
from .text import doubt_the_end, numbers_in, ragged_lines, read_text, with_includes

_SIDES = PLANE_SIDES | {
    "tetra": ((1, 2, 3), (1, 4, 2), (2, 4, 3), (3, 4, 1)),
    "pyramid": ((1, 2, 3, 4), (1, 5, 2), (2, 5, 3), (3, 5, 4), (4, 5, 1)),
    "wedge": ((1, 2, 3), (4, 6, 5), (1, 4, 5, 2), (2, 5, 6, 3), (3, 6, 4, 1)),
    "hexahedron": ((1, 2, 3, 4), (5, 8, 7, 6), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 8, 4), (4, 8, 5, 1)),
}
# A type's family, and its kind by the number of nodes that follows in its name.
_FAMILIES = {
    r"(?:D?C|DCC|AC|F|EMC|SC)3D(\d+)": {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
    r"(?:CPEG?|CPS|DCC?2D|AC2D|CG?AX|DCC?AX|ACAX|D?S|STRI|M3D|SFM3D|R3D)(3|4|6|8|9)": {3: "triangle", 6: "triangle"}
    | dict.fromkeys((4, 8, 9), "quad"),
    r"(?:DCC?1D|T[23]D|R2D)(2|3)": {2: "line", 3: "line"},
}
_IGNORED = r"B[23]\d|PIPE|MASS|ROTARYI|SPRING|DASHPOT|CONN|HEATCAP|DCOUP"
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system")


@dataclass(frozen=True)
class _Keyword:
    name: str
    options: dict[str, str]
    data: str

    def rows(self) -> list[list[str]]:
        return [
            [item.strip().strip('"') for item in line.split(",")] for line in self.data.splitlines() if line.strip()
        ]


def _keywords(text: str) -> Iterator[_Keyword]:
    for chunk in re.split(r"^[ \t]*\*", re.sub(r"^[ \t]*\*\*.*\n?", "", text, flags=re.MULTILINE), flags=re.MULTILINE)[
        1:
    ]:
        head, _, data = chunk.partition("\n")
        while head.rstrip().endswith(",") and "=" in data.partition("\n")[0]:
            more, _, data = data.partition("\n")
            head += more
        name, *options = re.findall(r'(?:"[^"]*"|[^,])+', head) or [""]
        pairs = (option.partition("=") for option in options)
        yield _Keyword(
            " ".join(name.lower().split()),
            {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs},
            data,
        )


@dataclass
class _Scope:
    """The labels and sets of one instance, or of the model itself. Abaqus ignores the case of names."""

    labels: dict[str, list[Indices]] = field(default_factory=lambda: {"nset": [], "elset": []})
    numbers: dict[str, list[Indices]] = field(default_factory=lambda: {"nset": [], "elset": []})
    sets: dict[tuple[str, str], list[Indices]] = field(default_factory=dict)

    def find(self, kind: str, labels: Indices) -> Indices:
        known, numbers = (np.concatenate([np.empty(0, int), *table[kind]]) for table in (self.labels, self.numbers))
        return numbers[positions(known, labels, "node" if kind == "nset" else "element")]


class _Deck:
    def __init__(self) -> None:
        self.elements, self.model, self.instances = Elements(np.empty((0, 3))), _Scope(), dict[str, _Scope]()
        self._spellings: dict[str, str] = {}

    def read(self, keywords: list[_Keyword], scope: _Scope) -> None:
        for name in ("node", "element", "set", "surface"):  # each needs the ones before it
            for keyword in keywords:
                if (
                    keyword.name.removeprefix("n").removeprefix("el") == "set"
                    if name == "set"
                    else keyword.name == name
                ):
                    getattr(self, f"_{name}")(keyword, scope)

    def _name(self, name: str) -> str:
        return self._spellings.setdefault(name.upper(), name)

    def _keep(self, kind: str, keyword: _Keyword, scope: _Scope, members: Indices) -> None:
        if not (name := keyword.options.get(kind)):
            return
        scope.sets.setdefault((kind, name.upper()), []).append(members)
        if "internal" not in keyword.options:
            self._publish(kind, name, members)

    def _publish(self, kind: str, name: str, members: Indices) -> None:
        name, members, nodes = self._name(name), members[members >= 0], self.elements.node_groups
        if kind == "elset":
            self.elements.group(name, members)
        else:
            nodes[name] = np.concatenate([nodes.get(name, members[:0]), members])

    def _node(self, keyword: _Keyword, scope: _Scope) -> None:
        if keyword.options.get("system", "R").upper() != "R":
            raise MeshError("Its nodes are not in rectangular coordinates; write the file again from Abaqus/CAE.")
        text = re.sub(r",[ \t]*(?=,)", ",0", keyword.data).replace(",", " ").upper().replace("D", "E")
        table = ragged_lines(text, float).padded(0)
        numbers = len(self.elements.points) + np.arange(len(table))
        self.elements.points = np.concatenate([self.elements.points, padded(table[:, 1:4])])
        scope.labels["nset"].append(table[:, 0].astype(np.int64))
        scope.numbers["nset"].append(numbers)
        self._keep("nset", keyword, scope, numbers)

    def _element(self, keyword: _Keyword, scope: _Scope) -> None:
        name, text = keyword.options.get("type", "").upper(), keyword.data.replace(",", " ")
        for pattern, kinds in _FAMILIES.items():
            if (match := re.match(pattern, name)) and int(match[1]) in kinds:
                table = numbers_in(text, np.int64).reshape(-1, 1 + int(match[1]))
                kind, nodes = kinds[int(match[1])], scope.find("nset", table[:, 1:])
                numbers = self.elements.add(
                    kind, nodes[:, [0, 2, 1]] if nodes.shape[1] == 3 and kind == "line" else nodes
                )
                self.elements.axisymmetric |= "AX" in name
                break
        else:
            if not re.match(_IGNORED, name):
                raise MeshError(
                    f"Its element type {name!r} is not read; use continuum elements such as DC3D4 or DC2D3."
                )
            table = ragged_lines(text).padded()
            numbers = np.full(len(table), -1)
        scope.labels["elset"].append(table[:, 0])
        scope.numbers["elset"].append(numbers)
        self._keep("elset", keyword, scope, numbers)

    def _members(self, kind: str, items: list[str], scope: _Scope) -> Indices:
        """What labels and names of sets stand for; either may follow an instance's name and a dot."""
        found = [scope.find(kind, np.array([item for item in items if item.isdigit()], np.int64))]
        for item in (item.upper() for item in items if item and not item.isdigit()):
            instance, _, rest = item.partition(".")
            if (kind, item) in scope.sets:
                found += scope.sets[kind, item]
            elif instance in self.instances:
                found.append(self._members(kind, [rest], self.instances[instance]))
            else:
                raise MeshError(f"It uses the set {item!r} but does not define it.")
        return np.concatenate(found)

    def _set(self, keyword: _Keyword, scope: _Scope) -> None:
        kind, source = keyword.name, self.instances.get(keyword.options.get("instance", "").upper(), scope)
        if "generate" in keyword.options:
            spans = [[int(item) for item in row if item] for row in keyword.rows()]
            labels = np.concatenate([np.arange(first, last + 1, *step) for first, last, *step in spans])
            members = source.find(kind, labels[np.isin(labels, np.concatenate([labels[:0], *source.labels[kind]]))])
        elif kind == "nset" and "elset" in keyword.options:
            cells = self._members("elset", [keyword.options["elset"]], source)
            members = np.concatenate(
                [block.nodes[np.isin(block.numbers, cells)].ravel() for block in self.elements.blocks]
            )
        else:
            members = self._members(kind, [item for row in keyword.rows() for item in row], source)
        self._keep(kind, keyword, scope, members)

    def _surface(self, keyword: _Keyword, scope: _Scope) -> None:
        name, kind = self._name(keyword.options["name"]), keyword.options.get("type", "element").lower()
        rows = [[*row, ""] for row in keyword.rows()]
        if kind == "node":
            self._publish("nset", name, self._members("nset", [row[0] for row in rows], scope))
            return
        if kind != "element" or "combine" in keyword.options:
            warn(f"The surface {name!r} is not made of elements or nodes, so it gives no patch.")
            return
        for side in dict.fromkeys(row[1].upper() for row in rows):
            members = self._members("elset", [row[0] for row in rows if row[1].upper() == side], scope)
            if re.fullmatch(r"S\d", side):
                add_sides(self.elements, name, members, np.full(len(members), int(side[1])), _SIDES)
            elif side in ("SPOS", "SNEG"):
                self.elements.group(name, members[members >= 0])
            elif not side:
                self.elements.skins.setdefault(name, []).append(members[members >= 0])
            else:
                raise MeshError(f"The surface {name!r} uses the side {side!r}, which is not read.")


def _placed(points: Floats, rows: list[list[str]]) -> Floats:
    """An instance is first moved, then turned about the axis between two points."""
    from scipy.spatial.transform import Rotation

    numbers = [np.array([float(item or 0) for item in row] + [0.0] * 7) for row in rows]
    points = points + numbers[0][:3] if numbers else points
    for turn in numbers[1:2]:
        axis = turn[3:6] - turn[:3]
        points = (
            Rotation.from_rotvec(axis / np.linalg.norm(axis) * turn[6], degrees=True).apply(points - turn[:3])
            + turn[:3]
        )
    return points


def read_abaqus(path: Path) -> Elements:
    text = with_includes(path, r"^[ \t]*\*include\s*,\s*input\s*=(.*)$")
    model, parts, instances = list[_Keyword](), dict[str, list[_Keyword]](), list[tuple[_Keyword, list[_Keyword]]]()
    current, unclosed, last = model, 0, ""
    for keyword in _keywords(text):
        last = keyword.name
        if last in _GENERATORS and keyword.data.strip():
            raise MeshError(f"*{last} is not read; write the file from Abaqus/CAE with every node and element listed.")
        if "input" in keyword.options and last in ("node", "element"):
            keyword = _Keyword(last, keyword.options, read_text(path.parent / keyword.options["input"]))
        unclosed += (last in ("part", "assembly", "instance")) - (last in ("end part", "end assembly", "end instance"))
        if last == "part":
            current = parts[keyword.options["name"].upper()] = []
        elif last == "instance":
            current = list(parts[keyword.options["part"].upper()])
            instances.append((keyword, current))
        elif last in ("end part", "end instance"):
            current = model
        else:
            current.append(keyword)
    if unclosed:
        raise MeshError("A part, instance or assembly has no end: the file is cut short.")

    deck = _Deck()
    elements = deck.elements
    instances = instances or [(_Keyword("instance", {"name": name}, ""), keywords) for name, keywords in parts.items()]
    for instance, keywords in instances:
        name, first_point, first_block = instance.options["name"], len(elements.points), len(elements.blocks)
        deck.read(keywords, deck.instances.setdefault(name.upper(), _Scope()))
        elements.points[first_point:] = _placed(elements.points[first_point:], instance.rows())
        top = max((KINDS[block.kind].dim for block in elements.blocks[first_block:]), default=0)
        for block in elements.blocks[first_block:] if len(instances) > 1 else ():
            if KINDS[block.kind].dim == top:
                elements.group(name, block.numbers)
    deck.read(model, deck.model)
    if last == "element":
        doubt_the_end(elements, text)
    return elements
