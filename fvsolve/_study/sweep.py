"""Running a function over many sets of parameters, and keeping what is done."""

import csv
import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import FvsolveError, ModelError, unknown, warn
from .._files import PathLike, atomic
from .._ranks import alone, is_follower
from .._text import table

_HEADER: dict[str, Any] = {"fvsolve": "sweep", "version": 1}
Row = dict[str, Any]


class Sweep:
    """A table. Each of `rows` has a point's parameters and its results, or else its "error"."""

    def __init__(self, _rows: list[Row]) -> None:
        self.rows, self.failed = _rows, [row for row in _rows if "error" in row]
        self._names = list(dict.fromkeys(name for row in _rows for name in row))

    def __getitem__(self, name: str) -> Any:
        """A column as an array, with NaN where a point failed."""
        if name not in self._names:
            raise ModelError(unknown("column", name, self._names))
        return np.array([row.get(name, np.nan) for row in self.rows])

    def best(self, name: str, where: Callable[[Row], bool] = lambda _: True) -> Row:
        """The row with the least `name`, of those that satisfy `where`."""
        values = self[name]
        if not (
            fit := [
                n for n, row in enumerate(self.rows) if "error" not in row and not np.isnan(values[n]) and where(row)
            ]
        ):
            raise ModelError("No point of the sweep satisfies the condition; widen the sweep.")
        return self.rows[min(fit, key=lambda n: values[n])]

    def write(self, path: PathLike) -> None:
        """As CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
        rows = [self._names, *([row.get(name, "") for name in self._names] for row in self.rows)]
        with atomic(path) as scratch, open(scratch, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [
                    "'" + cell if isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r") else cell
                    for cell in row
                ]
                for row in rows
            )

    def _rows(self) -> list[list[str]]:
        cells = ([row.get(name, "") for name in self._names] for row in self.rows)
        return [
            self._names,
            *([f"{cell:.5g}" if isinstance(cell, float) else str(cell)[:60] for cell in row] for row in cells),
        ]

    def __repr__(self) -> str:
        return table(self._rows(), left=0)


def _plain(values: Any) -> Any:
    return json.loads(json.dumps(values, default=lambda item: item.tolist()))


def _attempt(function: Callable[..., Any], point: Row) -> Row:
    try:
        with alone():  # a pool's worker may be an MPI rank
            found = function(**point)
        return _plain(dict(found) if isinstance(found, Mapping) else {"value": found})
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def sweep(
    function: Callable[..., Any],
    parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | None = None,
    journal: PathLike | None = None,
    retry: bool = False,
) -> Sweep:
    """Call `function(**point)` for each point of a list, or each combination of a dictionary's values.

    Points that the `journal` file already has are not run again, nor failed ones unless `retry`.
    """
    try:
        if isinstance(parameters, Mapping):
            parameters = [
                dict(zip(parameters, values, strict=True)) for values in itertools.product(*parameters.values())
            ]
        points = [dict(point) for point in parameters]
        keys = [json.dumps(_plain(point), sort_keys=True) for point in points]
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(
            f"A sweep's parameters are lists of numbers or text by name, or a list of points: {error}."
        ) from None
    done = {key: found for key, found in _open_journal(journal).items() if not (retry and "error" in found)}
    waiting = {key: point for key, point in zip(keys, points, strict=True) if key not in done}
    for key, found in _outcomes(function, waiting, executor):
        done[key] = found
        if journal is not None and not is_follower() and not found.pop("_unrun", False):
            _append(journal, {"point": json.loads(key), "found": found})
    finished = Sweep(
        [point | {n: v for n, v in done[key].items() if n != "_unrun"} for key, point in zip(keys, points, strict=True)]
    )
    if finished.failed:
        warn(f"{len(finished.failed)} of {len(points)} points failed, the first with {finished.failed[0]['error']}")
    return finished


def _outcomes(
    function: Callable[..., Any], points: dict[str, Row], executor: Executor | None
) -> Iterator[tuple[str, Row]]:
    if executor is None:
        yield from ((key, _attempt(function, point)) for key, point in points.items())
        return
    futures = {executor.submit(_attempt, function, point): key for key, point in points.items()}
    try:
        for future in as_completed(futures):
            try:
                found = future.result()
            except Exception as error:  # the pool failed and not the point, so a later sweep tries it again
                found = {"error": f"{type(error).__name__}: {error}", "_unrun": True}
            yield futures[future], found
    finally:
        for future in futures:
            future.cancel()


def _open_journal(path: PathLike | None) -> dict[str, Row]:
    """Its finished points. A last line that was cut short is dropped."""
    if path is None:
        return {}
    try:
        text = Path(path).read_bytes() if Path(path).exists() else b""
        whole = text[: text.rfind(b"\n") + 1]
        header, *entries = map(json.loads, whole.splitlines()) if text else [_HEADER]
        if header["fvsolve"] != "sweep":
            raise ValueError
        if header["version"] > _HEADER["version"]:
            raise FvsolveError(f"{path} is from a newer version of fvsolve. Upgrade.")
        done = {json.dumps(entry["point"], sort_keys=True): entry["found"] for entry in entries}
    except (OSError, KeyError, TypeError, ValueError):
        raise FvsolveError(f"{path} is no readable journal of a sweep; choose another path.") from None
    if whole != text or not text:
        with atomic(path) as scratch:
            scratch.write_bytes(whole or json.dumps(_HEADER).encode() + b"\n")
    return done


def _append(path: PathLike, entry: Row) -> None:
    try:
        with open(path, "a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise FvsolveError(f"Cannot write {path}: {error.strerror}. The points before this one are kept.") from error
