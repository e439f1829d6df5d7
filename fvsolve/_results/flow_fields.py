"""What a solved flow says, in pascals, newtons and kilograms, on the whole mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices, Mask, row_dot
from .._equations.flow.momentum import Flow, FlowState, Motion
from .._equations.turbulence.closure import k_and_omega
from .._mesh.derived import Part
from .._mesh.geometry import ALL, Geometry
from .._schemes.probing import Stencil
from .operating_point import OperatingPoint, operating_points


class FluidField(NamedTuple):
    """A field in the fluid's cells, its gradient there, and its values on the fluid's boundary faces.

    `jumps` are its rises along each face's normal, if it has any within the fluid.
    """

    values: Floats
    gradients: Floats
    on_boundary: Floats
    jumps: Floats | None = None


class TurbulentFields(NamedTuple):
    """In SI units by fluid cell, but for `y_plus`, which is by boundary face and zero where that is no wall."""

    k: Floats
    omega: Floats
    eddy_viscosity: Floats
    y_plus: Floats


@dataclass(frozen=True, eq=False)
class FlowFields:
    """The arrays are on the `part` of the `whole` mesh that the fluid fills. The methods speak of the whole."""

    whole: Geometry
    part: Part
    density: Floats  # kg/m³, by cell
    viscosity: Floats  # m²/s, by cell
    motion: Motion
    velocity: FluidField
    wall_friction: Floats  # per unit density, by boundary face
    wetted: Mask  # the boundary faces that are walls
    operating_points: dict[str, OperatingPoint]  # of fans and grilles, by patch
    turbulence: TurbulentFields | None = None

    @cached_property
    def numbers(self) -> Indices:
        """Each cell's number within the fluid, or -1."""
        numbers = np.full(self.whole.n_cells, -1)
        numbers[self.part.cells] = np.arange(self.part.geometry.n_cells)
        return numbers

    @cached_property
    def _face_numbers(self) -> Indices:
        numbers = np.full(self.whole.n_faces, -1)
        numbers[self.part.faces] = np.arange(self.part.geometry.n_faces)
        return numbers

    @cached_property
    def mass_flows(self) -> Floats:
        """Along each face."""
        flows = np.zeros(self.whole.n_faces)
        flows[self.part.faces] = self.motion.flows * self.part.signs * self.density[self.part.geometry.owner]
        return flows

    def wet_cells(self, cells: Indices) -> Mask:
        return self.numbers[cells] >= 0

    def wet_faces(self, faces: Indices) -> Mask:
        return self._face_numbers[faces] >= 0

    def in_cells(self, field: FluidField) -> Floats:
        """It is zero in solids."""
        values = np.zeros((self.whole.n_cells, *field.values.shape[1:]))
        values[self.part.cells] = field.values
        return values

    def turbulent_field(self, turbulence: TurbulentFields, name: str) -> Floats:
        """By cell, and zero in solids. A cell's y+ is the greatest of its walls', and zero if it has none."""
        values = np.zeros(self.whole.n_cells)
        if name == "y_plus":
            np.maximum.at(values, self.part.cells[self.part.geometry.wall_owner], turbulence.y_plus)
        else:
            values[self.part.cells] = getattr(turbulence, name)
        return values

    def walls_among(self, faces: Indices) -> Indices:
        """The fluid's boundary faces that are walls and lie on these faces; on MPI ranks, this rank's own."""
        geometry = self.part.geometry
        is_chosen = np.isin(self.part.faces[geometry.boundary], faces) & self.wetted
        return np.flatnonzero(is_chosen & geometry.halo.owns(geometry.wall_owner))

    def walls_on(self, faces: Indices, outward: Floats) -> Indices:
        """The fluid's boundary face on each of these, or -1 where there is no wall.

        A thin wall has two: the owner's where `outward` is +1, and else the neighbour's.
        """
        walls = np.flatnonzero(self.wetted)
        own = self.part.geometry.n_interior + walls
        by_side = np.full((2, self.whole.n_faces), -1, np.int32)
        by_side[(self.part.signs[own] < 0).astype(int), self.part.faces[own]] = walls
        side = (outward < 0).astype(int)
        return np.where(by_side[side, faces] >= 0, by_side[side, faces], by_side[1 - side, faces])

    def shear_stress(self, walls: Indices) -> Floats:
        """In Pa, with which the fluid drags these of its boundary faces along."""
        geometry = self.part.geometry
        normals = geometry.vectors.normals(geometry.n_interior + walls)
        friction = self.wall_friction[walls]
        along = row_dot(friction, normals)[:, None] * normals - friction
        return along * (self.density[geometry.wall_owner[walls]] / geometry.wall_areas[walls])[:, None]

    def y_plus(self, walls: Indices) -> Floats:
        """Of the cells beside these boundary faces."""
        if self.turbulence is not None:
            return self.turbulence.y_plus[walls]
        geometry = self.part.geometry
        cells = geometry.wall_owner[walls]
        friction_speed = np.sqrt(np.linalg.norm(self.shear_stress(walls), axis=1) / self.density[cells])
        return friction_speed * geometry.wall_reach[walls] / self.viscosity[cells]

    def beside(self, faces: Indices) -> Indices:
        """A cell of fluid beside each of these wet faces, numbered in the whole mesh."""
        return self.part.cells[self.part.geometry.owner[self._face_numbers[faces]]]

    def on_faces(self, field: FluidField, faces: Indices, outward: Floats) -> Floats:
        """On wet faces. Within a fan or a grille inside the mesh, it is halfway through the jump."""
        own = self._face_numbers[faces]
        outward = np.where(own < self.part.geometry.n_interior, outward, 1.0)
        found = self._on_own_faces(field, own, outward)
        return found if field.jumps is None else found + outward * field.jumps[own] / 2

    def probe(self, field: FluidField, cells: Indices, points: Floats) -> Floats:
        """At points in wet cells."""
        own = self.numbers[cells]
        stencil = Stencil(self.part.geometry, own, points)
        on_faces = self._on_own_faces(field, stencil.around.faces, stencil.around.outward)
        return stencil.interpolate(field.values[own], field.gradients[own], on_faces)

    def _on_own_faces(self, field: FluidField, faces: Indices, outward: Floats) -> Floats:
        """Given on the boundary, and extrapolated from the chosen side elsewhere."""
        geometry = self.part.geometry
        cells = geometry.owner[faces]
        cells[outward < 0] = geometry.neighbour[faces[outward < 0]]
        arms = geometry.arms(faces, outward)
        found = field.values[cells] + np.einsum("f...a,fa->f...", field.gradients[cells], arms)
        outer = faces >= geometry.n_interior
        found[outer] = field.on_boundary[faces[outer] - geometry.n_interior]
        return found

    def force(self, pressure: FluidField, faces: Indices) -> Floats:
        """On those of the faces that bound a fluid; on both sides of a thin wall, or of a fan or a grille inside."""
        geometry = self.part.geometry
        boundary = geometry.boundary
        beside = geometry.owner[boundary]
        walls = np.flatnonzero(np.isin(self.part.faces[boundary], faces) & geometry.halo.owns(beside))
        normals = geometry.vectors.normals(boundary)[walls]
        pressing = (pressure.on_boundary * geometry.areas[boundary])[walls, None] * normals
        friction = self.wall_friction[walls] * self.density[beside[walls], None]
        force = (pressing - friction).sum(axis=0)
        if pressure.jumps is not None:
            inner = np.flatnonzero(pressure.jumps)
            inner = inner[np.isin(self.part.faces[inner], faces) & geometry.face_halo.owns(inner)]
            force -= (pressure.jumps * geometry.areas)[inner] @ geometry.vectors.normals(inner)
        if geometry.axisymmetric:
            force[0] = 0  # radial forces cancel around the ring
        return geometry.halo.sum(force)


