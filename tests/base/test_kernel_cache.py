"""Kernels from the cache behave as freshly compiled ones do, in whatever order they are met."""

import os
import subprocess
import sys

KERNELS = """
import numpy as np
from fvsolve._base.jit import kernel

@kernel
def doubled(values):
    out = np.empty(len(values))
    for row in range(len(values)):
        out[row] = 2 * values[row]
    return out

@kernel
def quadrupled(values):
    return doubled(doubled(values))
"""


def test_a_kernel_from_the_cache_can_be_compiled_into_another(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(*names):
        """Each kernel's answer, and how often it came from the cache."""
        calls = [f"print({name}(np.ones(1))[0], len({name}.stats.cache_hits))" for name in names]
        script = "; ".join(["from kernels import *", *calls])
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=variables, capture_output=True)
        assert not done.returncode, done.stderr.decode()
        return done.stdout.decode().split()

    assert run("doubled") == ["2.0", "0"]
    assert run("doubled", "quadrupled") == ["2.0", "1", "4.0", "0"]
    assert run("quadrupled") == ["4.0", "1"]
