"""The method of batch means: whether a flow's mean still drifts, and how well it is known.

A span of time is cut into batches. If the flow is statistically steady, their means scatter about one value, and that
scatter gives the error of their own mean. If it drifts, the halves of the span differ by more than the scatter allows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._base.arrays import Floats

Size = Callable[[Floats], float]  # of a field: one number for all its cells

# Times what chance would give. A straight drift over four batches gives 2.8.
_BEYOND_CHANCE = 2.0


class RunningMean:
    """The `mean` and the `variance` of an array over a `span` of time, by Welford's recurrence."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.span = 0.0
        self.mean, self.variance = np.zeros(shape), np.zeros(shape)

    def add(self, values: Floats, seconds: float) -> None:
        self.span += seconds
        share, departure = seconds / self.span, values - self.mean
        self.mean += share * departure
        self.variance = (1 - share) * (self.variance + share * departure**2)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some periods of a flow. The `shift` would bring its solids to the balance of its mean."""

    theta: RunningMean
    velocity: RunningMean
    shift: Floats

    @property
    def balanced_theta(self) -> Floats:
        return self.theta.mean + self.shift


def drift(means: Sequence[Floats], size: Size) -> float:
    """By how much the later half of the batches differs from the earlier; zero if chance explains it."""
    half = len(means) // 2
    between_halves = _between_halves(means, size)
    return between_halves if between_halves > _BEYOND_CHANCE * _scatter(means, size) * math.sqrt(2 / half) else 0.0


def bias(means: Sequence[Floats], size: Size) -> float:
    """By how much the mean of all the batches differs from zero; zero if chance explains it."""
    found = size(np.mean(means, axis=0))
    return found if found > _BEYOND_CHANCE * _scatter(means, size) / math.sqrt(len(means)) else 0.0


def _scatter(means: Sequence[Floats], size: Size) -> float:
    """From successive differences, in which a slow drift hardly shows (von Neumann 1941)."""
    squares = [(later - earlier) ** 2 for earlier, later in pairwise(means)]
    return size(np.sqrt(np.mean(squares, axis=0) / 2))


def standard_error(means: Sequence[Floats], size: Size) -> float:
    """Of the mean of all the batches. Where they are too short to be independent, the two halves tell it better."""
    return max(size(np.std(means, axis=0, ddof=1)) / math.sqrt(len(means)), _between_halves(means, size) / 2)


def _between_halves(means: Sequence[Floats], size: Size) -> float:
    half = len(means) // 2
    return size(np.mean(means[-half:], axis=0) - np.mean(means[:half], axis=0))
