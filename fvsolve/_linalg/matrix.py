"""Sparse matrices in the form that conservation laws give them."""

import weakref
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Indices, ragged_range
from .._base.jit import kernel, prange, thread_count, threaded
from .bands import Bands, bands_of
from .lines import Segments, segments_of
from .sorted_rows import SortedRows, sorted_rows
from .vectors import dot

_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # so that sums of indices stay unsigned
_BANDED_FROM = 12_000  # rows; a smaller solve would not repay the compiling of further kernels
# Rows are worth sorting if so many differ in length from the one before, and they are too many for the processor to
# learn by heart. Below an unstructured mesh four fifths do, and on the first level below a grid a third.
_RAGGED, _SORTED_FROM = 0.55, 1000


@dataclass(frozen=True, eq=False)
class Pattern:
    """Compressed rows without the diagonal. Columns ascend; `splits` is where they pass the diagonal."""

    starts: Indices
    splits: Indices
    columns: Indices
    _segments: dict[int, Segments] = field(default_factory=dict, init=False, repr=False)  # by the number of threads
    _sorted: dict[int, SortedRows] = field(default_factory=dict, init=False, repr=False)  # likewise
    _bands: dict[int, Bands | None] = field(default_factory=dict, init=False, repr=False)  # by the couplings' identity

    @property
    def size(self) -> int:
        return len(self.splits)

    @property
    def segments(self) -> Segments:
        threads = thread_count(len(self.splits))
        if threads not in self._segments:
            self._segments[threads] = segments_of(self.starts, self.splits, self.columns, threads)
        return self._segments[threads]

    @cached_property
    def is_ragged(self) -> bool:
        return self.size >= _SORTED_FROM and bool(np.count_nonzero(np.diff(self.starts, 2)) > _RAGGED * self.size)

    @property
    def sorted_rows(self) -> SortedRows:
        threads = thread_count(len(self.splits))
        if threads not in self._sorted:
            self._sorted[threads] = sorted_rows(self.starts, self.columns)
        return self._sorted[threads]

    def bands(self, couplings: Floats) -> Bands | None:
        """Of symmetric couplings, where the pattern suits. They are kept for as long as the couplings live."""
        key = id(couplings)
        if key not in self._bands:
            self._bands[key] = bands_of(self.starts, self.splits, self.columns, couplings)
            weakref.finalize(couplings, self._bands.pop, key)
        return self._bands[key]


@dataclass(frozen=True, eq=False)
class Matrix:
    """(A x)[i] = sinks[i] x[i] + the sum over j of couplings[i, j] (x[i] - x[j]).

    With no diagonal stored, a weak sink is never rounded away beside strong couplings. That makes
    single precision safe for the couplings: rounding them leaves a valid network of conductances.
    Solvers know couplings by their identity, so new values need a new array.
    """

    pattern: Pattern
    couplings: Floats
    sinks: Floats
    symmetric: bool = True

    @property
    def bands(self) -> Bands | None:
        if self.symmetric and len(self.sinks) >= _BANDED_FROM:
            return self.pattern.bands(self.couplings)
        return None

    def multiply(self, vector: Floats, out: Floats) -> float:
        """Write A x to `out`. Returns the energy x · A x, or zero if A is not symmetric."""
        pattern, bands = self.pattern, self.bands
        if bands is not None:
            bands.multiply(self.sinks, vector, out)
        elif pattern.is_ragged:
            pattern.sorted_rows.multiply(self.couplings, self.sinks, vector, out)
        else:
            _multiply(out, vector, self.sinks, *pattern.segments, pattern.starts, pattern.columns, self.couplings)
        return dot(vector, out) if self.symmetric else 0.0

    def diagonal(self) -> Floats:
        """It is worked out once, and must not be changed."""
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        if self.bands is not None:
            return self.bands.diagonal(self.sinks)
        out = np.empty(self.pattern.size)
        _sum_rows(out, self.pattern.starts, self.couplings, self.sinks)
        return out

    def untied(self, weakest: float = 0.0) -> Indices:
        """The rows of those connected parts that have no sink. Couplings and sinks up to `weakest` count as none."""
        from scipy.sparse import csgraph, csr_array

        pattern = self.pattern
        graph = csr_array((self.couplings > weakest, pattern.columns, pattern.starts), (pattern.size,) * 2, copy=True)
        graph.eliminate_zeros()
        parts = csgraph.connected_components(graph, directed=False)[1]
        sinks = self.sinks * (np.abs(self.sinks) > weakest)
        return np.flatnonzero((np.bincount(parts, sinks) <= 1e-13 * np.bincount(parts, np.abs(sinks)))[parts])


