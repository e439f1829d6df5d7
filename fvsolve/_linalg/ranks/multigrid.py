"""The K-cycle of aggregation multigrid, with its fine levels spread over the ranks.

Each rank sweeps its own rows, and sees the others' old values only. As between threads, half of each coupling across
the border is added to the diagonal, which keeps the sweep convergent however the mesh is cut.
"""

import copy
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._base.jit import kernel
from ..aggregation import pairings
from ..halo import Overlap
from ..matrix import Matrix, Pattern
from ..smoother import smoother_for
from ..vectors import are_equal, combine, dot
from .gathered import Gathered
from .levels import Conductances, Grouping, Layout, finest_layout
from .split_matrix import SplitMatrix

_GATHERED_UP_TO = 10_000  # rows of all ranks; sweeping so many takes about as long as one level's messages
_STALLED = 0.8  # a level that keeps more of the rows above it is gathered too, since its best pairs straddle ranks
_TWO_VISITS_FROM = 2.5  # a level must be this many times smaller, or visiting it twice would cost more than the finest
_OVERSHOOT = 1.3  # piecewise-constant corrections come out too small in diffusion (Braess 1995)
_FRESH = 1e-10  # a second direction with less of it left adds only round-off
_HELD = 1e30  # a sink that keeps a ghost at zero through a sweep, and still fits single precision


class SplitMultigrid:
    """Groups are chosen once, from symmetric `strengths`; `load` then takes any matrix on the pattern."""

    def __init__(self, halo: Overlap, pattern: Pattern, strengths: Floats, dim: int, thorough: bool) -> None:
        self._halo = halo
        self._levels: list[_Level] = []
        self._loaded: Matrix | None = None
        passes = pairings(pattern, dim)
        layout = finest_layout(halo, pattern)
        conductances = Conductances(strengths, strengths[layout.border_entries], np.zeros(pattern.size))
        while True:
            grouping = Grouping(layout, conductances, passes)
            coarse, conductances = grouping.coarse, grouping.conductances(conductances)
            n_fine, n_coarse = halo.sum([layout.n_own, coarse.n_own])
            self._levels.append(_Level(layout, grouping, thorough and n_fine > _TWO_VISITS_FROM * n_coarse))
            layout = coarse
            if n_coarse <= _GATHERED_UP_TO or n_coarse > _STALLED * n_fine:
                break
        self._gathered = Gathered(layout, conductances, dim, thorough)

    def twin(self) -> "SplitMultigrid":
        """The same groups, for another matrix."""
        twin = copy.copy(self)
        twin._levels = [copy.copy(level) for level in self._levels]
        twin._gathered = self._gathered.twin()
        twin._loaded = None
        return twin

    def load(self, matrix: Matrix) -> None:
        loaded, self._loaded = self._loaded, None
        same_couplings = not self._halo.any(loaded is None or loaded.couplings is not matrix.couplings)
        if loaded is None or not same_couplings or self._halo.any(not are_equal(loaded.sinks, matrix.sinks)):
            crossing = matrix.couplings[self._levels[0].layout.border_entries].astype(float)
            conductances = Conductances(matrix.couplings, crossing, matrix.sinks)
            for level in self._levels:
                conductances = level.load(conductances, matrix.symmetric, same_couplings)
            self._gathered.load(conductances, matrix.symmetric, same_couplings)
        self._loaded = matrix

    def multiply(self, vector: Floats, out: Floats) -> None:
        """By the loaded matrix. Ghosts are zero, here and in a cycle."""
        self._levels[0].matrix.multiply(vector, out)

    def cycle(self, rhs: Floats, out: Floats, depth: int = 0) -> None:
        """Write an approximate solution to `out`."""
        level = self._levels[depth]
        level.sweep_forward(rhs, residual=out)
        coarse_rhs = level.grouping.sums(out)
        if depth + 1 == len(self._levels):
            correction = self._gathered.solve(coarse_rhs)
        else:
            correction = self._krylov_steps(coarse_rhs, depth + 1, level.worth_two_visits)
        level.correct(correction)
        level.sweep_backward(rhs, out)

    def _krylov_steps(self, rhs: Floats, depth: int, twice: bool) -> Floats:
        """These make up for piecewise-constant interpolation. They use up `rhs`."""
        symmetric = self._levels[depth].matrix.block.symmetric
        first, first_image = self._direction(rhs, depth)
        test = first if symmetric else first_image
        energy, drive = self._halo.sum([dot(test, first_image), dot(test, rhs)])
        if not energy > 0:
            return first
        weight = drive / energy
        if not twice:
            return weight * first
        combine(rhs, 1.0, first_image, -weight)
        second, second_image = self._direction(rhs, depth)
        test = second if symmetric else second_image
        whole, overlap, drive = self._halo.sum([dot(test, second_image), dot(test, first_image), dot(test, rhs)])
        fresh = whole - overlap * (overlap / energy)
        second_weight = drive / fresh if fresh > _FRESH * whole else 0.0
        combine(first, weight - second_weight * overlap / energy, second, second_weight)
        return first

    def _direction(self, rhs: Floats, depth: int) -> tuple[Floats, Floats]:
        """One cycle's answer, and its image under the matrix."""
        direction, image = np.empty(len(rhs)), np.empty(len(rhs))
        self.cycle(rhs, direction, depth)
        self._levels[depth].matrix.multiply(direction, image)
        return direction, image


