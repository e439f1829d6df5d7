"""What the flow meets at the edge of a fluid: walls, mirrors, inlets, outlets and openings."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import TINY, Floats, Indices, Mask, row_dot
from ..._base.errors import ModelError, listed
from ..._inputs.conditions import Fan, FlowCondition, Inlet, Opening, Outlet, PressureJump, Symmetry, Wall, inputs_of
from ..._inputs.placement import Placed
from ..._inputs.values import Input, VectorInput, stamp
from ..._schemes.momentum import GIVEN, MIRROR, OPEN
from .fluids import Fluids
from .mouths import number_mouths

_GAUSS_POINTS = 8  # in the height of a stratified ambient, whose weight is integrated
_THROUGH_A_WALL = 0.2  # of a sliding wall's speed: more along its normal than a faceted, turning wall would show
_UNBALANCED = 0.01  # of the inlets' flow: more than sampling a profile at the faces would leave over


@dataclass(frozen=True, eq=False)
class FlowPatch:
    """A flow condition, on the fluid's boundary faces `walls`."""

    place: Placed[FlowCondition]
    walls: Indices
    inputs: dict[str, Input | VectorInput]

    @property
    def condition(self) -> FlowCondition:
        return self.place.stated[0]

    @property
    def temperature(self) -> Input | None:
        """Of what enters, if it is given."""
        given = self.inputs.get("temperature")
        return given if isinstance(given, Input) else None


@dataclass(frozen=True, eq=False)
class EdgeValues:
    """By boundary face of the fluid: the given velocity, its volume flow outwards, and kinematic pressure."""

    velocity: Floats
    flows: Floats
    pressure: Floats


@dataclass(frozen=True, eq=False)
class _Points:
    """Somewhere off the mesh, at which a user's function of position is wanted."""

    points: Floats

    def pick(self, array: Floats, what: str) -> Floats:
        raise ModelError(f"{what} cannot be an array, which is by cell; give a function of x, y, z.")


