"""The distance from each cell to the nearest wall."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Indices, row_dot
from .._mesh.geometry import Geometry

_CANDIDATES = 4  # faces with the nearest centres, of which one is the nearest face; on a grid it is the first
_NO_WALL = 1e3  # times the fluid's extent, which stands for an infinite distance


def wall_distance(geometry: Geometry, walls: Indices, periods: Sequence[Floats]) -> Floats:
    """In m, by cell. `walls` are some of the boundary faces, and `periods` the shifts by which the mesh repeats."""
    from scipy.spatial import KDTree

    own = walls[geometry.halo.owned_part(geometry.wall_owner[walls])] + geometry.n_interior
    pieces = geometry.halo.allgather((geometry.face_centres(own), geometry.vectors.normals(own), _radii(geometry, own)))
    centres, normals, radii = (np.concatenate(each) for each in zip(*pieces, strict=True))
    if not len(centres):
        return np.full(geometry.n_cells, _NO_WALL * geometry.extent)

    shifts = [np.dot(counts, periods) for counts in itertools.product((0, -1, 1), repeat=len(periods))]
    images = np.concatenate([centres + shift for shift in shifts])
    count = 1 if geometry.vectors.aligned else min(_CANDIDATES, len(images))
    nearest = KDTree(images, compact_nodes=False).query(geometry.centres, range(1, count + 1))[1]

    distance = np.full(geometry.n_cells, np.inf)
    for image in nearest.T:
        face = image % len(centres)
        offsets = geometry.centres - images[image]
        above = row_dot(offsets, normals[face])
        aside = np.linalg.norm(offsets - above[:, None] * normals[face], axis=1)
        distance = np.minimum(distance, np.hypot(above, np.maximum(aside - radii[face], 0)))
    # A cell in the plane of a face that ends beside it is still no nearer than the nearest of its own faces.
    return np.maximum(distance, _inner_radii(geometry))


def _radii(geometry: Geometry, faces: Indices) -> Floats:
    """Each face counts as a disc of its own area."""
    areas = geometry.planar_areas[faces]
    return areas / 2 if geometry.dim == 2 else np.sqrt(areas / np.pi)


def _inner_radii(geometry: Geometry) -> Floats:
    radii = np.full(geometry.n_cells, np.inf)
    np.minimum.at(radii, geometry.owner, geometry.owner_reach)
    np.minimum.at(radii, geometry.neighbour, geometry.neighbour_reach)
    return geometry.halo.exchange(radii)
