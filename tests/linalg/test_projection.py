"""Starting from earlier solutions saves cycles, and changes no answer."""

import numpy as np
import pytest

import fvsolve as fv
from fvsolve._linalg import solvers


def warming(seed):
    """A heater in insulation, and a speck with a faint source of its own that starts later."""
    rng = np.random.default_rng(seed)
    corner = rng.uniform(0.2, 0.4, 2)
    boxes = {
        "wall": fv.Box((0, 0), (1, 1)),
        "heater": fv.Box(corner, corner + 0.3),
        "speck": fv.Box((0.06, 0.9), (0.08, 0.92)),
    }
    model = fv.Model(
        fv.Mesh.from_boxes(boxes, 0.02),
        {"wall": fv.Solid(0.04, 100, 1000), "*": fv.Solid(rng.uniform(10, 400), 1000, 1000)},
        sources={"heater": fv.Power(100), "speck": fv.Power(lambda t: 0.05 * np.sin(max(t - 2e4, 0) / 2e3) ** 2)},
        boundaries={"*": fv.Convection(10, 300)},
    )
    return model.run(4e4, initial=300, every=4e3, probes={"speck": lambda result: result.mean("speck")})


@pytest.mark.parametrize("seed", range(2))
def test_a_run_takes_fewer_cycles_to_the_same_history(seed, monkeypatch):
    projected = warming(seed)
    monkeypatch.setattr(solvers, "_FEWEST_PROJECTED", np.inf)
    plain = warming(seed)
    least = 3 * plain.steps  # a cycle for each stage, and one for the error
    assert projected.final.iterations - least < 0.7 * (plain.final.iterations - least)
    assert projected["speck"] == pytest.approx(plain["speck"], abs=1e-3)
    assert projected.final.temperature == pytest.approx(plain.final.temperature, abs=1e-3)
    assert projected.balance.error < 1e-9
