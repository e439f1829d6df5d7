"""Diffuse rays among triangles, found through a tree of bounding boxes.

A ray is six numbers: its origin, and its direction.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel, prange, threaded

_LEAF = 4  # triangles in a leaf of the tree, at the most; assumed
_DEEPEST = 64  # levels of the tree that a search has room for
_PADDING = 1e-9  # of the extent, around each box, so that round-off loses no triangle
_LIFT = 100  # paddings, by which a ray starts off its triangle; assumed
_OVERLAP = 1e-9  # as a barycentric coordinate, so that no ray slips between two triangles
_TILT = 1e-3  # radians, within which planes from a file's rounded corners count as parallel
_BOUNCES = 200  # off faces, after which a ray counts as trapped
_CROSSINGS = 20_000  # of planes of symmetry: a thin slice of a model is crossed many times on the way to a wall


class _Scene(NamedTuple):
    """What a ray can meet. The triangles are in the order of the tree's leaves."""

    spans: Floats  # of each triangle: a corner, and the two edges from it
    normals: Floats
    owners: Indices
    boxes: Floats  # the low and high corner of each node; the root is 1, and node n holds 2n and 2n + 1
    edges: Indices  # where each leaf's triangles start
    planes: Floats  # a normal and a distance for each: first the mirrors, and then the ways out
    n_mirrors: int
    dim: int
    lift: float
    bounces: int


class _Emitters(NamedTuple):
    """The triangles that rays start from, owner after owner, for sampling by area."""

    triangles: Indices
    areas: Floats  # twice the sum of those before each triangle
    bounds: Floats  # that sum where each owner starts


def count_hits(
    triangles: Floats, normals: Floats, owners: Indices, mirrors: Floats | None, dim: int, rays: int
) -> Floats:
    """Of `rays` from each owner, how many end on each owner; the last column has those that escape.

    A triangle whose owner is -1 is a mirror. So is each endless plane that touches the triangles from outside, and
    has a row of `mirrors` as its outward normal. Beyond `dim` axes the triangles are taken as endless.
    `mirrors` is None where the triangles close the space in, so that their own mirrors are its planes of symmetry.
    """
    from scipy.stats import qmc

    scene = _scene(triangles, normals, owners, mirrors, dim)
    count = owners.max() + 1
    # Every owner uses the same quasi-random points, with a random shift of its own (Cranley and Patterson 1976).
    samples = qmc.Sobol(4, seed=1).random(rays)
    shifts = np.random.default_rng(1).random((count, 4))
    ends = np.empty(count * rays, np.int32)
    _shoot(ends, samples, shifts, _emitters(scene, count), scene)
    keys = np.repeat(np.arange(count) * (count + 1), rays) + ends
    return np.bincount(keys, minlength=count * (count + 1)).reshape(count, -1).astype(float)


def _scene(triangles: Floats, normals: Floats, owners: Indices, mirrors: Floats | None, dim: int) -> _Scene:
    bounces = _CROSSINGS if mirrors is None else _BOUNCES
    mirrors = np.empty((0, 3)) if mirrors is None else mirrors
    depth = max(0, int(np.ceil(np.log2(len(triangles) / _LEAF))))
    order = _leaf_order(triangles.mean(axis=1)[:, :dim], depth)
    triangles = triangles[order]
    edges = _node_starts(len(triangles), depth)
    padding = _PADDING * np.ptp(triangles[..., :dim], axis=(0, 1)).max()
    return _Scene(
        spans=np.concatenate([triangles[:, :1], triangles[:, 1:] - triangles[:, :1]], axis=1),
        normals=normals[order],
        owners=owners[order],
        boxes=_boxes(triangles, edges, padding),
        edges=edges,
        planes=_touching_planes(np.concatenate([mirrors, _ways_out(mirrors, dim)]), triangles),
        n_mirrors=len(mirrors),
        dim=dim,
        lift=_LIFT * padding,
        bounces=bounces,
    )


