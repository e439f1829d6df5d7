"""The heat that resolved fluids carry."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import TINY, Floats, Selection, concatenated
from ..._schemes.diffusion import Diffusion
from ..._schemes.momentum import OPEN
from ..enthalpy import per_volume
from ..enthalpy_table import EnthalpyTable
from ..flow.boundaries import FlowBoundaries
from ..flow.fluids import Fluids
from ..ledger import Ledger
from ..scalar import Advected, AdvectionTerm
from ..turbulence.eddies import Eddies
from .eddy_conduction import with_eddies
from .mixing import Mixing

_CURVE_POINTS = 1025  # of an enthalpy that is not linear, from which a bulk temperature is read to a millionth
_SHORTEST_CURVE = 1e-3  # K, so that a fluid at one temperature still has a slope


class _SpecificEnthalpy(NamedTuple):
    """J/kg: the factor times the table, or times theta if there is none."""

    factor: float
    table: EnthalpyTable | None


class SensibleHeat:
    """The `Content` that fluids carry, in J/m³. Only liquid moves, and all of that holds the same latent heat."""

    def __init__(self, fluids: Fluids, reference: float) -> None:
        self._kinds = fluids.kinds
        self._laws: dict[int, _SpecificEnthalpy] = {}
        self.factors = fluids.density.copy()
        for region in fluids.regions:
            if region.kind not in self._laws:
                liquid = replace(region.fluid, density=1.0, latent_heat=0.0, melting=None)
                factor, table = per_volume(liquid, region.place.label, None, reference)
                self._laws[region.kind] = _SpecificEnthalpy(float(factor), table)
            self.factors[region.cells] *= self._laws[region.kind].factor
        self._tables = {kind: law.table for kind, law in self._laws.items() if law.table is not None}
        self.linear = not self._tables

    def of(self, values: Floats, cells: Selection) -> Floats:
        if self.linear:
            return values * self.factors[cells]
        enthalpy = values.copy()
        for kind, table in self._tables.items():
            chosen = self._kinds[cells] == kind
            if chosen.any():
                enthalpy[chosen] = table.content(values[chosen])
        return enthalpy * self.factors[cells]

    def capacity(self, values: Floats) -> Floats:
        if self.linear:
            return self.factors
        capacity = self.factors.copy()
        for kind, table in self._tables.items():
            chosen = self._kinds == kind
            if chosen.any():
                capacity[chosen] *= table.slope(values[chosen])
        return capacity

    def curves(self, theta: Floats) -> Floats:
        """The J/kg of each kind of fluid at these temperatures."""
        curves = np.zeros((max(self._laws) + 1, len(theta)))
        for kind, (factor, table) in self._laws.items():
            curves[kind] = factor * (theta if table is None else table.content(theta))
        return curves


class Streams:
    """The advection of enthalpy, with the temperatures at which fluid enters and the account of what it brings."""

    def __init__(self, fluids: Fluids, boundaries: FlowBoundaries, reference: float) -> None:
        geometry = fluids.geometry
        self.fluids, self.boundaries, self._reference = fluids, boundaries, reference
        self.inputs = [patch.temperature for patch in boundaries.feeds if patch.temperature is not None]
        self.content = SensibleHeat(fluids, reference)
        fixed = boundaries.fed & (boundaries.kinds != OPEN)
        self.advection = AdvectionTerm(
            fluids.domain.geometry, self.content, fixed=fixed, fed=boundaries.fed, part=fluids.part
        )
        self._wall_cells = geometry.wall_owner
        self._open = boundaries.inlets + boundaries.outlets
        self._open_walls = concatenated([patch.walls for patch in self._open], int)
        self._datum = self.content.of(fluids.reference - reference, np.arange(geometry.n_cells))
        self._stirred: tuple[Diffusion, Eddies, Diffusion] | None = None

    def lift_limits(self) -> None:
        """Make advection linear, though it may then overshoot."""
        self.advection.scheme.limited = False

    def stirred(self, molecular: Diffusion, eddies: Eddies, theta: Floats) -> Diffusion:
        """The scheme with what the eddies conduct. It is the same object as last time if nothing has changed."""
        last = self._stirred
        if last is None or last[0] is not molecular or last[1] is not eddies or not self.content.linear:
            capacity = self.content.capacity(theta.take(self.fluids.part.cells))
            self._stirred = last = molecular, eddies, with_eddies(molecular, self.fluids.part, eddies, capacity)
        return last[2]

    def carry(self, theta: Floats, flows: Floats, time: float, ledger: Ledger, jumps: Floats | None = None) -> Advected:
        """`theta` and its `jumps` are on the whole mesh. Where no temperature is given, fluid enters at the cell's."""
        theta = theta.take(self.fluids.part.cells)
        entering = theta.take(self._wall_cells)
        for patch, given in zip(self.boundaries.feeds, self.inputs, strict=True):
            entering[patch.walls] = given.at(patch.place, time) - self._reference
        advected = self.advection.evaluate(theta, entering, flows, jumps)
        self._count(advected, ledger)
        return advected

    def _count(self, advected: Advected, ledger: Ledger) -> None:
        """A stream counts by its change from where it enters to the mixed state in which it leaves."""
        geometry = self.fluids.geometry
        faces, cells = geometry.n_interior + self._open_walls, self._wall_cells[self._open_walls]
        flows = advected.flows[faces]
        inflows, outflows = np.maximum(-flows, 0), np.maximum(flows, 0)
        enthalpy = advected.face_content[faces] - self._datum[cells]
        mixed = geometry.by_body(cells, outflows * enthalpy) / np.maximum(geometry.by_body(cells, outflows), TINY)
        owned = geometry.halo.owns(cells)
        ledger.count(inflows * (enthalpy - mixed[geometry.bodies[cells]]) * owned)
        leaving, first = flows * enthalpy * owned, 0
        for patch in self._open:
            ledger.note("carried", patch.place.label, -float(leaving[first : first + len(patch.walls)].sum()))
            first += len(patch.walls)

    def heat_flows(self, advected: Advected) -> Floats:
        """Watts along each face of the whole mesh, counted from the fluid's reference temperature."""
        enthalpy = advected.face_content - self._datum[self.fluids.geometry.owner]
        return self.advection.on_whole(advected.flows * enthalpy)

    def mixing(self, advected: Advected, theta: Floats) -> Mixing:
        """`theta` is by fluid cell."""
        fluids, geometry = self.fluids, self.fluids.geometry
        met = np.concatenate([theta, advected.wall_values])
        low = geometry.halo.min(met.min())
        high = max(geometry.halo.max(met.max()), low + _SHORTEST_CURVE)
        samples = np.linspace(low, high, 2 if self.content.linear else _CURVE_POINTS)

        faces, count = fluids.part.faces, fluids.domain.geometry.n_faces
        density = fluids.density[geometry.owner]
        kinds = np.zeros(count, np.int16)
        kinds[faces] = fluids.kinds[geometry.owner]
        enthalpy, jumps = np.zeros((2, count))
        enthalpy[faces] = advected.face_content / density
        if advected.jumps is not None:
            jumps[faces[geometry.interior]] = advected.jumps / density[geometry.interior]
        return Mixing(samples, self.content.curves(samples), kinds, enthalpy, jumps)
