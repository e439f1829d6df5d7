"""The heat flux that each kind of boundary condition gives, as a function of the surface's temperature.

A new condition needs a function here, and a line in `FLUX_LAWS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._base.jit import kernel
from ..._inputs.conditions import Convection, Enclosure, HeatCondition, HeatFlux, Radiation
from ..._inputs.placement import Placed
from ..._inputs.values import STEFAN_BOLTZMANN, Input
from .irradiation import black_inflow, knee_of


@dataclass(eq=False)
class WallCondition:
    """One condition on the boundary faces `walls`. If it is `joined`, a network supplies each face's node.

    `inputs` are the condition's values, by the names of its fields.
    """

    place: Placed[HeatCondition]
    condition: HeatCondition
    inputs: dict[str, Input]
    walls: Indices
    joined: bool
    nodes: Indices


@dataclass(frozen=True, eq=False)
class Exchange:
    """W/m² from a network's nodes into the faces of a joined condition, and how fast that falls as they warm."""

    wall: WallCondition
    inflow: Floats
    film: Floats


class NetworkSide(NamedTuple):
    """A network's temperatures, and its streams' film coefficients in W/(m² K), by node."""

    theta: Floats
    films: Floats


class Surroundings(NamedTuple):
    """What a surface's flux depends on besides its own temperature, which is `reference` plus its theta."""

    reference: float
    time: float
    network: NetworkSide | None


class Flux(NamedTuple):
    """The W/m² into each face, and the W/(m² K) by which that falls as the surface warms.

    Where an input is a user's function of T, the film is found by differences instead.
    """

    inflow: Floats
    film: Floats | float


def given_flux(wall: WallCondition, theta: Floats, now: Surroundings) -> Flux:
    inflow = wall.inputs["value"].at(wall.place, now.time, theta + now.reference)
    return Flux(inflow + np.zeros(len(theta)), 0.0)


def newton_cooling(wall: WallCondition, theta: Floats, now: Surroundings) -> Flux:
    ambient = _ambient_theta(wall, now)
    if "h" in wall.inputs:
        h = wall.inputs["h"].at(wall.place, now.time, theta + now.reference, ambient=ambient + now.reference)
    else:
        assert now.network is not None
        h = now.network.films.take(wall.nodes)
    return Flux(h * (ambient - theta), h)


def grey_radiation(wall: WallCondition, theta: Floats, now: Surroundings) -> Flux:
    emissivity = wall.inputs["emissivity"].at(wall.place, now.time, theta + now.reference)
    ambient = _ambient_theta(wall, now)
    if "linear_about" in wall.inputs:
        film = 4 * STEFAN_BOLTZMANN * emissivity * wall.inputs["linear_about"].at(None) ** 3
        return Flux(film * (ambient - theta), film)
    if wall.joined:
        inflow, film = black_inflow(theta, np.asarray(ambient), now.reference, knee_of(now.reference))
    else:
        inflow, film = _black_body(theta, ambient + np.zeros(len(theta)), now.reference)
    return Flux(emissivity * inflow, emissivity * film)


@kernel
def _black_body(theta: Floats, ambient: Floats, reference: float) -> tuple[Floats, Floats]:
    """The difference of fourth powers is factored, so that a small difference keeps its digits."""
    inflow, film = np.empty(len(theta)), np.empty(len(theta))
    for face in range(len(theta)):
        near, far = abs(theta[face] + reference), ambient[face] + reference
        inflow[face] = STEFAN_BOLTZMANN * (far * far + near * near) * (far + near) * (ambient[face] - theta[face])
        film[face] = 4 * STEFAN_BOLTZMANN * near * near * near
    return inflow, film


def _ambient_theta(wall: WallCondition, now: Surroundings) -> Floats | float:
    if wall.joined and now.network is not None:
        return now.network.theta.take(wall.nodes)
    return wall.inputs["ambient"].at(wall.place, now.time) - now.reference


class FluxLaw(NamedTuple):
    """A law is `linear` if its flux is linear in the surface's temperature while its inputs are constant."""

    flux: Callable[[WallCondition, Floats, Surroundings], Flux]
    linear: bool


# A fixed Temperature has no flux law: it is a film of infinite strength.
FLUX_LAWS: dict[type, FluxLaw] = {
    HeatFlux: FluxLaw(given_flux, linear=True),
    Convection: FluxLaw(newton_cooling, linear=True),
    Radiation: FluxLaw(grey_radiation, linear=False),
    Enclosure: FluxLaw(grey_radiation, linear=False),
}


def law_of(condition: HeatCondition) -> FluxLaw:
    """Of its class, or of the nearest that it derives from."""
    return next(FLUX_LAWS[kind] for kind in type(condition).__mro__ if kind in FLUX_LAWS)
