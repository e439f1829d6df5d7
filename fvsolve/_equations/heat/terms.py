"""The terms of the energy equation that a model states: conduction, sources and conditions on the boundary."""

import numpy as np

from ..._base.arrays import Floats
from ..._mesh.domain import Domain
from ..statement import Statement
from .boundaries import Walls
from .conduction import Conduction
from .sources import Source
from .wetted import WettedSurfaces


class HeatTerms:
    """They remember their last evaluation, so each solve makes its own."""

    def __init__(self, domain: Domain, statement: Statement) -> None:
        geometry = domain.geometry
        self.domain, self.materials, self.setting = domain, statement.materials, statement.setting
        self.conduction = Conduction(geometry, statement.materials, statement.contacts)
        self.wetted = None
        if statement.emissivities is not None and statement.emissivities.surfaces:
            self.wetted = WettedSurfaces(domain, statement, statement.emissivities)
        self.walls = Walls(geometry, statement.heat_boundaries, self.wetted)
        self.sources = [Source(geometry, place) for place in statement.sources]
        self.loads = self.walls.inputs + [value for source in self.sources for value in source.inputs]
        self.inputs = self.conduction.inputs + self.loads + ([] if self.wetted is None else self.wetted.inputs)

    def released(self, temperature: Floats, time: float) -> tuple[Floats, Floats]:
        """The sources' watts in each cell, and the W/K by which they grow as it warms."""
        watts, slopes = np.zeros((2, len(temperature)))
        for source in self.sources:
            released = source.release(temperature[source.cells], time)
            watts[source.cells] += released.gain
            slopes[source.cells] += released.slope
        return watts, slopes
