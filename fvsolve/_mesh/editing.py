"""New domains from old: with another region or patch, or with regions left hollow."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, Indices, Mask, mask_of
from .._base.errors import MeshError
from .._linalg.halo import Overlap
from .box import Where, select
from .domain import Domain
from .geometry import Geometry
from .grid import Grid, face_keys
from .pieces import Piece

_SIDE_KEYS = 7  # for each cell: a normal along an axis is coded as -3 to 3


def with_region(domain: Domain, name: str, where: Where) -> Domain:
    """The cells whose centre satisfies `where` move to `name`. A region that is left empty is dropped."""
    geometry = domain.geometry
    _require_free(name, domain.patches)
    moved = _selected(domain, name, where, geometry.centres, "cell")
    regions = {other: cells[~moved[cells]] for other, cells in domain.regions.items()}
    regions[name] = np.union1d(regions.get(name, []), np.flatnonzero(moved)).astype(np.int32)
    regions = {other: cells for other, cells in regions.items() if geometry.halo.any(len(cells))}
    return replace(domain, regions=regions)


def with_patch(domain: Domain, name: str, where: Where, inside: bool = False) -> Domain:
    """The boundary faces, or those `inside`, whose centre satisfies `where` also belong to `name`."""
    geometry = domain.geometry
    _require_free(name, domain.regions)
    among, kind = (geometry.interior, "face between cells") if inside else (geometry.boundary, "boundary face")
    chosen = _selected(domain, name, where, geometry.face_centres(among), kind)
    added = geometry.face_halo.uncut(np.flatnonzero(chosen) + among.start)
    faces = np.union1d(domain.patches.get(name, []), added).astype(np.int64)
    return replace(domain, patches=domain.patches | {name: faces})


def _require_free(name: str, taken: Mapping[str, Indices]) -> None:
    if name in taken:
        raise MeshError(f"Regions and patches share one set of names, and {name!r} is taken; choose another.")


def _selected(domain: Domain, name: str, where: Where, centres: Floats, kind: str) -> Mask:
    chosen = select(where, centres, domain.slack, name)
    if not domain.geometry.halo.any(chosen.any()):
        raise MeshError(
            f"The selection for {name!r} is empty: no {kind} has its centre there. The mesh spans "
            f"{domain.extent_text()}; widen the selection or refine the mesh."
        )
    return chosen


def hollowed(domain: Domain, names: tuple[str, ...]) -> Domain:
    """Without the cells of these regions, each of which leaves a patch on the faces that bounded it."""
    old = domain.geometry
    grid = domain.shape.with_ghosts if isinstance(domain.shape, Piece) else domain.shape
    if not isinstance(grid, Grid):
        raise MeshError("Only a box grid can be hollowed. Leave the region out where this mesh is made.")
    kept = ~mask_of(np.concatenate([np.empty(0, int), *map(domain.cells, names)]), old.n_cells)
    if not old.halo.any(kept.any()):
        raise MeshError("Without these regions no cell is left.")

    hollow = _with_only(grid, kept)
    new = hollow.geometry(old.axisymmetric)
    numbers = np.cumsum(kept, dtype=np.int32) - 1
    regions = {name: numbers[cells[kept[cells]]] for name, cells in domain.regions.items()}
    regions = {name: cells for name, cells in regions.items() if old.halo.any(len(cells))}

    # The faces are numbered anew, so each is found again by its cell and the direction in which it lies.
    surfaces = {name: (faces, np.ones(len(faces))) for name, faces in domain.patches.items()}
    for name in names:
        surfaces[name] = domain.surface(np.flatnonzero(kept), domain.cells(name))
    has_inner = any((faces < old.n_interior).any() for faces in domain.patches.values())
    among = slice(0, new.n_faces) if has_inner else new.boundary
    new_keys = _side_keys(new.owner[among], new.vectors.normals(among))
    patches = {}
    for name, (faces, outward) in surfaces.items():
        cells = old.owner[faces]
        cells[outward < 0] = old.neighbour[faces[outward < 0]]
        wanted = _side_keys(numbers[cells], old.vectors.normals(faces) * outward[:, None])[kept[cells]]
        if old.halo.any(len(wanted)):
            patches[name] = np.flatnonzero(np.isin(new_keys, wanted)) + among.start
    hollow_domain = Domain(hollow, new, regions, patches)
    return (_as_slab(hollow_domain, domain, kept) if old.halo.split else hollow_domain).with_side_patches()


def _with_only(grid: Grid, kept: Mask) -> Grid:
    filled = grid.filled.copy()
    filled[grid.filled] = kept
    return Grid(grid.lines, filled)


def _as_slab(hollow: Domain, slab: Domain, kept: Mask) -> Domain:
    """What is `kept` of a rank's slab, with the same owners and ghosts as before."""
    piece, halo = slab.shape, slab.geometry.halo.subset(np.flatnonzero(kept))
    assert isinstance(piece, Piece) and isinstance(piece.shape, Grid) and isinstance(halo, Overlap)
    if halo.any(not halo.owned.any()):
        raise MeshError("Without these regions, some rank's slab of the grid has no cell left. Use fewer ranks.")
    own = _with_only(piece.shape, kept[slab.geometry.halo.owns(slice(None))])
    counts = dict.fromkeys(piece.counts, int(halo.sum(halo.owned.sum())))
    geometry = hollow.geometry.with_halos(halo, _face_halo(hollow.geometry, halo, slab.geometry))
    order = np.argsort(np.argsort(~halo.owned, kind="stable"))  # the ghosts come last
    piece = replace(piece, shape=own, counts=counts, with_ghosts=hollow.shape)
    return replace(hollow, shape=piece, geometry=geometry, order=order)


def _face_halo(new: Geometry, cells: Overlap, old: Geometry) -> Overlap:
    """The slab is still cut from the grid at the faces where it was."""
    keys = face_keys(cells.keys, new)
    cut_keys = np.delete(old.face_halo.keys, old.face_halo.uncut(np.arange(old.n_faces)))
    return Overlap(cells.comm, keys, cells.owned[new.owner], np.isin(keys, cut_keys))


def _side_keys(cells: Indices, normals: Floats) -> Indices:
    directions = (normals @ np.arange(1, normals.shape[1] + 1)).astype(int)
    return _SIDE_KEYS * cells.astype(np.int64) + directions
