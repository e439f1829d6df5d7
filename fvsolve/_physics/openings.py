"""What the flow meets at the edge of a fluid: walls, mirrors, inlets and outlets."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Indices, row_dot
from .._errors import ModelError, listed
from .._schemes.momentum import GIVEN, MIRROR, OPEN
from .conditions import Inlet, Outlet, Symmetry, Wall, inputs_of
from .fluids import Fluids
from .placement import Placed
from .values import Input, VectorInput, stamp


@dataclass(frozen=True, eq=False)
class Opening:
    """A flow condition, on the fluid's boundary faces `walls`."""

    place: Placed
    walls: Indices
    inputs: dict[str, Input | VectorInput]

    @property
    def condition(self) -> object:
        return self.place.things[0]


@dataclass(frozen=True, eq=False)
class EdgeValues:
    """By boundary face of the fluid: the given velocity, its volume flow outwards, and kinematic pressure."""

    velocity: Floats
    flows: Floats
    pressure: Floats


class Openings:
    def __init__(self, fluids: Fluids, places: list[Placed]) -> None:
        self._fluids, geometry = fluids, fluids.geometry
        self._cells = geometry.owner[geometry.boundary]
        self.bodies = geometry.bodies[self._cells]
        wall_of = np.full(fluids.domain.geometry.n_faces, -1)
        wall_of[fluids.part.faces[geometry.boundary]] = np.arange(geometry.n_boundary)
        self.kinds = np.where(geometry.areas[geometry.boundary] > 0, GIVEN, MIRROR).astype(np.int8)
        self.all = [
            Opening(place, wall_of[place.indices], inputs_of(place.things[0], f" on {place.label!r}"))
            for place in places
        ]
        for opening in self.all:
            if isinstance(opening.condition, Symmetry | Outlet):
                self.kinds[opening.walls] = OPEN if isinstance(opening.condition, Outlet) else MIRROR
        self.inlets = [opening for opening in self.all if isinstance(opening.condition, Inlet)]
        self.outlets = [opening for opening in self.all if isinstance(opening.condition, Outlet)]
        self.inputs = [value for opening in self.all for value in opening.inputs.values()]
        self.closed = geometry.by_body(self._cells, self.kinds == OPEN) == 0
        self.wetted = self.kinds == GIVEN
        for inlet in self.inlets:
            self.wetted[inlet.walls] = False
        self._varies = any("t" in value.depends for value in self.inputs)
        self._latest: tuple[object, EdgeValues] | None = None

    def at(self, time: float) -> EdgeValues:
        now = self._varies and stamp(self.inputs, time)
        if self._latest is None or self._latest[0] != now:
            self._latest = now, self._evaluate(time)
        return self._latest[1]

    def _evaluate(self, time: float) -> EdgeValues:
        geometry, density = self._fluids.geometry, self._fluids.density[self._cells]
        normals, areas = geometry.normals[geometry.boundary], geometry.areas[geometry.boundary]
        velocity, (flows, pressure) = np.zeros(normals.shape), np.zeros((2, len(areas)))
        for opening in self.all:
            walls, label = opening.walls, opening.place.label
            given = {name: value.at(opening.place, time) for name, value in opening.inputs.items()}
            if "pressure" in given:
                pressure[walls] = given["pressure"] / density[walls]
            elif "mass_flow" in given:
                velocity[walls] = (
                    -normals[walls]
                    * given["mass_flow"]
                    / geometry.halo.total(np.sum((density * areas * geometry.halo.owns(self._cells))[walls]))
                )
            elif np.ndim(given.get("velocity", 0)) == 2:
                velocity[walls] = given["velocity"]
            elif "velocity" in given:
                if isinstance(opening.condition, Wall) and np.any(given["velocity"]):
                    raise ModelError(f"The velocity of the Wall on {label!r} needs a direction, as in velocity=(1, 0).")
                velocity[walls] = -normals[walls] * np.reshape(given["velocity"], (-1, 1))
            outwards = row_dot(velocity[walls], normals[walls])
            if isinstance(opening.condition, Inlet):
                flows[walls] = outwards * areas[walls]
            elif np.abs(outwards).max(initial=0) > 0.2 * geometry.halo.most(np.abs(velocity[walls]).max(initial=0)):
                raise ModelError(f"The Wall on {label!r} moves through itself. A wall slides; use an Inlet to blow.")
            else:
                velocity[walls] -= normals[walls] * outwards[:, None]
        return EdgeValues(velocity, self._balanced(flows), pressure)

    def _balanced(self, flows: Floats) -> Floats:
        """With no outlet, inlets must cancel. Sampling a profile at the faces leaves a little over."""
        net, gross = (
            self._fluids.geometry.by_body(self._cells, values) * self.closed for values in (flows, np.abs(flows))
        )
        for body in np.flatnonzero(np.abs(net) > 0.01 * gross):
            labels = [inlet.place.label for inlet in self.inlets if body in self.bodies[inlet.walls]]
            raise ModelError(
                f"The inlet {listed(labels)} has no outlet: {abs(net[body]):.3g} m³/s of an incompressible fluid has "
                "nowhere to go. Put an fv.Outlet on a patch that this fluid reaches."
            )
        return flows - np.abs(flows) * (net / np.maximum(gross, 1e-300))[self.bodies]

    def drawn_in(self, flows: Floats) -> Floats:
        """For each outlet's faces, its net inflow as a fraction of its gross inflow, or zero."""
        drawn, halo = np.zeros(len(flows)), self._fluids.geometry.halo
        for outlet in self.outlets:
            through = flows[outlet.walls] * halo.owns(self._cells[outlet.walls])
            net, entering = halo.total((through.sum(), through[through < 0].sum()))
            if net < 0:
                drawn[outlet.walls] = net / entering
        return drawn
