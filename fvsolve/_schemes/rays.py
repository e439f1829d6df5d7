"""Diffuse rays among triangles, found through a tree of bounding boxes."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel, prange, threaded
from .ray_tree import DEEPEST, ray_tree

_Vector = tuple[float, float, float]

_PADDING = 1e-9  # of the extent, around each box, so that round-off loses no triangle
_LIFT = 100  # paddings, by which a ray starts off its triangle; assumed
_OVERLAP = 1e-9  # as a barycentric coordinate, so that no ray slips between two triangles
_TILT = 1e-3  # radians, within which planes from a file's rounded corners count as parallel
_BOUNCES = 200  # off faces, after which a ray counts as trapped
_CROSSINGS = 20_000  # of planes of symmetry: a thin slice of a model is crossed many times on the way to a wall
_FARTHEST = 1e300  # a miss is infinitely far, and so beyond even this
_ONE = np.uint64(1)  # so that sums of indices stay unsigned
# Sobol's first polynomials, as the lags of their terms, with their first direction numbers (Joe and Kuo 2008).
_SOBOL = (((1,), (1,)), ((1, 2), (1, 3)))


class _Scene(NamedTuple):
    """What a ray can meet. The triangles are in the order of the tree's leaves."""

    spans: Floats  # of each triangle: a corner, the two edges from it, and its normal
    owners: Indices
    boxes: Floats  # this and the next two are the `RayTree`, since a threaded loop takes no tuple within a tuple
    firsts: Indices
    counts: Indices
    planes: Floats  # a normal and a distance for each: first the mirrors, and then the ways out
    n_mirrors: int
    dim: int
    lift: float
    bounces: int


class _Emitters(NamedTuple):
    """The triangles that rays start from, owner after owner, for sampling by area."""

    triangles: Indices
    areas: Floats  # twice the sum of those before each triangle
    starts: Indices  # where each owner's triangles start, and where the last ones end


def count_hits(
    triangles: Floats, normals: Floats, owners: Indices, mirrors: Floats | None, dim: int, rays: int
) -> Floats:
    """Of `rays` from each owner, how many end on each owner; the last column has those that escape.

    A triangle whose owner is -1 is a mirror. So is each endless plane that touches the triangles from outside, and
    has a row of `mirrors` as its outward normal. Beyond `dim` axes the triangles are taken as endless.
    `mirrors` is None where the triangles close the space in, so that their own mirrors are its planes of symmetry.
    """
    scene = _scene(triangles, normals, owners, mirrors, dim)
    count = owners.max() + 1
    # Every owner uses the same quasi-random points, with a random shift of its own (Cranley and Patterson 1976).
    shifts = np.random.default_rng(1).random((count, 4))
    ends = np.repeat(np.arange(count, dtype=np.int32), rays)
    _shoot(ends, _samples(rays), shifts, _emitters(scene, count), scene)
    return np.array([np.bincount(row, minlength=count + 1) for row in ends.reshape(count, rays)], float)


def _samples(count: int) -> Floats:
    """Points that fill four dimensions evenly, and the cosine and sine of each one's turn.

    They are a place along the owner, a place across it, a slant and a turn. Rays that follow each other point nearly
    the same way, so that they go through the same boxes, which is several times faster.
    """
    numbers, bits = np.arange(count), count.bit_length() - 1
    sequences = [[1] * bits]
    for lags, first in _SOBOL:
        directions = list(first)
        while len(directions) < bits:
            directions.append(
                int(np.bitwise_xor.reduce([directions[-lag] << lag for lag in lags])) ^ directions[-lags[-1]]
            )
        sequences.append(directions)
    columns = [numbers]
    for directions in sequences:
        digits = np.zeros(count, int)
        for bit in range(bits):
            digits ^= (numbers >> bit & 1) * (directions[bit] << bits - 1 - bit)
        columns.append(digits)
    slant, turn, along, across = (np.array(columns) + 0.5) / count
    order = np.lexsort((turn, np.floor(slant * np.sqrt(count) / 2)))  # in bands that are as wide as a step along them
    return np.column_stack([along, across, slant, np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])[order]


def _scene(triangles: Floats, normals: Floats, owners: Indices, mirrors: Floats | None, dim: int) -> _Scene:
    bounces = _CROSSINGS if mirrors is None else _BOUNCES
    mirrors = np.empty((0, 3)) if mirrors is None else mirrors
    corners = triangles.reshape(-1, 3)
    padding = _PADDING * max(np.ptp(corners[:, axis]) for axis in range(dim))
    tree, order = ray_tree(triangles, padding)
    first, second, third = triangles[order].transpose(1, 0, 2)
    return _Scene(
        spans=np.concatenate([first, second - first, third - first, normals[order]], axis=1),
        owners=owners[order],
        boxes=tree.boxes,
        firsts=tree.firsts,
        counts=tree.counts,
        planes=_touching_planes(np.concatenate([mirrors, _ways_out(mirrors, dim)]), triangles),
        n_mirrors=len(mirrors),
        dim=dim,
        lift=_LIFT * padding,
        bounces=bounces,
    )


