"""The turbulence that enters a fluid, and that with which it starts."""

import numpy as np

from ..._base.arrays import Floats
from ..._mesh.geometry import Geometry
from ..flow.boundaries import FlowBoundaries
from . import sst
from .wall_layer import wall_layer

# Where none is given. These are the usual values for a duct (assumed).
_INTENSITY, _VISCOSITY_RATIO = 0.05, 10.0
LEAST_VISCOSITY_RATIO = 1e-6  # k is kept above this, so that it has a logarithm
_FRICTION_SPEED = 0.05  # of a stream's speed, in a first guess
_CORE = 0.3  # of the greatest distance from a wall, beyond which a first guess's eddies grow no larger


def least_omega(viscosity: Floats, geometry: Geometry) -> Floats:
    """The rate at which viscosity damps an eddy that fills the fluid. Nothing decays more slowly."""
    return viscosity / geometry.extent**2


def _of_a_stream(
    speed: Floats, intensity: Floats | float, ratio: Floats | float, viscosity: Floats, distance: Floats, least: Floats
) -> tuple[Floats, Floats]:
    """k and omega. Where the viscosity `ratio` is NaN it is the usual one, if eddies so large fit beside the wall."""
    k = 1.5 * (intensity * speed) ** 2
    fitting = sst.BETA_STAR**0.25 * np.sqrt(k) * sst.KAPPA * distance / viscosity
    ratio = np.where(np.isnan(ratio), np.minimum(_VISCOSITY_RATIO, fitting), ratio)
    omega = np.maximum(k / (np.maximum(ratio, LEAST_VISCOSITY_RATIO) * viscosity), least)
    return np.maximum(k, LEAST_VISCOSITY_RATIO * viscosity * omega), omega


def entering(
    boundaries: FlowBoundaries, geometry: Geometry, flows: Floats, viscosity: Floats, distance: Floats, time: float
) -> tuple[Floats, Floats]:
    """k and omega by boundary face. What is drawn in by an outlet or an opening is like an inlet's default."""
    areas, cells = geometry.wall_areas, geometry.wall_owner
    speed = np.divide(np.abs(flows[geometry.boundary]), areas, out=np.zeros(len(areas)), where=areas > 0)
    intensity, ratio = np.full(len(areas), _INTENSITY), np.full(len(areas), np.nan)
    for inlet in boundaries.inlets:
        speed[inlet.walls] = np.linalg.norm(boundaries.at(time).velocity[inlet.walls], axis=1)
        if "intensity" in inlet.inputs:
            intensity[inlet.walls] = inlet.inputs["intensity"].at(inlet.place, time)
        if "viscosity_ratio" in inlet.inputs:
            ratio[inlet.walls] = inlet.inputs["viscosity_ratio"].at(inlet.place, time)
    beside = viscosity[cells]
    return _of_a_stream(speed, intensity, ratio, beside, distance[cells], least_omega(beside, geometry))


def starting_turbulence(geometry: Geometry, velocity: Floats, viscosity: Floats, distance: Floats) -> Floats:
    """That of an inlet's default, at each cell's own speed; so a fluid at rest has next to none."""
    speed = np.linalg.norm(velocity, axis=1)
    least = least_omega(viscosity, geometry) + 6 * viscosity / (sst.INNER.beta * distance**2)
    return np.log(np.column_stack(_of_a_stream(speed, _INTENSITY, np.nan, viscosity, distance, least)))


def developed_turbulence(geometry: Geometry, speed: float, viscosity: Floats, distance: Floats) -> Floats:
    """A first guess for a steady flow of about this speed: a wall layer that fills the fluid."""
    depth = np.minimum(distance, _CORE * min(geometry.halo.max(distance.max()), geometry.extent))
    layer = wall_layer().at(_FRICTION_SPEED * speed * depth / viscosity)
    omega = layer.omega_y2 * viscosity / depth**2
    k = np.maximum(layer.eddy_viscosity, LEAST_VISCOSITY_RATIO) * viscosity * omega
    return np.log(np.column_stack([k, omega]))
