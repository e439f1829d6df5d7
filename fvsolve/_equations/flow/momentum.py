"""Conservation of momentum and mass in incompressible fluids. All is per unit density."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import Floats, row_dot
from ..._base.jit import thread_count
from ..._inputs.placement import PeriodicPair
from ..._inputs.turbulence import SST
from ..._mesh.geometry import AlignedFaces
from ..._schemes import momentum
from ..._schemes.gradient import Gradient
from ..._schemes.grid_momentum import grid_forces
from ..._schemes.momentum import GIVEN, MIRROR, OPEN, CellFields, FaceFields, Faces, InteriorFields, WallFields
from ..._schemes.wiggles import damp_wiggles
from ..system import Filling, Instant
from ..turbulence.closure import Closure
from ..turbulence.eddies import Eddies, K, Shear
from .boundaries import FlowBoundaries
from .fluids import Fluids
from .jumps import Jumps
from .mush import Mush, mush_at, viscous_mush

_NONE = np.empty(0)
_NO_DIRECTIONS = np.empty(0, np.int8)


@dataclass(frozen=True, eq=False)
class Motion:
    """The unknowns of a flow: velocity and kinematic pressure by fluid cell, and volume flow by face.

    A turbulent flow also has its `turbulence`: the logarithms of k and omega, by cell.
    """

    velocity: Floats
    pressure: Floats
    flows: Floats
    turbulence: Floats | None = None


@dataclass(frozen=True, eq=False)
class BodyForce:
    """Its `acceleration` by cell, and its heads: the work that it does from each cell to the next, and to each wall."""

    acceleration: Floats
    heads: Floats
    wall_heads: Floats


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Of the momentum equation, at one time and temperature. The `viscosity` includes that of any `eddies`."""

    time: float
    viscosity: Floats
    conductances: Floats  # viscosity times area over distance, by face
    body_force: BodyForce | None
    mush: Mush | None
    eddies: Eddies | None = None
    shear: Shear | None = None  # that the eddies were found in

    @property
    def molecular_viscosity(self) -> Floats:
        return self.viscosity if self.eddies is None else self.eddies.molecular_viscosity

    @property
    def heads(self) -> Floats:
        """Empty where there is no body force."""
        return _NONE if self.body_force is None else self.body_force.heads

    @property
    def wall_heads(self) -> Floats | float:
        return 0.0 if self.body_force is None else self.body_force.wall_heads

    @property
    def openness(self) -> Floats | None:
        return None if self.mush is None else self.mush.openness


@dataclass(frozen=True, eq=False)
class FlowState:
    """The forces at one `motion`. Pressure's gradient and steps are net of the body force."""

    motion: Motion
    coefficients: Coefficients
    gain: Floats  # of momentum, by cell: the residual of the steady equation
    sinks: Floats  # how boundaries and drag oppose each component, by component and cell
    rhie_chow: Floats  # m³/s by which each face's flow exceeds that of the interpolated velocity
    rhie_chow_rates: Floats  # the residual of its steady equation
    face_a_p: Floats  # the central coefficient per volume, in 1/s, interpolated to the faces
    pressure_gradient: Floats
    wall_velocity: Floats
    wall_pressure_steps: Floats  # from the cell to the face
    wall_friction: Floats
    jumps: Floats  # of pressure, across the faces of fans and grilles

    def instant(self, time: float, filling: Filling | None = None) -> Instant:
        """What heat needs to know of this flow."""
        return Instant(time, self.motion.flows, filling, eddies=self.coefficients.eddies)


