"""The sweeps of `smoother`, for layouts whose kernels keep within each thread's block of rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Floats, Indices
from .._base.jit import thread_count
from .vectors import add_at


def block_edges(size: int) -> Indices:
    """The row at which each thread's block starts, and the end."""
    blocks = thread_count(size)
    return np.arange(blocks + 1) * size // blocks


class Cuts(NamedTuple):
    """The couplings between blocks, each from both its ends."""

    rows: Indices
    columns: Indices
    couplings: Floats

    def add(self, out: Floats, values: Floats) -> None:
        """What each row gains at these values, beyond what its own block tells."""
        if len(self.rows):
            add_at(out, self.rows, self.couplings * (values[self.columns] + 0.5 * values[self.rows]), 1.0)


class BlockSmoother:
    """Each kernel takes three vectors, the inverse of the diagonal, and then the arrays of its `layout`."""

    def __init__(
        self,
        diagonal: Floats,
        cuts: Cuts,
        forward: Callable[..., None],
        backward: Callable[..., None],
        layout: tuple[Array, ...],
    ) -> None:
        self._cuts, self._forward, self._backward = cuts, forward, backward
        inverse = diagonal.copy()
        add_at(inverse, cuts.rows, cuts.couplings, 0.5)
        with np.errstate(divide="ignore", over="ignore"):  # the caller judges a solution that is not finite
            self._rows = np.reciprocal(inverse, out=inverse), *layout

    def forward(self, rhs: Floats, solution: Floats, residual: Floats) -> None:
        """One sweep from zero, and the residual that it leaves."""
        self._forward(solution, residual, rhs, *self._rows)
        self._cuts.add(residual, solution)

    def backward(self, rhs: Floats, guess: Floats, solution: Floats) -> None:
        given = rhs[self._cuts.rows]
        self._cuts.add(rhs, guess)  # in place, since a copy would cost a pass over all rows
        self._backward(solution, rhs, guess, *self._rows)
        rhs[self._cuts.rows] = given
