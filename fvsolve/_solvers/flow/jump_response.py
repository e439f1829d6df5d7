"""How the jumps at fans and grilles give way within a pressure correction.

The flow through such a face changes by its conductance times the changes of both the pressure's drop and the jump,
and the jump falls as the flow grows. A grille's face answers its own flow, which is a resistance in series. A fan's
faces all answer their sum, which no sparse matrix holds, so solutions are corrected for that by `FanModes`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Flow, FlowState
from ..._equations.flow.scales import driven_speed
from ..._linalg.matrix import Matrix

_OTHER_SLOPE = 0.2  # slopes are taken again once they have changed by this fraction
_STREAM = 2.0  # times its speed: a cell that resists more than this does so mostly by viscosity
_TAKEN_UP = 0.5  # of a cell's surplus, by a face that lets no change by; with none, the iteration may swing
# The reductions to which a fan's mode is first solved, and then brought up to date. What drives the flow is the
# small part of the jump that the mode leaves over.
_FIRST_MODE, _LATER_MODE = 1e-4, 0.03


@dataclass(frozen=True, eq=False)
class Slopes:
    """By how much the jumps fall for each m³/s: through each of their `faces`, and through each of the `fans`."""

    faces: Floats
    fans: Floats

    @classmethod
    def none(cls, flow: Flow) -> "Slopes":
        return cls(np.zeros(len(flow.jumps.faces)), np.zeros(len(flow.jumps.fans)))

    @classmethod
    def at(cls, flow: Flow, state: FlowState) -> "Slopes":
        jumps, flows, time = flow.jumps, state.motion.flows, state.coefficients.time
        if not jumps.devices:
            return cls.none(flow)
        speed = driven_speed(flow, state.coefficients)
        by_face = [device.face_slopes(flows[device.faces], time, speed) for device in jumps.devices]
        by_fan = [device.steering_slope(flows[device.faces], time) for device in jumps.fans]
        return cls(np.concatenate(by_face), np.array(by_fan))

    def differ_from(self, old: "Slopes") -> bool:
        """On this rank."""
        pairs = (self.faces, old.faces), (self.fans, old.fans)
        return any((np.abs(now - before) > _OTHER_SLOPE * before).any() for now, before in pairs)


def has_viscous_grille(flow: Flow, state: FlowState, slopes: Slopes) -> bool:
    """Whether viscosity resists short waves at some grille more than its loss and the stream do.

    The mobility is then far too large for them, and a jump that is predicted with it would overshoot.
    """
    geometry = flow.geometry
    for device, span in flow.jumps.spans.items():
        faces, weights = device.faces, device.areas * device.owned
        of_cells = state.face_a_p[faces] * 2 * geometry.owner_reach[faces]
        of_stream = _STREAM * np.abs(state.motion.flows[faces]) / device.areas
        of_loss = slopes.faces[span] * device.areas
        cells, stream, loss = geometry.halo.sum(np.array([of_cells, of_stream, of_loss]) @ weights)
        if loss > 0 and cells > stream + loss:
            return True
    return False


class JumpResponse:
    """Arrays are by the faces of the flow's jumps. `conductances` are theirs while the jumps are held."""

    def __init__(self, flow: Flow, conductances: Floats, slopes: Slopes) -> None:
        jumps, geometry = flow.jumps, flow.geometry
        self.slopes, self.conductances = slopes, conductances
        self._halo, self._inside, self._n_cells = geometry.halo, jumps.inside, geometry.n_cells
        self._owners, self._neighbours = geometry.owner[jumps.faces], geometry.neighbour[jumps.faces[jumps.inside]]
        self._passed = 1 / (1 + conductances * slopes.faces)  # the share of a change of flow that a grille lets by
        self.in_series = self._passed * conductances
        self._signs, self._sums = jumps.unit_jumps, jumps.unit_jumps * jumps.owned
        of_whole_fans = self._halo.sum(np.abs(self._sums) @ self.in_series) if jumps.fans else np.empty(0)
        self._fan_falls = slopes.fans / (1 + slopes.fans * of_whole_fans)

    def driven(self, pressure: Floats) -> Floats:
        """The flows that a pressure would drive if the jumps were held. It is zero beyond the open faces."""
        drops = pressure[self._owners]
        drops[self._inside] -= pressure[self._neighbours]
        return self.conductances * drops

    def inflow(self, flows: Floats) -> Floats:
        """What each cell gains from flows through these faces alone."""
        gained = np.bincount(self._neighbours, flows[self._inside], self._n_cells).astype(float, copy=False)
        return gained - np.bincount(self._owners, flows, self._n_cells)

    def relieve(self, surplus: Floats) -> None:
        """Lessen, in place, the surplus that short waves of pressure answer beside a grille, which takes up some."""
        kept = 1 - _TAKEN_UP * (1 - self._passed)
        surplus[self._owners] *= kept
        surplus[self._neighbours] *= kept[self._inside]

    def of_grilles(self, free_flows: Floats) -> Floats:
        """The change of the grilles' jumps, where the flows would change by so much if these were held."""
        return -self.slopes.faces * self._passed * free_flows

    def of_fans(self, free_flows: Floats) -> Floats:
        """Likewise of the fans', behind whatever grilles they have."""
        if not len(self._fan_falls):
            return np.zeros(len(free_flows))
        return -(self._fan_falls * self._halo.sum(self._sums @ (self._passed * free_flows))) @ self._signs

    def of_all(self, free_flows: Floats) -> Floats:
        of_fans = self.of_fans(free_flows)
        return of_fans + self.of_grilles(free_flows + self.conductances * of_fans)


class FanModes:
    """For each fan, the pressure that a unit jump across it raises.

    The sparse matrix lacks only one term of rank one for each fan, so its solutions lack only multiples of these.
    Galerkin's projection finds them, and can only improve a solution, however rough.
    """

    def __init__(self, flow: Flow) -> None:
        self._halo, self._unit_jumps = flow.geometry.halo, flow.jumps.unit_jumps
        self._modes, self._images = np.zeros((2, len(self._unit_jumps), flow.geometry.n_cells))
        self._own = self._modes  # without the ghosts
        self._reduction = _FIRST_MODE

    def update(self, matrix: Matrix, response: JumpResponse, solve: Callable[[Floats, float], Floats]) -> None:
        """`solve` takes a surplus and a reduction, and has this `matrix` loaded."""
        for unit_jump, mode, image in zip(self._unit_jumps, self._modes, self._images, strict=True):
            matrix.multiply(mode, image)
            mode += solve(response.inflow(response.in_series * unit_jump) - image, self._reduction)
            matrix.multiply(mode, image)
            image -= response.inflow(response.in_series * response.of_fans(response.driven(mode)))
            self._halo.zero_ghosts(image)
        self._reduction = _LATER_MODE
        self._own = self._modes * self._halo.owns(slice(None))
        self._energies = self._halo.sum(self._modes @ self._images.T)

    def complete(self, pressure: Floats, surplus: Floats) -> None:
        """Add to a solution for this surplus what the fans' slopes make of it."""
        if len(self._modes):
            lacking = self._halo.sum(self._own @ surplus - self._images @ pressure)
            if np.isfinite(lacking).all() and np.isfinite(self._energies).all():  # or the caller finds it diverged
                pressure += np.linalg.lstsq(self._energies, lacking)[0] @ self._modes
