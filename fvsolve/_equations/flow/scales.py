"""The speeds, forces and flows against which a solver measures a flow's errors."""

import numpy as np

from ..._linalg.vectors import magnitude
from ..._mesh.geometry import ALL
from ..._schemes.momentum import OPEN
from .momentum import Coefficients, Flow, FlowState

_CREEPING = 1e-3  # of head times size over viscosity: the mean speed in a passage a tenth as wide as it is long
_OF_BODY_FORCE = 1e-3  # counts as acting although pressure holds it: a fluid at rest has no other scale
_OF_MOMENTUM = 1e-3  # of what a stream carries counts as a force, since a uniform one feels none at all
_ALONG_A_STREAM = 10  # cells, over which imbalances of volume can add up


def driven_speed(flow: Flow, coefficients: Coefficients) -> float:
    """About the fastest that the walls, pressures and body forces could drive the fluid."""
    halo, size = flow.geometry.halo, flow.geometry.extent
    given = flow.boundaries.at(coefficients.time)
    outlets = given.pressure[flow.boundaries.kinds == OPEN]
    body_force = coefficients.body_force
    own_extremes = (
        outlets.max(initial=-np.inf),
        -outlets.min(initial=np.inf),
        0.0 if body_force is None else np.abs(body_force.acceleration).max(),
        np.abs(given.velocity).max(initial=0),
        coefficients.molecular_viscosity.max(),
    )
    highest, minus_lowest, acceleration, wall_speed, viscosity = halo.max(own_extremes)
    head = max(highest + minus_lowest, 0.0) + acceleration * size + flow.jumps.peak(coefficients.time)
    return float(wall_speed + min(np.sqrt(head), _CREEPING * head * size / viscosity))


def residual_scales(flow: Flow, state: FlowState) -> tuple[float, float]:
    """The force and the volume flow that the residuals of momentum and of continuity are fractions of."""
    geometry, halo = flow.geometry, flow.geometry.halo
    motion, body_force = state.motion, state.coefficients.body_force
    volumes = geometry.volumes * halo.owns(ALL) if halo.split else geometry.volumes
    friction = state.wall_friction[halo.owned_part(geometry.owner[geometry.boundary])]
    force = magnitude(state.pressure_gradient, volumes) + float(np.abs(friction).sum())
    passing = magnitude(motion.flows[geometry.face_halo.owned_part(ALL)])
    held_back = 0.0  # what the body force would drive, were it not held by pressure
    if body_force is not None:
        force += _OF_BODY_FORCE * magnitude(body_force.acceleration, volumes)
        speeds = np.abs(body_force.heads) / (geometry.distances * state.face_a_p[geometry.interior])
        held_back = float(np.sum(speeds * geometry.areas[geometry.interior]))
    if flow.jumps.fans:  # one may blow into a dead end
        areas = geometry.areas[flow.jumps.faces] * flow.jumps.owned
        force += _OF_BODY_FORCE * float(np.abs(state.jumps) @ areas)
        held_back += _OF_BODY_FORCE * float(np.sqrt(np.abs(state.jumps)) @ areas)
    force, passing, held_back, speeds_summed = halo.sum((force, passing, held_back, magnitude(motion.velocity)))

    cells = geometry.total_cells
    force += _OF_MOMENTUM * passing / cells ** (1 / geometry.dim) * speeds_summed / cells
    return force, (passing + held_back) / _ALONG_A_STREAM
