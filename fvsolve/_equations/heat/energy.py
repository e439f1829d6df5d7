"""Conservation of energy in cells: the transport equation of temperature, whose content is enthalpy."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import EPSILON, Floats, Indices, Mask, point_text
from ..._base.errors import ModelError, listed
from ..._inputs.values import flattened
from ..._linalg.matrix import Matrix
from ..._linalg.vectors import magnitude
from ..._schemes.diffusion import Diffused
from ..enthalpy import Enthalpy
from ..ledger import FAINT, ROUND_OFF_DIGITS, Ledger
from ..scalar import Advected, ScalarTransport, Transported
from ..system import Instant, Traits
from .flux_laws import Exchange, NetworkSide, Surroundings
from .periodic import PeriodicHeating
from .streams import Streams
from .terms import HeatTerms
from .wetted import Absorbed

_UNHEATED = 1e-9  # of a wall's flux: what is left of it below this, without a network's share, is round-off


@dataclass(frozen=True, eq=False)
class FieldState:
    """A temperature field, and the heat that it moves."""

    theta: Floats
    reference: float
    instant: Instant
    transported: Transported
    ledger: Ledger
    exchanges: list[Exchange]  # with a network; these are in the gain, but not in the sinks or the ledger
    absorbed: Absorbed | None = None  # of the radiation across resolved fluids

    @property
    def gain(self) -> Floats:
        return self.transported.gain

    @property
    def conducted(self) -> Diffused:
        return self.transported.diffused

    @property
    def advected(self) -> Advected | None:
        return self.transported.advected

    @property
    def tanks(self) -> None:
        """Every cell keeps its mass."""


class Energy:
    """A `ConservativeSystem` of cells. It has `streams` where a resolved fluid carries heat."""

    def __init__(
        self,
        terms: HeatTerms,
        reference: float,
        streams: Streams | None = None,
        periodic: PeriodicHeating | None = None,
    ) -> None:
        self.terms, self.reference, self.streams, self.periodic = terms, reference, streams, periodic
        self.domain = terms.domain
        self._geometry = terms.domain.geometry
        self.halo = self._geometry.halo
        self.transport = ScalarTransport(self._geometry, None if streams is None else streams.advection)

        self.inputs = list(terms.inputs)
        lagged = terms.conduction.follows_temperature or not all(source.linear for source in terms.sources)
        nonlinear_laws = lagged or not terms.walls.linear or terms.wetted is not None
        if streams is not None:
            self.inputs += flattened(streams.inputs)
            lagged = True  # the limiter depends on the field
            nonlinear_laws |= not streams.content.linear
        if periodic is not None:
            self.inputs += periodic.inputs
        self.traits = Traits(lagged, nonlinear_laws)

    @property
    def groups(self) -> Indices:
        return self.domain.region_ids

    def evaluate(self, theta: Floats, instant: Instant, network: NetworkSide | None = None) -> FieldState:
        """`network` is what the faces that are joined to one meet."""
        terms, time, flows = self.terms, instant.time, instant.flows
        ledger = Ledger()
        period, jumps = None, None
        if self.periodic is not None and flows is not None:
            watts = terms.walls.given_watts(time) + terms.released(theta + self.reference, time)[0]
            period = self.periodic.period(flows, watts)
            jumps = period.jumps

        sources = [source.release(theta[source.cells] + self.reference, time) for source in terms.sources]
        for source, released in zip(terms.sources, sources, strict=True):
            ledger.add("source", source.label, released.gain)

        scheme = terms.conduction.scheme(theta, self.reference, time)
        if self.streams is not None and instant.eddies is not None:
            scheme = self.streams.stirred(scheme, instant.eddies, theta)
        surroundings = Surroundings(self.reference, time, network)
        conducted, exchanges = terms.walls.conduct(scheme, theta, surroundings, jumps, instant.tolerance)
        wall_flux, transmittance = terms.walls.apart_from(exchanges, conducted)
        terms.walls.count(wall_flux, ledger)
        absorbed = None if terms.wetted is None else terms.wetted.absorb(conducted, exchanges, surroundings, ledger)

        advected = None
        if self.streams is not None and flows is not None:
            advected = self.streams.carry(theta, flows, time, ledger, jumps)
            if self.periodic is not None and period is not None:
                sources.append(self.periodic.tie(period, advected, scheme.conductivity, self.reference, time))
                self.periodic.count(period, ledger)

        transported = self.transport.balance(conducted, advected, sources, transmittance=transmittance)
        sinks = self.halo.zero_ghosts(transported.sinks)
        ledger.round_off = ROUND_OFF_DIGITS * EPSILON * magnitude(theta, sinks) + FAINT * sinks.sum()
        ledger.pool(self.halo)
        return FieldState(theta, self.reference, instant, transported, ledger, exchanges, absorbed)

    def enthalpy(self) -> Enthalpy:
        if self.streams is None:
            return Enthalpy.of_cells(self._geometry, self.terms.materials, self.reference)
        fluids = self.streams.fluids
        enthalpy = Enthalpy.of_cells(self._geometry, fluids.of_unit_density(self.terms.materials), self.reference)
        enthalpy.factors[fluids.part.cells] *= fluids.density
        return enthalpy

    def jacobian(self, state: FieldState, storage: Floats | None = None) -> Matrix:
        jacobian, released = self.transport.jacobian(state.transported, storage), state.conducted.released
        if released is None:
            return jacobian
        couplings = jacobian.couplings.copy()  # some of the heat that would cross a radiating wall leaves it instead
        couplings[released.sheets.entries] = released.slopes.between_cells
        return replace(jacobian, couplings=couplings)

    def solve_linear(
        self, state: FieldState, jacobian: Matrix, watts: Floats, reduction: float, max_iterations: int = 200
    ) -> tuple[Floats, int]:
        return self.transport.solve_linear(state.transported, jacobian, watts, reduction, max_iterations)

    def closing_shift(self, state: FieldState, jacobian: Matrix, step: Floats, net: float) -> float:
        return self.transport.closing_shift(state.transported, jacobian, step, net)

    def released(self, state: FieldState) -> tuple[Floats, Floats]:
        """The sources' watts in each cell, and the W/K by which they grow as it warms."""
        return self.terms.released(state.theta + self.reference, state.instant.time)

    def feedback(self, state: FieldState) -> Floats:
        return np.maximum(self.released(state)[1], 0)

    def heated(self, state: FieldState) -> Mask:
        """The cells that a source or a boundary warms or cools, other than by way of a network."""
        wall_flux = self.terms.walls.apart_from(state.exchanges, state.conducted)[0]
        passes_heat = np.abs(wall_flux) > _UNHEATED * np.abs(state.conducted.wall_flux)
        return (self.released(state)[0] != 0) | (self._geometry.boundary_sums(passes_heat.astype(float)) > 0)

    def idle(self, state: FieldState) -> Mask:
        """The cells of the bodies that nothing heats, cools or ties to a temperature."""
        geometry = self._geometry
        is_tied = (state.transported.sinks > 0) | (geometry.boundary_sums(state.conducted.wall_transmittance) > 0)
        acting = geometry.by_body(slice(None), (is_tied | self.heated(state)).astype(float))
        return acting[geometry.bodies] == 0

    def reverses_a_stream(self, before: FieldState, after: FieldState) -> bool:
        return False  # a resolved flow is given with the instant

    def given_temperatures(self, time: float) -> list[Floats]:
        return self.terms.walls.given_temperatures(time)

    def require_valid(self, state: FieldState) -> None:
        """A conductivity must hold up to the surface, which is hotter or colder than any cell."""
        if self.terms.conduction.follows_temperature:
            theta = state.theta.copy()
            theta[self._geometry.wall_owner] = state.conducted.wall_values
            self.terms.conduction.scheme(theta, self.reference, state.instant.time)

    def require_outlet(self, state: FieldState, solved: bool = False) -> None:
        """A steady state needs every body to be tied to some temperature."""
        geometry = self._geometry
        is_loose = geometry.by_body(slice(None), state.transported.sinks) <= 0
        if not is_loose.any():
            return
        loose_here = np.intersect1d(np.flatnonzero(is_loose), geometry.bodies)
        if len(loose_here):
            cells = np.flatnonzero(geometry.bodies == loose_here[0])
            raise ModelError(
                f"The body of {listed(self.domain.regions_of(cells))} at "
                f"{point_text(geometry.centres[cells[0]])} has no way to lose its heat, so it has no "
                "steady temperature. Give some of its faces a Temperature, Convection or Radiation, "
                "join it to a body that has one, or use model.run."
            )
