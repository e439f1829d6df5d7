"""What the iterations on a flow pass among themselves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Motion
from ..._equations.system import Filling
from ..heat.residual import Storage

_LARGEST = 100.0  # relative residual; that of a fluid at rest, on which nothing acts yet, would be infinite
_FURTHEST_LOG = 0.3  # by which k and omega are extrapolated; at a front they leap by decades, once
_LEAST_BASE = 0.1  # of the latest k and omega


@dataclass(frozen=True, eq=False)
class Iterate:
    """`theta` is on the whole mesh."""

    motion: Motion
    theta: Floats


class HeatStage(NamedTuple):
    """In a run, everything stores heat, and tanks fill."""

    storage: Storage
    filling: Filling | None


class FluidStorage(NamedTuple):
    """In pseudo-time only the fluid stores heat, about the base `theta`. Solids follow at once, or are held."""

    theta: Floats
    holds_solids: bool = False


@dataclass(frozen=True, eq=False)
class Inertia:
    """The bases in the terms (value - base) / span of an implicit step. The heat has a `stage` or `fluid_storage`."""

    momentum: Floats
    rhie_chow: Floats
    span: float
    fastest: float = 0.0  # m/s so far in the run, beside which a fading flow is judged
    stage: HeatStage | None = None
    fluid_storage: FluidStorage | None = None
    turbulence: Floats | None = None  # k and omega themselves, by cell

    @property
    def is_pseudo(self) -> bool:
        """Whether it is only a step towards a steady state."""
        return self.fluid_storage is not None and not self.fluid_storage.holds_solids


def positive_base(base: Floats, latest: Floats) -> Floats:
    """For k and omega, which a second-order step would take below zero where they decay faster than it resolves."""
    return np.maximum(base, _LEAST_BASE * latest)


def extrapolated(before: Motion, now: Motion, ahead: float) -> Motion:
    """`ahead` is in units of the time from `before` to `now`."""
    turbulence = now.turbulence
    if turbulence is not None and before.turbulence is not None:
        turbulence = turbulence + np.clip(ahead * (turbulence - before.turbulence), -_FURTHEST_LOG, _FURTHEST_LOG)
    return Motion(
        now.velocity + ahead * (now.velocity - before.velocity),
        now.pressure + ahead * (now.pressure - before.pressure),
        now.flows + ahead * (now.flows - before.flows),
        turbulence,
    )


def fraction(residual: float, scale: float) -> float:
    return residual / max(scale, residual / _LARGEST) if residual else 0.0
