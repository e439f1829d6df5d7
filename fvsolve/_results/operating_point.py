"""Where fans and grilles work."""

from dataclasses import dataclass

from .._base.text import table
from .._equations.flow.jumps import Device
from .._equations.flow.momentum import Flow, FlowState


@dataclass(frozen=True)
class OperatingPoint:
    """Where the fan or the grille on a patch works. `Result.operating_point` gives it.

    Attributes
    ----------
    flow : float
        In m³/s (per metre of depth in plane 2-D), the way that the fan blows. It is that of the whole fan, even if
        the mesh holds only a `share` of it. Through a grille alone it counts inwards at the boundary, and inside the
        mesh up the axis that the patch most faces.
    pressure_rise : float
        The static pressure behind the fan less the total pressure before it, in Pa. It is zero without a fan.
    pressure_drop : float
        That of the patch's grilles, in Pa, in the sense in which `flow` counts.
    speed : float
        The fan's, as a fraction of its datasheet's. It is zero without a fan.
    air_power : float
        The flow times the rise, in W.
    """

    flow: float
    pressure_rise: float
    pressure_drop: float
    speed: float

    @property
    def air_power(self) -> float:
        """The flow times the fan's rise of pressure, in W."""
        return self.flow * self.pressure_rise


def operating_points(flow: Flow, state: FlowState) -> dict[str, OperatingPoint]:
    """By patch."""
    return {device.label: _point_of(device, state) for device in flow.jumps.devices}


def _point_of(device: Device, state: FlowState) -> OperatingPoint:
    flows, time, rotor = state.motion.flows[device.faces], state.coefficients.time, device.rotor
    through = device.passing(flows).flow
    return OperatingPoint(
        flow=through if rotor is None else through / rotor.share,
        pressure_rise=device.density * device.rise(through, time),
        pressure_drop=device.density * device.mean_drop(flows, time),
        speed=0.0 if rotor is None else rotor.speed.at(None, time),
    )


def operating_table(points: dict[str, OperatingPoint]) -> str:
    rows = [["fan or grille", "flow m³/s", "rise Pa", "drop Pa", "speed", "air power W"]]
    for name, point in points.items():
        values = point.flow, point.pressure_rise, point.pressure_drop, point.speed, point.air_power
        rows.append([name, *(f"{value:z.4g}" for value in values)])
    return table(rows)
