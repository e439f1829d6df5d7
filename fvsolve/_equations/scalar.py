"""The transport equation of any scalar phi, by finite volumes:

    d(content)/dt + div(u content) = div(diffusivity grad phi) + source.

For heat, phi is temperature and the content is enthalpy. For a turbulent quantity or a tracer, both are the quantity
itself. A law supplies the diffusivity, the boundary conditions and the sources; all the rest is here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from .._base.arrays import Floats, Mask, Selection
from .._linalg.krylov import Operator
from .._linalg.matrix import Matrix
from .._linalg.solvers import LinearSolver, solver_for
from .._linalg.vectors import add_at, dot
from .._mesh.derived import Part
from .._mesh.geometry import ALL, Geometry
from .._schemes.advection import Advection, upwind_couplings
from .._schemes.diffusion import Diffused
from .._schemes.downwind import Downwind

_LEAST_SINK = 0.1  # of a cell's own, in a relative change: one that its neighbours flood would have a negative sink


class LinearisedSource(NamedTuple):
    """What some `cells` gain, and the `slope` of that against phi. Only a falling slope enters the Jacobian."""

    cells: Selection
    gain: Floats
    slope: Floats | float


class Content(Protocol):
    """How much of the conserved quantity a unit of the fluid's volume holds."""

    @property
    def linear(self) -> bool: ...

    def of(self, values: Floats, cells: Selection) -> Floats:
        """At these values of phi in these cells."""

    def capacity(self, values: Floats) -> Floats:
        """Its slope against phi, in every cell."""


class ItsOwnContent:
    """For a scalar that is itself the quantity per volume."""

    linear = True

    def __init__(self, geometry: Geometry) -> None:
        self._ones = np.ones(geometry.n_cells)

    def of(self, values: Floats, cells: Selection) -> Floats:
        return values

    def capacity(self, values: Floats) -> Floats:
        return self._ones


@dataclass(frozen=True, eq=False)
class Advected:
    """What a flow carries. The arrays are on the fluid's own cells and faces."""

    flows: Floats
    gain: Floats
    sinks: Floats
    capacity: Floats
    face_content: Floats
    wall_values: Floats  # of phi in what crosses each boundary face
    jumps: Floats | None  # of the content, across periodic seams


class AdvectionTerm:
    """div(u content), in a fluid that fills a `part` of the scalar's mesh, or by default all of it.

    The masks are by boundary face of the fluid. What enters by a `fed` face has a given value. A `fixed` face has that
    value whichever way the fluid crosses it.
    """

    def __init__(
        self,
        whole: Geometry,
        content: Content,
        *,
        fixed: Mask,
        fed: Mask,
        part: Part | None = None,
        upwind: bool = False,
    ) -> None:
        self._whole, self._part, self._content = whole, part, content
        self._fed = np.flatnonzero(fed)
        self.geometry = whole if part is None else part.geometry
        self.cells = np.arange(whole.n_cells) if part is None else part.cells
        self.scheme = Advection(self.geometry, fixed, upwind)
        self._wall_cells = self.geometry.wall_owner

    def evaluate(self, values: Floats, entering: Floats, flows: Floats, jumps: Floats | None = None) -> Advected:
        """`values` are by fluid cell, and `entering` by its boundary face. `jumps` are of phi, on the whole mesh."""
        geometry, wall_cells = self.geometry, self._wall_cells
        content = self._content.of(values, ALL)
        capacity = self._content.capacity(values)
        if jumps is not None:
            if self._part is not None:
                jumps = jumps[self._part.faces[geometry.interior]]
            jumps = jumps * capacity[geometry.neighbour]
        face_content = self.scheme.face_values(content, self._content.of(entering, wall_cells), flows, jumps)
        gain = self.scheme.gain(content, face_content, flows, jumps)

        outflows = flows[geometry.boundary]
        sinks, fed_cells = np.zeros(len(values)), wall_cells[self._fed]
        add_at(sinks, fed_cells, np.maximum(-outflows[self._fed], 0) * capacity[fed_cells], 1.0)
        if not self._content.linear:  # a cell gives by its own capacity, and receives by that of the cell upstream
            sinks += self.scheme.upwind_loss(capacity, flows)
        wall_values = np.where(outflows > 0, values.take(wall_cells), entering)
        return Advected(flows, gain, sinks, capacity, face_content, wall_values, jumps)

    def capacity_flows(self, advected: Advected) -> Floats:
        """Volume flow times upwind capacity, along each face of the whole mesh: W/K, for heat."""
        geometry, flows = self.geometry, advected.flows
        capacity = advected.capacity[geometry.owner]
        if not self._content.linear:
            backward = np.flatnonzero(flows[geometry.interior] < 0)
            capacity[backward] = advected.capacity[geometry.neighbour[backward]]
        return self.on_whole(flows * capacity)

    def on_whole(self, flows: Floats) -> Floats:
        """Something that flows along the fluid's faces, along those of the whole mesh."""
        if self._part is None:
            return flows
        whole = np.zeros(self._whole.n_faces)
        whole[self._part.faces] = flows * self._part.signs
        return whole


@dataclass(frozen=True, eq=False)
class Transported:
    """The terms of the equation at one field, and their sum."""

    diffused: Diffused
    advected: Advected | None
    gain: Floats  # the net inflow of content to each cell; zero in ghosts
    sinks: Floats  # how fast boundaries and sources lower that as the cell's phi grows


