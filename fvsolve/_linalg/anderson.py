"""Anderson acceleration of a fixed-point iteration."""

import functools

import numpy as np

from .._base.arrays import Floats
from .._base.jit import kernel, prange, threaded, threaded_sum
from .halo import WHOLE, Halo

_CHUNK = 2048  # rows that stay in the cache while the whole history passes over them


class Anderson:
    """Mixes the last few iterates so that their mixed step is least. It does so once in every `period` calls.

    The history is in single precision: it holds differences, which only steer the iteration. The last iterate is
    not kept either: it is the last mixed one less a shift, which waits in the row of the history that is next in turn.
    """

    def __init__(self, depth: int, halo: Halo = WHOLE, period: int = 1) -> None:
        self._depth, self._count, self._halo, self._period = depth, 0, halo, period
        self._last: tuple[list[Floats], Floats] | None = None
        self._is_shifted = False
        self._gram = np.zeros((depth, depth))
        self._steps = np.empty((depth, 0), np.float32)
        self._iterates: list[Floats] = []  # a history for each field

    def restart(self) -> None:
        self._last, self._count = None, 0

    def forget_last(self) -> None:
        """Keep the differences so far, but take none between the last iterate and the next."""
        self._last = None

    def mix(self, iterate: Floats, step: Floats) -> Floats:
        """The next iterate, from the plain iteration's and a measure of the step that led to it."""
        return self.mix_fields([iterate], step)[0]

    def mix_fields(self, fields: list[Floats], step: Floats) -> list[Floats]:
        """Likewise for an iterate in several arrays. Those returned are read again in the next call."""
        is_remembered = self._remember(fields, step)
        self._last, self._is_shifted = (fields, step), False
        if not is_remembered:
            return fields
        slot, used = (self._count - 1) % self._depth, min(self._count, self._depth)
        partial = np.empty((-(-len(step) // _CHUNK), 2, used))
        _overlaps(step, self._steps[:used], slot, partial)
        with_newest, with_step = self._halo.sum(partial.sum(axis=0))
        self._gram[slot, :used] = self._gram[:used, slot] = with_newest
        if self._count % self._period:
            return fields
        weights = np.linalg.solve(self._gram[:used, :used] + 1e-9 * np.eye(used), with_step)
        mixed = [np.empty_like(field) for field in fields]
        for out, field, history in zip(mixed, fields, self._iterates, strict=True):
            _subtract(out, history[self._count % self._depth], field, history[:used], weights)
        self._last, self._is_shifted = (mixed, step), True
        return mixed

    def _remember(self, fields: list[Floats], step: Floats) -> bool:
        """Add the changes since the last call to the history. Returns whether there were any."""
        if self._last is None:
            return False
        last_fields, last_step = self._last
        norm = np.sqrt(self._halo.sum(_squared_distance(step, last_step)))
        if not 0 < norm < np.inf:
            return False
        if not self._iterates:
            self._steps = np.empty((self._depth, len(step)), np.float32)
            self._iterates = [np.empty((self._depth, len(field)), np.float32) for field in fields]
        slot, self._count = self._count % self._depth, self._count + 1
        store_change(self._steps[slot], step, last_step, 1 / norm)
        for history, field, last_field in zip(self._iterates, fields, last_fields, strict=True):
            if not self._is_shifted:
                history[slot] = 0
            _complete_change(history[slot], field, last_field, 1 / norm)
        return True


@functools.partial(kernel, reorder=True)
def _squared_distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for row in range(len(one)):
        total += (np.float64(one[row]) - other[row]) ** 2
    return total


@threaded
def store_change(out: Floats, new: Floats, old: Floats, scale: float) -> None:
    for row in prange(len(out)):
        out[row] = scale * (new[row] - old[row])


@threaded
def _complete_change(shift: Floats, new: Floats, old: Floats, scale: float) -> None:
    for row in prange(len(shift)):
        shift[row] = scale * (new[row] - old[row] + shift[row])


@threaded_sum
def _overlaps(step: Floats, history: Floats, newest: int, partial: Floats) -> None:
    for chunk in prange(len(partial)):
        for past in range(len(history)):
            with_newest = with_step = 0.0
            for row in range(np.uint32(chunk * _CHUNK), np.uint32(min(len(step), (chunk + 1) * _CHUNK))):
                value = np.float64(history[past, row])
                with_newest += value * history[newest, row]
                with_step += value * step[row]
            partial[chunk, 0, past], partial[chunk, 1, past] = with_newest, with_step


@threaded
def _subtract(out: Floats, shift: Floats, iterate: Floats, history: Floats, weights: Floats) -> None:
    """`shift` gets what was added to the iterate. It may be a row of the history, so it is written last."""
    for chunk in prange(-(-len(out) // _CHUNK)):
        low, high = np.uint32(chunk * _CHUNK), np.uint32(min(len(out), (chunk + 1) * _CHUNK))
        for row in range(low, high):
            out[row] = iterate[row]
        in_fours = len(history) // 4 * 4  # a pass over four rows at once reads and writes `out` a quarter as often
        for past in range(0, in_fours, 4):
            first, second, third, fourth = weights[past], weights[past + 1], weights[past + 2], weights[past + 3]
            for row in range(low, high):
                pair = first * history[past, row] + second * history[past + 1, row]
                out[row] -= pair + third * history[past + 2, row] + fourth * history[past + 3, row]
        for past in range(in_fours, len(history)):
            weight = weights[past]
            for row in range(low, high):
                out[row] -= weight * history[past, row]
        for row in range(low, high):
            shift[row] = out[row] - iterate[row]
