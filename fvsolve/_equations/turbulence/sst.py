"""The SST model at a point (Menter, Kuntz and Langtry 2003), as "SST-2003m" of NASA's Turbulence Modeling Resource.

Everything is per unit density. `strain` is sqrt(2 Sij Sij), and `distance` is that to the nearest wall.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import TINY, Floats

BETA_STAR = 0.09
A1 = 0.31
_MOST_PRODUCTION = 10  # times the dissipation, so that k does not pile up where a stream meets a wall
_SUBLAYER = 500  # in both blending functions
_SATURATED = 4.0  # an argument beyond which either blending function is 1 to the last digit


class Constants(NamedTuple):
    sigma_k: Floats | float
    sigma_omega: Floats | float
    beta: Floats | float
    gamma: Floats | float


INNER = Constants(0.85, 0.5, 0.075, 5 / 9)  # Wilcox's k-omega, near walls
OUTER = Constants(1.0, 0.856, 0.0828, 0.44)  # k-epsilon, away from them
# Von Karman's constant, as the inner constants imply it: 0.408.
KAPPA = float(np.sqrt((INNER.beta / BETA_STAR - INNER.gamma) * np.sqrt(BETA_STAR) / INNER.sigma_omega))


def blended(f1: Floats) -> Constants:
    return Constants(*(outer + f1 * (inner - outer) for inner, outer in zip(INNER, OUTER, strict=True)))


def cross_diffusion(omega: Floats, gradients_product: Floats) -> Floats:
    """In 1/s², before it is blended. `gradients_product` is grad k · grad omega."""
    return 2 * OUTER.sigma_omega * gradients_product / omega


def first_blending(k: Floats, omega: Floats, viscosity: Floats, distance: Floats, cross: Floats) -> Floats:
    """F1, which is 1 in the inner half of a boundary layer and 0 outside it.

    The published floor on `cross` is not a pure number; one of next to nothing keeps the model free of units.
    """
    inner = np.maximum(np.sqrt(k) / BETA_STAR, _SUBLAYER * viscosity / distance) / (omega * distance)
    edge = 4 * OUTER.sigma_omega * k / np.maximum(cross * distance**2, k / _SATURATED + TINY)
    squared = np.minimum(inner, edge) ** 2
    return np.tanh(squared * squared)


def second_blending(k: Floats, omega: Floats, viscosity: Floats, distance: Floats) -> Floats:
    """F2, which is 1 in all of a boundary layer."""
    argument = np.maximum(2 * np.sqrt(k) / BETA_STAR, _SUBLAYER * viscosity / distance) / (omega * distance)
    return np.tanh(argument**2)


def eddy_viscosity(k: Floats, omega: Floats, strain: Floats, f2: Floats | float) -> Floats:
    """Within a boundary layer the stress is held to A1 k, as Bradshaw found it."""
    return k / np.maximum(omega, strain * f2 / A1)


def limited_production(k: Floats, omega: Floats, production: Floats) -> Floats:
    return np.minimum(production, _MOST_PRODUCTION * BETA_STAR * k * omega)
