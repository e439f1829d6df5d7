"""Second-order advection of a scalar that makes no new extremes."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices, Mask
from .._base.jit import prange, threaded
from .._linalg.vectors import add_at
from .._mesh.geometry import AlignedFaces, Geometry
from .gradient import Gradient

_NO_JUMPS = np.empty(0)
_NO_DIRECTIONS = np.empty(0, np.int8)
# A face's value may go this share of the way to the extreme downstream of it. Were it to go the whole way, an extreme
# cell would be fed its own value, which would then be undetermined, and no iteration would settle.
_DOWNSTREAM_ROOM = 0.5


class _Links(NamedTuple):
    """The geometry of the interior faces."""

    owner: Indices
    neighbour: Indices
    directions: Indices  # only on a grid, where they stand in for the arms
    owner_reach: Floats
    neighbour_reach: Floats


class _Field(NamedTuple):
    """`bounds` are the least and the greatest value around each cell."""

    values: Floats
    jumps: Floats
    gradients: Floats
    bounds: Floats


class Advection:
    """`fixed` marks the boundary faces whose value is given. With `upwind` it is only of first order.

    `jumps` is what each interior face adds to its neighbour's value, as its owner sees it, across a periodic seam.
    """

    def __init__(self, geometry: Geometry, fixed: Mask, upwind: bool = False) -> None:
        self._geometry, self._fixed, self._upwind, self.limited = geometry, fixed, upwind, True
        walls = geometry.boundary
        # Towards the other boundary faces the field is taken as level. Extrapolated, it would make a cell at a wall
        # lean on those downstream of it, which is unstable on tetrahedra.
        feet = geometry.vectors.normals(walls) * geometry.owner_reach[walls, None]
        offsets = np.where(fixed[:, None], geometry.vectors.owner_arms(walls), feet)
        self._gradient = Gradient(geometry, offsets, np.ones(len(fixed), bool))
        # One part central to two parts linear upwind is of third order on an even grid, but unstable in a sliver.
        self._central_share = 1 / 3 if geometry.orthogonal else 0.0

    def _bounds(self, values: Floats, wall_values: Floats, jumps: Floats) -> Floats:
        """The least and the greatest value around each cell."""
        geometry = self._geometry
        bounds = neighbourhood_bounds(geometry, values, jumps)
        at_fixed = geometry.wall_owner[self._fixed]
        np.minimum.at(bounds[:, 0], at_fixed, wall_values[self._fixed])
        np.maximum.at(bounds[:, 1], at_fixed, wall_values[self._fixed])
        if geometry.orthogonal:
            return bounds
        # The few neighbours of a simplex do not surround it, so their range would clip even a linear field.
        geometry.halo.exchange(bounds)
        return _widened(geometry, bounds[:, 0], bounds[:, 1], jumps)

    def face_values(self, values: Floats, wall_values: Floats, flows: Floats, jumps: Floats | None = None) -> Floats:
        """What crosses each face. A boundary face lets out its cell's value, and lets in `wall_values`."""
        geometry, walls = self._geometry, self._geometry.wall_owner
        jumps = _NO_JUMPS if jumps is None else jumps
        beside = values.take(walls)
        if self._upwind:
            faces = np.empty(geometry.n_faces)
            _upstream(faces[geometry.interior], flows, values, geometry.owner, geometry.neighbour)
            faces[geometry.boundary] = np.where(flows[geometry.boundary] > 0, beside, wall_values)
            return faces
        gradients = self._gradient.of_scalar(values, (wall_values - beside) * self._fixed, -jumps)
        bounds = self._bounds(values, wall_values, jumps)
        if not self.limited:
            bounds[:] = -np.inf, np.inf
        faces = np.empty(geometry.n_faces)
        links = _Links(
            geometry.owner,
            geometry.neighbour,
            geometry.vectors.directions if isinstance(geometry.vectors, AlignedFaces) else _NO_DIRECTIONS,
            geometry.owner_reach,
            geometry.neighbour_reach,
        )
        field = _Field(values, jumps, gradients, bounds)
        _limited(faces[geometry.interior], flows, field, self._central_share, links, *geometry.link_arms)
        faces[geometry.boundary] = np.where(flows[geometry.boundary] > 0, beside, wall_values)
        return faces

    def gain(self, values: Floats, face_values: Floats, flows: Floats, jumps: Floats | None = None) -> Floats:
        """Each cell's inflow, less what any imbalance of volume would bring at the cell's own value."""
        geometry, walls = self._geometry, self._geometry.boundary
        gain = np.empty(len(values))
        _gain(gain, values, face_values, flows, geometry.pattern.starts, geometry.sides)
        cells = geometry.owner[walls]
        add_at(gain, cells, flows[walls] * (values.take(cells) - face_values[walls]), 1.0)
        if jumps is not None:
            gain -= np.bincount(geometry.neighbour, flows[geometry.interior] * jumps, len(gain))
        return gain

    def upwind_loss(self, values: Floats, flows: Floats) -> Floats:
        """What each cell loses across interior faces, if each carries the value upstream of it."""
        geometry, inner = self._geometry, flows[self._geometry.interior]
        own, other = geometry.owner[geometry.interior], geometry.neighbour
        return np.bincount(np.where(inner > 0, other, own), inner * (values[other] - values[own]), len(values))