class _Level:
    """One level's matrix and smoother, and the guess that a cycle improves."""

    matrix: SplitMatrix
    _coarse: Conductances

    def __init__(self, layout: Layout, grouping: Grouping, worth_two_visits: bool) -> None:
        self.layout, self.grouping, self.worth_two_visits = layout, grouping, worth_two_visits
        self._guess = np.zeros(layout.pattern.size)
        self._by_group = np.zeros(grouping.n_groups)

    def load(self, own: Conductances, symmetric: bool, same_couplings: bool) -> Conductances:
        """Returns those of the level below."""
        layout, border = self.layout, self.layout.border
        to_others = border.by_row(own.crossing)
        sinks = own.sinks
        if not len(layout.border_entries):  # else the pattern's own entries put the border on the diagonal
            sinks = sinks.copy()
            sinks[border.rows] += to_others
        block = Matrix(layout.pattern, own.couplings, sinks, symmetric)
        self.matrix = SplitMatrix(block, border, own.crossing, layout.ghosts)

        self._damping = to_others / 2
        damped = sinks.copy()
        damped[border.rows] += self._damping
        damped[layout.ghosts] = _HELD
        self._smoother = smoother_for(replace(block, sinks=damped))
        self._coarse = self.grouping.conductances(own, self._coarse if same_couplings else None)
        return self._coarse

    def sweep_forward(self, rhs: Floats, residual: Floats) -> None:
        self._smoother.forward(rhs, self._guess, residual)
        self._guess[self.layout.ghosts] = 0
        residual[self.layout.border.rows] += self._unseen()

    def correct(self, coarse: Floats) -> None:
        self._by_group[self.grouping.own] = coarse
        _prolong(self._guess, self.grouping.groups, self._by_group, _OVERSHOOT if self.matrix.block.symmetric else 1.0)

    def sweep_backward(self, rhs: Floats, out: Floats) -> None:
        rows = self.layout.border.rows
        given = rhs[rows]
        rhs[rows] += self._unseen()  # in place, since a copy would cost a pass over all rows
        self._smoother.backward(rhs, self._guess, out)
        rhs[rows] = given
        out[self.layout.ghosts] = 0

    def _unseen(self) -> Floats:
        """What the border's rows gain at the guess, beyond what the smoother's own matrix tells."""
        return self.matrix.inflow(self._guess) + self._damping * self._guess[self.layout.border.rows]


@kernel
def _prolong(fine: Floats, groups: Indices, coarse: Floats, weight: float) -> None:
    for row in range(len(fine)):
        fine[row] += weight * coarse[groups[row]]
