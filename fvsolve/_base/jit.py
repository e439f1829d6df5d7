"""How loops over cells and faces are compiled and spread over the cores."""

import os
import threading
import time
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import ParamSpec, TypeVar, cast

import numba
from numba import prange
from numba.core.cpu_options import ParallelOptions

from .kernel_cache import NumbaObject, QuickCache
from .threads import Contention

__all__ = ["kernel", "one_thread", "prange", "thread_count", "threaded", "threaded_sum"]

P = ParamSpec("P")
T = TypeVar("T")

# Below this many rows, waking the other threads costs more than they save.
_THREADED_FROM = 12_000

# Numba would otherwise also search each threaded kernel for array expressions to spread, which takes time to compile.
_ARRAY_EXPRESSIONS = "comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil"
_ONLY_PRANGE = ParallelOptions(dict.fromkeys(_ARRAY_EXPRESSIONS, False))

_forked, _alone = False, ContextVar("alone", default=False)

# Numba's workqueue layer aborts the process if two threads launch at once, so they take turns. Little is lost, as
# each launch uses every core.
_launching = threading.Lock()
_contention = Contention()


def _note_fork() -> None:
    # GNU OpenMP aborts in a forked child, so such a worker keeps to one thread.
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@contextmanager
def one_thread() -> Iterator[None]:
    """For work whose kernels are so brief and far apart that the other threads would fall asleep between them."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def thread_count(rows: int) -> int:
    return 1 if rows < _THREADED_FROM or _forked or _alone.get() else int(numba.config.NUMBA_NUM_THREADS)


def kernel(function: Callable[P, T], parallel: bool = False, reorder: bool = False) -> Callable[P, T]:
    """Compile on first use and keep the result on disk. NaN and infinity keep their meaning."""
    fastmath = {"contract", "reassoc"} if reorder else {"contract"}
    threads = _ONLY_PRANGE if parallel else False
    # No kernel is passed around as a C function, so that wrapper need not be compiled.
    compiled = numba.njit(fastmath=fastmath, error_model="numpy", parallel=threads, no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = QuickCache(function)
    return compiled


def threaded(function: Callable[P, T], reorder: bool = False) -> Callable[P, T]:
    """A kernel whose `prange` uses all cores when its first argument is long enough.

    What it writes must be arguments of their own: Numba drops a threaded loop's writes to arrays out of a tuple.
    """
    # Numba's cache tells functions apart by name and not by options.
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = function.__qualname__ + "_threaded"
    serial: Callable[..., T] = kernel(function, False, reorder)
    parallel: Callable[..., T] = kernel(twin, True, reorder)

    def launch(*arguments: NumbaObject) -> T:
        if len(arguments[0]) < _THREADED_FROM or thread_count(len(arguments[0])) == 1:
            return serial(*arguments)
        with _launching:
            return _on_free_cores(parallel, arguments)

    return cast(Callable[P, T], launch)  # keywords would cost every call, and no kernel is given any


def _on_free_cores(parallel: Callable[..., T], arguments: tuple[NumbaObject, ...]) -> T:
    """On a busy machine the same code runs on one thread, so that results do not depend on timing."""
    start = time.perf_counter()
    if _contention.is_busy(start):
        threads = numba.get_num_threads()
        numba.set_num_threads(1)
        try:
            return parallel(*arguments)
        finally:
            numba.set_num_threads(threads)
    running = time.thread_time()
    result = parallel(*arguments)
    _contention.note(time.perf_counter() - start, time.thread_time() - running)
    return result


def threaded_sum(function: Callable[P, T]) -> Callable[P, T]:
    """Likewise, free to reorder a sum. That speeds up a long one, but slows the short ones over a cell's faces."""
    return threaded(function, reorder=True)
