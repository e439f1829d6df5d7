"""Conservation of energy in cells: dH/dt = conduction + sources."""

from dataclasses import dataclass

import numpy as np

from .._arrays import EPSILON, Floats, point_text
from .._errors import ModelError, listed
from .._linalg.krylov import Operator, conjugate_gradients, gmres
from .._linalg.matrix import Matrix
from .._linalg.multigrid import Multigrid
from .._linalg.vectors import dot
from .._mesh.domain import Domain
from .._schemes.diffusion import Diffused, Robin
from .conduction import Conduction
from .ledger import Ledger
from .placement import Placed
from .sources import Source
from .walls import Walls


@dataclass(frozen=True, eq=False)
class HeatState:
    """A temperature field, as rises over `reference`, and the heat that it moves."""

    rises: Floats
    reference: float
    time: float
    conducted: Diffused
    gain: Floats  # net watts into each cell
    sinks: Floats  # W/K by which boundaries and sources oppose each cell's warming
    ledger: Ledger


class Heat:
    def __init__(
        self,
        domain: Domain,
        materials: list[Placed],
        sources: list[Placed],
        boundaries: list[Placed],
        contacts: list[Placed],
    ) -> None:
        self.domain, self.materials, self._boundaries = domain, materials, boundaries
        self._geometry = geometry = domain.geometry
        self._conduction = Conduction(geometry, materials, contacts)
        self.walls = Walls(geometry, boundaries)
        self._sources = [Source(geometry, place) for place in sources]
        self.inputs = self._conduction.inputs + self.walls.inputs
        self.inputs += [value for source in self._sources for value in source.inputs]
        # Whether the matrix leaves out some of the dependence on temperature.
        self.lagged = self._conduction.follows_temperature or not all(source.linear for source in self._sources)
        self.linear = self.walls.linear and not self.lagged
        self._multigrid: Multigrid | None = None

    def evaluate(self, rises: Floats, reference: float, time: float) -> HeatState:
        geometry, ledger = self._geometry, Ledger()
        scheme = self._conduction.scheme(rises, reference, time)
        conducted = self.walls.conduct(scheme, rises, reference, time)
        areas = geometry.areas[geometry.boundary]
        gain, sinks = conducted.gain(), geometry.boundary_sums(conducted.wall_transmittance * areas)
        for source in self._sources:
            watts, growth = source.release(rises[source.cells] + reference, time)
            gain[source.cells] += watts
            sinks[source.cells] += np.maximum(-growth, 0)
            ledger.add("source", source.label, watts)
        for place in self._boundaries:
            faces = place.indices - geometry.n_interior
            ledger.add("boundary", place.label, conducted.wall_flux[faces] * areas[faces])
        ledger.round_off = 16 * EPSILON * dot(sinks, np.abs(rises))
        return HeatState(rises, reference, time, conducted, gain, sinks, ledger)

    def matrix(self, state: HeatState, storage: Floats | None) -> Matrix:
        """Minus the derivative of the gain, plus `storage` on the diagonal."""
        sinks = state.sinks if storage is None else state.sinks + storage
        return Matrix(self._geometry.pattern, state.conducted.scheme.couplings, sinks)

    def respond(self, state: HeatState, matrix: Matrix, watts: Floats, reduction: float) -> tuple[Floats, int]:
        """The change of temperature that absorbs these extra watts, and the iterations that it took."""
        if self._multigrid is None:
            self._multigrid = Multigrid(matrix.pattern, matrix.couplings, self._geometry.dim)
        self._multigrid.load(matrix)
        if state.conducted.scheme.skew is None:
            return conjugate_gradients(matrix, self._multigrid.cycle, watts, reduction)
        restart = int(np.clip(1e7 / len(watts), 40, 300))
        return gmres(self._operator(state, matrix), self._multigrid.cycle, watts, reduction, restart)

    def _operator(self, state: HeatState, matrix: Matrix) -> Operator:
        """The whole linear response, of which the matrix holds the two-point part."""
        geometry, conducted = self._geometry, state.conducted
        nothing = np.zeros(geometry.n_boundary)
        robin = Robin(conducted.robin.film, nothing, nothing)
        within = matrix.sinks - geometry.boundary_sums(conducted.wall_transmittance * geometry.areas[geometry.boundary])
        return lambda rises, out: np.subtract(within * rises, conducted.scheme.apply(rises, robin).gain(), out=out)

    def closing_shift(self, state: HeatState, matrix: Matrix, step: Floats, net: float) -> float:
        """The uniform warming that, with the step, absorbs exactly the net imbalance."""
        if state.conducted.scheme.skew is None:
            return (net - dot(matrix.sinks, step)) / matrix.sinks.sum()
        operator, out = self._operator(state, matrix), np.empty(len(step))
        return float((net - np.sum(operator(step, out))) / np.sum(operator(np.ones(len(step)), out)))

    def released(self, state: HeatState) -> tuple[Floats, Floats]:
        """The sources' watts in each cell, and the W/K by which they grow as it warms."""
        watts, growth = np.zeros((2, self._geometry.n_cells))
        for source in self._sources:
            released, slope = source.release(state.rises[source.cells] + state.reference, state.time)
            watts[source.cells] += released
            growth[source.cells] += slope
        return watts, growth

    def require_valid_surfaces(self, state: HeatState) -> None:
        """A conductivity must hold up to the surface, which is hotter or colder than any cell."""
        if self._conduction.follows_temperature:
            rises = state.rises.copy()
            rises[self._geometry.owner[self._geometry.boundary]] = state.conducted.wall_values
            self._conduction.scheme(rises, state.reference, state.time)

    def require_outlet(self, state: HeatState) -> None:
        """A steady state needs every body to be tied to some temperature."""
        bodies = self._geometry.bodies
        for body in np.flatnonzero(np.bincount(bodies, state.sinks) <= 0):
            cells = np.flatnonzero(bodies == body)
            raise ModelError(
                f"The body of {listed(self.domain.regions_of(cells))} at "
                f"{point_text(self._geometry.centres[cells[0]])} has no way to lose its heat, so it has no "
                "steady temperature. Give some of its faces a Temperature, Convection or Radiation, "
                "join it to a body that has one, or use model.run."
            )
