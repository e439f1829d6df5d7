"""The guard that is asked before every large allocation, so that oversized input is refused and does not crash."""

import functools
import math
import sys
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple, ParamSpec, TypeVar

from .errors import FvsolveError, ModelError

_NEVER_REFUSED = 16e6  # bytes; less than importing a library takes, and small models ask often
_LIBRARY_SPACE = 200e6  # bytes of address space that SciPy, VTK and compiled kernels take when they are first used
_UNHEARD_OF = 1e15  # bytes
_OWN_PROCESS = Path("/proc/self")
_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class Room(NamedTuple):
    """The bytes that this process may still take, and what sets that bound."""

    free: float
    bound: str


class _CgroupFiles(NamedTuple):
    limit: str
    usage: str
    cache: tuple[str, str]  # the lines of memory.stat for cached files, which the kernel gives up on demand


# By the type of the file system; the names are from the Linux kernel's guides to versions 1 and 2.
_CGROUPS = {
    "cgroup": _CgroupFiles(
        "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
    ),
    "cgroup2": _CgroupFiles("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def require_bytes(needed: float, what: str, cure: str, error: type[FvsolveError] = ModelError) -> None:
    """Raise `error` unless so many bytes are free. `what` is the subject of its message, and `cure` a sentence."""
    if needed <= _NEVER_REFUSED:
        return
    free, bound = room()
    if not needed <= free:  # a count that overflowed may be NaN
        amount = f"about {_gigabytes(needed)} of memory" if needed < _UNHEARD_OF else "more memory than any machine has"
        raise error(f"{what} would need {amount}; {_gigabytes(free)} is {bound}. {cure}")


@contextmanager
def within_memory(what: str, cure: str, error: type[FvsolveError] = ModelError) -> Iterator[None]:
    """For work whose need is known only roughly: if the memory runs out after all, raise `error`."""
    try:
        yield
    except MemoryError:
        raise error(f"{what} needs more memory than is {room().bound}. {cure}") from None


def guarded(
    what: str, cure: str, error: type[FvsolveError] = ModelError
) -> Callable[[Callable[_Arguments, _Answer]], Callable[_Arguments, _Answer]]:
    """`within_memory` for a whole function. Unlike contextlib's decorator, it leaves warnings pointing at the user."""

    def decorate(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
        @functools.wraps(function)
        def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Answer:
            with within_memory(what, cure, error):
                return function(*arguments, **options)

        return call

    return decorate


def length_of(values: object) -> int:
    """Of a range, however long, or of any other sequence; 1 for what has no length."""
    if isinstance(values, range):
        return max(-((values.start - values.stop) // values.step), 0)  # len() overflows
    if not isinstance(values, Sized):
        return 1
    try:
        return len(values)
    except TypeError:  # an array with no axes
        return 1


def counted(count: float) -> str:
    """A count for a message, however large it is."""
    if not count <= sys.float_info.max:
        return "countless"
    return f"{count:,.0f}" if count < 1e9 else f"{count:.3g}"


def room() -> Room:
    """The tightest of the machine's free memory, `ulimit`, and the control groups of a container or a batch job."""
    machine = Room(_available(), "free on this machine")
    free, bound = min(machine, *_under_ulimit(), Room(_under_cgroups(), "left to this container or job"))
    return Room(max(free, 0.0), bound)


def _available() -> float:
    with suppress(OSError, ValueError):  # Linux says it at once, and psutil takes a while to import
        _, after = Path("/proc/meminfo").read_text("ascii").split("MemAvailable:")
        return 1024 * float(after.split()[0])
    import psutil

    return float(psutil.virtual_memory().available)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size < 1e11 else f"{size / 1e9:,.0f} GB"


def _under_ulimit() -> Iterator[Room]:
    if sys.platform != "linux":  # Windows has no such limits, and macOS does not enforce them
        return
    import resource

    for kind, usage, option in (resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d"):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            import psutil

            taken = getattr(psutil.Process().memory_info(), usage)
            yield Room(limit - taken - _LIBRARY_SPACE, f"left under `ulimit {option}`")


def _under_cgroups() -> float:
    try:
        groups = list(_own_cgroups())
    except (OSError, ValueError):  # not Linux, or no /proc
        return math.inf
    return min((_left_in(folder, files) for folder, files in groups), default=math.inf)


def _own_cgroups() -> Iterator[tuple[Path, _CgroupFiles]]:
    """The folders of this process's memory groups, and of all groups above them, whose limits bind it too."""
    paths = {}
    for line in (_OWN_PROCESS / "cgroup").read_text("utf-8", "replace").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:
            paths["cgroup2"] = PurePosixPath(path)
        elif "memory" in controllers.split(","):
            paths["cgroup"] = PurePosixPath(path)
    for line in (_OWN_PROCESS / "mountinfo").read_text("utf-8", "replace").splitlines():
        mount, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind not in paths:
            continue
        # A container may have only its own group mounted, as the root.
        root, folder = mount.split(" ")[3:5]
        below = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
        for level in below, *below.parents:
            yield Path(folder, level), _CGROUPS[kind]


def _left_in(folder: Path, files: _CgroupFiles) -> float:
    try:
        limit = int((folder / files.limit).read_bytes())
    except (OSError, ValueError):  # no limit at this level, or the word "max"
        return math.inf
    try:
        usage = int((folder / files.usage).read_bytes())
        lines = dict(line.split() for line in (folder / "memory.stat").read_text("ascii").splitlines())
        return limit - usage + sum(int(lines.get(name, 0)) for name in files.cache)
    except (OSError, ValueError):
        return limit
