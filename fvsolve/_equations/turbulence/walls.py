"""The wall treatment, which holds at any y+: each wall's cell takes its values from the model's own wall layer."""

import numpy as np

from ..._base.arrays import Floats, Indices, row_dot
from ..._mesh.geometry import Geometry
from .eddies import WallStress
from .sst import BETA_STAR
from .wall_layer import wall_layer


class WallTreatment:
    """`walls` are some of the boundary faces, and `cells` those beside them, each once."""

    def __init__(self, geometry: Geometry, walls: Indices) -> None:
        self.walls, self._layer = walls, wall_layer()
        self._beside, self._reach = geometry.wall_owner[walls], geometry.wall_reach[walls]
        self._normals = geometry.vectors.normals(geometry.n_interior + walls)
        self.cells, self._slots = np.unique(self._beside, return_inverse=True)
        weights = geometry.planar_areas[geometry.n_interior + walls]
        self._shares = weights / np.bincount(self._slots, weights)[self._slots]

    def in_cells(self, values: Floats) -> Floats:
        """The mean over each cell's walls."""
        return np.bincount(self._slots, self._shares * values, len(self.cells))

    def slip(self, velocity: Floats, wall_velocity: Floats) -> Floats:
        """The velocity of each wall's cell along the wall, relative to it."""
        relative = velocity.take(self._beside, 0) - wall_velocity[self.walls]
        return relative - row_dot(relative, self._normals)[:, None] * self._normals

    def stress(self, slip: Floats, log_k: Floats, viscosity: Floats) -> WallStress:
        """`log_k` and the `viscosity` are by fluid cell.

        Where a flow separates or impinges the friction vanishes, but the eddies still mix. There k sets the scale of
        velocity, as in Launder and Spalding's wall functions.
        """
        reach, viscosity = self._reach, viscosity[self._beside]
        reynolds = np.sqrt(row_dot(slip, slip)) * reach / viscosity
        of_k = BETA_STAR**0.25 * np.exp(log_k[self._beside] / 2) * reach / viscosity
        y_star = np.maximum(self._layer.y_plus(reynolds), of_k)
        layer = self._layer.at(y_star)
        slope = layer.drag / (1 + layer.eddy_viscosity)
        viscous_rate = viscosity / reach**2
        strain = slope * reynolds * viscous_rate
        return WallStress(
            walls=self.walls,
            y_plus=np.sqrt(layer.drag * reynolds),
            y_star=y_star,
            drag=layer.drag,
            slope=slope,
            strain=strain,
            production=layer.eddy_viscosity * viscosity * strain**2,
            omega=layer.omega_y2 * viscous_rate,
        )
