"""The jumps of pressure across fans and grilles.

A jump is a head on a face, like that of a body force: pressure's gradient, its force and the Rhie-Chow correction all
see the step of pressure less the jump, so none of them sees a step at all. At an open face, the far side is the
surroundings.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import TINY, Floats, Indices, concatenated
from ..._base.errors import ModelError
from ..._inputs.conditions import Fan, FlowCondition, Grille, inputs_of
from ..._inputs.fan_curve import FanCurve
from ..._inputs.placement import Placed
from ..._inputs.values import Input, flattened
from .fluids import Fluids

_EDGE_ON = 1e-6  # a face whose normal has no more than this along a fan's direction lies along it
_SAMPLES = 21  # of a curve, in a checkpoint
_SLOPE_STEP = 1e-4  # of the flow, to either side, over which a fan's slope is taken
# Slopes only steer the iteration, and these floors keep it from leaping where the true ones vanish.
_OF_MEAN_SPEED = 0.5  # the least speed at which a face of a grille is linearised
_OF_MEAN_FALL = 0.5  # the least slope of a fan, of that from its peak to free delivery


@dataclass(frozen=True, eq=False)
class Rotor:
    """A fan on its patch. `signs` is +1 on the faces along whose normals it blows, and -1 on the others."""

    curve: FanCurve
    speed: Input
    share: float
    signs: Floats
    draws_from_outside: bool


class Passing(NamedTuple):
    """What crosses a patch: its net `flow` in m³/s, and the means by area of its speed, and of its speed squared.

    `entering` is the last again, but of what enters the mesh alone.
    """

    flow: float
    speed: float
    squared: float
    entering: float


class Device:
    """The fan and the grilles on one patch. Its `faces` are the fluid's, and its pressures are kinematic."""

    def __init__(self, fluids: Fluids, place: Placed[FlowCondition], faces: Indices) -> None:
        geometry = fluids.geometry
        self.label, self.faces, self._halo = place.label, faces, geometry.halo
        self.areas = geometry.areas[faces]
        self.owned = np.ones(len(faces)) * geometry.face_halo.owns(faces)
        self.area = float(self._halo.sum(self.areas @ self.owned))
        if not self.area > 0:
            raise ModelError(
                f"No fluid can cross the {type(place.stated[0]).__name__} on {place.label!r}: a thin wall shuts "
                "all its faces. Leave them out of the Contact's patch."
            )
        self.density = (
            float(self._halo.sum(fluids.density[geometry.owner[faces]] * self.areas @ self.owned)) / self.area
        )
        self.is_inside = self._halo.any((faces < geometry.n_interior).any())
        self.rotor: Rotor | None = None
        self._losses: list[Input] = []
        normals, on = geometry.vectors.normals(faces), f" on {place.label!r}"
        for stated in place.stated:
            (value,) = flattened(list(inputs_of(stated, on).values()))
            if isinstance(stated, Grille):
                self._losses.append(value)
            elif isinstance(stated, Fan):
                signs = self._blown_along(stated, normals)
                curve = FanCurve(stated, on, self.area / stated.share, self.density)
                draws = not self.is_inside and not self._halo.any((signs > 0).any())
                self.rotor = Rotor(curve, value, stated.share, signs, draws)
        self.signs = self._forwards(normals) if self.rotor is None else self.rotor.signs
        self.inputs = self._losses + ([] if self.rotor is None else [self.rotor.speed, *self.rotor.curve.inputs])

    def _blown_along(self, fan: Fan, normals: Floats) -> Floats:
        dim = normals.shape[1]
        if fan.direction is None or isinstance(fan.direction, str):
            if self.is_inside:
                raise ModelError(
                    f"The Fan on {self.label!r} lies inside the mesh, so it needs the direction in which it blows as a "
                    f"vector, as in direction={(1, 0, 0)[:dim]}."
                )
            return np.full(len(normals), 1.0 if fan.direction == "out" else -1.0)
        direction = np.array(fan.direction, float)
        if len(direction) < dim or direction[dim:].any():
            raise ModelError(
                f"The direction of the Fan on {self.label!r} has {len(direction)} components, but the mesh has {dim} "
                "dimensions."
            )
        along = normals @ direction[:dim] / np.linalg.norm(direction)
        if self._halo.any((np.abs(along) < _EDGE_ON).any()):
            raise ModelError(
                f"Some faces of {self.label!r} lie along the direction of its Fan, which must cross them all. Turn the "
                "direction, or select one plane of faces with a flat fv.Box."
            )
        return np.sign(along)

    def _forwards(self, normals: Floats) -> Floats:
        """A grille's flow counts inwards at the boundary, and inside up the axis that it most faces."""
        if not self.is_inside:
            return np.full(len(normals), -1.0)
        axis = np.argmax(self._halo.sum((self.areas * self.owned) @ np.abs(normals)))
        return np.where(normals[:, axis] < 0, -1.0, 1.0)

    def passing(self, flows: Floats) -> Passing:
        """`flows` are through its own faces, here and below."""
        owned, speeds = flows * self.owned, flows / self.areas
        sums = owned @ self.signs, np.abs(owned).sum(), owned @ speeds, owned @ np.minimum(speeds, 0)
        flow, *means = (float(each) for each in self._halo.sum(sums))
        return Passing(flow, *(mean / self.area for mean in means))

    def loss(self, time: float) -> float:
        return sum(value.at(None, time) for value in self._losses)

    def rise(self, flow: float, time: float) -> float:
        """What the fan's curve gives at this flow through the patch."""
        if self.rotor is None:
            return 0.0
        return self.rotor.curve.rise(flow / self.rotor.share, self.rotor.speed.at(None, time), time) / self.density

    def peak(self, time: float) -> float:
        """The most that its fan can give."""
        if self.rotor is None:
            return 0.0
        return self.rotor.speed.at(None, time) ** 2 * self.rotor.curve.reach(time).peak / self.density

    def last_flow(self, time: float) -> float:
        """Through the patch, at the end of its fan's curve."""
        assert self.rotor is not None
        return self.rotor.speed.at(None, time) * self.rotor.curve.reach(time).last.flow * self.rotor.share

    def sampled_curve(self, time: float) -> Floats:
        """Pa at flows all along its fan's curve at full speed, by which that can be told from another."""
        assert self.rotor is not None
        curve = self.rotor.curve
        flows = np.linspace(0, curve.reach(time).last.flow, _SAMPLES)
        return np.array([*flows, *(curve.rise(flow, 1.0, time) for flow in flows.tolist())])

    def jumps(self, flows: Floats, time: float) -> Floats:
        """By how much static pressure rises across each face, along its normal."""
        passing = self.passing(flows)
        jumps = -self._drops(flows, passing, time)
        if self.rotor is None:
            return jumps
        # A curve starts from the total pressure. Drawn from outside, that is what the entry has just cost.
        squared = passing.entering if self.rotor.draws_from_outside else max(passing.flow / self.area, 0.0) ** 2
        return jumps + self.signs * (self.rise(passing.flow, time) + squared / 2)

    def mean_drop(self, flows: Floats, time: float) -> float:
        """Across its grilles, by area, in the sense in which its flow counts."""
        drops = self.signs * self._drops(flows, self.passing(flows), time)
        return float(self._halo.sum(drops * self.owned @ self.areas)) / self.area

    def _drops(self, flows: Floats, passing: Passing, time: float) -> Floats:
        speeds = flows / self.areas
        return self._local_loss(passing, time) * speeds * np.abs(speeds) / 2

    def _local_loss(self, passing: Passing, time: float) -> float:
        """Each face resists its own speed, as a screen does. The mean drop is still that of the mean speed."""
        return self.loss(time) * passing.speed**2 / (passing.squared + TINY)

    def face_slopes(self, flows: Floats, time: float, driven_speed: float) -> Floats:
        """By how much each jump falls for each m³/s through its own face. At rest, `driven_speed` gives the scale."""
        passing, loss = self.passing(flows), self.loss(time)
        if not passing.speed:
            return loss * driven_speed / np.sqrt(1 + loss) / self.areas
        speeds = np.maximum(np.abs(flows) / self.areas, _OF_MEAN_SPEED * passing.speed)
        return self._local_loss(passing, time) * speeds / self.areas

    def fan_slope(self, flow: float, time: float) -> float:
        """By how much its fan's rise falls for each m³/s through the patch. It is negative in a stall's dip."""
        assert self.rotor is not None
        step = _SLOPE_STEP * max(abs(flow), _SLOPE_STEP * self.area * np.sqrt(self.peak(time)), TINY)
        return (self.rise(flow - step, time) - self.rise(flow + step, time)) / (2 * step)

    def steering_slope(self, flows: Floats, time: float) -> float:
        """The fan's slope, but never less than a floor."""
        assert self.rotor is not None
        delivery = self.rotor.speed.at(None, time) * self.rotor.curve.reach(time).trusted * self.rotor.share
        floor = _OF_MEAN_FALL * self.peak(time) / delivery if delivery else 0.0
        return max(self.fan_slope(self.passing(flows).flow, time), floor)


