"""The heat that eddies carry: a conductivity added to the fluid's, and the law of the wall for temperature."""

import numpy as np

from ..._base.arrays import Floats
from ..._mesh.derived import Part
from ..._schemes.diffusion import Diffusion, HalfCells
from ..turbulence.eddies import Eddies
from ..turbulence.wall_layer import wall_layer


def with_eddies(molecular: Diffusion, fluid: Part, eddies: Eddies, capacity: Floats) -> Diffusion:
    """`capacity` is in J/(m³ K) by fluid cell."""
    geometry, own = molecular.geometry, fluid.geometry
    conductivity = molecular.conductivity.copy()
    added = capacity * eddies.viscosity / eddies.prandtl
    if conductivity.ndim == 1:
        still = conductivity[fluid.cells]
        conductivity[fluid.cells] += added
    else:  # some solid has a direction
        still = conductivity[fluid.cells, 0, 0]
        conductivity[fluid.cells] += added[:, None, None] * np.eye(geometry.dim)
    stirred = still + added

    # Between two cells of fluid the mean is geometric, as it is for momentum.
    near, far = stirred[own.owner[own.interior]], stirred[own.neighbour]
    in_series = own.owner_reach[own.interior] / near + own.neighbour_reach / far
    halves = HalfCells(np.ones(geometry.n_faces), np.ones(geometry.n_interior))
    inner = fluid.faces[own.interior]
    halves.owner[inner] = halves.neighbour[inner] = own.distances / np.sqrt(near * far) / in_series

    wall = eddies.wall
    cells, faces = own.wall_owner[wall.walls], own.n_interior + wall.walls
    prandtl = eddies.molecular_viscosity[cells] * capacity[cells] / still[cells]
    factors = stirred[cells] / (still[cells] * wall_layer().nusselt(wall.y_star, prandtl, eddies.prandtl))
    is_owner = fluid.signs[faces] > 0
    halves.owner[fluid.faces[faces[is_owner]]] = factors[is_owner]
    halves.neighbour[fluid.faces[faces[~is_owner]]] = factors[~is_owner]
    return Diffusion(geometry, conductivity, molecular.contacts, halves)
