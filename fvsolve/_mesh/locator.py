"""Finding the cells that hold points, on a mesh of any shapes."""

import numpy as np

from .._arrays import Floats, Indices, row_dot
from .geometry import Geometry

# A point on a curved surface lies just outside the flat faces that stand for it.
_NEAR_MISS = 0.5  # of the cell's reach to that face


def excess(geometry: Geometry, cells: Indices, points: Floats) -> tuple[Floats, Floats]:
    """How far each point lies beyond its cell's faces: in metres, and in reaches. Negative inside."""
    which, faces, outward = geometry.faces_of(cells)
    normals = geometry.vectors.normals(faces) * outward[:, None]
    reaches = row_dot(geometry.arms(faces, outward), normals)
    beyond = row_dot((points - geometry.centres[cells])[which], normals) - reaches
    metres, relative = np.full((2, len(cells)), -np.inf)
    np.maximum.at(metres, which, beyond)
    np.maximum.at(relative, which, beyond / np.maximum(np.abs(reaches), 1e-300))
    return metres, relative


class Locator:
    def __init__(self, geometry: Geometry) -> None:
        from scipy.spatial import KDTree

        self._geometry, self._tree = geometry, KDTree(geometry.centres, balanced_tree=False)

    def locate(self, points: Floats, slack: float) -> tuple[Indices, Indices]:
        """Pairs of a point and a cell that holds it; a point on a face lies in several."""
        found, missing = [np.empty((2, 0), int)], np.arange(len(points))
        for count, last in ((12, False), (100, False), (3000, True)):  # a long cell's centre can be far away
            count = min(count, self._geometry.n_cells)
            for batch in np.array_split(missing, len(missing) * count // 200_000 + 1):
                which = np.repeat(batch, count)
                cells = self._tree.query(points[batch], count)[1].ravel()
                metres, relative = (part.reshape(-1, count) for part in excess(self._geometry, cells, points[which]))
                held = metres <= slack
                if last:
                    nearest = relative == relative.min(axis=1, keepdims=True)
                    held |= nearest & (relative <= _NEAR_MISS) & ~held.any(axis=1, keepdims=True)
                found.append(np.array([which, cells])[:, held.ravel()])
            missing = np.setdiff1d(missing, np.concatenate(found, axis=1)[0])
            if not len(missing):
                break
        which, cells = np.concatenate(found, axis=1)
        return which, cells
