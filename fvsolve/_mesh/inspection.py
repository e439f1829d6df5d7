"""What a user should know about a mesh before trusting it."""

import numpy as np

from .._arrays import Indices, point_text, row_dot
from .._errors import listed, warn
from .._text import table
from .domain import Domain
from .geometry import Geometry
from .locator import excess


def loose_faces(geometry: Geometry) -> tuple[Indices, Indices]:
    """Boundary faces that have another cell right behind them, and those cells."""
    from scipy.spatial import KDTree

    walls = np.arange(geometry.n_interior, geometry.n_faces)
    centres, normals, owners = geometry.face_centres(walls), geometry.vectors.normals(walls), geometry.owner[walls]
    near = KDTree(centres).query(centres, min(12, len(walls)))[1].reshape(len(walls), -1)
    faces, slots = np.nonzero(row_dot(normals[near], normals[:, None]) < -0.7)  # only those that face each other
    others = near[faces, slots]
    depth = 0.05 * np.minimum(geometry.owner_reach[walls[faces]], geometry.owner_reach[walls[others]])
    behind = excess(geometry, owners[others], centres[faces] + depth[:, None] * normals[faces])[1] <= 1e-6
    faces, first = np.unique(faces[behind], return_index=True)
    return walls[faces], owners[others[behind][first]]


def warn_of_loose_joints(domain: Domain) -> None:
    geometry = domain.geometry
    faces, behind = loose_faces(geometry)
    if len(faces):
        names = domain.regions_of(np.concatenate([geometry.owner[faces], behind]))
        warn(
            f"Cells of {listed(names)} touch without sharing faces, on {len(faces):,} faces such as the one at "
            f"{point_text(geometry.face_centres(faces[:1])[0])}. No heat will cross there. Remesh with the bodies "
            "merged: BooleanFragments in Gmsh, Partition in Salome, imprint and merge in Cubit."
        )
    if geometry.bodies.max() > 0:
        sites = np.round((geometry.centres - geometry.centres[0]) / (100 * domain.slack))
        if twins := geometry.n_cells - len(np.unique(sites + 0.0, axis=0)):
            warn(f"{twins:,} cells lie exactly on cells of another body. Check whether a part was placed twice.")


def describe(domain: Domain) -> str:
    geometry = domain.geometry
    power = 3 if geometry.axisymmetric and geometry.dim == 2 else geometry.dim + geometry.axisymmetric
    units = {0: "", 1: "m", 2: "m²", 3: "m³"}
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in domain.shape.cell_counts().items())
    heading = f"{geometry.dim}-D{' axisymmetric' * geometry.axisymmetric} mesh of {geometry.n_cells:,} cells: {kinds}"
    regions = [["region", "cells", f"volume {units[power]}"]]
    regions += [
        [name, f"{len(cells):,}", f"{geometry.volumes[cells].sum():.6g}"] for name, cells in domain.regions.items()
    ]
    patches = [["patch", "faces", "inside the mesh", f"area {units[power - 1]}"]]
    for name, faces in domain.patches.items():
        inside = np.count_nonzero(faces < geometry.n_interior)
        patches.append([name, f"{len(faces):,}", f"{inside:,}", f"{geometry.areas[faces].sum():.6g}"])
    parts = [
        f"{heading}\nextent: {domain.extent_text()}",
        table(regions),
        table(patches),
        _quality(geometry),
        _bodies(domain),
    ]
    return "\n\n".join(parts)


def _quality(geometry: Geometry) -> str:
    angles = np.zeros(1)
    if not geometry.orthogonal and geometry.n_interior:
        links = geometry.links
        cosines = row_dot(links, geometry.normals[geometry.interior]) / np.sqrt(row_dot(links, links))
        angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    least, most = np.full(geometry.n_cells, np.inf), np.zeros(geometry.n_cells)
    for cells, reach in ((geometry.owner, geometry.owner_reach), (geometry.neighbour, geometry.neighbour_reach)):
        np.minimum.at(least, cells, reach)
        np.maximum.at(most, cells, reach)
    return (
        f"quality: non-orthogonality {angles.mean():.1f}° on average and {angles.max():.1f}° at worst; "
        f"aspect ratio up to {(most / least).max():.3g}"
    )


def _bodies(domain: Domain) -> str:
    bodies = domain.geometry.bodies
    if bodies.max() == 0:
        return "bodies: 1"
    lines = [f"bodies: {bodies.max() + 1}, which share no face with each other"]
    for body in np.argsort(-np.bincount(bodies))[:10]:
        cells = np.flatnonzero(bodies == body)
        centre = point_text(domain.geometry.centres[cells].mean(axis=0))
        lines.append(f"  {len(cells):,} cells of {listed(domain.regions_of(cells))} around {centre}")
    return "\n".join(lines)
