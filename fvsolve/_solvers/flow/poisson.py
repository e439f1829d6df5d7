"""The Poisson equation of a pressure correction, and the flow that its answer drives."""

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._equations.flow.momentum import Coefficients, Flow, Motion
from ..._linalg.matrix import Matrix
from ..._linalg.solvers import solver_for
from ..._mesh.geometry import ALL
from ..._schemes import momentum
from .jump_response import FanModes, JumpResponse, Slopes

_MOST_CYCLES = 200
_MOST_ROUGH_CYCLES = 10  # of a solve that stops once it gains little
_HYDROSTATIC = 1e-7  # the reduction to which the pressure of a fluid at rest is solved; as far as one pass gets

_NO_JUMPS = np.empty(0)


class Poisson:
    """div(mobility grad p) = -surplus. A cell's mobility is its velocity under a unit gradient of pressure, in s.

    Fans and grilles give way by their `response`. An array of `jumps` is a change of theirs, on their faces.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow, self._geometry = flow, flow.geometry
        self._outlets = flow.outlets
        self._outlet_cells = flow.geometry.owner[flow.outlets]
        self._anchors = _anchors(flow)
        self.cycles = 0
        self._jumps, self._fan_modes = flow.jumps, FanModes(flow)
        matrix = self._assemble(np.ones(flow.geometry.n_cells), None, 0.0, Slopes.none(flow))
        self._solver = solver_for(flow.geometry.halo, matrix.pattern, matrix.couplings, flow.geometry.dim)
        self._solver.load(matrix)

    def load(
        self, mobility: Floats, openness: Floats | None, rhie_chow_mobility: Floats | float, slopes: Slopes
    ) -> None:
        """What the `openness` shuts to the cells' velocities is still open to the Rhie-Chow correction."""
        matrix = self._assemble(mobility, openness, rhie_chow_mobility, slopes)
        self._solver.load(matrix)
        if self._jumps.fans:
            self._fan_modes.update(matrix, self.response, self.solve)

    def follow(self, slopes: Slopes) -> None:
        """Load the same mobility again, if the jumps' slopes have changed much."""
        if self._geometry.halo.any(slopes.differ_from(self.response.slopes)):
            self.load(self.mobility, self._openness, self._rhie_chow_mobility, slopes)

    def _assemble(
        self, mobility: Floats, openness: Floats | None, rhie_chow_mobility: Floats | float, slopes: Slopes
    ) -> Matrix:
        geometry, outlets, anchors = self._geometry, self._outlets, self._anchors
        self.mobility, self._openness, self._rhie_chow_mobility = mobility, openness, rhie_chow_mobility
        # Rounded as the matrix is, so that the corrected flows are those that were solved for.
        self._conductances = conductances = np.empty(geometry.n_interior, np.float32)
        measures = geometry.areas, geometry.owner_reach, geometry.neighbour_reach
        momentum.pressure_conductances(conductances, geometry.neighbour, geometry.owner, *measures, mobility)
        if openness is not None:
            when_shut = rhie_chow_mobility * geometry.areas[geometry.interior] / geometry.distances
            conductances[:] = openness**2 * conductances + (1 - openness**2) * when_shut
        self._to_outlets = mobility[self._outlet_cells] * geometry.areas[outlets] / geometry.owner_reach[outlets]
        self._put_grilles_in_series(slopes)
        sinks = np.bincount(self._outlet_cells, self._to_outlets, geometry.n_cells).astype(float, copy=False)
        widths_squared = geometry.planar_volumes[anchors] ** (2 / geometry.dim)
        sinks[anchors] = mobility[anchors] * geometry.volumes[anchors] / widths_squared
        return Matrix(geometry.pattern, geometry.couplings(self._conductances), sinks)

    def _put_grilles_in_series(self, slopes: Slopes) -> None:
        faces, inside = self._jumps.faces, self._jumps.inside
        outlets = np.searchsorted(self._outlets, faces[~inside])
        held = np.empty(len(faces))
        held[inside], held[~inside] = self._conductances[faces[inside]], self._to_outlets[outlets]
        self.response = JumpResponse(self._flow, held, slopes)
        in_series = self.response.in_series
        self._conductances[faces[inside]], self._to_outlets[outlets] = in_series[inside], in_series[~inside]

    def solve(self, surplus: Floats, reduction: float, enough: float = 0.0) -> Floats:
        """The pressure that drains each cell's surplus. With `enough`, it stops once a cycle gains less than that."""
        most = _MOST_ROUGH_CYCLES if enough else _MOST_CYCLES
        pressure, cycles = self._solver.solve(surplus, reduction, most, None, enough)
        self.cycles += cycles
        return pressure

    def solve_with_jumps(
        self, surplus: Floats, changes: Floats, taken: Floats | float, reduction: float, enough: float = 0.0
    ) -> tuple[Floats, Floats]:
        """As `solve`, and the jumps that go with that pressure.

        The flows through their faces have had these `changes`, for which the jumps `taken` have been allowed so far.
        """
        if not self._jumps.devices:
            return self.solve(surplus, reduction, enough), _NO_JUMPS
        response = self.response
        jumps = response.of_all(changes - response.conductances * taken) - taken
        surplus = surplus + response.inflow(response.conductances * jumps)
        pressure = self.solve(surplus, reduction, enough)
        self._fan_modes.complete(pressure, surplus)
        return pressure, jumps + response.of_all(response.driven(pressure))

    def correct(self, velocity: Floats, flows: Floats, pressure: Floats, jumps: Floats | None = None) -> None:
        """Add what this pressure drives, in place. Without `jumps`, the grilles give way and the fans do not."""
        geometry, response, faces = self._geometry, self.response, self._jumps.faces
        driven = response.driven(pressure)
        if jumps is None:
            jumps = response.of_grilles(driven)
        across_jumps = flows[faces] + driven + response.conductances * jumps
        momentum.correct_flows(geometry.neighbour, geometry.owner, flows, self._conductances, pressure)
        flows[self._outlets] += self._to_outlets * pressure[self._outlet_cells]
        flows[faces] = across_jumps
        momentum.add_scaled(velocity, self.gradient(pressure, jumps), self.mobility, -1.0)
        geometry.halo.exchange(velocity)
        geometry.face_halo.exchange(flows)

    def gradient(self, pressure: Floats, jumps: Floats) -> Floats:
        """Of a pressure that is zero beyond the open faces, less the jumps."""
        wall_steps = np.zeros(self._geometry.n_boundary)
        wall_steps[self._outlets - self._geometry.n_interior] = -pressure[self._outlet_cells]
        heads = self._jumps.added_to(np.empty(0), wall_steps, jumps)
        return self._flow.pressure_gradient(pressure, wall_steps, heads, self._openness)

    def driven_by(self, jumps: Floats) -> Motion:
        """The potential flow that these jumps drive, and the pressure that holds the rest of them."""
        response, motion = self.response, self._flow.at_rest()
        pressure = self.solve(response.inflow(response.in_series * jumps), _HYDROSTATIC)
        of_grilles = response.of_grilles(response.driven(pressure) + response.conductances * jumps)
        self.correct(motion.velocity, motion.flows, pressure, jumps + of_grilles)
        return Motion(motion.velocity, pressure, motion.flows)

    def hydrostatic(self, coefficients: Coefficients) -> Floats:
        """The pressure that best holds the body forces and meets the outlets', so that a still fluid starts still."""
        geometry, body_force = self._geometry, coefficients.body_force
        pressure = self._outlets_level(coefficients.time)
        for _ in range(1 if body_force is None else 2):  # the second pass makes up for single precision
            flows = np.zeros(geometry.n_faces)
            if body_force is not None:
                flows[geometry.interior] = self._conductances * body_force.heads
            momentum.correct_flows(geometry.neighbour, geometry.owner, flows, self._conductances, pressure)
            steps = self._flow.outlet_pressure_steps(pressure, coefficients)
            flows[self._outlets] = -self._to_outlets * steps[self._outlets - geometry.n_interior]
            if geometry.halo.any(flows.any()):
                pressure += self.solve(geometry.net_inflow(flows), _HYDROSTATIC)
        return pressure

    def _outlets_level(self, time: float) -> Floats:
        """By cell: the highest given pressure of its body, if any. A solve would leave its round-off as a draught."""
        geometry, boundaries = self._geometry, self._flow.boundaries
        walls, highest = self._outlets - geometry.n_interior, np.full(geometry.n_bodies, -np.inf)
        np.maximum.at(highest, boundaries.bodies[walls], boundaries.at(time).pressure[walls])
        return np.where(boundaries.closed, 0.0, geometry.halo.max(highest))[geometry.bodies]


def _anchors(flow: Flow) -> Indices:
    """In a body of fluid with no outlet, the level of pressure is held at one cell, on the first rank that has any."""
    geometry, halo = flow.geometry, flow.geometry.halo
    own = np.arange(geometry.n_cells)[halo.owned_part(ALL)]
    bodies, firsts = np.unique(geometry.bodies[own], return_index=True)
    holders = np.argmax(halo.allgather(np.isin(np.arange(geometry.n_bodies), bodies)), axis=0)
    return own[firsts][(flow.boundaries.closed & (holders == halo.rank))[bodies]]
