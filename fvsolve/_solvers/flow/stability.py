"""An iteration can land on a balance that nature would leave. These nudges and disturbances keep to the others."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import Floats, Mask, row_dot
from ..._equations.flow.momentum import Flow, FlowState, Motion
from ..._equations.flow.scales import driven_speed
from ..._schemes.momentum import GIVEN

_CALM_WAKE = 10  # the backflow's Reynolds number behind a cylinder at Re 42, which is just short of shedding
# The Reynolds number of the fastest cell over the fluid's width. A side-heated cavity of air begins to swing at 4000,
# and one heated from below at about half of that.
_CALM_BODY = 1500
_WAKE_KICK, _BODY_KICK = 0.05, 0.02  # of the speed
_WAKE_STEP, _BODY_STEP = 0.2, 0.06  # of the time to cross it: about 20 steps in a period
_SLANT = np.array([0.6, 1, 0.8])  # along no axis or diagonal, so that it breaks any symmetry
_WAVES = 2.7  # of a disturbance across the fluid's width
_STILL = 1e-30  # m/s, which single precision still holds
_BACKFLOW = 0.1  # of the stream's speed: a weaker one is no wake
_TOP_HEAVY = 0.5  # the density's gradient points upwards by more than this share of its size, on average
_TILT = 0.2  # of the spread of temperature
_TILT_ALONG = np.array([1, 0.6, 0.3])  # likewise along no axis or diagonal


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A `motion` from which to see whether a steady flow recovers, and the `step` in seconds at which to watch."""

    motion: Motion
    step: float


def tilted(flow: Flow, theta: Floats, reference: float) -> Floats:
    """Temperatures that let a top-heavy fluid overturn, if it will. Left level, it would stay at rest."""
    fluids, geometry = flow.fluids, flow.geometry
    if fluids.gravity is None or not fluids.buoyant:
        return theta
    halo, own = geometry.halo, theta[fluids.part.cells]
    gradient = flow.density_gradient(own + reference)
    down = fluids.gravity / np.linalg.norm(fluids.gravity)
    stability = gradient @ down + _TOP_HEAVY * np.linalg.norm(gradient, axis=1)
    if halo.sum(stability @ halo.zero_ghosts(geometry.volumes.copy())) >= 0:
        return theta
    across = (geometry.centres - np.outer(geometry.centres @ down, down)) @ _TILT_ALONG[: geometry.dim]
    across -= halo.min(across.min())
    spread = halo.max(own.max()) - halo.min(own.min())
    theta = theta.copy()
    theta[fluids.part.cells] += _TILT * spread * np.cos(np.pi * across / (halo.max(across.max()) or 1))
    return theta


def _backflow_reynolds(flow: Flow, state: FlowState, backward: Floats, wake: Mask) -> float:
    """The most that the wake reaches of its speed times its distance from a wall, over viscosity."""
    from scipy.spatial import KDTree

    geometry = flow.geometry
    walls = geometry.face_centres(geometry.n_interior + np.flatnonzero(flow.boundaries.kinds == GIVEN))
    room = KDTree(walls).query(geometry.centres[wake])[0]
    return float(np.max(backward[wake] * room / state.coefficients.viscosity[wake], initial=0))


def _wake(flow: Flow, state: FlowState, potential_flow: Floats) -> tuple[Floats, float] | None:
    """A kick for any backflow that is strong enough to shed vortices, and a step that resolves them."""
    geometry, halo = flow.geometry, flow.geometry.halo
    forward = row_dot(state.motion.velocity, potential_flow) / np.maximum(
        np.sqrt(row_dot(potential_flow, potential_flow)), _STILL
    )
    wake = (forward < 0) & halo.owns(slice(None))
    speed = halo.max(forward.max()) / 2
    if not speed > 0 or halo.min(forward.min()) > -_BACKFLOW * speed:
        return None
    if halo.max(_backflow_reynolds(flow, state, -forward, wake)) < _CALM_WAKE:
        return None
    size = min(halo.sum(geometry.planar_volumes[wake].sum()) ** (1 / geometry.dim), _width(flow))
    return _WAKE_KICK * speed * np.outer(forward < 0, _SLANT[: geometry.dim]), _WAKE_STEP * size / speed


def _width(flow: Flow) -> float:
    """Four times the fluid's volume over its surface, which is the side of a square."""
    geometry, halo = flow.geometry, flow.geometry.halo
    volume = geometry.planar_volumes[halo.owned_part(slice(None))].sum()
    surface = geometry.planar_areas[geometry.boundary][halo.owned_part(geometry.owner[geometry.boundary])].sum()
    return float(4 * halo.sum(volume) / halo.sum(surface)) if halo.sum(surface) else geometry.extent


def watching_step(flow: Flow, state: FlowState, potential_flow: Floats) -> float:
    """Seconds that resolve whatever this flow may do. `potential_flow` is the velocity of the potential flow."""
    if wake := _wake(flow, state, potential_flow):
        return wake[1]
    fastest = flow.geometry.halo.max(np.abs(state.motion.velocity).max())
    return _BODY_STEP * _width(flow) / (fastest or driven_speed(flow, state.coefficients))


def disturbance_of(
    flow: Flow, state: FlowState, potential_flow: Floats, calm: float = _CALM_BODY
) -> Disturbance | None:
    """None for a steady flow too slow to be doubted: one with no strong wake, and no fast eddy or plume."""
    geometry, halo, steady = flow.geometry, flow.geometry.halo, state.motion
    if wake := _wake(flow, state, potential_flow):
        kick, step = wake
    else:
        # A stream along a passage carries its disturbances away, so only what departs from it counts.
        is_stream = halo.any(potential_flow.any() or flow.driving_gradient(state.coefficients.time).any())
        if is_stream and not flow.fluids.buoyant:
            return None
        speeds, width = np.linalg.norm(steady.velocity - potential_flow, axis=1), _width(flow)
        if halo.max((speeds * width / state.coefficients.viscosity).max()) < calm:
            return None
        slant = _SLANT[: geometry.dim]
        waves = np.sin(2 * np.pi * _WAVES / width * geometry.centres @ slant[::-1])
        kick = _BODY_KICK * np.outer(speeds * waves, slant)
        step = watching_step(flow, state, potential_flow)
    moved = flow.moving_at(kick)
    return Disturbance(
        replace(steady, velocity=steady.velocity + moved.velocity, flows=steady.flows + moved.flows), step
    )
