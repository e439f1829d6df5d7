"""What is doubted in a resolved flow."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats
from .._equations.flow.jumps import Device
from .._equations.flow.momentum import FlowState
from .._equations.flow.scales import driven_speed
from .._equations.problem import Equations
from .._inputs.validity import trial
from .._results.regimes import regimes_of

_UNFED = 0.01  # of all that enters a fluid: less than this, entering with no temperature, is a harmless eddy
_STILL = 1e-3  # of the speed that could be driven: what is left in a fluid at rest
_UNIFORM = 1e-3  # K: a smaller range of temperature is the solver's error, and no heating; assumed
_FROZEN = 1e-6  # of the liquid's mobility: a cell with less is solid; assumed
_CREEP = 0.05  # of an inlet's speed, which a solid cell should not reach; assumed

_THICKEST_RISING_LAYER = 5.0  # y+: a wall's cell beyond the viscous sublayer holds the whole of a rising layer
_OFF_THE_CURVE = 0.01  # of its range of flow: a fan that is no further beyond an end is as good as on it


class FlowInspector:
    """For equations that have a flow. `warn` is given the kind of each doubt, and its message."""

    def __init__(self, equations: Equations, warn: Callable[[str, str], None]) -> None:
        assert equations.flow is not None and equations.field is not None
        self._flow = equations.flow
        self._terms = equations.field.terms
        self._has_network = equations.circuit is not None
        self._reference = equations.reference
        self._halo = equations.heat.halo
        self._warn = warn
        self._judged: FlowState | None = None
        self._doubtful_regime = False

    def inspect(self, state: FlowState, theta: Floats, when: str) -> None:
        if state is self._judged:  # a held flow is judged once
            return
        self._judged = state
        self.inspect_regimes(state, theta, when)
        self._inspect_frozen(state, when)
        if self._is_heated(theta):
            self._inspect_outlets(state, when)
            self._inspect_buoyant_walls(state, when)

    def inspect_regimes(self, state: FlowState, theta: Floats, when: str) -> None:
        if self._doubtful_regime or self._flow.closure is not None:
            return
        with trial():
            regimes = regimes_of(self._flow, state, theta + self._reference)
        for regime in regimes:
            if regime.doubtful:
                self._doubtful_regime = True
                self._warn(
                    "regime",
                    f"Laminar flow is doubtful{when}, and this solution is laminar: {regime}. For turbulent flow, "
                    "give the model turbulence=fv.SST().",
                )

    def inspect_fans(self, state: FlowState) -> None:
        """A run is judged only at its end, since a fan passes all along its curve as it starts and stops."""
        for fan in self._flow.jumps.fans:
            if doubt := _doubt_of(fan, state):
                self._warn(f"fan {fan.label}", f"The Fan on {fan.label!r} {doubt}")

    def _inspect_buoyant_walls(self, state: FlowState, when: str) -> None:
        flow, eddies = self._flow, state.coefficients.eddies
        if eddies is None or not flow.fluids.buoyant or flow.boundaries.inlets or flow.jumps.fans:
            return
        given = flow.boundaries.at(state.coefficients.time)
        if flow.driving_gradient(state.coefficients.time).any() or self._halo.any(given.velocity.any()):
            return
        geometry, walls = flow.geometry, eddies.wall.walls
        areas = geometry.wall_areas[walls] * self._halo.owns(geometry.wall_owner[walls])
        summed, area = self._halo.sum((float(areas @ eddies.wall.y_plus), float(areas.sum())))
        if summed > _THICKEST_RISING_LAYER * area:
            self._warn(
                "buoyant walls",
                f"The cells at the walls are too thick for natural convection{when}: their mean y+ is "
                f"{summed / area:.0f}. Heat rates may be several times too low. Refine there, until y+ is about 1.",
            )

    def _inspect_frozen(self, state: FlowState, when: str) -> None:
        mush = state.coefficients.mush
        if mush is None or not self._flow.fluids.melts:
            return
        given = self._halo.max(np.abs(self._flow.boundaries.at(state.coefficients.time).velocity).max(initial=0))
        creep = self._halo.max(np.abs(state.motion.velocity[mush.fluidity < _FROZEN]).max(initial=0))
        if given > 0 and creep > _CREEP * given:
            self._warn(
                "frozen",
                f"A passage has frozen shut{when}, and its Inlet forces the solid along at {creep:.2g} m/s, which is "
                "not physical. Drive the flow by a pressure instead, so that it can stop.",
            )

    def _is_heated(self, theta: Floats) -> bool:
        """Inlets that are all at the fluid's own temperature do not heat it."""
        if self._terms.sources or self._has_network:
            return True
        inlets = {inlet.place.label for inlet in self._flow.boundaries.inlets}
        if any(law.place.label not in inlets for law in self._terms.walls.conditions):
            return True
        return bool(self._halo.max(theta.max()) - self._halo.min(theta.min()) > _UNIFORM)

    def _inspect_outlets(self, state: FlowState, when: str) -> None:
        geometry, boundaries = self._flow.geometry, self._flow.boundaries
        owned = geometry.halo.owns(geometry.wall_owner)
        inflows = np.maximum(-state.motion.flows[geometry.boundary], 0) * owned
        whole = self._halo.sum(inflows.sum())
        for outlet in boundaries.outlets:
            if outlet in boundaries.feeds:
                continue
            entering = self._halo.sum(inflows[outlet.walls].sum())
            if not entering > _UNFED * whole:
                continue
            speed = driven_speed(self._flow, state.coefficients)
            area = float(self._halo.sum(geometry.wall_areas[outlet.walls].sum()))
            if entering > _STILL * speed * area:
                self._warn(
                    "unfed",
                    f"{100 * entering / whole:.0f} % of the fluid that enters{when} does so by the Outlet on "
                    f"{outlet.place.label!r}, which has no temperature. It is taken to be as warm as the cells that "
                    "it enters, which may hide most of the heat. Give that Outlet a temperature, or use fv.Opening.",
                )


def _doubt_of(fan: Device, state: FlowState) -> str | None:
    """What is doubtful in a running fan's operating point."""
    assert fan.rotor is not None
    time, through = state.coefficients.time, fan.passing(state.motion.flows[fan.faces]).flow
    speed, reach, flow = fan.rotor.speed.at(None, time), fan.rotor.curve.reach(time), through / fan.rotor.share
    if not fan.peak(time) > 0:
        return None
    low, high = speed * reach.first.flow, speed * reach.trusted
    slack = _OFF_THE_CURVE * (high - low)
    if not low - slack <= flow <= high + slack:
        how = "is blown backwards, with" if flow < 0 else "works at"
        return (
            f"{how} {flow:.4g} m³/s, beyond its curve, which at this speed reaches from {low:.4g} to {high:.4g} m³/s. "
            "Its pressure there is extrapolated. Give a table that reaches so far, or check the fan's direction."
        )
    if flow > slack and fan.fan_slope(through, time) < 0:
        return (
            f"works at {flow:.4g} m³/s, where its curve rises with the flow. A real fan is stalled there, and may "
            "surge or settle at another flow. Lessen the resistance, or choose another fan."
        )
    return None