def _node_starts(count: int, level: int) -> Indices:
    """Where the triangles of each node of a level start, and where the last ones end. The division rounds up."""
    return -(-np.arange(2**level + 1) * count // 2**level)


def _leaf_order(centres: Floats, depth: int) -> Indices:
    """Level by level, each node's triangles are sorted along its longest side, so that its halves lie apart."""
    places = np.arange(len(centres))
    order = places
    for level in range(depth):
        starts = _node_starts(len(centres), level)[:-1]
        nodes = places * 2**level // len(centres)
        at = centres[order]
        longest = np.argmax(np.maximum.reduceat(at, starts) - np.minimum.reduceat(at, starts), axis=1)
        order = order[np.lexsort((at[places, longest[nodes]], nodes))]
    return order


def _boxes(triangles: Floats, edges: Indices, padding: float) -> Floats:
    lows = [np.minimum.reduceat(triangles.min(axis=1), edges[:-1]) - padding]
    highs = [np.maximum.reduceat(triangles.max(axis=1), edges[:-1]) + padding]
    while len(lows[-1]) > 1:
        lows.append(np.minimum(lows[-1][::2], lows[-1][1::2]))
        highs.append(np.maximum(highs[-1][::2], highs[-1][1::2]))
    # The root also fills place 0, which is not used.
    return np.stack([np.concatenate([levels[-1], *levels[::-1]]) for levels in (lows, highs)], axis=1)


def _emitters(scene: _Scene, count: int) -> _Emitters:
    triangles = np.argsort(scene.owners, kind="stable")[np.count_nonzero(scene.owners < 0) :]
    sizes = np.linalg.norm(np.cross(scene.spans[triangles, 1], scene.spans[triangles, 2]), axis=1)
    areas = np.r_[0, np.cumsum(sizes)]
    return _Emitters(triangles, areas, areas[np.searchsorted(scene.owners[triangles], np.arange(count + 1))])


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
def _nearest_plane(ray: Floats, planes: Floats) -> tuple[int, float]:
    best = -1
    reach = np.inf
    for n in range(len(planes)):
        approach = ray[3] * planes[n, 0] + ray[4] * planes[n, 1] + ray[5] * planes[n, 2]
        gap = planes[n, 3] - (ray[0] * planes[n, 0] + ray[1] * planes[n, 1] + ray[2] * planes[n, 2])
        if approach > 0 and gap / approach < reach:
            best = n
            reach = gap / approach
    return best, max(reach, 0.0)


@kernel
def _reflect(ray: Floats, distance: float, normal: Floats) -> None:
    along = ray[3] * normal[0] + ray[4] * normal[1] + ray[5] * normal[2]
    for axis in range(3):
        ray[axis] += distance * ray[3 + axis]
        ray[3 + axis] -= 2 * along * normal[axis]


@kernel
def _lift(ray: Floats, normal: Floats, lift: float, dim: int) -> None:
    """Off the triangle that the ray leaves, so that it does not meet that one again."""
    for axis in range(3):
        ray[axis] = ray[axis] + lift * normal[axis] if axis < dim else 0.0


@kernel
def _nearest(
    ray: Floats, spans: Floats, normals: Floats, boxes: Floats, edges: Indices, stack: Indices
) -> tuple[int, float]:
    """The first triangle that the ray meets, or -1, and the distance to it."""
    x, y, z, dx, dy, dz = ray[0], ray[1], ray[2], ray[3], ray[4], ray[5]
    ix, iy, iz = 1 / dx, 1 / dy, 1 / dz
    best = -1
    reach = np.inf
    top = 1
    leaves = len(edges) - 1
    stack[0] = 1
    while top:
        top -= 1
        node = stack[top]
        x0, x1 = (boxes[node, 0, 0] - x) * ix, (boxes[node, 1, 0] - x) * ix
        y0, y1 = (boxes[node, 0, 1] - y) * iy, (boxes[node, 1, 1] - y) * iy
        z0, z1 = (boxes[node, 0, 2] - z) * iz, (boxes[node, 1, 2] - z) * iz
        if max(min(x0, x1), min(y0, y1), min(z0, z1), 0.0) > min(max(x0, x1), max(y0, y1), max(z0, z1), reach):
            continue
        if node < leaves:
            lean = 0.0
            for axis in range(3):
                lean += (boxes[2 * node + 1, 0, axis] - boxes[2 * node, 0, axis]) * ray[3 + axis]
            stack[top], stack[top + 1] = 2 * node + (lean > 0), 2 * node + (lean <= 0)  # the nearer one first
            top += 2
            continue
        for n in range(edges[node - leaves], edges[node - leaves + 1]):  # Möller and Trumbore (1997)
            ax, ay, az = spans[n, 1, 0], spans[n, 1, 1], spans[n, 1, 2]
            bx, by, bz = spans[n, 2, 0], spans[n, 2, 1], spans[n, 2, 2]
            px, py, pz = dy * bz - dz * by, dz * bx - dx * bz, dx * by - dy * bx
            scale = 1 / (ax * px + ay * py + az * pz)
            tx, ty, tz = x - spans[n, 0, 0], y - spans[n, 0, 1], z - spans[n, 0, 2]
            qx, qy, qz = ty * az - tz * ay, tz * ax - tx * az, tx * ay - ty * ax
            u, v = (tx * px + ty * py + tz * pz) * scale, (dx * qx + dy * qy + dz * qz) * scale
            distance = (bx * qx + by * qy + bz * qz) * scale
            is_hit = u >= -_OVERLAP and v >= -_OVERLAP and u + v <= 1 + _OVERLAP and 0 < distance <= reach
            # The two sides of a thin wall are the same triangle, and the ray meets the one that faces it.
            if is_hit and (distance < reach or dx * normals[n, 0] + dy * normals[n, 1] + dz * normals[n, 2] < 0):
                best = n
                reach = distance
    return best, reach


@kernel
def _launch(ray: Floats, span: Floats, normal: Floats, along: float, across: float, slant: float, turn: float) -> None:
    """From a point of a triangle. A point on the unit sphere, plus the normal, has Lambert's distribution."""
    root = np.sqrt(along)
    height = 1 - 2 * slant
    radius = np.sqrt(1 - height**2)
    ray[3], ray[4], ray[5] = radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn), height
    for axis in range(3):
        ray[axis] = span[0, axis] + root * (across * span[1, axis] + (1 - across) * span[2, axis])
        ray[3 + axis] += normal[axis]