def _emitters(scene: _Scene, count: int) -> _Emitters:
    triangles = np.argsort(scene.owners, kind="stable")[np.count_nonzero(scene.owners < 0) :]
    sizes = np.linalg.norm(np.cross(scene.spans[triangles, 3:6], scene.spans[triangles, 6:9]), axis=1)
    areas = np.r_[0, np.cumsum(sizes)]
    return _Emitters(triangles, areas, np.searchsorted(scene.owners[triangles], np.arange(count + 1)))


def _ways_out(mirrors: Floats, dim: int) -> Floats:
    """Directions from which no mirror turns a ray back.

    Between parallel mirrors a ray is reflected for ever. It has escaped once it passes the model in one of these.
    """
    directions = np.cross(mirrors[:, None], np.concatenate([mirrors, np.eye(3)])).reshape(-1, 3)
    directions[:, dim:] = 0
    lengths = np.linalg.norm(directions, axis=1)
    directions = directions[lengths > _TILT] / lengths[lengths > _TILT, None]
    directions = np.unique(np.concatenate([directions, -directions]), axis=0)
    return directions[(directions @ mirrors.T < _TILT).all(axis=1)]


def _touching_planes(normals: Floats, triangles: Floats) -> Floats:
    """For each normal, a row of it and the furthest that the triangles reach along it."""
    corners = triangles.reshape(-1, 3)
    return np.column_stack([normals, [(corners @ normal).max() for normal in normals]])


@kernel
def _row(table: Floats, row: int | np.integer, first: int) -> _Vector:
    """A tuple stays in registers, where a slice would be counted and freed."""
    return table[row, first], table[row, first + 1], table[row, first + 2]


