"""The part of a pressure-velocity iteration that improves the temperatures on which the flow depends."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, mask_of, row_dot
from ..._equations.flow.momentum import Flow
from ..._equations.problem import Equations
from ..._equations.system import Instant
from ..._equations.turbulence.eddies import Eddies
from ..._inputs.validity import trial
from ..._linalg.vectors import magnitude
from ..heat.linear_models import FIRST_ORDER
from ..heat.residual import HeatBalance, pinning
from .iterate import Inertia, Iterate, fraction

# Buoyancy and advection answer each other in turn, which is stable if neither moves faster than they swing. So
# momentum is damped at their frequency, and heat at this share of it.
_HEAT_DAMPING = 0.25
_IN_A_STAGE = 0.5  # of that damping: a stage starts so near its answer that acceleration does the rest
_CYCLES = 2  # of multigrid in a step; the next iteration changes the flow anyway
_MELTING_REDUCTION, _MELTING_CYCLES = 1e-2, 20  # a rough step would push cells in and out of a narrow melt


class EnergyStep:
    def __init__(self, flow: Flow, equations: Equations) -> None:
        assert equations.field is not None and equations.field.streams is not None
        self._flow, self._system, self._sensible_heat = flow, equations.heat, equations.field.streams.content
        self._cells, self._halo = flow.fluids.part.cells, flow.geometry.halo

    def melts(self, inertia: Inertia | None) -> bool:
        if inertia is None or inertia.stage is None:
            return False
        return self._halo.any(inertia.stage.storage.enthalpy.melts())

    def buoyancy_frequency(self, theta: Floats, inertia: Inertia | None) -> Floats | float:
        """In 1/s by fluid cell: the Brunt-Vaisala frequency, whichever way the density's gradient points."""
        fluids = self._flow.fluids
        if fluids.gravity is None or not fluids.buoyant:
            return 0.0
        gradient = self._flow.density_gradient(theta[self._cells] + self._system.reference)
        frequency = np.sqrt(np.sqrt(row_dot(gradient, gradient)) * np.linalg.norm(fluids.gravity))
        return frequency if inertia is None or inertia.stage is None else _IN_A_STAGE * frequency

    def improve(
        self, now: Iterate, time: float, inertia: Inertia | None, frequency: Floats | float, eddies: Eddies | None
    ) -> tuple[Floats, float]:
        """A better theta, and the relative residual of the present one.

        The users' functions need not hold yet: the heat is solved again afterwards, and they are judged then.
        """
        cells, halo = self._cells, self._halo
        storage, filling = (None, None) if inertia is None or inertia.stage is None else inertia.stage
        balance = HeatBalance(self._system, storage)
        residual = balance.residual_at(now.theta, Instant(time, now.motion.flows, filling, eddies=eddies))
        state, watts, norm, moved = residual.state, residual.watts, residual.norm, residual.moved

        rate = 0.0 if inertia is None else 1 / inertia.span
        with trial():
            capacity = self._sensible_heat.capacity(now.theta[cells]) * self._flow.geometry.volumes
        sinks = residual.jacobian.sinks.copy()
        sinks[cells] += capacity * np.maximum(_HEAT_DAMPING * frequency - rate, 0)
        if inertia is not None and inertia.fluid_storage is not None:
            base, holds_solids = inertia.fluid_storage
            stored = halo.zero_ghosts(rate * capacity * (now.theta[cells] - base[cells]))
            watts = watts.copy()
            watts[cells] -= stored
            sinks[cells] += rate * capacity
            if holds_solids:
                solid = ~mask_of(cells, len(watts))
                watts[solid] = 0
                sinks[solid] += pinning(residual.jacobian)[solid]
            norm, storing = halo.sum((magnitude(watts), magnitude(stored)))
            moved = max(moved, storing / 2)
        if norm <= residual.round_off:
            return now.theta, 0.0

        reduction, cycles = (_MELTING_REDUCTION, _MELTING_CYCLES) if self.melts(inertia) else (FIRST_ORDER, _CYCLES)
        step = self._system.solve_linear(state, replace(residual.jacobian, sinks=sinks), watts, reduction, cycles)[0]
        balance.stop_at_melts(state, step)
        if self._system.traits.nonlinear_laws:
            step /= max(balance.step_length(state, step), 1.0)
        return now.theta + step, fraction(norm, moved)
