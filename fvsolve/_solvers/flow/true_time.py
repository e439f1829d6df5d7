"""Steps of BDF2 that follow a flow in true time, while its inputs and its solids stay as they are."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ConvergenceError
from ..effort import Effort
from .coupling import Coupling
from .iterate import FluidStorage, Inertia, Iterate, extrapolated, positive_base

_TOLERANCE, _MOST_ITERATIONS = 1e-3, 40  # of a step, as in a run
_FIRST_LEAK = 1e-6  # of the flow, that a disturbed start may fail to conserve
_MOST_HALVINGS = 6  # of a step that does not converge


class TrueTime:
    """`advance` moves `now` on by `step` seconds, to a `tolerance`. Both may be changed in between."""

    def __init__(self, coupling: Coupling, start: Iterate, time: float, step: float) -> None:
        self._coupling, self._time = coupling, time
        self.tolerance = _TOLERANCE
        state = coupling.start(start, time, _FIRST_LEAK)
        self._before = self.now = Iterate(state.motion, start.theta)
        self._rhie_chow_before = self._rhie_chow = state.rhie_chow
        self._last_step = self.step = step
        self._shortest = step / 2**_MOST_HALVINGS

    def advance(self) -> Iterate:
        """The state after one more step. A `step` that does not converge is halved."""
        effort = Effort(self.tolerance, _MOST_ITERATIONS)
        while True:
            try:
                state, theta = self._coupling.converge(self._guess(), self._time, self._inertia(), effort)
                break
            except ConvergenceError:
                if self.step <= self._shortest:
                    raise
                self.step /= 2
        self._before, self.now = self.now, Iterate(state.motion, theta)
        self._rhie_chow_before, self._rhie_chow = self._rhie_chow, state.rhie_chow
        self._last_step = self.step
        return self.now

    def warm(self, kelvin: Floats) -> None:
        """Raise the temperatures, as if they had been so all along."""
        self._before = replace(self._before, theta=self._before.theta + kelvin)
        self.now = replace(self.now, theta=self.now.theta + kelvin)

    def _guess(self) -> Iterate:
        return self._ahead(self.step / self._last_step)

    def _inertia(self) -> Inertia:
        ratio = self.step / self._last_step
        ahead = ratio**2 / (1 + 2 * ratio)  # the base of BDF2 lies on the line through the last two states
        base = self._ahead(ahead)
        return Inertia(
            momentum=base.motion.velocity * self._coupling.flow.geometry.volumes[:, None],
            rhie_chow=self._rhie_chow + ahead * (self._rhie_chow - self._rhie_chow_before),
            span=self.step * (1 + ratio) / (1 + 2 * ratio),
            fluid_storage=FluidStorage(base.theta, holds_solids=True),
            turbulence=self._turbulence_base(ahead),
        )

    def _turbulence_base(self, ahead: float) -> Floats | None:
        before, now = self._before.motion.turbulence, self.now.motion.turbulence
        if before is None or now is None:
            return None
        return positive_base(np.exp(now) + ahead * (np.exp(now) - np.exp(before)), np.exp(now))

    def _ahead(self, ahead: float) -> Iterate:
        """`ahead` is in units of the last step."""
        before, now = self._before, self.now
        return Iterate(extrapolated(before.motion, now.motion, ahead), now.theta + ahead * (now.theta - before.theta))
