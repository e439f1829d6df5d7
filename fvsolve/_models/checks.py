"""What is doubted in a model before it is solved, and in its results before they are handed over."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ModelError, listed, warn
from .._equations.network.circuit import Circuit
from .._equations.network.hydraulics import Currents
from .._equations.problem import Equations
from .._inputs.controllers import PI, Controller, FuelCell, Relay
from .._inputs.material_data import AIR, WATER
from .._inputs.materials import Fluid, Solid, melting_range
from .._inputs.series import Series
from .._inputs.signals import Signal
from .._inputs.validity import trial
from .._inputs.values import KELVIN, ZERO_CELSIUS
from .._solvers.snapshot import Snapshot, SolvedField
from .flow_checks import FlowInspector

_CELSIUS_BELOW = 150.0  # K; a temperature up to this is far more often degrees Celsius than cryogenic
_SURELY_KELVIN = 200.0  # K; a model that states so much is taken to be in kelvin; assumed
_CRYOGENS = ((1.5, 4.5), (76.9, 77.5))  # K: liquid helium or deep space, and liquid nitrogen
_BELOW_ZERO = 1e-4  # of the hottest temperature: the undershoot of a time step beside a wall at 0 K
_TRICKLE = 1e-3  # of the largest flow so far: what a time step's error lets back as a tank runs dry
_ROUND_OFF = 1e-9  # K below zero, in a model that is all at 0 K
_HOTTEST_STREAM = 1e4  # K, beyond any fluid in a pipe


def warn_of_celsius(
    equations: Equations, time: float, initial: Floats | None, controllers: Sequence[Controller]
) -> None:
    """Degrees Celsius give a sound answer in a linear model that uses them throughout, but in no other."""
    stated = list(_stated_temperatures(equations, time, initial, controllers))
    field = equations.field
    # A conductivity that follows temperature marks a user who thinks in kelvin, perhaps of a cryostat.
    cryogenic = field is not None and field.terms.conduction.follows_temperature
    mixed = not cryogenic and any(kelvin >= _SURELY_KELVIN for _, kelvin in stated)
    needs_kelvin = equations.radiates or any(each is WATER or each is AIR for _, each in _materials(equations))
    if not (needs_kelvin or mixed):
        return
    for what, kelvin in stated:
        if kelvin == 0 and ("Radiation" in what or "Enclosure" in what or not mixed):
            continue
        if kelvin < _CELSIUS_BELOW and not any(low <= kelvin <= high for low, high in _CRYOGENS):
            warn(
                f"{what} is {kelvin:g} K, which is {kelvin - ZERO_CELSIUS:g} °C. If degrees Celsius were meant, "
                f"write fv.celsius({kelvin:g})."
            )
            return


def _materials(equations: Equations) -> list[tuple[str, Solid | Fluid | None]]:
    materials: list[tuple[str, Solid | Fluid | None]] = []
    if equations.field is not None:
        materials += [(place.label, place.stated[0]) for place in equations.field.terms.materials]
    if equations.circuit is not None:
        materials += [(store.name, store.material) for store in equations.circuit.layout.stores]
    return materials


def _stated_temperatures(
    equations: Equations, time: float, initial: Floats | None, controllers: Sequence[Controller]
) -> Iterator[tuple[str, float]]:
    """What each is called, and the highest value that it takes."""
    if equations.field is not None:
        for law in equations.field.terms.walls.conditions:
            for value in law.inputs.values():
                if value.allowed is KELVIN and value.signal is None and value.constant is None:
                    yield value.what, float(law.place.everywhere(value.at(law.place, time)).max())
    for value in (value for value in equations.inputs if value.allowed is KELVIN):
        if isinstance(value.signal, Series):
            yield value.what, float(value.signal.values.max())
        elif value.signal is None and not value.varies_in_space:
            yield value.what, float(value.at(None, time))
    if initial is not None:
        halo = equations.heat.halo
        highest = np.zeros(int(halo.max(equations.heat.groups.max())) + 1)
        np.maximum.at(highest, equations.heat.groups, initial)
        highest = halo.max(highest)
        yield "The initial temperature", float(highest.max())
        yield "The initial temperature", float(highest[highest > 0].min(initial=highest.max()))
    for name, material in _materials(equations):
        if melt := melting_range(material):
            yield f"The melting point of {name!r}", round(sum(melt) / 2, 6)
    for controller in controllers:
        if callable(controller._sensor) or isinstance(controller._sensor, Signal):
            continue  # it may read anything
        for setting in _thresholds(controller):
            if isinstance(setting, Series):
                yield f"A threshold of {controller!r}", float(setting.values.max())
            elif isinstance(setting, float):
                yield f"A threshold of {controller!r}", setting


def _thresholds(controller: Controller) -> tuple[float | Signal | None, ...]:
    if isinstance(controller, Relay):
        return controller._low, controller._high
    if isinstance(controller, PI):
        return (controller._setpoint,)
    return (controller._lowest,) if isinstance(controller, FuelCell) else ()


class _Warnings:
    """Gives only the first of each kind."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, kind: str, message: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            warn(message)


