"""Aggregation multigrid with a K-cycle (Notay 2010), as a preconditioner."""

import copy

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.heap import keep_freed_memory
from .._base.jit import prange, threaded
from .aggregation import Coarsening, coarsen, gather, pairings
from .blocks import BlockSmoother
from .direct import DenseLU, SparseLU
from .matrix import Matrix, Pattern
from .padded_smoother import PaddedSmoother, suits_padding
from .smoother import Smoother, smoother_for
from .vectors import are_equal, combine, dot, magnitude

_DIRECT_UP_TO = 300
# Piecewise-constant corrections come out too small in diffusion (Braess 1995).
_OVERSHOOT = 1.3
_STALLED = 0.8  # a level that keeps more than this share of its rows is solved directly instead
_WORTH_TWO_VISITS = 2.5  # times fewer rows on the next level; with less, the work would grow from level to level
_SOLVED_AT_ONCE = 0.25  # a first visit that leaves less of the residual needs no second, as in a short time step
_INDEPENDENT = 1e-10  # of its energy: a second direction with less that is new is the first again


class Multigrid:
    """Groups are chosen once, from symmetric `strengths`; `load` then takes any matrix on the pattern.

    Unless `thorough`, each level is visited once. That is enough for matrices with a strong diagonal.
    """

    def __init__(self, pattern: Pattern, strengths: Floats, dim: int, thorough: bool = True) -> None:
        self._levels: list[_Level] = []
        self.matrix: Matrix | None = None
        keep_freed_memory(pattern.size)
        passes = pairings(pattern, dim)
        is_chain = np.diff(pattern.starts).max() <= 2  # LU has no fill on a 1-D mesh
        while pattern.size > _DIRECT_UP_TO and not is_chain:
            coarsening = coarsen(pattern, strengths, passes)
            if coarsening.pattern.size > _STALLED * pattern.size:
                break
            self._levels.append(_Level(coarsening, thorough))
            pattern, strengths = coarsening.pattern, coarsening.strengths
        self._direct = DenseLU() if pattern.size <= _DIRECT_UP_TO else SparseLU(pattern)

    def twin(self) -> "Multigrid":
        """The same groups, for another matrix."""
        twin = copy.copy(self)
        twin._levels, twin._direct, twin.matrix = list(map(copy.copy, self._levels)), copy.copy(self._direct), None
        return twin

    def load(self, matrix: Matrix) -> None:
        loaded, self.matrix = self.matrix, None
        same_couplings = loaded is not None and loaded.couplings is matrix.couplings
        if loaded is None or not same_couplings or not are_equal(loaded.sinks, matrix.sinks):
            coarse = matrix
            for level in self._levels:
                coarse = level.load(coarse, same_couplings)
            self._direct.load(coarse)
        self.matrix = matrix

    def cycle(self, rhs: Floats, out: Floats, depth: int = 0) -> None:
        """Write an approximate solution to `out`."""
        if depth == len(self._levels):
            out[:] = self._direct.solve(rhs)
            return
        level = self._levels[depth]
        level.smoother.forward(rhs, level.guess, out)
        gather(level.rhs, level.coarsening.groups, out)
        self.cycle(level.rhs, level.first, depth + 1)
        if depth + 1 < len(self._levels):
            self._improve(level, depth + 1)
        _prolong(level.guess, level.coarsening.groups, level.first, _OVERSHOOT if level.coarse.symmetric else 1.0)
        level.smoother.backward(rhs, level.guess, out)

    def _improve(self, level: "_Level", depth: int) -> None:
        """Two Krylov steps on the coarse level make up for its piecewise-constant interpolation."""
        matrix, rhs, first, second = level.coarse, level.rhs, level.first, level.second
        first_image, second_image = level.images
        energy = matrix.multiply(first, first_image)
        test = first if matrix.symmetric else first_image
        energy = energy if matrix.symmetric else dot(test, test)
        if not energy > 0:
            return
        weight, second_weight = dot(test, rhs) / energy, 0.0
        if level.worth_two_visits:
            before = magnitude(rhs)
            left = combine(rhs, 1.0, first_image, -weight)
        if level.worth_two_visits and left > _SOLVED_AT_ONCE * before:
            self.cycle(rhs, second, depth)
            whole = matrix.multiply(second, second_image)
            second_test = second if matrix.symmetric else second_image
            whole = whole if matrix.symmetric else dot(second_test, second_test)
            overlap = dot(second_test, first_image)
            fresh = whole - overlap * (overlap / energy)
            if fresh > _INDEPENDENT * whole:
                second_weight = dot(second_test, rhs) / fresh
                weight -= second_weight * overlap / energy
        combine(first, weight, second, second_weight)


class _Level:
    """One level's smoother, the matrix below it, and the vectors that a cycle works in."""

    smoother: Smoother | PaddedSmoother | BlockSmoother
    coarse: Matrix

    def __init__(self, coarsening: Coarsening, thorough: bool) -> None:
        self.coarsening = coarsening
        self._suits_padding = suits_padding(coarsening.fine)
        self.guess = np.zeros(len(coarsening.groups))
        self.rhs, self.first, self.second, *self.images = np.zeros((5, coarsening.pattern.size))
        self.worth_two_visits = thorough and len(self.guess) > _WORTH_TWO_VISITS * len(self.rhs)

    def load(self, matrix: Matrix, same_couplings: bool) -> Matrix:
        coarsening = self.coarsening
        couplings = self.coarse.couplings if same_couplings else coarsening.couplings(matrix.couplings)
        self.smoother = PaddedSmoother(matrix) if self._suits_padding else smoother_for(matrix)
        self.coarse = Matrix(coarsening.pattern, couplings, coarsening.sums(matrix.sinks), matrix.symmetric)
        return self.coarse


@threaded
def _prolong(fine: Floats, groups: Indices, coarse: Floats, weight: float) -> None:
    for row in prange(len(fine)):
        fine[row] += weight * coarse[groups[row]]
