"""A first guess from the solutions before it (Fischer 1998).

From one time step to the next, a conducting body changes in much the same few shapes. The best combination of those
leaves about a tenth of the residual, for a fraction of the cost of a cycle.
"""

import numpy as np

from .._base.arrays import Floats
from .._base.jit import prange, threaded, threaded_sum
from .matrix import Matrix
from .vectors import are_equal

_DEPTH = 5  # solutions that are kept; more cost as much as they save
_INDEPENDENT = 1e-10  # of its energy: a solution with less that is new is one of the others again
_CHUNK = 1024  # rows, so that their part of every solution stays in the processor's nearest cache


class Projection:
    """For symmetric matrices that differ only in their sinks, as those of time steps do."""

    def __init__(self, matrix: Matrix) -> None:
        self._sinks = matrix.sinks
        self._solutions = np.empty((_DEPTH, len(matrix.sinks)))
        self._energies = np.zeros((_DEPTH, _DEPTH))  # x · A y, for each pair of them
        self._count = 0

    @property
    def _kept(self) -> int:
        return min(self._count, _DEPTH)

    def guess(self, matrix: Matrix, rhs: Floats) -> Floats:
        """The combination whose error has the least energy."""
        self._follow(matrix.sinks)
        kept, guess = self._kept, np.zeros(len(rhs))
        if kept:
            energies = self._energies[:kept, :kept]
            scales = 1 / np.sqrt(np.diagonal(energies))
            drives = scales * self._overlaps(rhs)
            if np.isfinite(drives).all():
                weights = np.linalg.lstsq(scales[:, None] * energies * scales, drives, _INDEPENDENT)[0]
                _add_combination(guess, self._solutions[:kept], scales * weights)
        return guess

    def keep(self, solution: Floats, image: Floats) -> None:
        """In place of the oldest. Its `image` is by the matrix of the last guess."""
        slot = self._count % _DEPTH
        self._solutions[slot] = solution
        self._count += 1
        energies = self._overlaps(image)
        self._energies[slot, : self._kept] = self._energies[: self._kept, slot] = energies
        self._forget_if_spoilt()

    def _overlaps(self, vector: Floats) -> Floats:
        by_chunk = np.empty((len(vector) // _CHUNK + 1, self._kept))
        _overlaps(vector, self._solutions[: self._kept], by_chunk)
        return by_chunk.sum(axis=0)

    def _follow(self, sinks: Floats) -> None:
        if not are_equal(sinks, self._sinks):
            kept = self._kept
            by_chunk = np.empty((len(sinks) // _CHUNK + 1, kept, kept))
            _energies_of_sinks(sinks, self._sinks, self._solutions[:kept], by_chunk)
            self._energies[:kept, :kept] += by_chunk.sum(axis=0)
            self._forget_if_spoilt()
        self._sinks = sinks

    def _forget_if_spoilt(self) -> None:
        """By a solution of nothing or one that failed, or by the round-off of sinks that have all but vanished."""
        energies = self._energies[: self._kept, : self._kept]
        if not (np.isfinite(energies).all() and (np.diagonal(energies) > 0).all()):
            self._count = 0


@threaded_sum
def _overlaps(vector: Floats, solutions: Floats, by_chunk: Floats) -> None:
    for chunk in prange(len(by_chunk)):
        for one in range(len(solutions)):
            total = 0.0
            for row in range(np.uint64(chunk * _CHUNK), np.uint64(min(len(vector), (chunk + 1) * _CHUNK))):
                total += solutions[one, row] * vector[row]
            by_chunk[chunk, one] = total


@threaded
def _add_combination(out: Floats, solutions: Floats, weights: Floats) -> None:
    for chunk in prange(len(out) // _CHUNK + 1):
        for one in range(len(solutions)):
            weight = weights[one]
            for row in range(np.uint64(chunk * _CHUNK), np.uint64(min(len(out), (chunk + 1) * _CHUNK))):
                out[row] += weight * solutions[one, row]


@threaded_sum
def _energies_of_sinks(sinks: Floats, old_sinks: Floats, solutions: Floats, by_chunk: Floats) -> None:
    """What the change of sinks adds to the energy of each pair."""
    for chunk in prange(len(by_chunk)):
        for one in range(len(solutions)):
            for other in range(one + 1):
                total = 0.0
                for row in range(np.uint64(chunk * _CHUNK), np.uint64(min(len(sinks), (chunk + 1) * _CHUNK))):
                    total += solutions[one, row] * (sinks[row] - old_sinks[row]) * solutions[other, row]
                by_chunk[chunk, one, other] = by_chunk[chunk, other, one] = total
