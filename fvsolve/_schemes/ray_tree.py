"""A tree of boxes around triangles, split where rays will have the least work (MacDonald and Booth 1990).

A ray meets a box about as often as its surface is large, so a split costs each half's surface times its triangles.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.jit import kernel

DEEPEST = 64  # levels, for which a search must have room
_LEAF = 2  # triangles in a leaf, unless they cannot be told apart: the halves of one face
_BINS = 8  # along each axis, between which splits are tried; more find no better tree


class RayTree(NamedTuple):
    """The root is node 0. A leaf holds `counts` triangles from its first, and any other node two nodes from there."""

    boxes: Floats  # the low corner of each node, and then the high one
    firsts: Indices
    counts: Indices


def ray_tree(triangles: Floats, padding: float) -> tuple[RayTree, Indices]:
    """The tree, and the order in which its leaves count the triangles."""
    one, two, three = triangles.transpose(1, 0, 2)
    lows, highs = np.minimum(np.minimum(one, two), three), np.maximum(np.maximum(one, two), three)
    bounds = np.concatenate([lows - padding, highs + padding], axis=1)
    order, most = np.arange(len(bounds)), 2 * len(bounds)
    boxes, firsts, counts = np.empty((most, 6)), np.zeros(most, np.int64), np.zeros(most, np.int64)
    used = _grow(boxes, firsts, counts, order, bounds)
    return RayTree(boxes[:used], firsts[:used].astype(np.uint32), counts[:used].astype(np.uint32)), order


@kernel
def _grow(boxes: Floats, firsts: Indices, counts: Indices, order: Indices, bounds: Floats) -> int:
    """Split each node in turn, sorting its part of `order`. Returns the number of nodes."""
    depths = np.zeros(len(counts), np.int64)
    bins, filled, beyond = np.empty((_BINS + 1, 6)), np.zeros(_BINS, np.int64), np.empty(_BINS)
    counts[0], node, used = len(order), 0, 1
    while node < used:
        first, last = firsts[node], firsts[node] + counts[node]
        _empty(boxes, node)
        for place in range(first, last):
            _widen(boxes, node, bounds, order[place])

        least, middle, split_axis = np.inf, 0.0, -1
        for axis in range(3 if last - first > _LEAF and depths[node] < DEEPEST - 1 else 0):
            low, high = np.inf, -np.inf  # of the centres, which are doubled throughout
            for place in range(first, last):
                centre = bounds[order[place], axis] + bounds[order[place], axis + 3]
                low, high = min(low, centre), max(high, centre)
            if not high > low:
                continue
            for number in range(_BINS):
                _empty(bins, number)
                filled[number] = 0
            for place in range(first, last):
                centre = bounds[order[place], axis] + bounds[order[place], axis + 3]
                number = min(int((centre - low) / (high - low) * _BINS), _BINS - 1)
                _widen(bins, number, bounds, order[place])
                filled[number] += 1
            cost, cut = _cheapest_cut(bins, filled, beyond)
            if cost < least:
                least, middle, split_axis = cost, low + (high - low) * cut / _BINS, axis

        below = first
        for place in range(first, last if split_axis >= 0 else first):
            if bounds[order[place], split_axis] + bounds[order[place], split_axis + 3] < middle:
                order[place], order[below] = order[below], order[place]
                below += 1
        if first < below < last:
            firsts[used], counts[used], firsts[used + 1], counts[used + 1] = first, below - first, below, last - below
            depths[used] = depths[used + 1] = depths[node] + 1
            firsts[node], counts[node] = used, 0
            used += 2
        node += 1
    return used


@kernel
def _cheapest_cut(bins: Floats, filled: Indices, beyond: Floats) -> tuple[float, int]:
    """Its cost, and the number of bins before it. `beyond` and the last row of `bins` are room to work in."""
    _empty(bins, _BINS)
    count = 0
    for cut in range(_BINS - 1, 0, -1):
        _widen(bins, _BINS, bins, cut)
        count += filled[cut]
        beyond[cut] = count * _surface(bins, _BINS)
    _empty(bins, _BINS)
    count, least, best = 0, np.inf, 0
    for cut in range(1, _BINS):
        _widen(bins, _BINS, bins, cut - 1)
        count += filled[cut - 1]
        cost = count * _surface(bins, _BINS) + beyond[cut]
        if cost < least:
            least, best = cost, cut
    return least, best


@kernel
def _empty(boxes: Floats, box: int) -> None:
    for axis in range(3):
        boxes[box, axis], boxes[box, axis + 3] = np.inf, -np.inf


@kernel
def _widen(boxes: Floats, box: int, others: Floats, other: int) -> None:
    for axis in range(3):
        boxes[box, axis] = min(boxes[box, axis], others[other, axis])
        boxes[box, axis + 3] = max(boxes[box, axis + 3], others[other, axis + 3])


@kernel
def _surface(boxes: Floats, box: int) -> float:
    x, y, z = boxes[box, 3] - boxes[box, 0], boxes[box, 4] - boxes[box, 1], boxes[box, 5] - boxes[box, 2]
    return x * y + y * z + z * x
