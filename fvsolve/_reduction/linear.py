"""A model's equations as C dx/dt = -K x + B u, y = H x + D u, about one state. Only their products are formed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from .._linalg.krylov import gmres
from .._physics.signals import Levels, Signal


class Linearised:
    """`read` gives the outputs of a state. `levels` is where the equations look their inputs up."""

    def __init__(
        self, heat: Any, state: Any, inputs: Sequence[Signal], levels: Levels, read: Callable[[Any], Floats]
    ) -> None:
        self._heat, self._state, self._read = heat, state, read
        self.capacity = heat.enthalpy(state.reference).capacity(state.rises, state.masses)
        self.gain, self.outputs, self._nudge = state.gain, read(state), 1e-3
        self.inputs = np.array([signal._at(state.time, levels) for signal in inputs])
        self.loads, self.feedthrough = (
            np.empty((len(inputs), len(state.gain))),
            np.empty((len(self.outputs), len(inputs))),
        )
        for number, (signal, level) in enumerate(zip(inputs, self.inputs.tolist(), strict=True)):
            nudge = 1e-5 * max(abs(level), 1.0)
            levels[signal] = level + nudge
            moved = heat.again(state, state.rises)
            self.loads[number], self.feedthrough[:, number] = (
                (moved.gain - self.gain) / nudge,
                (read(moved) - self.outputs) / nudge,
            )
            levels[signal] = level
        self._shifted: tuple[float, Any] | None = None

    def _moved(self, rises: Floats) -> tuple[Any, float]:
        size = self._nudge / (np.abs(rises).max() or 1)
        return self._heat.again(self._state, self._state.rises + size * rises), size

    def images(self, rises: Floats) -> tuple[Floats, Floats]:
        """K x and H x."""
        moved, size = self._moved(rises)
        return (self.gain - moved.gain) / size, (self._read(moved) - self.outputs) / size

    def roughly(self, shift: float, watts: Floats) -> Floats:
        """An estimate of `solve`."""
        if self._shifted is None or self._shifted[0] != shift:
            self._shifted = shift, self._heat.matrix(self._state, shift * self.capacity)
        return self._heat.respond(self._state, self._shifted[1], watts, 0.1, 3)[0]

    def solve(self, shift: float, watts: Floats, reduction: float) -> Floats:
        """(K + shift C) x = watts."""

        def apply(rises: Floats, out: Floats) -> None:
            moved, size = self._moved(rises)
            out[:] = (self.gain - moved.gain) / size + shift * self.capacity * rises

        return gmres(apply, lambda rhs, out: np.copyto(out, self.roughly(shift, rhs)), watts, reduction, 60)[0]

    def is_curved(self) -> bool:
        """Whether warming it unevenly by 10 K does anything that its tangent does not."""
        wave = self.roughly(0.0, np.abs(self.loads).sum(axis=0) + self.capacity / self.capacity.sum())
        wave *= 10 / np.abs(wave).max()
        small, large = self.images(wave)[0], self._heat.again(self._state, self._state.rises + wave)
        stores = self._heat.enthalpy(self._state.reference)
        return not stores.linear or bool(np.abs(self.gain - large.gain - small).sum() > 1e-4 * np.abs(small).sum())