@threaded
def _shoot(ends: Indices, samples: Floats, shifts: Floats, sources: _Emitters, scene: _Scene) -> None:
    """For each ray of each owner, note the owner on which it ends, or their count if it escapes."""
    emitters, areas, bounds = sources
    spans, normals, owners, boxes, edges, planes, n_mirrors, dim, lift, most_bounces = scene
    for owner in prange(len(shifts)):
        ray = np.empty(6)
        stack = np.empty(_DEEPEST, np.int64)
        sample = np.empty(4)
        for number in range(len(samples)):
            for axis in range(4):
                sample[axis] = (samples[number, axis] + shifts[owner, axis]) % 1
            area = bounds[owner] + sample[0] * (bounds[owner + 1] - bounds[owner])
            slot = min(np.searchsorted(areas, area, "right"), len(emitters)) - 1
            hit = emitters[slot]
            along = (area - areas[slot]) / (areas[slot + 1] - areas[slot])
            _launch(ray, spans[hit], normals[hit], along, sample[3], sample[1], sample[2])
            _lift(ray, normals[hit], lift, dim)
            end = np.int64(owner)  # a ray that is trapped between mirrors exchanges nothing
            bounces = crossings = 0
            while bounces < most_bounces and crossings < _CROSSINGS:
                hit, distance = _nearest(ray, spans, normals, boxes, edges, stack)
                if hit < 0:  # the planes lie around all the triangles, so only now can the ray meet one
                    plane, distance = _nearest_plane(ray, planes)
                    if not 0 <= plane < n_mirrors:
                        end = np.int64(len(shifts))
                        break
                    _reflect(ray, distance, planes[plane])
                    crossings += 1
                elif owners[hit] < 0:
                    _reflect(ray, distance, normals[hit])
                    _lift(ray, normals[hit], lift, dim)
                    bounces += 1
                else:
                    end = np.int64(owners[hit])
                    break
            ends[owner * len(samples) + number] = end
