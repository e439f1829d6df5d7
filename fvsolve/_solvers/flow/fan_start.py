"""A first guess of the flow that fans drive, since at rest neither a curve nor a loss has a useful slope."""

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.jumps import Device
from ..._equations.flow.momentum import Flow, Motion
from .poisson import Poisson

_PASSES = 3  # over the fans, each of which blows against what the others drive
_LOST = (
    1.0  # dynamic pressures of a fan's jet that the mesh is expected to cost, beside that which its curve leaves out
)
_SHUT = 1e-3  # of what a fan would drive with nothing in its way: less than this, and it blows into a dead end
_TRIED = np.linspace(1, 0, 17)  # of the curve's last flow, downwards, so that a stall is not run into without need
_BISECTIONS = 30


def blown(flow: Flow, poisson: Poisson, motion: Motion, time: float) -> Motion:
    """The `motion` with a potential flow through each fan, as strong as its work against the grilles allows.

    Its pressure is as it was.
    """
    jumps = flow.jumps
    velocity, flows = motion.velocity.copy(), motion.flows.copy()
    shapes = {}
    for fan, unit_jump in zip(jumps.fans, jumps.unit_jumps, strict=True):
        shape = poisson.driven_by(unit_jump)
        through = fan.passing(shape.flows[fan.faces]).flow
        unhindered = flow.geometry.halo.sum(np.abs(unit_jump) * jumps.owned @ poisson.response.conductances)
        if fan.peak(time) > 0 and through > _SHUT * unhindered / flow.geometry.total_cells:
            shapes[fan] = shape.velocity / through, shape.flows / through
    for _ in range(_PASSES if len(shapes) > 1 else 1):
        for fan, (unit_velocity, unit_flows) in shapes.items():
            added = _balancing_flow(flow, fan, flows[jumps.faces], unit_flows[jumps.faces], time)
            velocity += added * unit_velocity
            flows += added * unit_flows
    return Motion(velocity, motion.pressure, flows, motion.turbulence)


def _balancing_flow(flow: Flow, fan: Device, flows: Floats, unit_flows: Floats, time: float) -> float:
    """How much of the `unit_flows` to add, for the jumps to do no net work on them. Both are by the jumps' faces."""
    jumps = flow.jumps
    present = fan.passing(flows[jumps.spans[fan]]).flow

    def has_to_spare(through: float) -> bool:
        work = jumps.at(flows + (through - present) * unit_flows, time) * jumps.owned @ unit_flows
        return flow.geometry.halo.sum(float(work)) > (1 + _LOST) * (through / fan.area) ** 2 / 2

    tried = (_TRIED * fan.last_flow(time)).tolist()
    first = next((number for number, through in enumerate(tried) if has_to_spare(through)), len(tried) - 1)
    low, high = tried[first], tried[max(first - 1, 0)]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if has_to_spare(middle) else (low, middle)
    return low - present
