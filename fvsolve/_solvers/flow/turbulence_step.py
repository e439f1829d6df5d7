"""The part of a pressure-velocity iteration that improves k and omega."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._equations.flow.momentum import Coefficients, Flow, Motion
from ..._equations.flow.scales import driven_speed
from ..._equations.scalar import Transported
from ..._equations.turbulence.eddies import OMEGA, K, Shear
from ..._equations.turbulence.inflow import LEAST_VISCOSITY_RATIO, developed_turbulence, starting_turbulence
from ..._equations.turbulence.transport import KOmega
from ..._linalg.matrix import Matrix
from ..._linalg.vectors import magnitude
from ..._schemes.downwind import Downwind
from ..heat.residual import pinning
from .iterate import Inertia, fraction

_MOST_FACTOR = 10.0  # by which a step may raise or lower either; their sources are far from linear
_OF_FRICTION_SPEED = 10  # about the speed of a stream that a body force drives, in a first guess


class TurbulenceStep:
    """What it returns as turbulence is the logarithms of k and omega, by cell."""

    def __init__(self, flow: Flow) -> None:
        assert flow.closure is not None
        self._flow, self._closure, self._halo = flow, flow.closure, flow.geometry.halo
        self._equations = KOmega(flow.closure, flow.geometry, flow.boundaries)

    def starting(self, motion: Motion, laminar: Coefficients) -> Floats:
        """For a motion that comes with no turbulence."""
        return starting_turbulence(self._flow.geometry, motion.velocity, laminar.viscosity, self._closure.distance)

    def developed(self, motion: Motion, laminar: Coefficients) -> Floats:
        """A first guess at that of the steady state."""
        geometry, halo, distance = self._flow.geometry, self._halo, self._closure.distance
        speed = max(driven_speed(self._flow, laminar), halo.sum(magnitude(motion.velocity)) / geometry.total_cells)
        if laminar.body_force is not None:
            head = np.abs(laminar.body_force.acceleration).max() * min(distance.max(), geometry.extent)
            speed = max(speed, _OF_FRICTION_SPEED * np.sqrt(halo.max(head)))
        return developed_turbulence(geometry, speed, laminar.viscosity, distance)

    def improve(
        self, motion: Motion, shear: Shear, laminar: Coefficients, temperature: Floats, inertia: Inertia | None
    ) -> tuple[Floats, float]:
        """Better turbulence, and the relative residual of the present one. `temperature` is by fluid cell."""
        halo, walls = self._halo, self._closure.walls
        assert motion.turbulence is not None
        turbulence = motion.turbulence.copy()
        turbulence[walls.cells, OMEGA] = np.log(walls.in_cells(shear.wall.omega))
        halo.exchange(turbulence)
        eddies = self._closure.eddies(turbulence, shear, laminar.viscosity)
        lift = self._lift(temperature)
        balances = self._equations.balances(turbulence, motion.flows, shear, eddies, lift, laminar.time)

        k, omega = balances.values
        k_gain, k_jacobian = self._linearised(K, k, balances.terms[K], inertia)
        omega_gain, omega_jacobian = self._linearised(OMEGA, omega, balances.terms[OMEGA], inertia)
        omega_gain[walls.cells] = 0
        omega_jacobian = _held(omega_jacobian, walls.cells)

        # A residual of omega counts by the k that it would move, so that both are in one unit.
        power = halo.zero_ghosts(balances.power).sum() + magnitude(balances.terms[K].gain - k_gain)
        power, of_k, of_omega = halo.sum([power, magnitude(k_gain), magnitude(omega_gain, k / omega)])

        downwind = Downwind(self._flow.geometry, motion.flows)
        for column, gain, jacobian in (K, k_gain, k_jacobian), (OMEGA, omega_gain, omega_jacobian):
            transport, terms = self._equations.transports[column], balances.terms[column]
            factors = 1 + transport.relative_change(terms, jacobian, gain, balances.values[column], downwind)
            turbulence[:, column] += np.log(np.clip(factors, 1 / _MOST_FACTOR, _MOST_FACTOR))
        # Far below its floor, k would only underflow in the multigrid.
        least = np.log(LEAST_VISCOSITY_RATIO / _MOST_FACTOR * laminar.viscosity) + turbulence[:, OMEGA]
        np.maximum(turbulence[:, K], least, out=turbulence[:, K])
        return halo.exchange(turbulence), fraction(max(of_k, of_omega), power)

    def _lift(self, temperature: Floats) -> Floats | None:
        fluids = self._flow.fluids
        if not fluids.buoyant or fluids.gravity is None:
            return None
        return -self._flow.density_gradient(temperature) @ fluids.gravity

    def _linearised(
        self, column: int, values: Floats, terms: Transported, inertia: Inertia | None
    ) -> tuple[Floats, Matrix]:
        """The gain of k or of omega beyond what is stored, and minus its derivative."""
        transport = self._equations.transports[column]
        if inertia is None or inertia.turbulence is None:
            return terms.gain, transport.jacobian(terms)
        storage = self._flow.geometry.volumes / inertia.span
        stored = self._halo.zero_ghosts(storage * (values - inertia.turbulence[:, column]))
        return terms.gain - stored, transport.jacobian(terms, storage)


def _held(jacobian: Matrix, cells: Indices) -> Matrix:
    sinks = jacobian.sinks.copy()
    sinks[cells] += pinning(jacobian)[cells]
    return replace(jacobian, sinks=sinks)
