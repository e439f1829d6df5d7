"""A mesh as arrays, to be stored within another file."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .domain import Domain
from .readers import read_domain
from .writers import write_domain


def mesh_arrays(domain: Domain) -> dict[str, Any]:
    """The bytes of its `.vtu` file."""
    with tempfile.TemporaryDirectory() as folder:
        write_domain(domain, path := Path(folder, "mesh.vtu"))
        return {"mesh_vtu": np.fromfile(path, np.uint8)}


def mesh_from_arrays(arrays: dict[str, Any]) -> Domain:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when the mesh was first made
        arrays["mesh_vtu"].tofile(path := Path(folder, "mesh.vtu"))
        return read_domain(path, "m", None, None, None)