class ScalarTransport:
    """Sums the terms, linearises them, and solves the linear equations. It keeps its multigrid between solves.

    That need not be `thorough` where sinks give the matrix a strong diagonal.
    """

    def __init__(self, geometry: Geometry, advection: AdvectionTerm | None = None, *, thorough: bool = True) -> None:
        self._geometry, self._halo, self._advection, self._thorough = geometry, geometry.halo, advection, thorough
        self._solver: LinearSolver | None = None
        self._solver_is_for_flow = False
        self._upwind_made_from: tuple[object, ...] = (None, None, None)
        self._upwind: Floats = np.empty(0)
        self._sinks: Floats = np.empty(0)

    def balance(
        self,
        diffused: Diffused,
        advected: Advected | None = None,
        sources: Sequence[LinearisedSource] = (),
        *,
        transmittance: Floats | None = None,
    ) -> Transported:
        """`transmittance` replaces the walls' own in the sinks, where some of them lead to other unknowns."""
        geometry = self._geometry
        if transmittance is None:
            transmittance = diffused.wall_transmittance
        gain = diffused.gain()
        sinks = geometry.boundary_sums(transmittance * geometry.wall_areas)
        for source in sources:
            gain[source.cells] += source.gain
            sinks[source.cells] += np.maximum(-source.slope, 0)
        if advected is not None and self._advection is not None:
            add_at(gain, self._advection.cells, advected.gain, 1.0)
            add_at(sinks, self._advection.cells, advected.sinks, 1.0)
        if not np.array_equal(sinks, self._sinks):  # otherwise all the states of a solve share one array
            self._sinks = sinks
        return Transported(diffused, advected, self._halo.zero_ghosts(gain), self._sinks)

    def jacobian(self, terms: Transported, storage: Floats | None = None) -> Matrix:
        """Minus the derivative of the gain with two-point and upwind fluxes, plus `storage` on the diagonal."""
        scheme, advected = terms.diffused.scheme, terms.advected
        sinks = terms.sinks if storage is None else terms.sinks + storage
        if advected is None:
            return Matrix(self._geometry.pattern, scheme.couplings, sinks)
        made_from = scheme, advected.flows, advected.capacity
        if any(old is not new for old, new in zip(self._upwind_made_from, made_from, strict=True)):
            self._upwind = upwind_couplings(self._geometry, scheme.conductances, self._capacity_flows(advected))
            self._upwind_made_from = made_from
        return Matrix(self._geometry.pattern, self._upwind, sinks, symmetric=False)

    def _capacity_flows(self, advected: Advected) -> Floats:
        assert self._advection is not None
        return self._advection.capacity_flows(advected)

    def strengths(self, terms: Transported) -> Floats:
        """Symmetric couplings, by which the multigrid groups cells."""
        scheme, geometry = terms.diffused.scheme, self._geometry
        if terms.advected is None:
            return scheme.couplings
        carried = np.abs(self._capacity_flows(terms.advected)[geometry.interior])
        return geometry.couplings(scheme.conductances + carried / 2)

    def solve_linear(
        self, terms: Transported, jacobian: Matrix, rhs: Floats, reduction: float, max_iterations: int = 200
    ) -> tuple[Floats, int]:
        """The change of phi that absorbs `rhs`, to within the factor `reduction`; and the iterations that it took."""
        # With a flow, the outer iteration that serves the limiter takes care of skewed cells too.
        is_skewed = terms.diffused.scheme.skew is not None and jacobian.symmetric
        operator = self.skewed_operator(terms, jacobian) if is_skewed else None
        return self._loaded(terms, jacobian).solve(rhs, reduction, max_iterations, operator)

    def relative_change(
        self, terms: Transported, jacobian: Matrix, rhs: Floats, values: Floats, downwind: Downwind
    ) -> Floats:
        """About that change as a fraction of the positive `values`, by a cycle of multigrid and a sweep.

        Where phi spans many decades, a coarse correction must be a factor: a sum would swamp the small values.
        """
        image = np.empty(len(rhs))
        jacobian.multiply(values, image)
        sinks = np.maximum(image, _LEAST_SINK * jacobian.sinks * values)
        couplings = jacobian.couplings * values.astype(np.float32).take(jacobian.pattern.columns)
        scaled = Matrix(jacobian.pattern, couplings, sinks, symmetric=False)
        return downwind.solve(self._loaded(terms, scaled), scaled, rhs)

    def _loaded(self, terms: Transported, jacobian: Matrix) -> LinearSolver:
        has_flow = terms.advected is not None
        if self._solver is None or self._solver_is_for_flow != has_flow:
            strengths = self.strengths(terms)
            self._solver = solver_for(self._halo, jacobian.pattern, strengths, self._geometry.dim, self._thorough)
            self._solver_is_for_flow = has_flow
        self._solver.load(jacobian)
        return self._solver

    def skewed_operator(self, terms: Transported, jacobian: Matrix) -> Operator:
        """The whole derivative of diffusion and sinks, of which the Jacobian holds the two-point part."""
        diffused = terms.diffused
        return partial(diffused.scheme.skew_derivative(diffused.robin).multiply, jacobian)

    def closing_shift(self, terms: Transported, jacobian: Matrix, step: Floats, net: float) -> float:
        """The uniform change of phi that, with the `step`, absorbs exactly the `net` imbalance of all cells."""
        halo, out = self._halo, np.empty(len(step))
        absorbed = dot(jacobian.sinks, step)
        per_unit = jacobian.sinks.sum()
        if terms.advected is not None:
            jacobian.multiply(step, out)
            absorbed = halo.zero_ghosts(out).sum()
        if terms.diffused.scheme.skew is not None:  # add the skew's part of the walls' response
            loss = terms.diffused.scheme.skew_loss(terms.diffused.robin)
            absorbed += loss.of(step)
            per_unit += loss.of(np.ones(len(step)))
        absorbed, per_unit = halo.sum([absorbed, per_unit])
        return float((net - absorbed) / per_unit)
