"""What the readers of text formats share."""

import re
from pathlib import Path

import numpy as np

from ..._arrays import Floats
from ..._errors import MeshError, warn
from ..._files import decode
from ..elements import Elements, Ragged


def read_text(path: Path) -> str:
    return decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")


def numbers_in(text: str | bytes, kind: type = float) -> Floats:
    """Numbers separated by white space; anything else is a ValueError."""
    return np.fromstring(text, kind, sep=" ") if text.strip() else np.empty(0, kind)


def ragged_lines(text: str, kind: type = np.int64) -> Ragged:
    """The numbers on each line that has any."""
    codes = np.frombuffer(f" {text}\n".encode(), np.uint8)
    starts = np.flatnonzero((codes[1:] > 32) & (codes[:-1] <= 32))
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes == 10)), prepend=0)
    values = numbers_in(text, kind)
    if len(values) != len(starts):
        raise ValueError("a line holds something other than numbers")
    return Ragged(counts[counts > 0], values)


def with_includes(path: Path, pattern: str, depth: int = 0) -> str:
    """A file's text, in which each match of the pattern is replaced by the file that it names."""

    def included(match: re.Match[str]) -> str:
        other = path.parent / match[1].strip().strip("\"'").replace("\\", "/")
        if depth > 10 or not other.is_file():
            raise MeshError(f"It includes {other}, which is missing or includes itself.")
        return with_includes(other, pattern, depth + 1)

    return re.sub(pattern, included, read_text(path), flags=re.IGNORECASE | re.MULTILINE)


def doubt_the_end(elements: Elements, text: str) -> None:
    """For a file with no end mark that stops among its elements: unused nodes suggest that more were to come."""
    used = np.zeros(len(elements.points), bool)
    for block in elements.blocks:
        used[block.nodes] = True
    if not used.all():
        doubt = (
            f"The file stops among its elements with {np.count_nonzero(~used):,} nodes unused, so it may be cut short."
        )
        if not text.rstrip(" \t").endswith("\n"):
            raise MeshError(f"{doubt} Export it again or, if it is whole, end it with a new line.")
        warn(doubt)
