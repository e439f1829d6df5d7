"""How loops over cells and faces are compiled and spread over the cores."""

import os
import types
from collections.abc import Callable
from typing import Any

import numba
from numba import prange

__all__ = ["kernel", "prange", "thread_count", "threaded"]

# Below this many rows, waking the other threads costs more than they save.
_THREADED_FROM = 12_000

_forked = False


def _note_fork() -> None:
    # GNU OpenMP aborts in a forked child, so such a worker keeps to one thread.
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def thread_count(rows: int) -> int:
    return 1 if rows < _THREADED_FROM or _forked else int(numba.get_num_threads())


def kernel(function: Callable[..., Any], parallel: bool = False) -> Callable[..., Any]:
    """Compile on first use and keep the result on disk."""
    # Sums may be reordered, but NaN and infinity keep their meaning.
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "parallel": parallel}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)


def threaded(function: Any) -> Callable[..., Any]:
    """A kernel whose `prange` uses all cores when its first argument is long enough."""
    # Numba's cache tells functions apart by name and not by options.
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = function.__qualname__ + "_threaded"
    serial, parallel = kernel(function), kernel(twin, parallel=True)

    def launch(*arguments: Any) -> Any:
        return (parallel if thread_count(len(arguments[0])) > 1 else serial)(*arguments)

    return launch
