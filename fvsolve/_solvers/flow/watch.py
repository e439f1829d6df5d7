"""Following a flow in true time for a while, to see whether it settles, swings or drifts away."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..._base.arrays import Floats, point_text, row_dot
from ..._equations.flow.momentum import Flow
from .coupling import Coupling
from .iterate import Iterate
from .true_time import TrueTime

_WINDOW = 30  # steps that are judged together: about two periods of a wake
_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 12
_FORGOTTEN = 0.1  # of its first size: a disturbance that has faded so far is gone
_FADED, _LASTING = 0.3, 0.9  # of the most motion in any window so far
_GROWING = 1.2  # of the motion in the window before
# A passage may amplify a disturbance as it carries it out. A swing that lasts stays in one place, by this overlap.
_IN_PLACE = 0.85
_PROOFS = 2  # windows in which a swing must be seen to last
_SLIGHT = 0.003  # of the speed, both over all cells: a swing so small is far within any mesh's own error
_STRAYED = 2.0  # times the disturbance: a swing that is still so far out at the very end has lasted
_TO_AND_FRO = 0.5  # a flow swings if it has come less far than this share of the way that it went


class Behaviour(Enum):
    SETTLING = "settling"
    TREMBLING = "oscillating too slightly to matter"
    OSCILLATING = "oscillating"
    DRIFTING = "drifting"


@dataclass(frozen=True, eq=False)
class Seen:
    """What the flow did, in `words` too, and its `last` state."""

    behaviour: Behaviour
    words: str
    last: Iterate


@dataclass(frozen=True, eq=False)
class _Window:
    """In m/s, over all cells: the `way` that the velocity went, and its furthest `stray` from the steady state."""

    first: Floats
    last: Iterate
    way: float
    stray: float
    swings: Floats  # m²/s², the squared changes of each cell's velocity, summed
    period: float
    amplitude: float


def watch(coupling: Coupling, start: Iterate, time: float, step: float, steady: Floats | None = None) -> Seen:
    """Follow the flow in steps of so many seconds. If it starts as a disturbed `steady` velocity, see if it returns."""
    flow, marching = coupling.flow, TrueTime(coupling, start, time, step)
    disturbance = 0.0 if steady is None else rms_speed(flow, start.motion.velocity - steady)
    windows: list[_Window] = []
    now, proofs = start, 0
    while len(windows) < _MOST_WINDOWS:
        window = _window(flow, now, marching, steady)
        windows.append(window)
        now = window.last
        if steady is not None and rms_speed(flow, now.motion.velocity - steady) < _FORGOTTEN * disturbance:
            return Seen(Behaviour.SETTLING, "", now)
        if len(windows) < _FEWEST_WINDOWS:
            continue
        if _has_faded(windows):
            behaviour = Behaviour.SETTLING
            break
        swings = _swings(flow, windows)
        is_near = steady is not None and window.stray < disturbance
        if swings and not is_near and _lasts_in_place(flow, windows):
            proofs += 1
        ends_astray = len(windows) == _MOST_WINDOWS and swings and window.stray > _STRAYED * disturbance > 0
        if proofs < _PROOFS and not ends_astray:
            behaviour = Behaviour.SETTLING if swings or is_near else Behaviour.DRIFTING
            continue
        is_slight = window.amplitude < _SLIGHT * rms_speed(flow, now.motion.velocity)
        behaviour = Behaviour.TREMBLING if is_slight else Behaviour.OSCILLATING
        if not (is_slight and _is_growing(windows)):
            break
    return Seen(behaviour, _described(flow, behaviour, windows[-1], _is_growing(windows)), now)


def _share_of_most(windows: list[_Window]) -> float:
    return windows[-1].way / (max(each.way for each in windows) or 1.0)


def _has_faded(windows: list[_Window]) -> bool:
    return _share_of_most(windows) < _FADED and windows[-1].stray <= _FADED * max(each.stray for each in windows)


def _is_growing(windows: list[_Window]) -> bool:
    return windows[-1].way > _GROWING * windows[-2].way


def _swings(flow: Flow, windows: list[_Window]) -> bool:
    """Over the last three windows."""
    come = rms_speed(flow, windows[-1].last.motion.velocity - windows[-3].first)
    return come < _TO_AND_FRO * sum(each.way for each in windows[-3:])


def _lasts_in_place(flow: Flow, windows: list[_Window]) -> bool:
    # A flow that swings irregularly need not match its strongest window, so long as it does not keep fading.
    keeps_on = _share_of_most(windows) > _LASTING or windows[-1].way > windows[-2].way
    return keeps_on and _overlap(flow, windows[-1].swings, windows[-3].swings) > _IN_PLACE


def _overlap(flow: Flow, one: Floats, other: Floats) -> float:
    """Of two spreads over the cells: 1 if they are alike, and 0 if they lie apart."""
    halo = flow.geometry.halo
    shared, *wholes = halo.sum([halo.zero_ghosts(values.copy()).sum() for values in (np.sqrt(one * other), one, other)])
    return float(shared / (math.sqrt(math.prod(wholes)) or 1.0))


def rms_speed(flow: Flow, velocity: Floats) -> float:
    """The root of the mean square over the cells, which weighs most where the mesh is fine."""
    geometry = flow.geometry
    squares = geometry.halo.zero_ghosts(row_dot(velocity, velocity))
    return math.sqrt(geometry.halo.sum(squares.sum()) / geometry.total_cells)


def _window(flow: Flow, start: Iterate, marching: TrueTime, steady: Floats | None) -> _Window:
    last, last_change = start, None
    swings = np.zeros(len(start.motion.velocity))
    way = stray = first_differences = second_differences = 0.0
    for _ in range(_WINDOW):
        now = marching.advance()
        change = now.motion.velocity - last.motion.velocity
        size = rms_speed(flow, change)
        swings += row_dot(change, change)
        way += size
        if last_change is not None:
            first_differences += size**2
            second_differences += rms_speed(flow, change - last_change) ** 2
        if steady is not None:
            stray = max(stray, rms_speed(flow, now.motion.velocity - steady))
        last, last_change = now, change
    period, amplitude = math.inf, way
    if first_differences and second_differences:
        # In a sine wave, second differences are 2 sin(pi step / period) times the first.
        angle = math.asin(min(math.sqrt(second_differences / first_differences) / 2, 1.0))
        period = math.pi * marching.step / angle
        amplitude = way / _WINDOW / (2 * angle)
    return _Window(start.motion.velocity, last, way, stray, swings, period, amplitude)


def _described(flow: Flow, behaviour: Behaviour, window: _Window, is_growing: bool) -> str:
    where = where_most(flow, window.swings)
    if behaviour is Behaviour.OSCILLATING:
        growing = ", and the swing is still growing" if is_growing else ""
        return f"it keeps oscillating with a period of about {window.period:.2g} s, most {where}{growing}"
    if behaviour is Behaviour.TREMBLING:
        return f"it trembles slightly with a period of about {window.period:.2g} s, most {where}"
    if behaviour is Behaviour.DRIFTING:
        return f"it keeps drifting one way{' at a growing rate' if is_growing else ''}, most {where}"
    return f"it is slowly settling, and changes most {where}"


def where_most(flow: Flow, values: Floats) -> str:
    """The place of the largest of these values, which are by fluid cell."""
    fluids, geometry = flow.fluids, flow.geometry
    cell = int(geometry.halo.zero_ghosts(values.copy()).argmax())
    region = fluids.domain.regions_of(fluids.part.cells[[cell]])[0]
    found = float(values[cell]), f"near {point_text(geometry.centres[cell])} in {region!r}"
    return max(geometry.halo.allgather(found))[1]
