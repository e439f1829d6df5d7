"""The levels of a multigrid on ranks, apart from any matrix. Groups never straddle two ranks."""

import weakref
from dataclasses import dataclass, replace

import numpy as np

from ..._base.arrays import Floats, Indices, mask_of, ragged_range
from ..aggregation import coarsen
from ..halo import Overlap
from ..matrix import Pattern
from .split_matrix import Border


@dataclass(frozen=True, eq=False)
class Conductances:
    """On one level: `couplings` within this rank, those `crossing` its border, and `sinks`."""

    couplings: Floats
    crossing: Floats
    sinks: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """A rank's rows on one level. Only the finest has `ghosts`; below it, keys count the rows of all ranks."""

    pattern: Pattern
    border: Border
    ghosts: Indices
    border_entries: Indices  # where the pattern itself holds the border, as only the finest does

    @property
    def n_own(self) -> int:
        return self.pattern.size - len(self.ghosts)


def finest_layout(halo: Overlap, pattern: Pattern) -> Layout:
    ghosts = np.flatnonzero(~halo.owned)
    beside_ghosts = np.unique(pattern.columns[_entries_of(pattern, ghosts)[1]])
    near, entries = _entries_of(pattern, beside_ghosts[halo.owned[beside_ghosts]].astype(np.int64))
    crosses = ~halo.owned[pattern.columns[entries]]
    near, entries = near[crosses], entries[crosses]
    keys = halo.keys
    border = Border(halo.comm, near, keys[near], keys[pattern.columns[entries]])
    return Layout(pattern, border, ghosts, entries)


class Grouping:
    """From one layout to the `coarse` one below it. `groups` has the group of every row, and `own` picks the groups
    that are rows of the coarse level: the others are of ghosts."""

    def __init__(self, fine: Layout, conductances: Conductances, passes: list[float]) -> None:
        strengths = conductances.couplings
        # A row whose best partner is on another rank must stay single, and not settle for a weak one here.
        outside = np.zeros(fine.pattern.size)
        outside[fine.border.rows] = fine.border.by_row(conductances.crossing)
        coarsening = coarsen(fine.pattern, _cut_at_border(fine, strengths), passes, outside)
        unused = np.empty(0, np.float32)  # in place of its strengths, which are kept below without the ghosts'
        self._coarsening = replace(coarsening, fine_strengths=weakref.ref(unused), strengths=unused)
        self.groups, self.n_groups = coarsening.groups, coarsening.pattern.size
        is_own = ~mask_of(self.groups[fine.ghosts], self.n_groups)
        self.own = np.flatnonzero(is_own)
        numbers = np.cumsum(is_own) - 1
        pattern = coarsening.pattern
        self._own_entries: Indices | slice = slice(None)
        if len(fine.ghosts):
            self._own_entries = np.repeat(is_own, np.diff(pattern.starts)) & is_own[pattern.columns]
            pattern = _restricted(pattern, self.own, self._own_entries, numbers)
        self._fine_strengths, self._strengths = strengths, coarsening.strengths[self._own_entries]
        border, self._border_targets = _coarse_border(fine, self.groups, numbers, pattern.size)
        self.coarse = Layout(pattern, border, np.empty(0, int), np.empty(0, int))

    def sums(self, values: Floats) -> Floats:
        """For each coarse row."""
        return self._coarsening.sums(values)[self.own]

    def conductances(self, fine: Conductances, same_couplings: Conductances | None = None) -> Conductances:
        """The coarse one. If only the sinks have changed, the one from before has the `same_couplings`."""
        if same_couplings is not None:
            return replace(same_couplings, sinks=self.sums(fine.sinks))
        couplings = self._strengths
        if fine.couplings is not self._fine_strengths:
            couplings = self._coarsening.couplings(fine.couplings)[self._own_entries]
        crossing = np.bincount(self._border_targets, fine.crossing, len(self.coarse.border.near))
        return Conductances(couplings, crossing, self.sums(fine.sinks))


def _entries_of(pattern: Pattern, rows: Indices) -> tuple[Indices, Indices]:
    """The row and the place of each entry in these rows."""
    starts = pattern.starts[rows].astype(np.int64)
    counts = pattern.starts[rows + 1] - starts
    return np.repeat(rows, counts), ragged_range(starts, counts)


def _cut_at_border(layout: Layout, strengths: Floats) -> Floats:
    """With none between a ghost and an own row, no group has both."""
    if not len(layout.ghosts):
        return strengths
    _, of_ghosts = _entries_of(layout.pattern, layout.ghosts)
    to_own_rows = ~mask_of(layout.ghosts, layout.pattern.size)[layout.pattern.columns[of_ghosts]]
    cut = strengths.copy()
    cut[layout.border_entries] = 0
    cut[of_ghosts[to_own_rows]] = 0
    return cut


def _restricted(pattern: Pattern, rows: Indices, kept: Indices, numbers: Indices) -> Pattern:
    """Some rows and the entries that are `kept` among them, under their new `numbers`."""
    kept_before = np.zeros(len(kept) + 1, np.uint32)
    np.cumsum(kept, out=kept_before[1:])
    starts = np.append(kept_before[pattern.starts[rows]], kept_before[-1])
    return Pattern(starts, kept_before[pattern.splits[rows]], numbers.astype(np.uint32)[pattern.columns[kept]])


def _coarse_border(fine: Layout, groups: Indices, numbers: Indices, size: int) -> tuple[Border, Indices]:
    """The border between groups, and its entry for each fine one. `numbers` has the coarse row of each group."""
    border = fine.border
    sizes = border.halo.allgather(size)
    first, total = sum(sizes[: border.halo.rank]), sum(sizes)
    keys = np.empty(fine.pattern.size)  # only the border's rows are read
    keys[border.rows] = first + numbers[groups[border.rows]]
    far_keys = border.far_values(keys).astype(np.int64)
    pairs, targets = np.unique(numbers[groups[border.near]] * total + far_keys, return_inverse=True)
    near, far_keys = np.divmod(pairs, total)
    return Border(border.comm, near, first + near, far_keys), targets