class Flow:
    """The momentum equation, on the geometry of the fluids alone. It has a `closure` if it is turbulent."""

    def __init__(
        self, fluids: Fluids, boundaries: FlowBoundaries, pairs: list[PeriodicPair], turbulence: SST | None = None
    ) -> None:
        self.fluids, self.boundaries = fluids, boundaries
        self.geometry = geometry = fluids.geometry
        self._driving_pairs = [pair for pair in pairs if pair.pressure_gradient.constant != 0]
        self.inputs = [*fluids.inputs, *boundaries.inputs, *(pair.pressure_gradient for pair in self._driving_pairs)]
        self.jumps = Jumps(fluids, boundaries.jumps)
        self.inputs += self.jumps.inputs

        walls, kinds = geometry.boundary, boundaries.kinds
        self.outlets = geometry.n_interior + np.flatnonzero(kinds == OPEN)
        self._mirrors = np.flatnonzero(kinds == MIRROR)
        vectors, owner, areas, reach = geometry.vectors, geometry.owner, geometry.areas, geometry.owner_reach
        if isinstance(vectors, AlignedFaces):
            self._faces = Faces(owner, areas, np.empty((0, geometry.dim)), vectors.directions, reach)
        else:
            self._faces = Faces(owner, areas, geometry.normals, _NO_DIRECTIONS, reach)
        self._walls = Faces(owner[walls], areas[walls], vectors.normals(walls), _NO_DIRECTIONS, reach[walls])
        self._outlet_normals = vectors.normals(self.outlets)
        self._arms = geometry.vectors.owner_arms(walls)

        # A given value holds at the face's centre, and a level one along its normal.
        feet = self._walls.normals * self._walls.owner_reach[:, None]
        everywhere = np.ones(len(kinds), bool)
        self._of_velocity = Gradient(geometry, np.where(kinds[:, None] == GIVEN, self._arms, feet), everywhere)
        self._of_pressure = Gradient(geometry, np.where(kinds[:, None] == OPEN, self._arms, feet), kinds != GIVEN)

        self.closure = None if turbulence is None else Closure(turbulence, geometry, boundaries, pairs)
        self._is_constant = not fluids.follow_temperature and not any("t" in value.depends for value in self.inputs)
        self._latest: Coefficients | None = None

    def at_rest(self) -> Motion:
        geometry = self.geometry
        return Motion(np.zeros(geometry.centres.shape), np.zeros(geometry.n_cells), np.zeros(geometry.n_faces))

    def moving_at(self, velocity: Floats) -> Motion:
        flows = self.interpolated_flows(np.ascontiguousarray(velocity))
        return Motion(velocity, np.zeros(len(velocity)), self.geometry.face_halo.exchange(flows))

    def interpolated_flows(self, velocity: Floats) -> Floats:
        """Through the interior and open faces."""
        geometry, outlets = self.geometry, self.outlets
        flows = np.zeros(geometry.n_faces)
        momentum.add_interpolated_flows(geometry.neighbour, self._faces, geometry.neighbour_reach, velocity, flows)
        beside = velocity[geometry.owner[outlets]]
        flows[outlets] = geometry.areas[outlets] * row_dot(beside, self._outlet_normals)
        return flows

    def add_rhie_chow_rates(self, rates: Floats, pressure: Floats, gradient: Floats) -> None:
        """Add to the `rates` what comes of an added `pressure` that is zero on the open faces."""
        geometry, outlets = self.geometry, self.outlets
        momentum.add_rhie_chow_rates(
            geometry.neighbour, self._faces, geometry.neighbour_reach, pressure, gradient, rates
        )
        cells = geometry.owner[outlets]
        explained = row_dot(gradient[cells], self._outlet_normals)
        rates[outlets] += geometry.areas[outlets] * (pressure[cells] / geometry.owner_reach[outlets] + explained)

    def driving_gradient(self, time: float) -> Floats:
        """Pa/m by which pressure falls, on average, in a periodic flow."""
        gradient = np.zeros(self.geometry.dim)
        for pair in self._driving_pairs:
            gradient += pair.pressure_gradient.at(None, time) * (pair.shift / np.linalg.norm(pair.shift))
        return gradient

    def density_gradient(self, temperature: Floats) -> Floats:
        """Of the excess density, as a fraction per metre. `temperature` is by fluid cell."""
        return self._of_pressure.of_scalar(self.fluids.excess_density(temperature), np.zeros(self.geometry.n_boundary))

    def lift(self, temperature: Floats) -> Floats | None:
        """-g · grad(density) / density in 1/s², which is positive where the fluid is top-heavy; None if not buoyant."""
        if not self.fluids.buoyant or self.fluids.gravity is None:
            return None
        return -self.density_gradient(temperature) @ self.fluids.gravity

    def coefficients(self, temperature: Floats, time: float) -> Coefficients:
        """Those of laminar flow. `temperature` is by fluid cell."""
        if self._is_constant and self._latest is not None:
            return self._latest
        geometry, fluids = self.geometry, self.fluids
        viscosity = fluids.viscosity(temperature, time)
        resistances = geometry.owner_reach / viscosity[geometry.owner]
        resistances[geometry.interior] += geometry.neighbour_reach / viscosity[geometry.neighbour]
        mush = None
        if fluids.melts:
            mush = mush_at(fluids, temperature, viscosity)
        elif fluids.viscosity_follows_temperature:
            mush = viscous_mush(geometry, viscosity)
        body_force = self._body_force(temperature, time)
        self._latest = Coefficients(time, viscosity, geometry.areas / resistances, body_force, mush)
        return self._latest

    def shear(self, motion: Motion, laminar: Coefficients) -> Shear:
        """Of a turbulent motion.

        A wall's cell keeps its whole gradient where it can, since a coarse grid then separates at an edge as a fine one
        does. Skewed cells carry values sideways with it, so there it slopes only as the law of the wall has it.
        """
        assert self.closure is not None and motion.turbulence is not None
        walls, wall_velocity = self.closure.walls, self.boundaries.at(laminar.time).velocity.copy()
        slip = walls.slip(motion.velocity, wall_velocity)
        stress = walls.stress(slip, motion.turbulence[:, K], laminar.viscosity)
        if not self.geometry.orthogonal:
            wall_velocity[walls.walls] += (1 - stress.slope)[:, None] * slip
        gradient = self.velocity_gradient(motion.velocity, wall_velocity)
        return self.closure.shear(motion.velocity, gradient, motion.turbulence, laminar.viscosity, stress)

    def with_eddies(self, laminar: Coefficients, motion: Motion, shear: Shear | None = None) -> Coefficients:
        """The coefficients of this motion, whose `shear` may be known. A laminar flow's stay as they are."""
        if self.closure is None or motion.turbulence is None:
            return laminar
        if shear is None:
            shear = self.shear(motion, laminar)
        eddies = self.closure.eddies(motion.turbulence, shear, laminar.viscosity)
        viscosity, conductances = laminar.viscosity + eddies.viscosity, self.closure.conductances(eddies)
        if self.geometry.orthogonal:
            damp_wiggles(conductances, self.geometry, motion.flows, motion.velocity, shear.gradient)
        return replace(laminar, viscosity=viscosity, conductances=conductances, eddies=eddies, shear=shear)

    def _body_force(self, temperature: Floats, time: float) -> BodyForce | None:
        geometry, fluids = self.geometry, self.fluids
        if not fluids.buoyant and not self._driving_pairs:
            return None
        force = self.driving_gradient(time) / fluids.density[:, None]
        if fluids.buoyant and fluids.gravity is not None:
            force = force + fluids.excess_density(temperature)[:, None] * fluids.gravity
        both_sides = force.take(geometry.owner[geometry.interior], 0) + force.take(geometry.neighbour, 0)
        heads = row_dot(both_sides, geometry.links) / 2
        return BodyForce(force, heads, row_dot(force.take(self._walls.owner, 0), self._arms))

    def outlet_pressure_steps(self, pressure: Floats, coefficients: Coefficients) -> Floats:
        """The step of net pressure from each cell to its open face; zero at the other boundary faces."""
        given = self.boundaries.at(coefficients.time).pressure
        steps = given - pressure[self._walls.owner] - coefficients.wall_heads
        return np.where(self.boundaries.kinds == OPEN, steps, 0.0)

    def pressure_gradient(self, pressure: Floats, wall_steps: Floats, heads: Floats, openness: Floats | None) -> Floats:
        """Less the `heads` of a body force, and less what the shut part of each face holds back."""
        if openness is not None:
            steps = pressure[self.geometry.neighbour] - pressure[self.geometry.owner[self.geometry.interior]]
            held_back = (1 - openness) * steps
            heads = held_back + openness * heads if len(heads) else held_back
        return self._of_pressure.of_scalar(pressure, wall_steps, heads)

    def evaluate(self, motion: Motion, coefficients: Coefficients) -> FlowState:
        """The forces on each cell, and what drives each face's Rhie-Chow correction."""
        geometry, boundaries, boundary = self.geometry, self.boundaries, self.geometry.boundary
        wall_velocity = boundaries.at(coefficients.time).velocity.copy()
        entry_speeds = boundaries.entry_speeds(motion.flows[boundary])
        pressure_steps = self.outlet_pressure_steps(motion.pressure, coefficients) - entry_speeds**2 / 2
        jumps = self.jumps.at(motion.flows[self.jumps.faces], coefficients.time)
        heads = self.jumps.added_to(coefficients.heads, pressure_steps, jumps)
        shear = coefficients.shear
        cells = CellFields(
            motion.velocity,
            self.velocity_gradient(motion.velocity, wall_velocity) if shear is None else shear.gradient,
            motion.pressure,
            self.pressure_gradient(motion.pressure, pressure_steps, heads, coefficients.openness),
            coefficients.viscosity,
            self._central_coefficients(motion.flows, coefficients),
        )
        on_faces = FaceFields(motion.flows, coefficients.conductances, *np.empty((3, geometry.n_faces)))
        gain = self._interior_forces(cells, on_faces, coefficients, heads)

        sinks = np.zeros(motion.velocity.shape[::-1])
        friction = np.empty(wall_velocity.shape)
        drawn_in = boundaries.drawn_in(motion.flows[boundary])
        walls = WallFields(boundaries.kinds, wall_velocity, pressure_steps, friction, drawn_in, self._arms)
        on_walls = FaceFields(*(array[boundary] for array in on_faces))
        momentum.boundary_faces(self._walls, cells, on_walls, walls, gain, sinks)
        on_walls.a_p[:] = cells.a_p[self._walls.owner] + entry_speeds / self._walls.owner_reach
        if boundaries.has_openings:
            self._add_entry_loss(entry_speeds, sinks)
        self._add_drag(motion.velocity, coefficients, gain, sinks)
        if shear is not None:
            sinks += self._growth_of_friction(shear, on_walls.conductances)
        return FlowState(
            motion=motion,
            coefficients=coefficients,
            gain=geometry.halo.zero_ghosts(gain),
            sinks=sinks,
            rhie_chow=on_faces.rhie_chow,
            rhie_chow_rates=geometry.face_halo.zero_ghosts(on_faces.rhie_chow_rates),
            face_a_p=on_faces.a_p,
            pressure_gradient=cells.pressure_gradient,
            wall_velocity=wall_velocity,
            wall_pressure_steps=pressure_steps,
            wall_friction=friction,
            jumps=jumps,
        )

    def velocity_gradient(self, velocity: Floats, wall_velocity: Floats) -> Floats:
        """By cell, component and direction. It is too large for every state to keep."""
        beside = velocity.take(self._walls.owner, 0)
        steps = np.where((self.boundaries.kinds == GIVEN)[:, None], wall_velocity - beside, 0.0)
        normals = self._walls.normals[self._mirrors]
        steps[self._mirrors] = -normals * row_dot(beside[self._mirrors], normals)[:, None]
        return self._of_velocity.of_vector(velocity, steps)

    def _central_coefficients(self, flows: Floats, coefficients: Coefficients) -> Floats:
        geometry, conductances = self.geometry, coefficients.conductances
        at_walls = np.where(self.boundaries.kinds == GIVEN, conductances[geometry.boundary], 0.0)
        a_p = geometry.boundary_sums(at_walls + np.abs(flows[geometry.boundary]) / 2)
        starts = geometry.pattern.starts
        momentum.central_coefficients(a_p, conductances, flows, starts, geometry.sides, geometry.volumes)
        if coefficients.mush is not None:
            a_p += coefficients.mush.drag
        return a_p

    def _interior_forces(
        self, cells: CellFields, on_faces: FaceFields, coefficients: Coefficients, heads: Floats
    ) -> Floats:
        geometry = self.geometry
        axes = (0,) * geometry.dim
        openness = _NONE if coefficients.openness is None else coefficients.openness
        given = InteriorFields(on_faces.flows, on_faces.conductances, heads, openness)
        results = on_faces.rhie_chow, on_faces.rhie_chow_rates, on_faces.a_p
        faces, far_reach, pattern = self._faces, geometry.neighbour_reach, geometry.pattern
        gain = np.empty(cells.velocity.shape)
        if len(faces.directions):
            rows = pattern.starts, pattern.columns, geometry.sides
            grid_forces(gain, thread_count(len(gain)), *rows, faces, far_reach, cells, given, *results, axes)
            return gain
        arms = geometry.vectors.owner_arms(geometry.interior), geometry.vectors.neighbour_arms(geometry.interior)
        by_side = np.empty((2 * geometry.n_interior, geometry.dim))
        momentum.interior_faces(geometry.neighbour, faces, far_reach, *arms, cells, given, by_side, *results, axes)
        momentum.sum_sides(gain, by_side, pattern.starts, geometry.sides, axes)
        return gain

    def _add_entry_loss(self, entry_speeds: Floats, sinks: Floats) -> None:
        """The faster still air is drawn in, the less pressure it has left."""
        for axis, sink in enumerate(sinks):
            sink += self.geometry.boundary_sums(entry_speeds * self._walls.areas * self._walls.normals[:, axis] ** 2)

    def _growth_of_friction(self, shear: Shear, conductances: Floats) -> Floats:
        """A turbulent wall's stress grows faster than the speed beside it, up to its square."""
        wall, added = shear.wall, np.zeros(len(conductances))
        added[wall.walls] = conductances[wall.walls] * (1 - wall.slope) / (1 + wall.slope)
        return self.geometry.boundary_sums(added)

    def _add_drag(self, velocity: Floats, coefficients: Coefficients, gain: Floats, sinks: Floats) -> None:
        """Forces in proportion to a cell's own velocity: a mush's drag, and the hoop stress around an axis."""
        geometry = self.geometry
        if coefficients.mush is not None:
            drag = coefficients.mush.drag * geometry.volumes
            gain -= drag[:, None] * velocity
            sinks += drag
        if geometry.axisymmetric:
            hoop = coefficients.viscosity * geometry.volumes / geometry.centres[:, 0] ** 2
            gain[:, 0] -= hoop * velocity[:, 0]
            sinks[0] += hoop
