"""Diffuse rays among triangles, found through a tree of bounding boxes."""

import numpy as np

from .._arrays import Floats, Indices
from .._jit import kernel, prange, threaded

_LEAF = 4
_BOUNCES = 200


def count_hits(triangles: Floats, normals: Floats, owners: Indices, dim: int, rays: int) -> Floats:
    """Of `rays` from each owner, how many end on each owner; the last column has those that escape.

    A triangle whose owner is -1 is a mirror. Beyond `dim` axes the triangles are taken as endless.
    """
    from scipy.stats import qmc

    centres, depth = triangles.mean(axis=1)[:, :dim], max(0, int(np.ceil(np.log2(len(triangles) / _LEAF))))
    order, places = np.arange(len(triangles)), np.arange(len(triangles))
    for level in range(depth):  # halve each box along its longest side
        edges = -(-np.arange(2**level) * len(order) // 2**level)
        box, at = places * 2**level // len(order), centres[order]
        longest = np.argmax(np.maximum.reduceat(at, edges) - np.minimum.reduceat(at, edges), axis=1)
        order = order[np.lexsort((at[places, longest[box]], box))]
    triangles, normals, owners = triangles[order], normals[order], owners[order]
    edges = -(-np.arange(2**depth + 1) * len(order) // 2**depth)
    slack = 1e-9 * np.ptp(triangles[..., :dim], axis=(0, 1)).max()
    lows = [np.minimum.reduceat(triangles.min(axis=1), edges[:-1]) - slack]
    highs = [np.maximum.reduceat(triangles.max(axis=1), edges[:-1]) + slack]
    for _ in range(depth):
        lows.append(np.minimum(lows[-1][::2], lows[-1][1::2]))
        highs.append(np.maximum(highs[-1][::2], highs[-1][1::2]))
    boxes = np.stack([np.concatenate([ends[-1], *ends[::-1]]) for ends in (lows, highs)], axis=1)  # the root is 1

    spans = np.concatenate([triangles[:, :1], triangles[:, 1:] - triangles[:, :1]], axis=1)
    emitters = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    count = owners.max() + 1
    areas = np.r_[0, np.cumsum(np.linalg.norm(np.cross(spans[emitters, 1], spans[emitters, 2]), axis=1))]
    bounds = areas[np.searchsorted(owners[emitters], np.arange(count + 1))]
    samples, shifts = qmc.Sobol(4, seed=1).random(rays), np.random.default_rng(1).random((count, 4))
    ends = np.empty(count * rays, np.int32)
    _shoot(ends, samples, shifts, bounds, areas, emitters, spans, normals, owners, boxes, edges, dim, 100 * slack)
    keys = np.repeat(np.arange(count) * (count + 1), rays) + ends
    return np.bincount(keys, minlength=count * (count + 1)).reshape(count, -1).astype(float)


@kernel
def _nearest(ray: Floats, spans: Floats, boxes: Floats, edges: Indices, stack: Indices) -> tuple[int, float]:
    x, y, z, dx, dy, dz = ray[0], ray[1], ray[2], ray[3], ray[4], ray[5]
    ix, iy, iz = 1 / dx, 1 / dy, 1 / dz
    best, reach, top, leaves = -1, np.inf, 1, len(edges) - 1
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
            ax, ay, az, bx, by, bz = (
                spans[n, 1, 0], spans[n, 1, 1], spans[n, 1, 2], spans[n, 2, 0], spans[n, 2, 1], spans[n, 2, 2],
            )  # fmt: skip
            px, py, pz = dy * bz - dz * by, dz * bx - dx * bz, dx * by - dy * bx
            scale, tx, ty, tz = (
                1 / (ax * px + ay * py + az * pz),
                x - spans[n, 0, 0],
                y - spans[n, 0, 1],
                z - spans[n, 0, 2],
            )
            qx, qy, qz = ty * az - tz * ay, tz * ax - tx * az, tx * ay - ty * ax
            u, v = (tx * px + ty * py + tz * pz) * scale, (dx * qx + dy * qy + dz * qz) * scale
            distance = (bx * qx + by * qy + bz * qz) * scale
            if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9 and 0 < distance < reach:
                best, reach = n, distance
    return best, reach


@kernel
def _launch(ray: Floats, span: Floats, normal: Floats, along: float, across: float, slant: float, turn: float) -> None:
    """From a point of a triangle. A point on the unit sphere, plus the normal, has Lambert's distribution."""
    root, height = np.sqrt(along), 1 - 2 * slant
    radius = np.sqrt(1 - height**2)
    ray[3], ray[4], ray[5] = radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn), height
    for axis in range(3):
        ray[axis] = span[0, axis] + root * (across * span[1, axis] + (1 - across) * span[2, axis])
        ray[3 + axis] += normal[axis]


@threaded
def _shoot(
    ends: Indices, samples: Floats, shifts: Floats, bounds: Floats, areas: Floats, emitters: Indices, spans: Floats,
    normals: Floats, owners: Indices, boxes: Floats, edges: Indices, dim: int, lift: float,
) -> None:  # fmt: skip
    for owner in prange(len(shifts)):
        ray, stack, sample = np.empty(6), np.empty(64, np.int64), np.empty(4)
        for number in range(len(samples)):
            for axis in range(4):
                sample[axis] = (samples[number, axis] + shifts[owner, axis]) % 1
            area = bounds[owner] + sample[0] * (bounds[owner + 1] - bounds[owner])
            slot = min(np.searchsorted(areas, area, "right"), len(emitters)) - 1
            hit, along = emitters[slot], (area - areas[slot]) / (areas[slot + 1] - areas[slot])
            _launch(ray, spans[hit], normals[hit], along, sample[3], sample[1], sample[2])
            end = np.int64(owner)  # a ray that is trapped between mirrors exchanges nothing
            for _ in range(_BOUNCES):
                for axis in range(3):
                    ray[axis] = ray[axis] + lift * normals[hit, axis] if axis < dim else 0.0
                hit, distance = _nearest(ray, spans, boxes, edges, stack)
                if hit < 0 or owners[hit] >= 0:
                    end = np.int64(len(shifts) if hit < 0 else owners[hit])
                    break
                inward = ray[3] * normals[hit, 0] + ray[4] * normals[hit, 1] + ray[5] * normals[hit, 2]
                for axis in range(3):
                    ray[axis] += distance * ray[3 + axis]
                    ray[3 + axis] -= 2 * inward * normals[hit, axis]
            ends[owner * len(samples) + number] = end
