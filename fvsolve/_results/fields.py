"""A solution's fields, by the names that users know them by."""

from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ModelError, unknown
from .flow_fields import FlowFields, FluidField, TurbulentFields
from .solution import Solution
from .swing import OF_SWING

OF_FLOW = ("velocity", "pressure")
OF_TURBULENCE = TurbulentFields._fields
_BLOCK = 50_000  # cells whose heat flux is found at once, so that the arrays of their faces stay small


class Fields:
    """Arrays by cell, in the solver's order. Each is worked out when it is first asked for."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.domain = solution.domain

    @cached_property
    def temperature(self) -> Floats:
        return self.solution.theta + self.solution.reference

    @cached_property
    def heat_flux(self) -> Floats:
        n_cells = self.domain.geometry.n_cells
        blocks = np.array_split(np.arange(n_cells), n_cells // _BLOCK + 1)
        return np.concatenate([self.solution.conducted.flux_vectors(cells) for cells in blocks])

    @property
    def names(self) -> list[str]:
        names = ["temperature", "heat_flux"]
        if self.solution.liquid_fraction is not None:
            names.append("liquid_fraction")
        if self.solution.flow is not None:
            names.extend(OF_FLOW)
            if self.solution.flow.turbulence is not None:
                names.extend(OF_TURBULENCE)
        if self.solution.swing is not None:
            names.extend(OF_SWING)
        return names

    @property
    def flow(self) -> FlowFields:
        """For a question that has no answer without one."""
        if self.solution.flow is None:
            raise ModelError("Nothing flows in this model: none of its materials is a fv.Fluid.")
        return self.solution.flow

    @property
    def turbulence(self) -> TurbulentFields:
        """Likewise."""
        if self.flow.turbulence is None:
            raise ModelError("This flow is laminar, so it has no k, omega or y+. Give the model turbulence=fv.SST().")
        return self.flow.turbulence

    def in_fluid(self, name: str) -> FluidField:
        """The velocity or the pressure, on the geometry of the fluid alone."""
        flow = self.flow
        field = self.solution.pressure if name == "pressure" else flow.velocity
        assert field is not None
        return field

    def by_cell(self, name: str) -> Floats:
        if name == "temperature":
            return self.temperature
        if name == "heat_flux":
            return self.heat_flux
        if name in OF_FLOW:
            return self.flow.in_cells(self.in_fluid(name))
        if name in OF_TURBULENCE:
            return self.flow.turbulent_field(self.turbulence, name)
        if name == "liquid_fraction" and self.solution.liquid_fraction is not None:
            return self.solution.liquid_fraction
        if name in OF_SWING and (swing := self.solution.swing) is not None:
            return swing.temperature if name == "temperature_swing" else swing.velocity
        raise ModelError(unknown("field", name, self.names))
