"""What the faces around a void, or around a transparent fluid, see of each other."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from .._base.arrays import Floats, Indices, mask_of, padded, row_dot
from .._base.errors import ModelError
from .._linalg.halo import in_key_order
from .._mesh.cells import Cells
from .._mesh.domain import Domain
from .._mesh.elements import Ragged
from .._mesh.geometry import Geometry
from .._mesh.skin import Skin, skin_of
from .mirrors import mirror_normals
from .rays import count_hits

_CLUSTERS = 600  # about the most tiles, each of one irradiation, that the faces are gathered into
_MOST_TILES = 10 * _CLUSTERS  # the tables of their pairs would then take gigabytes
_COARSENINGS = 8  # tries at gathering the faces into few enough tiles; assumed, as is the next
_BIN_GROWTH = 1.25  # from one try to the next
_FACING_STEPS = 1.5  # a normal times this is rounded, so components within 1/3 of zero count as zero
_RAYS = 2**21  # from all tiles together; assumed, as a balance of noise against time
_FEWEST_RAYS = 2**10  # from one tile
_MOST_RAYS = 2**13  # from a tile around a fluid: where tiles are so few, the mesh errs by more than the rays
_SCALINGS = 30  # sweeps that make the rows add up; assumed, and the diagonal takes what is left
_ENDLESS = 1e4  # extents of the mesh: how far faces are drawn out along an axis that it lacks
_SLIVER = 1e-12  # of the largest triangle's area, below which one has none
_SECTORS = 96  # of a ring, on an axisymmetric mesh
_KNOWN: "WeakKeyDictionary[Domain, tuple[list[bytes], Views]]" = WeakKeyDictionary()
_KNOWN_IN_FLUIDS: "WeakKeyDictionary[Domain, tuple[list[bytes], Views]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Views:
    """`shared[a, b]` is a tile's area times its view factor to another; it is symmetric.

    With `escaping`, the area that sees no surface, each row adds up to the tile's area.
    """

    tiles: Indices  # by face, of this rank's
    areas: Floats
    shared: Floats
    escaping: Floats


def views_between(domain: Domain, surfaces: list[Indices], labels: Indices, symmetric: Indices) -> Views:
    """`labels` run through the faces of all `surfaces`, and no tile mixes them.

    Other boundary faces are mirrors, and so are the whole planes of the `symmetric` ones.
    """
    if domain.seams:
        raise ModelError("An Enclosure needs a mesh with no Periodic pair. Cut the model at planes of Symmetry.")
    geometry, faces = domain.geometry, np.concatenate(surfaces)
    key = [part.tobytes() for part in (faces, labels, symmetric)]
    if geometry.halo.any(domain not in _KNOWN or _KNOWN[domain][0] != key):
        if geometry.halo.split:
            views = _trace_on_ranks(domain, surfaces, labels, symmetric)
        else:
            views = _trace(geometry, domain.shape.as_cells(geometry), geometry.extent, faces, labels, symmetric)
        _KNOWN[domain] = key, views
    return _KNOWN[domain][1]


def _trace_on_ranks(domain: Domain, surfaces: list[Indices], labels: Indices, symmetric: Indices) -> Views:
    """Every rank traces the whole boundary in its serial order, so tiles and rays do not depend on the split."""
    geometry, halo, keys = domain.geometry, domain.geometry.face_halo, domain.face_keys
    walls = np.arange(geometry.n_interior, geometry.n_faces)
    skin = skin_of(domain, walls, np.ones(len(walls)), keys[walls])

    def in_skin(faces: Indices) -> Indices:
        return skin.find(in_key_order(halo, keys, keys[faces], faces))

    local = np.concatenate(surfaces)
    faces = np.concatenate([in_skin(surface) for surface in surfaces])
    by_face = np.empty(len(skin.keys), int)
    by_face[in_skin(local)] = in_key_order(halo, keys, labels, local)
    views = _trace(skin.geometry, skin.corners, domain.geometry.extent, faces, by_face[faces], in_skin(symmetric))
    by_face[faces] = views.tiles
    return replace(views, tiles=by_face[skin.find(keys[local])])


def views_across_fluids(domain: Domain, faces: Indices, outward: Floats, labels: Indices, mirrors: Indices) -> Views:
    """Each face looks into its owner where `outward` is +1, and else into its neighbour. No tile mixes `labels`.

    With the `mirrors`, which are on the boundary, the faces close the fluids in.
    """
    key = [part.tobytes() for part in (faces, outward, labels, mirrors)]
    if domain.geometry.halo.any(domain not in _KNOWN_IN_FLUIDS or _KNOWN_IN_FLUIDS[domain][0] != key):
        _KNOWN_IN_FLUIDS[domain] = key, _trace_fluids(domain, faces, outward, labels, mirrors)
    return _KNOWN_IN_FLUIDS[domain][1]


def _trace_fluids(domain: Domain, faces: Indices, outward: Floats, labels: Indices, mirrors: Indices) -> Views:
    whole, count = domain.geometry, len(faces)
    inner = faces < whole.n_interior
    # Nor does a tile mix the regions on either side.
    regions = np.array([domain.region_ids[whole.owner[faces]]] * 2)
    regions[1, inner] = domain.region_ids[whole.neighbour[faces[inner]]]
    labels = (labels * len(domain.regions) + regions.min(axis=0)) * len(domain.regions) + regions.max(axis=0)

    faces, outward = np.append(faces, mirrors), np.append(outward, np.ones(len(mirrors)))
    keys = 2 * domain.face_keys[faces] + (outward < 0)
    skin = skin_of(domain, faces, outward, keys)
    mine, places = whole.face_halo.owned_part(faces), skin.find(keys)
    by_side = np.empty(len(skin.keys), int)
    for rank_places, rank_labels in whole.halo.allgather(
        (places[mine], np.append(labels, -np.ones_like(mirrors))[mine])
    ):
        by_side[rank_places] = rank_labels

    radiating = np.flatnonzero(by_side >= 0)
    owners = np.full(len(by_side), -1)
    owners[radiating] = _tile(skin.geometry, radiating, by_side[radiating], _parted_corners(skin).take(radiating))
    triangles, normals, which = _triangles(skin.geometry, skin.corners, np.arange(len(owners)), whole.extent)
    rays = min(_rays_from_each(owners.max() + 1), _MOST_RAYS)
    hits = count_hits(triangles, -normals, owners[which], None, _ray_dim(whole), rays)
    areas = np.bincount(owners[radiating], skin.geometry.areas[radiating])
    return Views(owners[places[:count]], areas, *_exchange_areas(hits, areas, rays))


def _parted_corners(skin: Skin) -> Ragged:
    """The corners through which a tile may spread. It must not pass the foot of a thin wall, or it would leak there."""
    corners, faces = skin.corners.face_corners, skin.keys >> 1
    is_thin = np.diff(faces, prepend=-1) * np.diff(faces, append=-1) == 0  # its two sides follow one another
    of_thin_wall = is_thin[corners.rows]
    at_a_foot = mask_of(corners.values[of_thin_wall], len(skin.corners.points))[corners.values] & ~of_thin_wall
    return Ragged(corners.counts, np.where(at_a_foot, len(skin.corners.points) + np.cumsum(at_a_foot), corners.values))


def _rays_from_each(tiles: int) -> int:
    return max(2 ** int(np.log2(_RAYS / tiles)), _FEWEST_RAYS)  # Sobol's points come in powers of two


def _trace(
    geometry: Geometry, shape: Cells, extent: float, faces: Indices, labels: Indices, symmetric: Indices
) -> Views:
    tiles = _tile(geometry, faces, labels, shape.face_corners.take(faces))
    owners = np.full(geometry.n_faces, -1)
    owners[faces] = tiles
    walls = geometry.off_axis(np.arange(geometry.n_interior, geometry.n_faces))
    triangles, normals, which = _triangles(geometry, shape, walls, extent)
    rays = _rays_from_each(tiles.max() + 1)
    mirrors = mirror_normals(geometry, shape, symmetric, faces)
    hits = count_hits(triangles, normals, owners[walls][which], mirrors, _ray_dim(geometry), rays)
    areas = np.bincount(tiles, geometry.areas[faces])
    return Views(tiles, areas, *_exchange_areas(hits, areas, rays))


def _exchange_areas(hits: Floats, areas: Floats, rays: int) -> tuple[Floats, Floats]:
    """The shared and the escaping areas. Pooling both directions gives reciprocity, and scaling makes rows add up."""
    density = rays / areas
    shared = (hits[:, :-1] + hits[:, :-1].T) / (density + density[:, None])
    escaping = hits[:, -1] / density
    scales = np.ones(len(areas))
    for _ in range(_SCALINGS):
        scales *= np.sqrt(areas / (scales * (np.einsum("ij,j->i", shared, scales) + escaping)))
    shared *= np.outer(scales, scales)
    escaping *= scales
    shared[np.diag_indices(len(areas))] += areas - shared.sum(axis=1) - escaping
    return shared, escaping


def _ray_dim(geometry: Geometry) -> int:
    """The axes along which the model has an end: turning a mesh about its axis adds one."""
    return geometry.dim + 1 if geometry.axisymmetric else geometry.dim


def _tile(geometry: Geometry, faces: Indices, labels: Indices, corners: Ragged) -> Indices:
    """Gather faces that touch, face the same way and lie in one bin of space."""
    centres = geometry.face_centres(faces)
    facing = np.round(_FACING_STEPS * geometry.vectors.normals(faces)).astype(int)
    size = (geometry.planar_areas[faces].sum() / _CLUSTERS) ** (1 / max(geometry.dim - 1, 1))
    for _ in range(_COARSENINGS):
        bins = ((centres - centres.min(axis=0)) / size).astype(int)
        _, kinds = np.unique(np.column_stack([labels, bins, facing]), axis=0, return_inverse=True)
        count, tiles = _connected(kinds.ravel(), corners)
        if count <= _CLUSTERS:
            break
        size *= _BIN_GROWTH
    if count > _MOST_TILES:
        raise ModelError(f"{count:,} separate facets radiate, which are too many to pair; leave out the small parts.")
    return tiles


def _connected(kinds: Indices, corners: Ragged) -> tuple[int, Indices]:
    """The number of groups, and each face's, where faces of one kind are joined through the corners that they share."""
    from scipy.sparse import coo_array, csgraph

    n_points = int(corners.values.max()) + 1
    _, joints = np.unique(kinds[corners.rows] * n_points + corners.values, return_inverse=True)
    n_nodes = len(kinds) + joints.max() + 1
    graph = coo_array((np.ones(len(joints)), (corners.rows, joints + len(kinds))), (n_nodes, n_nodes))
    count, groups = csgraph.connected_components(graph, directed=False)
    return count, groups[: len(kinds)].astype(np.int64)