@threaded
def _multiply(
    out: Floats, vector: Floats, sinks: Floats, of_block: Indices, edges: Indices, widths: Indices, starts: Indices,
    columns: Indices, couplings: Floats,
) -> None:  # fmt: skip
    for block in prange(len(of_block) - 1):
        for segment in range(of_block[block], of_block[block + 1]):
            first, last = np.uint64(edges[segment]), np.uint64(edges[segment + _ONE])
            width = np.uint64(widths[segment])
            if width == 0:
                for row in range(first, last):
                    own = vector[row]
                    total = sinks[row] * own
                    for entry in range(starts[row], starts[row + _ONE]):
                        total += couplings[entry] * (own - vector[columns[entry]])
                    out[row] = total
                continue
            east = starts[first] + width // _TWO  # a line of a grid: see `lines`
            to_south, to_below = first - columns[east - _TWO], first - columns[starts[first]]
            to_north, to_above = columns[east + _ONE] - first, columns[starts[first + _ONE] - _ONE] - first
            for row in range(first, last):
                own = vector[row]
                total = sinks[row] * own + couplings[east - _TWO] * (own - vector[row - to_south])
                total += couplings[east - _ONE] * (own - vector[row - _ONE])
                total += couplings[east] * (own - vector[row + _ONE])
                total += couplings[east + _ONE] * (own - vector[row + to_north])
                if width == 6:
                    total += couplings[east - _THREE] * (own - vector[row - to_below])
                    total += couplings[east + _TWO] * (own - vector[row + to_above])
                out[row] = total
                east += width


@threaded
def _sum_rows(out: Floats, starts: Indices, couplings: Floats, sinks: Floats) -> None:
    for row in prange(len(out)):
        total = sinks[row]
        for entry in range(starts[row], starts[row + 1]):
            total += couplings[entry]
        out[row] = total


class MergedPatterns:
    """One `pattern` for a mesh's own couplings and for `added` ones, whose columns lie beyond them in every row."""

    def __init__(self, own: Pattern, added: Pattern) -> None:
        own_counts = np.pad(np.diff(own.starts).astype(int), (0, added.size - own.size))
        added_counts = np.diff(added.starts).astype(int)
        starts = np.r_[0, np.cumsum(own_counts + added_counts)]
        self._own_slots = ragged_range(starts[:-1], own_counts)
        self._added_slots = ragged_range(starts[:-1] + own_counts, added_counts)
        columns = np.empty(starts[-1], np.uint32)
        columns[self._own_slots] = own.columns
        columns[self._added_slots] = added.columns
        before_diagonal = np.concatenate([own.splits - own.starts[:-1], (added.splits - added.starts[:-1])[own.size :]])
        self.pattern = Pattern(starts.astype(np.uint32), (starts[:-1] + before_diagonal).astype(np.uint32), columns)
        self._own = self._added = self._merged = np.empty(0)

    def fresh_couplings(self, own: Floats, added: Floats) -> Floats:
        merged = np.empty(len(self.pattern.columns), np.float32)
        merged[self._own_slots] = own
        merged[self._added_slots] = added
        return merged

    def couplings(self, own: Floats, added: Floats) -> Floats:
        """The same array as last time if nothing has changed, so that a solver can keep its set-up."""
        if own is not self._own:
            self._merged = self.fresh_couplings(own, added)
        elif not np.array_equal(added, self._added):
            self._merged = self._merged.copy()
            self._merged[self._added_slots] = added
        self._own, self._added = own, added
        return self._merged


class Entries:
    """Lays out a matrix for edges between unknowns. An end numbered `size` or more is a given value."""

    def __init__(self, first: Indices, second: Indices, size: int) -> None:
        rows, columns = (np.concatenate(ends).astype(np.int64) for ends in ((first, second), (second, first)))
        inner = (rows < size) & (columns < size) & (rows != columns)
        keys, slots = np.unique(rows[inner] * size + columns[inner], return_inverse=True)
        own = np.arange(size + 1, dtype=np.int64)
        arrays = np.searchsorted(keys, own * size), np.searchsorted(keys, own[:-1] * (size + 1)), keys % size
        self.pattern = Pattern(*(array.astype(np.uint32) for array in arrays))
        self._slots = np.full(len(rows), -1)
        self._slots[inner] = slots
        self._rows, self._columns = rows, columns

    def couplings(self, grows: Floats, falls: Floats, sinks: Floats) -> Floats:
        """Each edge carries grows × first - falls × second. What is no coupling is added to `sinks`."""
        out = np.zeros(len(self.pattern.columns))
        _fill(out, sinks, self._slots, self._rows, self._columns, grows, falls)
        return out


@kernel
def _fill(
    out: Floats, sinks: Floats, slots: Indices, rows: Indices, columns: Indices, grows: Floats, falls: Floats
) -> None:
    for entry in range(len(slots)):
        edge = entry % len(grows)
        own, other = (grows[edge], falls[edge]) if entry == edge else (falls[edge], grows[edge])
        if slots[entry] >= 0:
            out[slots[entry]] += other
            sinks[rows[entry]] += own - other
        elif rows[entry] < len(sinks) <= columns[entry]:
            sinks[rows[entry]] += own
