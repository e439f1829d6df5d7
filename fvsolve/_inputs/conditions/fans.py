"""Fans and grilles: surfaces across which the pressure jumps, at an open boundary or inside the mesh."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ModelError
from ..signals import Signal
from ..values import FINITE, NOT_NEGATIVE, Input, Range, Returned, Value, is_number, number
from .checked import accepts
from .flow import FlowCondition

Curve = float | Callable[..., Returned] | Sequence[Sequence[float]] | Mapping[float, float] | Floats

_SHARE = Range("above 0 and at most 1", 1e-12, 1)

# No fan runs at ten times its rating, so a larger number was meant as rpm or per cent.
_SPEED = Range("a fraction of the speed of its curve, from 0 to 10 (not rpm or per cent)", 0, 10)


class PressureJump(FlowCondition):
    """The base of what fluid passes through. It stands beside an Opening or an Outlet, or alone inside the mesh."""


@dataclass(frozen=True)
class Fan(PressureJump):
    """A fan, which finds its own operating point. `Result.operating_point` reports it.

    Put it in a list with an `Opening` or an `Outlet`, or on a patch inside the mesh. Each patch that its key names
    has a fan of its own.

    Parameters
    ----------
    curve : function of Q and perhaps t, table, or float
        The datasheet's curve at full speed: the static pressure behind the fan less the total pressure before it, in
        Pa, against the flow Q in m³/s (per metre of depth in plane 2-D). A table is a list of pairs (Q, pressure),
        which are joined by straight lines.
    direction : {"in", "out"} or vector, optional
        Which way it blows. At the boundary the default is "in". Inside the mesh it must be a vector, which only says
        to which side of the patch the fan blows.
    speed : float, Signal or function of t, default 1
        As a fraction of the datasheet's, by the fan laws. At 0 the fan stands still.
    share : float, default 1
        How much of the fan the mesh holds: 0.5 if a plane of symmetry halves it. Q is that of the whole fan.
    stopped_loss : float, default 3
        The loss coefficient of the fan when it stands still, as for a `Grille`. It also bends the curve beyond its
        ends. The default is assumed.

    Examples
    --------
    >>> room = fv.Opening(fv.celsius(25))
    >>> intake = [room, fv.Fan(lambda Q: 60 * (1 - Q / 0.03))]
    >>> exhaust = [room, fv.Fan([(0, 60), (0.015, 40), (0.03, 0)], "out", speed=0.8), fv.Grille(loss=1)]
    >>> stirrer = fv.Fan(lambda Q: 60 * (1 - Q / 0.03), direction=(0, 0, 1))
    """

    curve: Curve
    direction: str | Sequence[float] | None = None
    _: KW_ONLY
    speed: Value = field(default=1, metadata=accepts(_SPEED, "t"))
    share: float = 1
    stopped_loss: float = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        number(self.share, "The share of a Fan", _SHARE)
        number(self.stopped_loss, "The stopped_loss of a Fan", NOT_NEGATIVE)
        _require_direction(self.direction)
        stated_curve(self.curve, "The curve of Fan")


@dataclass(frozen=True)
class Grille(PressureJump):
    """A grille, a filter or a perforated plate, which resists flow either way. It is placed like a `Fan`.

    Parameters
    ----------
    loss : float, Signal or function of t
        The pressure falls by this times rho u²/2, where u is the speed over the whole patch, and not that in the holes.

    Examples
    --------
    >>> vent = [fv.Opening(fv.celsius(25)), fv.Grille(loss=2)]
    """

    loss: Value = field(metadata=accepts(NOT_NEGATIVE, "t"))


def stated_curve(given: object, what: str) -> Input | Floats:
    """A function or a number as an input, or a table as rows of flow and pressure, in the order of flow."""
    if isinstance(given, Signal):
        raise ModelError(f"{what} follows Q, so it cannot be a signal. Give the signal to the Fan as its speed.")
    if callable(given) or is_number(given):
        return Input(given, what, FINITE, "Qt")
    try:
        table = np.array(list(given.items()) if isinstance(given, Mapping) else given, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim == 2 and len(table) == 2 and table.shape[1] > 2:  # the flows, and then the pressures
        table = table.T
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise ModelError(
            f"{what} must be a function of Q, or two or more pairs of a flow in m³/s and a pressure in Pa, as in "
            f"[(0, 60), (0.03, 0)], not {given!r:.80}."
        )
    table = table[np.argsort(table[:, 0])]
    if not np.diff(table[:, 0]).all():
        raise ModelError(f"{what} has two pressures at one flow. Give each pair a flow of its own.")
    if table[-1, 0] <= 0:
        raise ModelError(f"{what} has no positive flow. Q counts the way that the fan blows; say that by direction.")
    return table


def _require_direction(given: object) -> None:
    if given is None or (isinstance(given, str) and given in ("in", "out")):
        return
    parts = np.array(given, object)
    if parts.ndim != 1 or not all(is_number(part) and np.isfinite(part) for part in parts) or not any(parts):
        raise ModelError(f'The direction of a Fan is "in", "out" or a vector such as (1, 0), not {given!r}.')