def _triangles(geometry: Geometry, shape: Cells, faces: Indices, extent: float) -> tuple[Floats, Floats, Indices]:
    """The faces as triangles in space, with their outward normals and the face of each."""
    which = np.arange(len(faces))
    corners = padded(shape.points)[shape.face_corners.take(faces).padded()]
    outward = padded(geometry.vectors.normals(faces))
    if geometry.axisymmetric:
        # The corners of a sector, each as an end of the face and a side of the sector.
        outline = ((0, 0), (1, 0), (1, 1), (0, 1)) if geometry.dim == 2 else ((0, 0), (0, 1))
        corners = np.stack([_revolved(corners[:, end], side, geometry.dim) for end, side in outline], axis=1)
        outward = _revolved(outward, 0.5, geometry.dim)
        which = np.repeat(which, _SECTORS)
    for axis in range(_ray_dim(geometry), 3):
        far = _ENDLESS * extent * np.eye(3)[axis]
        corners = np.concatenate([corners - far, corners[:, ::-1] + far], axis=1)

    fan = [(0, corner, corner + 1) for corner in range(1, corners.shape[1] - 1)]
    triangles = corners[:, fan].reshape(-1, 3, 3)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    signs = np.sign(row_dot(normals, outward.repeat(len(fan), 0)))
    sizes = np.linalg.norm(normals, axis=1)
    kept = sizes > _SLIVER * sizes.max()
    unit_normals = normals[kept] * (signs[kept] / sizes[kept])[:, None]
    return triangles[kept], unit_normals, which.repeat(len(fan))[kept]


def _revolved(vectors: Floats, offset: float, dim: int) -> Floats:
    """Each vector turned about the axis into every sector, `offset` of the way across it."""
    angles = 2 * np.pi * (np.arange(_SECTORS) + offset) / _SECTORS
    radial = vectors[:, :1]
    axial = np.broadcast_to(vectors[:, 1:2], (len(vectors), _SECTORS))
    x, across = radial * np.cos(angles), radial * np.sin(angles)
    parts = (x, axial, across) if dim == 2 else (x, across, axial)  # an endless axis comes last
    return np.stack(parts, axis=-1).reshape(-1, 3)
