"""The part of a pressure-velocity iteration that improves k and omega."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Coefficients, Flow, Motion
from ..._equations.turbulence.eddies import OMEGA, K, Shear
from ..._equations.turbulence.inflow import LEAST_VISCOSITY_RATIO
from ..._equations.turbulence.transport import KOmega
from ..._linalg.vectors import magnitude
from ..._schemes.downwind import Downwind
from ..heat.residual import pinning
from .iterate import Inertia, fraction

_MOST_FACTOR = 10.0  # by which a step may raise or lower either; their sources are far from linear


class TurbulenceStep:
    def __init__(self, flow: Flow) -> None:
        assert flow.closure is not None
        self._flow, self._closure, self._halo = flow, flow.closure, flow.geometry.halo
        self._equations = KOmega(flow.closure, flow.geometry, flow.boundaries)

    def improve(
        self, motion: Motion, shear: Shear, laminar: Coefficients, temperature: Floats, inertia: Inertia | None
    ) -> tuple[Floats, float]:
        """Better logarithms of k and omega, and the relative residual of the present ones.

        A residual of omega counts by the k that it would move, so that both are in one unit. `temperature` is by cell.
        """
        flow, halo, walls = self._flow, self._halo, self._closure.walls
        assert motion.turbulence is not None
        turbulence = motion.turbulence.copy()
        turbulence[walls.cells, OMEGA] = np.log(walls.in_cells(shear.wall.omega))
        halo.exchange(turbulence)
        lift = None
        if flow.fluids.buoyant and flow.fluids.gravity is not None:
            lift = -flow.density_gradient(temperature) @ flow.fluids.gravity
        eddies = self._closure.eddies(turbulence, shear, laminar.viscosity)
        balances = self._equations.balances(turbulence, motion.flows, shear, eddies, lift, laminar.time)

        k, omega = balances.values
        downwind = Downwind(flow.geometry, motion.flows)
        power, residuals = halo.zero_ghosts(balances.power).sum(), []
        for column in K, OMEGA:
            transport, terms, values = (
                self._equations.transports[column],
                balances.terms[column],
                balances.values[column],
            )
            gain, storage = terms.gain, None
            if inertia is not None and inertia.turbulence is not None:
                storage = flow.geometry.volumes / inertia.span
                stored = halo.zero_ghosts(storage * (values - inertia.turbulence[:, column]))
                gain = gain - stored
                if column == K:
                    power += magnitude(stored)
            jacobian = transport.jacobian(terms, storage)
            if column == OMEGA:
                gain[walls.cells] = 0
                sinks = jacobian.sinks.copy()
                sinks[walls.cells] += pinning(jacobian)[walls.cells]
                jacobian = replace(jacobian, sinks=sinks)
            residuals.append(magnitude(gain) if column == K else magnitude(gain, k / omega))
            factors = 1 + transport.relative_change(terms, jacobian, gain, values, downwind)
            turbulence[:, column] += np.log(np.clip(factors, 1 / _MOST_FACTOR, _MOST_FACTOR))
        # Far below its floor, k would only underflow in the multigrid.
        least = np.log(LEAST_VISCOSITY_RATIO / _MOST_FACTOR * laminar.viscosity) + turbulence[:, OMEGA]
        np.maximum(turbulence[:, K], least, out=turbulence[:, K])
        power, *residuals = halo.sum([power, *residuals])
        return halo.exchange(turbulence), fraction(max(residuals), power)