@kernel
def _dot(one: _Vector, other: _Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def _cross(one: _Vector, other: _Vector) -> _Vector:
    (a, b, c), (x, y, z) = one, other
    return b * z - c * y, c * x - a * z, a * y - b * x


@kernel
def _plus(one: _Vector, weight: float, other: _Vector) -> _Vector:
    return one[0] + weight * other[0], one[1] + weight * other[1], one[2] + weight * other[2]


@kernel
def _lifted(point: _Vector, normal: _Vector, lift: float, dim: int) -> _Vector:
    """Off the triangle that a ray leaves, so that it does not meet that one again."""
    x, y, z = _plus(point, lift, normal)
    return x, y if dim > 1 else 0.0, z if dim > 2 else 0.0


@kernel
def _nearest_plane(origin: _Vector, direction: _Vector, planes: Floats) -> tuple[int, float]:
    best = -1
    reach = np.inf
    for n in range(len(planes)):
        approach = _dot(direction, _row(planes, n, 0))
        gap = planes[n, 3] - _dot(origin, _row(planes, n, 0))
        if approach > 0 and gap / approach < reach:
            best = n
            reach = gap / approach
    return best, max(reach, 0.0)


@kernel
def _entry(origin: _Vector, slowness: _Vector, low: _Vector, high: _Vector) -> float:
    """The distance at which a ray enters a box; infinite if it misses. `slowness` is one over its direction."""
    x0, x1 = (low[0] - origin[0]) * slowness[0], (high[0] - origin[0]) * slowness[0]
    y0, y1 = (low[1] - origin[1]) * slowness[1], (high[1] - origin[1]) * slowness[1]
    z0, z1 = (low[2] - origin[2]) * slowness[2], (high[2] - origin[2]) * slowness[2]
    enters = max(min(x0, x1), min(y0, y1), min(z0, z1), 0.0)
    return enters if enters <= min(max(x0, x1), max(y0, y1), max(z0, z1)) else np.inf


@kernel
def _distance(origin: _Vector, direction: _Vector, corner: _Vector, one: _Vector, other: _Vector) -> float:
    """To the triangle with these two edges from a corner; infinite if the ray misses (Möller and Trumbore 1997)."""
    offset = _plus(origin, -1.0, corner)
    p, q = _cross(direction, other), _cross(offset, one)
    scale = 1 / _dot(one, p)
    u, v, distance = _dot(offset, p) * scale, _dot(direction, q) * scale, _dot(other, q) * scale
    return distance if (u >= -_OVERLAP) & (v >= -_OVERLAP) & (u + v <= 1 + _OVERLAP) & (distance > 0) else np.inf


@kernel
def _nearest(
    origin: _Vector, direction: _Vector, spans: Floats, boxes: Floats, firsts: Indices, counts: Indices,
    waiting: Indices, entries: Floats,
) -> tuple[np.int64, float]:  # fmt: skip
    """The first triangle that the ray meets, or -1, and the distance to it.

    Of two boxes the farther one is `waiting`, with its distance in `entries`.
    """
    slowness = 1 / direction[0], 1 / direction[1], 1 / direction[2]
    best, reach = np.int64(-1), _FARTHEST
    node = top = np.uint64(0)
    while True:
        first = np.uint64(firsts[node])
        if counts[node] == 0:
            near, far = first, first + _ONE
            to_near = _entry(origin, slowness, _row(boxes, near, 0), _row(boxes, near, 3))
            to_far = _entry(origin, slowness, _row(boxes, far, 0), _row(boxes, far, 3))
            if to_far < to_near:
                near, far, to_near, to_far = far, near, to_far, to_near
            waiting[top], entries[top] = far, to_far
            top += np.uint64(to_far <= reach)
            if to_near <= reach:
                node = near
                continue
        for n in range(first, first + counts[node]):
            distance = _distance(origin, direction, _row(spans, n, 0), _row(spans, n, 3), _row(spans, n, 6))
            # The two sides of a thin wall are the same triangle, and the ray meets the one that faces it.
            if distance < reach or (distance == reach and _dot(direction, _row(spans, n, 9)) < 0):
                best, reach = np.int64(n), distance
        while top and entries[top - _ONE] > reach:
            top -= _ONE
        if not top:
            return best, reach
        top -= _ONE
        node = np.uint64(waiting[top])


@kernel
def _holding(areas: Floats, first: int, last: int, area: float) -> int:
    """The last place from `first` to before `last` whose sum is no more than this `area`."""
    count = last - first
    while count > 1:
        half = count >> 1
        first += half * (areas[np.uint64(first + half)] <= area)
        count -= half
    return first


@threaded
def _shoot(ends: Indices, samples: Floats, shifts: Floats, sources: _Emitters, scene: _Scene) -> None:
    """For each ray of each owner, note the owner on which it ends, or their count if it escapes."""
    emitters, areas, starts = sources
    spans, owners, boxes, firsts, counts, planes, n_mirrors, dim, lift, most_bounces = scene
    for index in prange(len(shifts)):
        owner = np.int64(index)
        waiting, entries = np.empty(DEEPEST, np.uint32), np.empty(DEEPEST)
        first, last = starts[owner], starts[owner + 1]
        cosine, sine = np.cos(2 * np.pi * shifts[owner, 3]), np.sin(2 * np.pi * shifts[owner, 3])
        for number in range(len(samples) if last > first else 0):  # an owner of mere slivers has no triangle
            along, across, slant = _plus(_row(samples, number, 0), 1.0, _row(shifts, owner, 0))
            along, across, slant = along - (along >= 1), across - (across >= 1), slant - (slant >= 1)
            area = areas[first] + along * (areas[last] - areas[first])
            slot = _holding(areas, first, last, area)
            hit, root = emitters[slot], np.sqrt((area - areas[slot]) / (areas[slot + 1] - areas[slot]))
            origin = _plus(_row(spans, hit, 0), root * across, _row(spans, hit, 3))
            origin = _plus(origin, root * (1 - across), _row(spans, hit, 6))
            origin = _lifted(origin, _row(spans, hit, 9), lift, dim)
            # A point on the unit sphere, plus the normal, has Lambert's distribution.
            height = 1 - 2 * slant
            radius = np.sqrt(1 - height**2)
            x, y = radius * samples[number, 3], radius * samples[number, 4]
            direction = _plus((x * cosine - y * sine, x * sine + y * cosine, height), 1.0, _row(spans, hit, 9))

            end = owner  # a ray that is trapped between mirrors exchanges nothing
            bounces = crossings = 0
            while bounces < most_bounces and crossings < _CROSSINGS:
                hit, distance = _nearest(origin, direction, spans, boxes, firsts, counts, waiting, entries)
                if hit < 0:  # the planes lie around all the triangles, so only now can the ray meet one
                    plane, distance = _nearest_plane(origin, direction, planes)
                    if not 0 <= plane < n_mirrors:
                        end = np.int64(len(shifts))
                        break
                    normal, origin = _row(planes, plane, 0), _plus(origin, distance, direction)
                    crossings += 1
                elif owners[hit] < 0:
                    normal = _row(spans, hit, 9)
                    origin = _lifted(_plus(origin, distance, direction), normal, lift, dim)
                    bounces += 1
                else:
                    end = np.int64(owners[hit])
                    break
                direction = _plus(direction, -2 * _dot(direction, normal), normal)
            ends[owner * len(samples) + number] = end