class Inspector:
    """Looks at a steady state, or at every moment of a run, and warns once of each kind of doubt."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._warn = _Warnings()
        self._of_flow = None if equations.flow is None else FlowInspector(equations, self._warn)
        self._of_network = None
        if equations.circuit is not None and equations.circuit.size:
            self._of_network = _NetworkInspector(equations.circuit, self._warn)

    def inspect(self, snapshot: Snapshot, time: float | None) -> None:
        when = "" if time is None else f" at t = {time:g} s"
        coldest: dict[str, float] = {}  # kelvin, by what is so cold
        hottest = 0.0
        if snapshot.cells is not None:
            hottest, coldest["cell"], coldest["surface"] = self._extremes(snapshot.cells)
        if self._of_network is not None and snapshot.network is not None:
            conditions = snapshot.network.state.conditions
            hottest = max(hottest, conditions.kelvin.max())
            if conditions.kelvin.min() < 0:
                name = snapshot.network.circuit.layout.name_of(int(conditions.kelvin.argmin()))
                coldest[f"node, {name!r},"] = conditions.kelvin.min()
            self._of_network.inspect(conditions.kelvin, conditions.currents, when)
        if self._of_flow is not None and snapshot.flow is not None and snapshot.cells is not None:
            self._of_flow.inspect(snapshot.flow.state, snapshot.cells.state.theta, when)
        for what, lowest in coldest.items():
            if lowest < -_BELOW_ZERO * abs(hottest) - _ROUND_OFF:
                self._warn(
                    "cold",
                    f"The coldest {what} is at {lowest:.4g} K{when}. More heat is drawn off than can be supplied.",
                )

    def _extremes(self, field: SolvedField) -> tuple[float, float, float]:
        """The kelvin of the hottest cell, of the coldest cell and of the coldest boundary face."""
        geometry = field.domain.geometry
        theta = field.state.theta
        walls = field.state.conducted.wall_values
        if geometry.halo.split:
            walls = walls[geometry.face_halo.owned_part(geometry.boundary)]
        # The ranks agree on all three at once, as maxima.
        high, cell, wall = self._equations.heat.halo.max([theta.max(), -theta.min(), -walls.min(initial=np.inf)])
        reference = self._equations.reference
        return reference + high, reference - cell, reference - wall

    def conclude(self, snapshot: Snapshot) -> None:
        """What costs too much to ask at every step."""
        field = self._equations.field
        if snapshot.network is not None:
            filmed = np.empty(0, int) if field is None else field.terms.walls.filmed_nodes
            with trial():
                snapshot.network.circuit.warn_of_doubts(snapshot.network.state, filmed)
        if self._of_flow is not None and snapshot.flow is not None and snapshot.cells is not None:
            self._of_flow.inspect_regimes(snapshot.flow.state, snapshot.cells.state.theta, "")
            self._of_flow.inspect_fans(snapshot.flow.state)


class _NetworkInspector:
    """Looks at a network's streams. `warn` is given the kind of each doubt, and its message."""

    def __init__(self, circuit: Circuit, warn: Callable[[str, str], None]) -> None:
        layout = circuit.layout
        self._layout = layout
        self._warn = warn
        self._largest_flow = 0.0
        self._streams = np.concatenate([np.empty(0, int), *(nodes for nodes, _ in layout.fluids)])
        self._unfed = [
            number for number, port in enumerate(layout.ports) if (port.pressure or port.inflow) and port.feed is None
        ]

    def inspect(self, kelvin: Floats, currents: Currents, when: str) -> None:
        if kelvin[self._streams].max(initial=0) > _HOTTEST_STREAM:
            node = self._streams[kelvin[self._streams].argmax()]
            self._warn(
                "trapped",
                f"The fluid in {self._layout.name_of(node)!r} is at {kelvin[node]:.3g} K{when}. It is heated "
                "while little or nothing flows; give it a flow, a volume or a way to lose its heat.",
            )
        self._inspect_inflows(currents, when)
        if currents.surging:
            self._warn(
                "surge",
                f"The flow through {listed(currents.surging)} is unstable{when}, on the rising part of a pump's "
                "curve, and no stable one was found. Real pumps would surge, or one would stall. Run fewer of "
                "them, or give their curves for backflow too.",
            )

    def _inspect_inflows(self, currents: Currents, when: str) -> None:
        self._largest_flow = max(self._largest_flow, np.abs(currents.flows).max(initial=0))
        for number in self._unfed:
            port = self._layout.ports[number]
            inflow = currents.inflows[number]
            if inflow <= _TRICKLE * self._largest_flow:
                continue
            if port.unfed:
                raise ModelError(port.unfed)
            self._warn(
                "backflow",
                f"{inflow:.3g} kg/s flows back in at {port.name!r}{when}, at the temperature that was last there. "
                "Give that Drain a temperature.",
            )
