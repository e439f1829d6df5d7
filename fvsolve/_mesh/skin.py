"""The whole boundary of a mesh or of its fluid, on each rank. Rays need it, and none of the inside."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, Floats, Indices
from .cells import Cells
from .domain import Domain
from .elements import Ragged
from .geometry import Geometry, StoredFaces
from .grid import Grid
from .pieces import Piece


@dataclass(frozen=True, eq=False)
class Skin:
    """Faces in the order of the whole mesh, each with a copy of the cell behind it, and their corners."""

    geometry: Geometry
    corners: Cells
    keys: Indices

    def find(self, keys: Indices) -> Indices:
        """The faces that have these keys."""
        return np.searchsorted(self.keys, keys)


def skin_of(domain: Domain, faces: Indices, outward: Floats, keys: Indices) -> Skin:
    """From this rank's `faces`, each with its owner where `outward` is +1, and else with its neighbour.

    Their `keys` are alike on all ranks, and give the order.
    """
    piece, halo = domain.geometry, domain.geometry.face_halo
    mine = halo.owned_part(faces)
    faces, outward, keys = faces[mine], outward[mine], np.concatenate(halo.allgather(keys[mine]))
    order = np.argsort(keys)

    def whole(values: Array) -> Array:
        return np.concatenate(halo.allgather(values))[order]

    cells, reach, turned = piece.owner[faces], piece.owner_reach[faces], outward < 0
    cells[turned], reach[turned] = piece.neighbour[faces[turned]], piece.neighbour_reach[faces[turned]]
    arms = whole(piece.arms(faces, outward))
    geometry = Geometry(
        centres=whole(piece.centres[cells]),
        planar_volumes=whole(piece.planar_volumes[cells]),
        owner=np.arange(len(keys)),
        neighbour=np.empty(0, int),
        planar_areas=whole(piece.planar_areas[faces]),
        owner_reach=whole(reach),
        neighbour_reach=np.empty(0),
        vectors=StoredFaces(whole(piece.vectors.normals(faces) * outward[:, None]), arms, arms[:0]),
        orthogonal=piece.orthogonal,
        axisymmetric=piece.axisymmetric,
    )
    return Skin(geometry, _corners(domain, faces, order), keys[order])


def _corners(domain: Domain, own: Indices, order: Indices) -> Cells:
    """Of every rank's `own` faces, put in this `order`."""
    if not isinstance(domain.shape, Piece):
        cells = domain.shape.as_cells(domain.geometry)
        return Cells(cells.points, [], cells.face_corners.take(own[order]))
    halo, shape = domain.geometry.face_halo, domain.shape.with_ghosts
    local = shape.as_cells(domain.geometry)
    corners = local.face_corners.take(own)

    def from_all(values: Array) -> Array:
        return np.concatenate(halo.allgather(values))

    points = from_all(local.points[corners.values])
    # A slab numbers its points itself. A file's keep their numbers, and two of them may lie at one place.
    names = points if isinstance(shape, Grid) else from_all(corners.values)
    _, firsts, numbers = np.unique(names, axis=0, return_index=True, return_inverse=True)
    faces = Ragged(from_all(corners.counts), numbers.ravel())
    return Cells(points[firsts], [], faces.take(order))
