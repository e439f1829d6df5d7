"""The equations of k and omega. Each is a transported scalar, with the SST model's diffusivity and sources."""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats
from ..._mesh.geometry import ALL, Geometry
from ..._schemes.diffusion import Diffusion, Robin
from ..._schemes.momentum import MIRROR
from ..flow.boundaries import FlowBoundaries
from ..scalar import AdvectionTerm, ItsOwnContent, LinearisedSource, ScalarTransport, Transported
from . import sst
from .closure import Closure, geometric_conductances, k_and_omega
from .eddies import OMEGA, Eddies, Shear
from .inflow import LEAST_VISCOSITY_RATIO, entering, least_omega

# Under a given stress, production falls as k grows. This share of that slope keeps the two from swinging; all of it
# would slow a free shear layer, whose strain is given instead.
_FALLING = 0.25
# No turbulence at all also solves the equations, and a flow that starts from rest could stay there. So shear always
# produces as if this share of the viscosity were added to the eddies' (assumed; it changes friction by less).
_SEED = 1e-3


@dataclass(frozen=True, eq=False)
class Balances:
    """Of k and of omega, in that order. `power` is the work in each cell that their residuals are judged by."""

    values: tuple[Floats, Floats]
    terms: tuple[Transported, Transported]
    power: Floats


class KOmega:
    """Neither diffuses across the boundary. In a wall's cell omega is the wall layer's, and its balance is unused."""

    def __init__(self, closure: Closure, geometry: Geometry, boundaries: FlowBoundaries) -> None:
        self._closure, self._geometry, self._boundaries = closure, geometry, boundaries
        fed = (boundaries.kinds != MIRROR) & ~boundaries.wetted
        # Sources rule both, and first order keeps them positive.
        self._advection = AdvectionTerm(geometry, ItsOwnContent(geometry), fixed=fed, fed=fed, upwind=True)
        self.transports = [ScalarTransport(geometry, self._advection, thorough=False) for _ in range(2)]
        self._diffusion = Diffusion(geometry, np.ones(geometry.n_cells))
        self._closed = Robin(*np.zeros((3, geometry.n_boundary)))

        # Omega falls as 1 / distance² in the sublayer, and as 1 / distance where eddies diffuse it. A plain difference
        # would overstate its slope by up to 80 %. These factors make it exact in both; far from walls they are 1.
        near, far = closure.distance[geometry.owner[geometry.interior]], closure.distance[geometry.neighbour]
        factor = 4 * near * far / (near + far) ** 2
        self._in_log_layer = factor * geometry.areas[geometry.interior] / geometry.distances
        self._in_sublayer = factor * self._in_log_layer

    def balances(
        self, turbulence: Floats, flows: Floats, shear: Shear, eddies: Eddies, lift: Floats | None, time: float
    ) -> Balances:
        """`lift` is -g · grad(density) / density in 1/s², which is positive where the fluid is top-heavy."""
        closure, geometry = self._closure, self._geometry
        viscosity = eddies.molecular_viscosity
        k, omega = k_and_omega(turbulence)
        cross = closure.cross_diffusion(k, omega, np.ascontiguousarray(turbulence[:, OMEGA]))
        f1 = geometry.halo.exchange(sst.first_blending(k, omega, viscosity, closure.distance, cross))
        constants = sst.blended(f1)

        strain_squared = shear.strain**2
        production = eddies.viscosity * strain_squared
        production[closure.walls.cells] = closure.walls.in_cells(shear.wall.production)
        production = sst.limited_production(k, omega, production)
        buoyancy = 0.0 if lift is None else lift / eddies.prandtl  # per unit of eddy viscosity
        made = production + _SEED * viscosity * strain_squared + eddies.viscosity * np.maximum(buoyancy, 0)
        decay = sst.BETA_STAR * omega + eddies.viscosity / k * np.maximum(-buoyancy, 0)
        k_gain = made - decay * (k - LEAST_VISCOSITY_RATIO * viscosity * omega)
        k_source = LinearisedSource(ALL, k_gain * geometry.volumes, -(decay + _FALLING * made / k) * geometry.volumes)

        stirring = sst.limited_production(k, omega, eddies.viscosity * strain_squared) / eddies.viscosity
        cross *= 1 - f1
        omega_gain = constants.gamma * (stirring + np.maximum(buoyancy, 0)) + cross
        omega_gain -= constants.beta * (omega**2 - least_omega(viscosity, geometry) ** 2)
        omega_slope = -2 * constants.beta * omega - np.abs(cross) / omega
        omega_source = LinearisedSource(ALL, omega_gain * geometry.volumes, omega_slope * geometry.volumes)

        of_k = geometric_conductances(geometry, viscosity + constants.sigma_k * eddies.viscosity)
        of_omega = self._in_sublayer * self._between(viscosity)
        of_omega += self._in_log_layer * self._between(constants.sigma_omega * eddies.viscosity)
        k_in, omega_in = entering(self._boundaries, geometry, flows, viscosity, closure.distance, time)
        terms = (
            self._balance(self.transports[0], k, of_k, k_in, flows, k_source),
            self._balance(self.transports[1], omega, of_omega, omega_in, flows, omega_source),
        )
        return Balances((k, omega), terms, (made + decay * k + viscosity * strain_squared) * geometry.volumes)

    def _between(self, values: Floats) -> Floats:
        geometry = self._geometry
        return (values.take(geometry.owner[geometry.interior]) + values.take(geometry.neighbour)) / 2

    def _balance(
        self,
        transport: ScalarTransport,
        values: Floats,
        conductances: Floats,
        inflow: Floats,
        flows: Floats,
        source: LinearisedSource,
    ) -> Transported:
        diffused = self._diffusion.with_conductances(conductances).apply(values, self._closed)
        return transport.balance(diffused, self._advection.evaluate(values, inflow, flows), [source])
