"""The time mean of a solution, taken of the very numbers that a stored result holds.

So a heat rate is the mean of the heat rates, and not the heat rate of the mean fields.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._base.archive import Header
from .._base.arrays import Floats
from .._linalg.halo import in_key_order
from .._mesh.mesh import Mesh
from .._solvers.flow.averaging import Averaged
from .._solvers.snapshot import Snapshot
from . import saving
from .solution import LiveSolution

_Packed: TypeAlias = Any  # arrays and numbers, in dictionaries and lists to any depth
_MASS_FLOW = "face.mass_flow"


class TimeMean:
    """A `Tally` of snapshots."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._mean: _Packed = None
        self._span = 0.0

    def add(self, snapshot: Snapshot, seconds: float) -> None:
        sample = _packed(snapshot)
        self._span += seconds
        self._mean = sample if self._mean is None else _moved(self._mean, self._mean, sample, seconds / self._span)

    def solution(self, mesh: Mesh, averaged: Averaged) -> saving.StoredSolution:
        """On the whole mesh, with its balance closed."""
        last, shifted = averaged.closing
        header, arrays = _moved(self._mean, _packed(last), _packed(shifted), 1.0)
        mass_flows, carried = arrays.pop(_MASS_FLOW), arrays["face.enthalpy"]
        arrays["face.enthalpy"] = np.divide(carried, mass_flows, out=np.zeros(len(carried)), where=mass_flows != 0)

        live = LiveSolution(last)
        assert live.flow is not None
        domain = live.domain
        velocity = np.zeros(domain.geometry.centres.shape)
        velocity[live.flow.part.cells] = averaged.velocity_swing
        for name, values in ("temperature", averaged.theta_swing[: len(velocity)]), ("velocity", velocity):
            arrays[f"cell.{name}_swing"] = in_key_order(domain.geometry.halo, domain.keys, values)
        header["swing"] = [averaged.span, averaged.theta_error, averaged.velocity_error]
        solution = saving.unpack(saving.whole_domain(mesh, live), header, arrays)
        return replace(solution, converged=False)  # to a reader that knows nothing of means, too


def _packed(snapshot: Snapshot) -> tuple[Header, saving.Arrays]:
    """Enthalpy is weighted by the flow that carries it, so that a bulk temperature is that of all that has crossed."""
    solution = LiveSolution(snapshot)
    assert solution.flow is not None
    header, arrays = saving.pack(solution, None, 0)
    domain = solution.domain
    mass_flows: Floats = in_key_order(domain.geometry.face_halo, domain.face_keys, solution.flow.mass_flows)
    return header, arrays | {_MASS_FLOW: mass_flows, "face.enthalpy": arrays["face.enthalpy"] * mass_flows}


def _moved(base: _Packed, origin: _Packed, goal: _Packed, share: float) -> _Packed:
    """base + share × (goal - origin) in every real number. Names, counts and masks are the goal's."""
    if isinstance(goal, dict) and base.keys() == origin.keys() == goal.keys():
        return {key: _moved(base[key], origin[key], goal[key], share) for key in goal}
    if isinstance(goal, list | tuple) and len(base) == len(origin) == len(goal):
        return [_moved(*items, share) for items in zip(base, origin, goal, strict=True)]
    if np.issubdtype(getattr(goal, "dtype", type(goal)), np.floating):
        with np.errstate(invalid="ignore"):  # what is infinite stays so
            return base + share * np.where(goal == origin, 0.0, goal - origin)[()]
    return goal
