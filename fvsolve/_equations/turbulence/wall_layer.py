"""The law of the wall, as the SST model itself gives it (after Kalitzin, Medic, Iaccarino and Durbin 2005).

The model is solved once for a layer of constant stress, in wall units, on a very fine grid. A wall's cell then takes
its values from that table. So a coarse mesh meets the same law that a fine one would resolve, and nothing is fitted.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.arrays import TINY, Floats, Indices
from . import sst

_FIRST, _LAST, _POINTS = 1e-2, 1e7, 901  # in y+, by a hundred points a decade
_MOST_ITERATIONS, _SETTLED = 1000, 1e-9
_PRANDTL_RATIOS = np.geomspace(1e-4, 1e6, 101)  # molecular over turbulent: from liquid metals to cold oils


class LayerValues(NamedTuple):
    """In wall units. `drag` is y+ / u+: the stress over what viscosity alone would give.

    `omega_y2` is omega times y², which stays finite at a wall that has no stress.
    """

    drag: Floats
    k: Floats
    omega_y2: Floats
    eddy_viscosity: Floats


class WallLayer:
    """Its tables hold logarithms, which are nearly straight against that of y+."""

    def __init__(self) -> None:
        self._y = y = np.geomspace(_FIRST, _LAST, _POINTS)
        k, omega, eddy_viscosity = _solved(y)
        drag = y / _integral(y, 1 / (1 + eddy_viscosity))
        self._logs = np.log([drag, k, omega * y**2, eddy_viscosity])
        self._log_reynolds = np.log(y * y / drag)
        conducted = _integral(y, 1 / (1 + np.outer(_PRANDTL_RATIOS, eddy_viscosity)))
        self._log_nusselt = np.log(y / conducted)

    def y_plus(self, reynolds: Floats) -> Floats:
        """From the speed times the distance over the viscosity, which is u+ y+."""
        logs = np.log(np.maximum(reynolds, _FIRST**2))
        return np.minimum(np.exp(np.interp(logs, self._log_reynolds, np.log(self._y))), np.sqrt(reynolds))

    def at(self, y_plus: Floats) -> LayerValues:
        """Nearer the wall than the table starts, they are those of its start."""
        column, share = _place(y_plus, self._y)
        low = self._logs[:, column]
        return LayerValues(*np.exp(low + share * (self._logs[:, column + 1] - low)))

    def nusselt(self, y_plus: Floats, prandtl: Floats, turbulent_prandtl: float) -> Floats:
        """The heat that crosses the layer, over what conduction alone would pass. It is Pr y+ / T+.

        In the log layer the model's T+ is a tenth below the measured one, and nearer the wall Kader's blend dips below
        conduction's own. So T+ is the greater of the two.
        """
        y_plus = np.maximum(y_plus, _FIRST)
        modelled = prandtl * y_plus / self._modelled_nusselt(y_plus, prandtl / turbulent_prandtl)
        return prandtl * y_plus / np.maximum(kader(y_plus, prandtl), modelled)

    def _modelled_nusselt(self, y_plus: Floats, prandtl_ratio: Floats) -> Floats:
        column, along = _place(y_plus, self._y)
        row, across = _place(prandtl_ratio, _PRANDTL_RATIOS)
        table = self._log_nusselt
        low = table[row, column] + along * (table[row, column + 1] - table[row, column])
        high = table[row + 1, column] + along * (table[row + 1, column + 1] - table[row + 1, column])
        return np.exp(low + across * (high - low))


@cache
def wall_layer() -> WallLayer:
    return WallLayer()


def kader(y_plus: Floats, prandtl: Floats) -> Floats:
    """T+ as measured, from the sublayer to the log layer (Kader 1981)."""
    conducted = prandtl * y_plus
    blend = np.maximum(0.01 * conducted**4 / (1 + 5 * prandtl**2 * conducted), TINY)
    offset = (3.85 * np.cbrt(prandtl) - 1.3) ** 2 + 2.12 * np.log(prandtl)
    return conducted * np.exp(-blend) + (2.12 * np.log1p(y_plus) + offset) * np.exp(-1 / blend)


def _place(values: Floats, points: Floats) -> tuple[Indices, Floats]:
    """Among points of a constant ratio: the one below each value, and the share of the way to the next."""
    position = np.log(np.clip(values, points[0], points[-1]) / points[0]) / np.log(points[1] / points[0])
    below = np.minimum(np.nan_to_num(position).astype(int), len(points) - 2)
    return below, position - below


def _integral(y: Floats, slopes: Floats) -> Floats:
    """From the wall, along the last axis."""
    steps = (slopes[..., 1:] + slopes[..., :-1]) / 2 * np.diff(y)
    return np.cumsum(np.concatenate([slopes[..., :1] * y[0], steps], axis=-1), axis=-1)


def _solved(y: Floats) -> tuple[Floats, Floats, Floats]:
    """k, omega and the eddy viscosity. The ends keep their first values: those of the sublayer, and of the log law."""
    inner, root = sst.INNER, np.sqrt(sst.BETA_STAR)
    omega = np.hypot(6 / (inner.beta * y**2), 1 / (root * sst.KAPPA * y))
    k = y**3 / (1e3 + y**3) / root  # any guess will do that vanishes at the wall
    eddy_viscosity = k / omega
    for _ in range(_MOST_ITERATIONS):
        strain = 1 / (1 + eddy_viscosity)
        production = eddy_viscosity * strain**2
        before = eddy_viscosity
        k = _balanced(y, k, 1 + inner.sigma_k * before, 2 * production, sst.BETA_STAR * omega + production / k)
        source = inner.gamma * strain**2 + inner.beta * omega**2
        omega = _balanced(y, omega, 1 + inner.sigma_omega * before, source, 2 * inner.beta * omega)
        eddy_viscosity = sst.eddy_viscosity(k, omega, strain, 1.0)
        if np.abs(eddy_viscosity / before - 1).max() < _SETTLED:
            return k, omega, eddy_viscosity
    raise ArithmeticError("The wall layer of the SST model did not converge.")


def _balanced(y: Floats, old: Floats, diffusivity: Floats, source: Floats, decay: Floats) -> Floats:
    """Solve (diffusivity phi')' + source = decay phi, with the `old` values at both ends."""
    from scipy.linalg import solve_banded

    conductances = np.sqrt(diffusivity[1:] * diffusivity[:-1]) / np.diff(y)
    widths = (y[2:] - y[:-2]) / 2
    diagonal = conductances[1:] + conductances[:-1] + decay[1:-1] * widths
    bands, rhs = np.zeros((3, len(y))), old.copy()
    bands[1] = 1
    bands[0, 2:] = -conductances[1:] / diagonal
    bands[2, :-2] = -conductances[:-1] / diagonal
    rhs[1:-1] = source[1:-1] * widths / diagonal
    return solve_banded((1, 1), bands, rhs, check_finite=False)