class FlowBoundaries:
    """`outlets` are the patches at a given pressure, and `feeds` those with a temperature for what enters.

    The masks are by boundary face: `fed` marks the feeds, and `still` the openings to still surroundings.
    """

    def __init__(self, fluids: Fluids, places: list[Placed[FlowCondition]]) -> None:
        self._fluids = fluids
        geometry = fluids.geometry
        self._cells = geometry.owner[geometry.boundary]
        self.bodies = geometry.bodies[self._cells]
        wall_of = np.full(fluids.domain.geometry.n_faces, -1)
        wall_of[fluids.part.faces[geometry.boundary]] = np.arange(geometry.n_boundary)
        self.jumps = [place for place in places if isinstance(place.stated[0], PressureJump)]
        self.all = [
            FlowPatch(place, wall_of[place.indices], inputs_of(place.stated[0], f" on {place.label!r}"))
            for place in places
            if place not in self.jumps
        ]
        self.inlets = [patch for patch in self.all if isinstance(patch.condition, Inlet)]
        self.outlets = [patch for patch in self.all if isinstance(patch.condition, Outlet | Opening)]
        self.feeds = [patch for patch in self.all if patch.temperature is not None]
        self.kinds = np.where(geometry.areas[geometry.boundary] > 0, GIVEN, MIRROR).astype(np.int8)
        self.kinds[self._mask([patch for patch in self.all if isinstance(patch.condition, Symmetry)])] = MIRROR
        self.kinds[self._mask(self.outlets)] = OPEN
        self.fed = self._mask(self.feeds)
        self.still = self._mask([patch for patch in self.outlets if isinstance(patch.condition, Opening)])
        for place in self.jumps:  # a fan draws from still surroundings, even at an Outlet
            if any(isinstance(stated, Fan) for stated in place.stated):
                self.still |= np.isin(fluids.part.faces[geometry.boundary], place.indices) & (self.kinds == OPEN)
        self.has_openings = bool(self.still.any())
        self.wetted = (self.kinds == GIVEN) & ~self._mask(self.inlets)
        self.closed = geometry.by_body(self._cells, self.kinds == OPEN) == 0
        self._mouths, self._mouth_count = number_mouths(geometry, self._surroundings())
        self.inputs = [value for patch in self.all for value in patch.inputs.values()]
        self._varies = any("t" in value.depends for value in self.inputs)
        self._latest: tuple[object, EdgeValues] | None = None

    def _mask(self, patches: list[FlowPatch]) -> Mask:
        mask = np.zeros(len(self._cells), bool)
        for patch in patches:
            mask[patch.walls] = True
        return mask

    def _surroundings(self) -> Indices:
        """A number for each face of an Outlet, alike for those at the same constant pressure; -1 elsewhere."""
        numbers = np.full(len(self._cells), -1)
        pressures: list[object] = []
        for patch in (patch for patch in self.outlets if isinstance(patch.condition, Outlet)):
            given = patch.inputs["pressure"]
            constant = given.constant if isinstance(given, Input) else None
            pressure = patch if constant is None else constant
            if pressure not in pressures:
                pressures.append(pressure)
            numbers[patch.walls] = pressures.index(pressure)
        numbers[self.still] = -1
        return numbers

    def mean_temperatures(self, patches: list[FlowPatch], time: float) -> Floats:
        """For each body of fluid, the mean of the temperatures that these patches give it; NaN if they give none."""
        geometry = self._fluids.geometry
        sums, counts = np.zeros((2, geometry.n_bodies))
        for patch in patches:
            if patch.temperature is None:
                continue
            cells = self._cells[patch.walls]
            kelvin = patch.temperature.at(patch.place, time) + np.zeros(len(cells))
            faces = geometry.by_body(cells, np.ones(len(cells)))
            sums += geometry.by_body(cells, kelvin) / np.maximum(faces, 1)
            counts += faces > 0
        return np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)

    def at(self, time: float) -> EdgeValues:
        now = stamp(self.inputs, time) if self._varies else None
        if self._latest is None or self._latest[0] != now:
            values = self._evaluate(time)
            if self._fluids.buoyant:
                values = replace(values, pressure=values.pressure + self._ambient_weight(time))
            self._latest = now, values
        return self._latest[1]

    def _evaluate(self, time: float) -> EdgeValues:
        geometry, density = self._fluids.geometry, self._fluids.density[self._cells]
        normals, areas = geometry.vectors.normals(geometry.boundary), geometry.areas[geometry.boundary]
        velocity = np.zeros(normals.shape)
        flows, pressure = np.zeros((2, len(areas)))
        for patch in self.all:
            walls, label = patch.walls, patch.place.label
            given = {name: value.at(patch.place, time) for name, value in patch.inputs.items()}
            if "pressure" in given:
                pressure[walls] = given["pressure"] / density[walls]
            elif "mass_flow" in given:
                per_speed = geometry.halo.sum(np.sum((density * areas * geometry.halo.owns(self._cells))[walls]))
                velocity[walls] = -normals[walls] * given["mass_flow"] / per_speed
            elif np.ndim(given.get("velocity", 0)) == 2:
                velocity[walls] = given["velocity"]
            elif "velocity" in given:
                if isinstance(patch.condition, Wall) and np.any(given["velocity"]):
                    raise ModelError(f"The velocity of the Wall on {label!r} needs a direction, as in velocity=(1, 0).")
                velocity[walls] = -normals[walls] * np.reshape(given["velocity"], (-1, 1))
            outwards = row_dot(velocity[walls], normals[walls])
            if isinstance(patch.condition, Inlet):
                flows[walls] = outwards * areas[walls]
            elif np.abs(outwards).max(initial=0) > _THROUGH_A_WALL * geometry.halo.max(
                np.abs(velocity[walls]).max(initial=0)
            ):
                raise ModelError(f"The Wall on {label!r} moves through itself. A wall slides; use an Inlet to blow.")
            else:
                velocity[walls] -= normals[walls] * outwards[:, None]
        return EdgeValues(velocity, self._balanced(flows), pressure)

    def _ambient_weight(self, time: float) -> Floats:
        """The kinematic pressure that the surroundings add at each open face, by not being of the reference density.

        It is zero halfway up a body's open faces. An outlet with no temperature shares the others' surroundings.
        """
        fluids, geometry = self._fluids, self._fluids.geometry
        assert fluids.gravity is not None
        centres = geometry.face_centres(geometry.boundary)
        potentials, is_open = centres @ fluids.gravity, self.kinds == OPEN
        extremes = np.full((2, geometry.n_bodies), -np.inf)
        np.maximum.at(extremes[0], self.bodies[is_open], potentials[is_open])
        np.maximum.at(extremes[1], self.bodies[is_open], -potentials[is_open])
        highest, minus_lowest = geometry.halo.max(extremes)
        ambients = self.mean_temperatures(self.outlets, time)
        weight = np.zeros(geometry.n_boundary)
        for patch in self.outlets:
            bodies, cells = self.bodies[patch.walls], self._cells[patch.walls]
            drops = potentials[patch.walls] - (highest[bodies] - minus_lowest[bodies]) / 2
            given = patch.temperature
            if given is None:
                kelvin = np.where(np.isnan(ambients[bodies]), fluids.reference[cells], ambients[bodies])
                weight[patch.walls] = drops * fluids.excess_density(kelvin, cells)
                continue
            plumb_lines = np.outer(drops, fluids.gravity / (fluids.gravity @ fluids.gravity))
            for node, share in zip(*np.polynomial.legendre.leggauss(_GAUSS_POINTS), strict=True):
                points = _Points(centres[patch.walls] - plumb_lines * (node + 1) / 2)
                kelvin = given.at(points, time) + np.zeros(len(cells))
                weight[patch.walls] += share / 2 * drops * fluids.excess_density(kelvin, cells)
        return weight

    def _balanced(self, flows: Floats) -> Floats:
        """With no outlet, inlets must cancel. Sampling a profile at the faces leaves a little over."""
        net = self._fluids.geometry.by_body(self._cells, flows) * self.closed
        gross = self._fluids.geometry.by_body(self._cells, np.abs(flows)) * self.closed
        for body in np.flatnonzero(np.abs(net) > _UNBALANCED * gross):
            labels = [inlet.place.label for inlet in self.inlets if body in self.bodies[inlet.walls]]
            raise ModelError(
                f"The inlet {listed(labels)} has no outlet: {abs(net[body]):.3g} m³/s of an incompressible fluid has "
                "nowhere to go. Put an fv.Outlet on a patch that this fluid reaches."
            )
        return flows - np.abs(flows) * (net / np.maximum(gross, TINY))[self.bodies]

    def drawn_in(self, flows: Floats) -> Floats:
        """The share of its momentum that what enters at each open face brings with it.

        At an outlet that is its mouth's net inflow over the gross, or zero: a wind that both entered and left by one
        mouth would otherwise have nothing to stop it. At an opening the pressure has paid for all of it.
        """
        halo = self._fluids.geometry.halo
        walls = np.flatnonzero(self._mouths >= 0)
        mouths = self._mouths[walls]
        inflows = -flows[walls] * halo.owns(self._cells[walls])
        net = np.bincount(mouths, inflows, self._mouth_count)
        entering = np.bincount(mouths, np.maximum(inflows, 0), self._mouth_count)
        net, entering = halo.sum(np.array([net, entering]))
        drawn = self.still.astype(float)
        drawn[walls] = (np.maximum(net, 0) / np.maximum(entering, TINY))[mouths]
        return drawn

    def entry_speeds(self, flows: Floats) -> Floats:
        """To which still surroundings have been sped up, at each boundary face that they enter by; else zero."""
        areas = self._fluids.geometry.areas[self._fluids.geometry.boundary]
        return np.divide(-flows, areas, out=np.zeros(len(flows)), where=self.still & (flows < 0))
