"""What a stored result must hold."""

from collections.abc import Mapping

import numpy as np

from .._base.archive import Header
from .._base.arrays import Floats
from .._base.forms import Maybe, require_array, require_form, require_indices
from .._solvers.stepping.stored_form import LEDGER_FORM
from .network_answers import QUESTIONS

_RESULT = {
    "time": Maybe(float),
    "iterations": int,
    "reference": float,
    "ledger": LEDGER_FORM,
    "stored": Maybe((float, float)),
    "regimes": [{"names": [str], "reynolds": float, "rayleigh": float, "length": float, "speed": float}],
    "operating_points": Maybe({str: dict.fromkeys(("flow", "pressure_rise", "pressure_drop", "speed"), float)}),
    "swing": Maybe((float, float, float)),
    "setting": [[str]],
    "residuals": [float],
    "controllers": Maybe({"time": float, "states": [(str, Maybe(float), Maybe(float))]}),
    "enthalpy": Maybe({"rises": [float], "curves": [[float]]}),
    "network": Maybe({name: {str: float} for name in QUESTIONS} | {"profile": {str: [float]}, "table": str}),
}
_MASKS = ("face.contact", "cell.wet", "edge.wetted")
_POSITIVE = ("fluid.k", "fluid.omega", "face.owner_half")
_NOT_NEGATIVE = ("fluid.eddy_viscosity", "edge.y_plus", "face.neighbour_half")
_OF_TURBULENCE = _POSITIVE + _NOT_NEGATIVE  # a result has all of these, or none
# How many times an array has an axis of space. A conductivity may have up to two.
_RANKS = {
    "cell.velocity_swing": 1,
    "fluid.velocity": 1,
    "fluid.velocity_gradient": 2,
    "fluid.pressure_gradient": 1,
    "edge.velocity": 1,
    "edge.friction": 1,
}


def check_result(header: Header, arrays: Mapping[str, Floats], dim: int) -> None:
    """Raise an error if it does not. The arrays' lengths are checked as they are put in order."""
    require_form(header, _RESULT)
    for name, array in arrays.items():
        if name in _MASKS:
            require_array(array, "b", len(array))
        elif name == "cell.conductivity":
            require_array(array, "fiu", len(array), *[dim] * min(array.ndim - 1, 2))
        elif name == "face.kind":
            require_indices(array, len(header["enthalpy"]["curves"]), len(array))
        elif not name.startswith("mesh"):
            require_array(array, "fiu", len(array), *[dim] * _RANKS.get(name, 0))
        if name in _POSITIVE and not ((array > 0) & np.isfinite(array)).all():
            raise ValueError(f"{name} is not positive and finite")
        if name in _NOT_NEGATIVE and not ((array >= 0) & np.isfinite(array)).all():
            raise ValueError(f"{name} is negative or not finite")
    if len({name in arrays for name in _OF_TURBULENCE}) > 1:
        raise ValueError("some of its turbulent fields are missing")