class Jumps:
    """All of a flow's fans and grilles. An array here is by their `faces`, one device after another."""

    def __init__(self, fluids: Fluids, places: list[Placed[FlowCondition]]) -> None:
        geometry = self._geometry = fluids.geometry
        self.devices = [Device(fluids, place, _fluid_faces(fluids, place)) for place in places]
        self.faces = concatenated([device.faces for device in self.devices], int)
        ends = np.cumsum([0, *(len(device.faces) for device in self.devices)]).tolist()
        self.spans = {device: slice(*ends[number : number + 2]) for number, device in enumerate(self.devices)}
        self.fans = [device for device in self.devices if device.rotor is not None]
        self.inputs = [value for device in self.devices for value in device.inputs]
        self.inside = self.faces < geometry.n_interior
        distances = geometry.owner_reach[self.faces]
        distances[self.inside] += geometry.neighbour_reach[self.faces[self.inside]]
        self.areas_over_distances = geometry.areas[self.faces] / distances
        self.owned = concatenated([device.owned for device in self.devices], float)
        self.unit_jumps = np.zeros((len(self.fans), len(self.faces)))  # a row for each fan, across it alone
        for row, fan in zip(self.unit_jumps, self.fans, strict=True):
            row[self.spans[fan]] = fan.signs

    def at(self, flows: Floats, time: float) -> Floats:
        return concatenated([device.jumps(flows[span], time) for device, span in self.spans.items()], float)

    def peak(self, time: float) -> float:
        """The most that all the fans could give together."""
        return sum(device.peak(time) for device in self.fans)

    def added_to(self, heads: Floats, wall_steps: Floats, jumps: Floats) -> Floats:
        """The `heads`, which may be empty, with the jumps inside. Those at open faces are taken off `wall_steps`."""
        if not len(jumps):
            return heads
        n_interior, inside = self._geometry.n_interior, self.inside
        wall_steps[self.faces[~inside] - n_interior] -= jumps[~inside]
        if inside.any():
            heads = heads.copy() if len(heads) else np.zeros(n_interior)
            heads[self.faces[inside]] += jumps[inside]
        return heads


def _fluid_faces(fluids: Fluids, place: Placed[FlowCondition]) -> Indices:
    """Without those that a thin wall shuts, which are inside the mesh but bound the fluid."""
    faces = np.flatnonzero(np.isin(fluids.part.faces, place.indices))
    is_inside = fluids.part.faces[faces] < fluids.domain.geometry.n_interior
    return faces[is_inside == (faces < fluids.geometry.n_interior)]