def neighbourhood_bounds(geometry: Geometry, values: Floats, jumps: Floats = _NO_JUMPS) -> Floats:
    """For each cell, the least and the greatest of its own value and its neighbours'."""
    return _widened(geometry, values, values, jumps)


def _widened(geometry: Geometry, lows: Floats, highs: Floats, jumps: Floats) -> Floats:
    bounds, pattern = np.empty((len(lows), 2)), geometry.pattern
    lows, highs = np.ascontiguousarray(lows), np.ascontiguousarray(highs)
    _extremes(bounds, lows, highs, jumps, pattern.starts, pattern.columns, geometry.sides)
    return bounds


@threaded
def _extremes(
    bounds: Floats, lows: Floats, highs: Floats, jumps: Floats, starts: Indices, columns: Indices, sides: Indices
) -> None:
    for cell in prange(len(bounds)):
        low, high = lows[cell], highs[cell]
        for entry in range(starts[cell], starts[cell + 1]):
            jump = jumps[sides[entry] >> 1] * (1 - 2.0 * (sides[entry] & 1)) if len(jumps) else 0.0
            low, high = min(low, lows[columns[entry]] + jump), max(high, highs[columns[entry]] + jump)
        bounds[cell, 0], bounds[cell, 1] = low, high


@threaded
def _limited(
    faces: Floats,
    flows: Floats,
    field: _Field,
    central_share: float,
    links: _Links,
    owner_arms: Floats | None,
    neighbour_arms: Floats | None,
) -> None:
    """The direction of the flow cannot be foreseen, so it picks values by weights of 1 and 0, and not by branches."""
    values, jumps, gradients, bounds = field
    owner, neighbour, directions, reach, far_reach = links
    for face in prange(len(faces)):
        is_forward = flows[face] >= 0
        forward = 1.0 * is_forward
        source = np.uint32(neighbour[face] + is_forward * (owner[face] - neighbour[face]))
        target = np.uint32(owner[face] + is_forward * (neighbour[face] - owner[face]))
        share = (forward * reach[face] + (1 - forward) * far_reach[face]) / (reach[face] + far_reach[face])
        to_face = to_neighbour = 0.0
        if owner_arms is None:
            slope = gradients[source, np.uint32(directions[face] >> 1)] * (2.0 * (directions[face] & 1) - 1)
            to_face = slope * (forward * reach[face] - (1 - forward) * far_reach[face])
            to_neighbour = slope * (reach[face] + far_reach[face])
        elif neighbour_arms is not None:
            for axis in range(gradients.shape[1]):
                near, far = owner_arms[face, axis], neighbour_arms[face, axis]
                to_face += gradients[source, axis] * (forward * near + (1 - forward) * far)
                to_neighbour += gradients[source, axis] * (near - far)
        direction = 2 * forward - 1
        jump = jumps[face] if len(jumps) else 0.0
        own, seen = values[source], direction * jump
        step = to_face + central_share * share * (values[target] + seen - own - direction * to_neighbour)

        # An extreme cell must not be pushed further out, whether it lies upstream or downstream.
        room_up = min(own - bounds[source, 0], _DOWNSTREAM_ROOM * (bounds[target, 1] + seen - own))
        room_down = min(bounds[source, 1] - own, _DOWNSTREAM_ROOM * (own - bounds[target, 0] - seen))
        room = room_up if step > 0 else room_down
        if room < 1.5 * abs(step):  # Michalak's cubic: smooth, so that iterations settle
            ratio = room / abs(step)
            step *= ratio - 4 / 27 * ratio**3
        faces[face] = own + step + (1 - forward) * jump


@threaded
def _upstream(faces: Floats, flows: Floats, values: Floats, owner: Indices, neighbour: Indices) -> None:
    for face in prange(len(faces)):
        faces[face] = values[owner[face]] if flows[face] >= 0 else values[neighbour[face]]


@threaded
def _gain(gain: Floats, values: Floats, faces: Floats, flows: Floats, starts: Indices, sides: Indices) -> None:
    for cell in prange(len(gain)):
        total = 0.0
        for entry in range(starts[cell], starts[cell + 1]):
            face = sides[entry] >> 1
            total += flows[face] * (2.0 * (sides[entry] & 1) - 1) * (faces[face] - values[cell])
        gain[cell] = total


@threaded
def _upwind(out: Floats, flows: Floats, conductances: Floats, sides: Indices) -> None:
    for entry in prange(len(out)):
        face = sides[entry] >> 1
        out[entry] = conductances[face] + max(flows[face] * (2.0 * (sides[entry] & 1) - 1), 0.0)


def upwind_couplings(geometry: Geometry, conductances: Floats, flows: Floats) -> Floats:
    """The first-order matrix of diffusion and advection."""
    couplings = np.empty(len(geometry.sides), np.float32)
    _upwind(couplings, flows, conductances, geometry.sides)
    couplings[geometry.loops] = 0
    return couplings
