"""How the heat through the faces that join cells to nodes follows their temperatures.

A "joint" is one face of one joined condition. The face has no unknown of its own. Eliminating its temperature links
each of its nodes to its cell, and to each other.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Indices, concatenated
from .._base.jit import kernel
from .._inputs.conditions import Enclosure
from .._mesh.geometry import Geometry
from .heat.energy import FieldState
from .heat.flux_laws import WallCondition
from .heat.irradiation import slope_ratios

_NO_FILM = 1e-12  # of a joined film: a film to the outside below this is what round-off leaves of a subtraction


class Joints:
    """`cells` and `nodes` are by joint. `pairs` has two rows, of the nodes that meet on some face."""

    def __init__(self, geometry: Geometry, joined: list[WallCondition]) -> None:
        self.nodes = concatenated([wall.nodes for wall in joined], int)
        self._walls = concatenated([wall.walls for wall in joined], int)
        self.cells = geometry.wall_owner[self._walls]
        self.wall_areas = geometry.wall_areas * geometry.face_halo.owns(geometry.boundary)  # one rank counts each
        radiates = [isinstance(wall.condition, Enclosure) and "linear_about" not in wall.inputs for wall in joined]
        self._radiating = np.flatnonzero(np.repeat(radiates, [len(wall.walls) for wall in joined]))
        self._on_one_face = _joints_on_one_face(joined)
        count = int(self.nodes.max(initial=0)) + 1
        one, other = self.nodes[self._on_one_face]
        keys, self._pair_numbers = np.unique(one * count + other, return_inverse=True)
        self.pairs = np.array([keys // count, keys % count])

    def slopes(self, field: FieldState, kelvin: Floats) -> "JointSlopes":
        """`kelvin` is by node."""
        conducted, walls = field.conducted, self._walls
        films = concatenated([exchange.film for exchange in field.exchanges], float)
        resistances = conducted.scheme.wall_resistance
        ratios = self._film_ratios(field, kelvin)
        by_cell, sinks = _through_faces(
            films, ratios, self.nodes, walls, conducted.robin.film, resistances, self.wall_areas, len(kelvin)
        )
        across = np.zeros(self.pairs.shape)
        _across_faces(across, self._on_one_face, self._pair_numbers, by_cell, films, ratios, walls, resistances)
        return JointSlopes(self, by_cell, by_cell * ratios, across, sinks)

    def _film_ratios(self, field: FieldState, kelvin: Floats) -> Floats:
        """By joint, the flux's slope against the node's temperature over that against the face's: 1 for convection."""
        ratios, joints = np.ones(len(self._walls)), self._radiating
        surfaces = field.conducted.wall_values[self._walls[joints]] + field.reference
        ratios[joints] = slope_ratios(kelvin[self.nodes[joints]], surfaces, field.reference)
        return ratios


@dataclass(frozen=True, eq=False)
class JointSlopes:
    """All in W/K, and of this rank's faces alone."""

    joints: Joints
    by_cell: Floats  # each joint's watts into its node grow with its cell's temperature,
    by_node: Floats  # and fall with its node's
    across: Floats  # the watts from the first of each pair to the second grow with the first, and fall with the second
    sinks: Floats  # each node's loss through its faces to the outside grows with its temperature

    @cached_property
    def _to_cells_and_outside(self) -> Floats:
        return self.sinks + self._by_node(self.joints.nodes, self.by_node)

    @property
    def diagonal(self) -> Floats:
        """How fast what the faces give to each node falls as it alone warms."""
        return self._to_cells_and_outside + self._by_node(self.joints.pairs.ravel(), self.across.ravel())

    def given_by_cells(self, warming: Floats) -> Floats:
        """The further watts into each node, if the cells warm by so much."""
        return self._by_node(self.joints.nodes, self.by_cell * warming.take(self.joints.cells))

    def given_by_nodes(self, warming: Floats) -> Floats:
        """Likewise, if the nodes do."""
        first, second = self.joints.pairs
        passed = self.across[0] * warming[first] - self.across[1] * warming[second]
        return self._by_node(second, passed) - self._by_node(first, passed) - self._to_cells_and_outside * warming

    def _by_node(self, nodes: Indices, values: Floats) -> Floats:
        return np.bincount(nodes, values, len(self.sinks)).astype(float, copy=False)


def _joints_on_one_face(joined: list[WallCondition]) -> Indices:
    """Two rows, which pair the joints of conditions that act together on the same faces."""
    counts = [len(wall.walls) for wall in joined]
    joints = np.split(np.arange(sum(counts)), np.cumsum(counts))
    pairs = [np.empty((2, 0), int)]
    for one, other in itertools.combinations(range(len(joined)), 2):
        _, of_one, of_other = np.intersect1d(joined[one].walls, joined[other].walls, True, return_indices=True)
        pairs.append(np.array([joints[one][of_one], joints[other][of_other]]))
    return np.concatenate(pairs, axis=1)


@kernel
def _through_faces(
    films: Floats, ratios: Floats, nodes: Indices, walls: Indices, whole_films: Floats, resistances: Floats,
    areas: Floats, n_nodes: int,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The W/K to the cell by joint, and to the outside by node. The last three arrays are by boundary face."""
    joined_films = np.zeros(len(areas))
    for joint in range(len(walls)):
        joined_films[walls[joint]] += films[joint]
    to_cell, to_outside = np.empty(len(walls)), np.zeros(n_nodes)
    for joint in range(len(walls)):
        wall = walls[joint]
        to_cell[joint] = films[joint] * areas[wall] / (1 + whole_films[wall] * resistances[wall])
        outer_film = whole_films[wall] - joined_films[wall]
        if outer_film == np.inf:  # the face has a fixed temperature
            to_outside[nodes[joint]] += films[joint] * areas[wall] * ratios[joint]
        elif outer_film > _NO_FILM * films[joint]:
            to_outside[nodes[joint]] += to_cell[joint] * resistances[wall] * outer_film * ratios[joint]
    return to_cell, to_outside


@kernel
def _across_faces(
    across: Floats, on_one_face: Indices, pairs: Indices, to_cell: Floats, films: Floats, ratios: Floats,
    walls: Indices, resistances: Floats,
) -> None:  # fmt: skip
    """Add the W/K between each two joints on one face to those of their pair of nodes."""
    for number in range(len(pairs)):
        one, other = on_one_face[0, number], on_one_face[1, number]
        between = to_cell[one] * resistances[walls[one]] * films[other]
        across[0, pairs[number]] += between * ratios[one]
        across[1, pairs[number]] += between * ratios[other]
