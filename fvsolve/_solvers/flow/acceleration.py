"""Anderson acceleration of all the fields of a flow together."""

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Motion
from ..._linalg.anderson import Anderson, store_change
from ..._mesh.geometry import Geometry
from .iterate import Iterate

_MOST_HISTORY = 1.4e7  # faces times iterates that may be kept: the deepest history up to half a million faces
_SHALLOWEST, _DEEPEST = 4, 24
# Turbulence is far from linear, and mixing every iterate then stagnates. Plain iterations in between keep it moving
# (Banerjee, Suryanarayana and Pask 2016), and the oldest of them soon mislead.
_TURBULENT_PERIOD, _TURBULENT_DEPTH = 4, 16
_LOG_SIZE = 1.0  # the change in the logarithm of k or omega that counts like one of the whole speed
_FURTHEST_LOG = 0.5  # by which mixing may move them; it cannot tell where they hardly matter and leap


class Acceleration:
    """It is steered by the changes of velocity, pressure, and perhaps theta and turbulence, each over its own size."""

    def __init__(self, geometry: Geometry, with_heat: bool, steady_turbulence: bool) -> None:
        self._with_heat, self._halo = with_heat, geometry.halo
        depth = int(np.clip(_MOST_HISTORY / self._halo.max(geometry.n_faces), _SHALLOWEST, _DEEPEST))
        if steady_turbulence:
            self._anderson = Anderson(min(depth, _TURBULENT_DEPTH), self._halo, _TURBULENT_PERIOD)
        else:
            self._anderson = Anderson(depth, self._halo)
        self._weights: list[float] = []

    def restart(self) -> None:
        self._anderson.restart()
        self._weights = []

    def move_on(self) -> None:
        """Go on to equations that differ by a constant, for which the history still holds."""
        self._anderson.forget_last()

    def mix(self, old: Iterate, new: Iterate) -> Iterate:
        """The next iterate, where the plain iteration led from `old` to `new`."""
        fields = self._steering_fields(new)
        if not self._weights:
            self._weights = self._weights_of(new)
        ends = np.cumsum([len(field) for field in fields])
        step = np.empty(ends[-1], np.float32)  # it only steers
        parts = np.split(step, ends[:-1])
        for part, after, before, weight in zip(parts, fields, self._steering_fields(old), self._weights, strict=True):
            store_change(part, after, before, weight)
        mixed = self._anderson.mix_fields([*fields, new.motion.flows], step)
        turbulence = new.motion.turbulence
        if turbulence is not None:
            shift = mixed[-2].reshape(turbulence.shape) - turbulence
            turbulence = turbulence + np.clip(shift, -_FURTHEST_LOG, _FURTHEST_LOG)
        motion = Motion(mixed[0].reshape(new.motion.velocity.shape), mixed[1], mixed[-1], turbulence)
        return Iterate(motion, mixed[2] if self._with_heat else new.theta)

    def _steering_fields(self, iterate: Iterate) -> list[Floats]:
        fields = [iterate.motion.velocity.ravel(), iterate.motion.pressure]
        if self._with_heat:
            fields.append(iterate.theta)
        if iterate.motion.turbulence is not None:
            fields.append(iterate.motion.turbulence.ravel())
        return fields

    def _weights_of(self, iterate: Iterate) -> list[float]:
        speed = np.sqrt(np.mean(iterate.motion.velocity.ravel() ** 2))
        sizes = [speed, max(np.std(iterate.motion.pressure), speed**2)]
        if self._with_heat:
            sizes.append(np.std(iterate.theta))
        if iterate.motion.turbulence is not None:
            sizes.append(_LOG_SIZE)
        return [1 / size if size > 0 else 0.0 for size in self._halo.max(sizes)]
