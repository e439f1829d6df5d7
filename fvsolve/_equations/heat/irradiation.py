"""The irradiation of a tile, as a function of its node's temperature.

It is a black body's emission, but goes on as a straight line below a knee. A tile that sees only a cold sky would
otherwise lie where the fourth power has no slope, and where a step that overshoots has no temperature to land on. The
line only renames the irradiation, so it changes no surface's heat.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._base.jit import kernel
from ..._inputs.values import STEFAN_BOLTZMANN

_KNEE = 2 / 3  # of the reference temperature: below any room's radiation, yet with a third of the slope there
_LOWEST_KNEE = 100.0  # K, for a model whose given temperatures are all far colder than what it heats
_COLDEST = 1.0  # K, which keeps a slope on a surface at 0 K, and the ratio of two slopes finite


def knee_of(reference: float) -> float:
    """In kelvin."""
    return max(_KNEE * reference, _LOWEST_KNEE)


def node_films(kelvin: Floats, reference: float) -> Floats:
    """The W/(m² K) by which the irradiation grows with the `kelvin` of these nodes."""
    kelvin = np.maximum(kelvin, knee_of(reference))
    return 4 * STEFAN_BOLTZMANN * kelvin * kelvin * kelvin


def slope_ratios(nodes: Floats, surfaces: Floats, reference: float) -> Floats:
    """The slope of a surface's flux against its node's kelvin, over that against its own."""
    ratios = np.maximum(nodes, knee_of(reference)) / np.maximum(np.abs(surfaces), _COLDEST)
    return ratios * ratios * ratios


@kernel
def black_inflow(theta: Floats, nodes: Floats, reference: float, knee: float) -> tuple[Floats, Floats]:
    """The W/m² into black surfaces at `theta` from their `nodes`, and the W/(m² K) by which that falls as they warm.

    The difference of fourth powers is factored, so that a small difference keeps its digits.
    """
    inflow, film = np.empty(len(theta)), np.empty(len(theta))
    for face in range(len(theta)):
        curved = max(nodes[face], knee - reference)
        near, far = abs(theta[face] + reference), curved + reference
        fourth_powers = (far * far + near * near) * (far + near) * (curved - theta[face])
        inflow[face] = STEFAN_BOLTZMANN * (fourth_powers + 4 * knee**3 * (nodes[face] - curved))
        film[face] = 4 * STEFAN_BOLTZMANN * max(near, _COLDEST) ** 3
    return inflow, film
