"""The times that a run must step onto."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._errors import ModelError
from .._physics.series import Series
from .._physics.signals import sources_of
from .._physics.values import POSITIVE, Input, VectorInput, flattened, number

_MOST_STEPS = 1e8
_LOOKS_AT_A_FUNCTION = 100  # the fewest steps in a run, so that a pulse in a function of t is not stepped over


@dataclass(frozen=True, eq=False)
class Schedule:
    start: float
    until: float
    step: float | None
    longest: float
    stops: Floats
    outputs: Floats | None  # for each stop, the output time that it stands for, or NaN; None for every step


def plan(
    start: float, until: float, every: float | None, step: float | None, inputs: Sequence[Input | VectorInput]
) -> Schedule:
    start, until = number(start, "start"), number(until, "until")
    span = until - start
    if span <= 0:
        raise ModelError(f"until={until:g} must be later than start={start:g}; both are times in seconds.")
    for name, interval in (("every", every), ("step", step)):
        if interval is not None and span / number(interval, name, POSITIVE) > _MOST_STEPS:
            raise ModelError(f"{name}={interval:g} s would take {span / interval:.1e} steps; give a longer one.")
    tables, longest = dict[Series, None](), math.inf
    for value in flattened(inputs):
        for table in (source for source in sources_of(value.signal) if isinstance(source, Series)):
            table._require_span(start, until, value.what)
            tables[table] = None
        if "t" in value.depends and value.signal is None and step is None:
            longest = span / _LOOKS_AT_A_FUNCTION
    corners = [np.empty(0), *(table._corners() for table in tables)]

    outputs = np.r_[start + every * np.arange(1, math.ceil(span / every * (1 - 1e-9))) if every else [], until]
    # An output within round-off of a jump is taken at the jump, so that no sliver of a step is left.
    slack = max(1e-12 * span, 1000 * math.ulp(max(abs(start), abs(until))))
    jumps = np.unique(np.concatenate(corners))
    jumps = np.r_[jumps[(jumps > start + slack) & (jumps < until - slack)], until]
    jumps = jumps[np.r_[np.diff(jumps) > slack, True]]
    nearest = jumps[np.searchsorted(jumps, outputs - slack)]
    taken = np.where(nearest <= outputs + slack, nearest, outputs)
    stops = np.union1d(jumps, taken)
    labels = np.full(len(stops), np.nan)
    labels[np.searchsorted(stops, taken)] = outputs
    return Schedule(start, until, step, longest, stops, labels if every else None)
