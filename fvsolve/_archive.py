"""Our stored files: NumPy's `.npz` archive of plain arrays, with a JSON header that names its kind and version."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from ._errors import FvsolveError
from ._files import PathLike, atomic


def write_archive(path: PathLike, kind: str, version: int, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = json.dumps({"fvsolve": kind, "version": version, **header})
    with atomic(path) as scratch, open(scratch, "wb") as file:
        np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        file.flush()
        os.fsync(file.fileno())


def read_archive(path: PathLike, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header["fvsolve"], int(header["version"])
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise FvsolveError(f"Cannot open {path}: {error.strerror}.") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        raise FvsolveError(f"{path} is truncated, damaged, or no {kind} of fvsolve. Use another copy.") from None
    if found != kind:
        raise FvsolveError(f"{path} holds a {found}, not a {kind}.")
    if version > newest:
        raise FvsolveError(
            f"{path} is from a newer version of fvsolve (format {version}; this reads {newest}). Upgrade."
        )
    return header, arrays
