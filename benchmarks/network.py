"""A day of a branching heat network, at several sizes, and the smallest against ngspice."""

import subprocess
import tempfile
import time
from pathlib import Path

import harness
import numpy as np


def district(streets, scheme):
    """A main with a street off each junction. Every pipe has 50 segments and a steel wall that stores heat."""
    import fvsolve as fv
    from fvsolve.network import Drain, Junction, Layer, Pipe, Supply

    hours = np.arange(25)
    supply = fv.Series(3600 * hours, 353 + 10 * np.sin(2 * np.pi * hours / 24) + 5 * (hours % 12 == 6))
    demand = fv.Series(3600 * hours, 1 + 0.4 * np.cos(2 * np.pi * hours / 12))
    wall = {
        "layers": [Layer(0.005, fv.materials.STEEL), Layer(0.05, fv.Solid(0.027))],
        "ambient": 283,
        "scheme": scheme,
    }
    parts = {"tee 0": Supply(temperature=supply, pressure=1e6)}
    for n in range(1, streets + 1):
        diameter = 0.05 * np.sqrt(streets + 1 - n)
        parts[f"main {n}"] = Pipe(f"tee {n - 1}", f"tee {n}", length=2000 / streets, diameter=diameter, **wall)
        parts[f"street {n}"] = Pipe(f"tee {n}", f"house {n}", length=300, diameter=0.05, **wall)
        parts |= {f"tee {n}": Junction(), f"house {n}": Drain(mass_flow=demand)}
    return fv.Network(parts)


def by_fvsolve(streets, scheme):
    district(2, scheme).run(10, initial=353)  # loads the kernels
    start = time.perf_counter()
    network = district(streets, scheme)
    history = network.run(86400, initial=network.solve(), every=900, probes={"last": f"house {streets}"})
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "segments": 100 * streets, "steps": history.steps, "error": history.balance.error}


def by_ngspice(streets):
    with tempfile.TemporaryDirectory() as folder:
        district(streets, "upwind").write_spice(Path(folder, "a.cir"), until=86400, every=900)
        start = time.perf_counter()
        subprocess.run(["ngspice", "-b", Path(folder, "a.cir")], capture_output=True, check=True)
        return {"seconds": time.perf_counter() - start}


def compare():
    for streets in 25, 100, 200:
        harness.measure("fvsolve", streets, "sharp")
    harness.measure("fvsolve", 100, "upwind")
    ours, theirs = harness.measure("fvsolve", 5, "upwind"), harness.measure("ngspice", 5)
    print(f"500 upwind segments: {theirs['seconds'] / ours['seconds']:.1f} times faster than ngspice")


if __name__ == "__main__":
    harness.main({"fvsolve": by_fvsolve, "ngspice": by_ngspice}, compare)
