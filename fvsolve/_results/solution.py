"""What a `Result` needs to know of one moment, and how a solver's snapshot tells it.

`saving.StoredSolution` tells the same from a file.
"""

from functools import cached_property
from typing import Protocol

from .._base.arrays import Floats
from .._equations.enthalpy import liquid_fraction
from .._equations.heat.mixing import Mixing
from .._equations.heat.wetted import absorbed_fluxes
from .._equations.joints import TILES
from .._equations.ledger import Ledger, gains_and_losses
from .._equations.statement import setting_rows
from .._mesh.domain import Domain
from .._schemes.diffusion import Diffused
from .._solvers.control.memory import Memory
from .._solvers.snapshot import Snapshot
from .flow_fields import FlowFields, FluidField, flow_fields, static_pressure
from .network_answers import LiveNetwork, NetworkAnswers
from .regimes import Regime, regimes_of
from .swing import Swing


class Solution(Protocol):
    """Its arrays are in the solver's order, and on MPI ranks they are those of the rank's piece."""

    @property
    def domain(self) -> Domain: ...

    @property
    def theta(self) -> Floats:
        """The temperature by cell, less the `reference`."""

    @property
    def reference(self) -> float: ...

    @property
    def conducted(self) -> Diffused: ...

    @property
    def liquid_fraction(self) -> Floats | None:
        """None if no material melts."""

    @property
    def flow(self) -> FlowFields | None:
        """None if nothing flows, as are the next three."""

    @property
    def pressure(self) -> FluidField | None: ...

    @property
    def heat_flows(self) -> Floats | None:
        """The watts that are conducted, carried and radiated along each face."""

    @property
    def mixing(self) -> Mixing | None:
        """The earliest stored results have none, even with a flow."""

    @property
    def absorbed(self) -> Floats | None:
        """W/m² of radiation that each face takes from a fluid: a row for its owner's side, and one for the other.

        None if nothing radiates across a fluid.
        """

    @property
    def regimes(self) -> list[Regime]: ...

    @property
    def network(self) -> NetworkAnswers | None:
        """Of the user's network. The nodes of an enclosure alone are none."""

    @property
    def ledger(self) -> Ledger: ...

    @property
    def stored(self) -> Floats | None:
        """The watts that are going into store, and those coming out of it. None in a steady state."""

    @property
    def memory(self) -> Memory | None:
        """The controllers'."""

    @property
    def setting(self) -> list[list[str]]:
        """What the model was given, as the rows of a table."""

    @property
    def swing(self) -> Swing | None:
        """None unless it is a time mean."""

    @property
    def converged(self) -> bool: ...

    @property
    def residuals(self) -> list[float]:
        """Of each iteration of a steady solve."""


class LiveSolution:
    """The `Solution` in a snapshot. A run makes one at every step, so nothing is worked out until it is asked for."""

    def __init__(self, snapshot: Snapshot) -> None:
        assert snapshot.cells is not None
        self._snapshot = snapshot
        self._cells = snapshot.cells
        self._state = snapshot.cells.state

    @property
    def domain(self) -> Domain:
        return self._cells.domain

    @property
    def theta(self) -> Floats:
        return self._state.theta

    @property
    def reference(self) -> float:
        return self._state.reference

    @property
    def conducted(self) -> Diffused:
        return self._state.conducted

    @cached_property
    def liquid_fraction(self) -> Floats | None:
        return liquid_fraction(self._cells.materials, self.theta + self.reference)

    @cached_property
    def flow(self) -> FlowFields | None:
        solved = self._snapshot.flow
        return None if solved is None else flow_fields(solved.equation, solved.state)

    @cached_property
    def pressure(self) -> FluidField | None:
        solved = self._snapshot.flow
        return None if solved is None else static_pressure(solved.equation, solved.state)

    @cached_property
    def heat_flows(self) -> Floats | None:
        advected, streams = self._state.advected, self._cells.streams
        if advected is None or streams is None:
            return None
        flows = self.conducted.flows + streams.heat_flows(advected)
        if self.absorbed is not None:  # inside the mesh, what is conducted through a face holds it already
            geometry = self.domain.geometry
            flows[geometry.boundary] += self.absorbed[0, geometry.boundary] * geometry.wall_areas
        return flows

    @cached_property
    def absorbed(self) -> Floats | None:
        return None if self._state.absorbed is None else absorbed_fluxes(self.conducted, self._state.absorbed)

    @cached_property
    def mixing(self) -> Mixing | None:
        advected, streams = self._state.advected, self._cells.streams
        if advected is None or streams is None:
            return None
        return streams.mixing(advected, self.theta[streams.fluids.part.cells])

    @cached_property
    def regimes(self) -> list[Regime]:
        solved = self._snapshot.flow
        return [] if solved is None else regimes_of(solved.equation, solved.state, self.theta + self.reference)

    @cached_property
    def network(self) -> NetworkAnswers | None:
        solved = self._snapshot.network
        if solved is None or all(name == TILES for name in solved.circuit.layout.names):
            return None
        return LiveNetwork(self._snapshot)

    @property
    def ledger(self) -> Ledger:
        return self._snapshot.ledger

    @cached_property
    def stored(self) -> Floats | None:
        by_unknown = self._snapshot.stored
        return None if by_unknown is None else gains_and_losses(by_unknown, self.domain.geometry.halo)

    @property
    def memory(self) -> Memory | None:
        return self._snapshot.memory

    @cached_property
    def setting(self) -> list[list[str]]:
        closure = None if self._snapshot.flow is None else self._snapshot.flow.equation.closure
        return setting_rows(self._cells.setting, None if closure is None else closure.model)

    @property
    def swing(self) -> None:
        return None

    @property
    def converged(self) -> bool:
        return self._snapshot.converged

    @property
    def residuals(self) -> list[float]:
        return self._snapshot.residuals
