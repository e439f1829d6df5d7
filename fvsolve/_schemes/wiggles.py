"""A limiter for momentum, written as an added viscosity: none where the velocity is smooth, and upwind's at a wiggle.

A turbulent flow's mesh is often far too coarse for what little viscosity its calm parts have. Without this, wiggles
from cell to cell keep those parts from settling. It is for orthogonal meshes only: every face of a triangle is crossed
by both the stream and its shear, and there the limiter switches too hard for the iteration.
"""

import numpy as np

from .._base.arrays import TINY, Floats, Indices
from .._base.jit import prange, threaded
from .._mesh.geometry import AlignedFaces, Geometry

_NO_DIRECTIONS = np.empty(0, np.int8)


def damp_wiggles(conductances: Floats, geometry: Geometry, flows: Floats, velocity: Floats, gradient: Floats) -> None:
    """Add to the `conductances` of the interior faces, in place."""
    directions = geometry.vectors.directions if isinstance(geometry.vectors, AlignedFaces) else _NO_DIRECTIONS
    ends = geometry.owner, geometry.neighbour, geometry.owner_reach, geometry.neighbour_reach
    _add_upwinding(conductances[geometry.interior], flows, velocity, gradient, directions, *ends, *geometry.link_arms)


@threaded
def _add_upwinding(
    out: Floats, flows: Floats, velocity: Floats, gradient: Floats, directions: Indices, owner: Indices,
    neighbour: Indices, reach: Floats, far_reach: Floats, owner_arms: Floats | None, neighbour_arms: Floats | None,
) -> None:  # fmt: skip
    """The share of upwinding compares the step across a face with the one before it, as van Albada's limiter does."""
    for face in prange(len(out)):
        one, other = np.uint32(owner[face]), np.uint32(neighbour[face])
        upstream = one if flows[face] > 0 else other
        bend = size = 0.0
        for part in range(velocity.shape[1]):
            expected = 0.0
            if owner_arms is None:
                slope = gradient[upstream, part, np.uint32(directions[face] >> 1)]
                expected = slope * (2.0 * (directions[face] & 1) - 1) * (reach[face] + far_reach[face])
            elif neighbour_arms is not None:
                for axis in range(velocity.shape[1]):
                    expected += gradient[upstream, part, axis] * (owner_arms[face, axis] - neighbour_arms[face, axis])
            step = velocity[other, part] - velocity[one, part]
            before = 2 * expected - step
            bend += (step - before) ** 2
            size += step**2 + before**2
        out[face] += bend / (2 * size + TINY) * abs(flows[face]) / 2