def flow_fields(flow: Flow, state: FlowState) -> FlowFields:
    """It shares the state's arrays."""
    gradient = flow.velocity_gradient(state.motion.velocity, state.wall_velocity)
    return FlowFields(
        whole=flow.fluids.domain.geometry,
        part=flow.fluids.part,
        density=flow.fluids.density,
        viscosity=state.coefficients.molecular_viscosity,
        motion=state.motion,
        velocity=FluidField(state.motion.velocity, gradient, state.wall_velocity),
        wall_friction=state.wall_friction,
        wetted=flow.boundaries.wetted,
        operating_points=operating_points(flow, state),
        turbulence=_turbulent_fields(flow, state),
    )


def _turbulent_fields(flow: Flow, state: FlowState) -> TurbulentFields | None:
    eddies, turbulence = state.coefficients.eddies, state.motion.turbulence
    if eddies is None or turbulence is None:
        return None
    y_plus = np.zeros(flow.geometry.n_boundary)
    y_plus[eddies.wall.walls] = eddies.wall.y_plus
    return TurbulentFields(*k_and_omega(turbulence), eddies.viscosity, y_plus)


def static_pressure(flow: Flow, state: FlowState) -> FluidField:
    """In Pa, with the fall that drives a periodic flow. A closed body's mean is zero."""
    geometry = flow.geometry
    density = flow.fluids.density
    driving = flow.driving_gradient(state.coefficients.time)
    body_force = state.coefficients.body_force
    acceleration = 0 if body_force is None else body_force.acceleration
    gradients = (state.pressure_gradient + acceleration) * density[:, None] - driving

    pressure = state.motion.pressure * density - row_dot(geometry.centres, driving)
    means = geometry.by_body(ALL, pressure * geometry.volumes) / geometry.by_body(ALL, geometry.volumes)
    pressure -= np.where(flow.boundaries.closed, means, 0)[geometry.bodies]

    beside = geometry.wall_owner
    steps = (state.wall_pressure_steps + state.coefficients.wall_heads) * density[beside]
    falls = row_dot(geometry.vectors.owner_arms(geometry.boundary), driving)
    return FluidField(pressure, gradients, pressure[beside] + steps - falls, _inner_jumps(flow, state))


def _inner_jumps(flow: Flow, state: FlowState) -> Floats | None:
    """In Pa by face, if any fan or grille lies inside the mesh."""
    if not any(device.is_inside for device in flow.jumps.devices):
        return None
    faces = flow.jumps.faces[flow.jumps.inside]
    jumps = np.zeros(flow.geometry.n_faces)
    jumps[faces] = state.jumps[flow.jumps.inside] * flow.fluids.density[flow.geometry.owner[faces]]
    return jumps
