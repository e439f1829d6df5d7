"""The Reynolds and Rayleigh numbers of each body of fluid, which say whether it may be taken as laminar."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Indices
from .._equations.flow.momentum import Flow, FlowState
from .._inputs.values import Input
from .._mesh.geometry import ALL

_DOUBTFUL_REYNOLDS = 2300  # where a duct's flow may turn turbulent
_DOUBTFUL_RAYLEIGH = 1e9  # likewise a heated wall's
_MOST_BODIES = 8  # assumed; a packed bed may have hundreds of pockets, and each costs a pass over the mesh


@dataclass(frozen=True)
class Regime:
    """One connected body of fluid. `length` is its hydraulic diameter. Stored results know these fields by name."""

    names: list[str]
    reynolds: float
    rayleigh: float
    length: float
    speed: float

    @property
    def doubtful(self) -> bool:
        return self.reynolds > _DOUBTFUL_REYNOLDS or self.rayleigh > _DOUBTFUL_RAYLEIGH

    def __str__(self) -> str:
        rayleigh = f"; Rayleigh number {self.rayleigh:.3g}" if self.rayleigh else ""
        return (
            f"flow in {', '.join(self.names)}: Reynolds number {self.reynolds:.4g} "
            f"at {self.speed:.3g} m/s over {self.length:.3g} m{rayleigh}"
        )


def regimes_of(flow: Flow, state: FlowState, temperature: Floats) -> list[Regime]:
    """Of the largest bodies, in order of size. `temperature` is in kelvin, by cell of the whole mesh."""
    bodies = _Bodies(flow, state, temperature[flow.fluids.part.cells])
    return [bodies.regime(body) for body in np.argsort(-bodies.volumes, kind="stable")[:_MOST_BODIES]]


class _Bodies:
    """Sums and means over each connected body of fluid, on all ranks together."""

    def __init__(self, flow: Flow, state: FlowState, kelvin: Floats) -> None:
        geometry = flow.geometry
        self._geometry = geometry
        self._fluids = flow.fluids
        self._boundaries = flow.boundaries
        self._state = state
        self._kelvin = kelvin

        self.volumes = geometry.by_body(ALL, geometry.volumes)
        self._mean_speeds = self._means(np.linalg.norm(state.motion.velocity, axis=1))
        self._viscosities = self._means(state.coefficients.molecular_viscosity)
        self._diffusivities = self._means(self._diffusivity())

        beside = geometry.wall_owner
        areas = geometry.wall_areas
        inflows = np.maximum(-state.motion.flows[geometry.boundary], 0)
        self._wetted_areas = geometry.by_body(beside, areas * flow.boundaries.wetted)
        self._inflows = geometry.by_body(beside, inflows)
        self._inlet_areas = geometry.by_body(beside, areas * (inflows > 0))

    def regime(self, body: int) -> Regime:
        geometry = self._geometry
        cells = np.flatnonzero(geometry.bodies == body)
        on_boundary = geometry.face_centres(geometry.boundary)[self._boundaries.bodies == body]
        points = np.concatenate([on_boundary, geometry.centres[cells]])
        length = self._length(body, points)
        speed = self._speed(body)
        reynolds = float(speed * length / self._viscosities[body])
        rayleigh = self._rayleigh(body, cells, points)
        return Regime(self._names(cells), reynolds, rayleigh, length, speed)

    def _length(self, body: int, points: Floats) -> float:
        """The hydraulic diameter or, with no walls, the least extent."""
        wetted = self._wetted_areas[body]
        if not wetted:
            return float(self._spread(points).min())
        # A small body in a wide stream sets the length by its own size.
        size = wetted ** (1 / (self._geometry.dim - 1 + self._geometry.axisymmetric))
        return float(min(4 * self.volumes[body] / wetted, size))

    def _speed(self, body: int) -> float:
        """That of what enters, or else the mean; but no less than that of a sliding wall."""
        walls = (self._boundaries.bodies == body) & self._boundaries.wetted
        sliding = self._geometry.halo.max(np.linalg.norm(self._state.wall_velocity[walls], axis=1).max(initial=0))
        inlet_area = self._inlet_areas[body]
        speed = self._inflows[body] / inlet_area if inlet_area else self._mean_speeds[body]
        return float(max(speed, sliding))

    def _rayleigh(self, body: int, cells: Indices, points: Floats) -> float:
        """On the body's height, and on the range of its density."""
        fluids = self._fluids
        if not fluids.buoyant or fluids.gravity is None:
            return 0.0
        gravity = np.linalg.norm(fluids.gravity)
        lightness = self._spread(fluids.excess_density(self._kelvin)[cells])
        height = self._spread(points @ fluids.gravity / gravity)
        return float(gravity * lightness * height**3 / (self._viscosities[body] * self._diffusivities[body]))

    def _names(self, cells: Indices) -> list[str]:
        own = self._fluids.domain.regions_of(self._fluids.part.cells[cells])
        return list(dict.fromkeys(name for names in self._geometry.halo.allgather(own) for name in names))

    def _means(self, values: Floats) -> Floats:
        return self._geometry.by_body(ALL, values * self._geometry.volumes) / self.volumes

    def _spread(self, values: Floats) -> Floats:
        halo = self._geometry.halo
        return halo.max(values.max(axis=0, initial=-np.inf)) - halo.min(values.min(axis=0, initial=np.inf))

    def _diffusivity(self) -> Floats:
        """Of heat, in m²/s by cell. Only a buoyant fluid needs it."""
        diffusivity = np.ones(len(self._kelvin))
        if not self._fluids.buoyant:
            return diffusivity
        time = self._state.coefficients.time
        for region in self._fluids.regions:
            fluid = region.place.stated[0]
            kelvin = self._kelvin[region.cells]
            conductivity = Input(fluid.conductivity, "A property").at(region.place, time, kelvin)
            capacity = Input(fluid.heat_capacity, "A property").at(region.place, time, kelvin)
            diffusivity[region.cells] = conductivity / (self._fluids.density[region.cells] * capacity)
        return diffusivity
