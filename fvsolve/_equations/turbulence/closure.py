"""The eddy viscosity of a flow, from its k, its omega and its shear."""

import numpy as np

from ..._base.arrays import Floats, Indices, row_dot
from ..._base.jit import prange, threaded
from ..._inputs.placement import PeriodicPair
from ..._inputs.turbulence import SST
from ..._mesh.geometry import Geometry
from ..._schemes.gradient import Gradient
from ..._schemes.wall_distance import wall_distance
from ..flow.boundaries import FlowBoundaries
from . import sst
from .eddies import OMEGA, Eddies, K, Shear, WallStress
from .walls import WallTreatment


class Closure:
    """It works on the geometry of the fluids alone. `turbulence` is always the logarithms of k and omega, by cell."""

    def __init__(self, model: SST, geometry: Geometry, boundaries: FlowBoundaries, pairs: list[PeriodicPair]) -> None:
        self.model, self._geometry = model, geometry
        walls = np.flatnonzero(boundaries.wetted)
        self.walls = WallTreatment(geometry, walls)
        self.distance = wall_distance(geometry, walls, [pair.shift for pair in pairs])
        feet = geometry.vectors.normals(geometry.boundary) * geometry.wall_reach[:, None]
        self._gradient = Gradient(geometry, feet, np.ones(geometry.n_boundary, bool))
        self._log_law_error = 1 - 1 / np.maximum(self.distance * np.linalg.norm(self._log_slopes(), axis=1), 1.0)

    def _log_slopes(self) -> Floats:
        """The gradient that the mesh finds for a logarithmic profile. Within a few cells of a wall it is too steep."""
        return self.gradient(np.log(self.distance))

    def gradient(self, values: Floats) -> Floats:
        """Of a field that is level towards the boundary."""
        return self._gradient.of_scalar(values, np.zeros(self._geometry.n_boundary))

    def shear(
        self, velocity: Floats, gradient: Floats, turbulence: Floats, viscosity: Floats, wall: WallStress
    ) -> Shear:
        geometry = self._geometry
        strain = np.empty(len(velocity))
        _strain_squared(strain, gradient)
        if geometry.axisymmetric:
            strain += 2 * (velocity[:, 0] / geometry.centres[:, 0]) ** 2
        np.sqrt(strain, out=strain)
        # The profile is logarithmic only as far as eddies carry the stress.
        unlimited = np.exp(turbulence[:, K] - turbulence[:, OMEGA])
        strain *= 1 - self._log_law_error * unlimited / (unlimited + viscosity)
        strain[self.walls.cells] = self.walls.in_cells(wall.strain)
        return Shear(gradient, geometry.halo.exchange(strain), wall)

    def eddies(self, turbulence: Floats, shear: Shear, viscosity: Floats) -> Eddies:
        k, omega = k_and_omega(turbulence)
        f2 = sst.second_blending(k, omega, viscosity, self.distance)
        return Eddies(
            sst.eddy_viscosity(k, omega, shear.strain, f2), viscosity, self.model.turbulent_prandtl, shear.wall
        )

    def cross_diffusion(self, k: Floats, omega: Floats, log_omega: Floats) -> Floats:
        """Omega spans many decades between neighbours, so its gradient is taken from its logarithm's."""
        return sst.cross_diffusion(omega, omega * row_dot(self.gradient(k), self.gradient(log_omega)))

    def conductances(self, eddies: Eddies) -> Floats:
        """The viscosity of both kinds, times area over distance, by face."""
        geometry, wall = self._geometry, eddies.wall
        viscosity = eddies.viscosity + eddies.molecular_viscosity
        at_boundary = viscosity[geometry.wall_owner]
        at_boundary[wall.walls] = wall.drag * eddies.molecular_viscosity[geometry.wall_owner[wall.walls]]
        between = geometric_conductances(geometry, viscosity)
        return np.concatenate([between, at_boundary * geometry.wall_areas / geometry.wall_reach])


def k_and_omega(turbulence: Floats) -> tuple[Floats, Floats]:
    return np.exp(turbulence[:, K]), np.exp(turbulence[:, OMEGA])


def geometric_conductances(geometry: Geometry, diffusivity: Floats) -> Floats:
    """Of the interior faces, from the geometric mean of their cells.

    An eddy diffusivity grows smoothly from a wall. Through the buffer and log layers this mean stays within 5 % of the
    true resistance between two cells, where the harmonic one is 20 % off.
    """
    conductances = np.empty(geometry.n_interior)
    reaches = geometry.owner_reach, geometry.neighbour_reach
    _geometric(conductances, geometry.owner, geometry.neighbour, geometry.areas, *reaches, np.sqrt(diffusivity))
    return conductances


@threaded
def _geometric(
    out: Floats, owner: Indices, neighbour: Indices, areas: Floats, reach: Floats, far_reach: Floats, roots: Floats
) -> None:
    for face in prange(len(out)):
        out[face] = roots[owner[face]] * roots[neighbour[face]] * areas[face] / (reach[face] + far_reach[face])


@threaded
def _strain_squared(out: Floats, gradient: Floats) -> None:
    for cell in prange(len(out)):
        total = 0.0
        for part in range(gradient.shape[1]):
            for axis in range(gradient.shape[1]):
                total += (gradient[cell, part, axis] + gradient[cell, axis, part]) ** 2
        out[cell] = total / 2
