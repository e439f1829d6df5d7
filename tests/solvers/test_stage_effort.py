"""How often a stage evaluates a field, and that sparing evaluations leaves the answer as it is."""

import numpy as np
import pytest

import fvsolve as fv
from fvsolve._equations.heat.energy import Energy
from fvsolve._equations.joined import Joined
from fvsolve._solvers.stepping.heat import TransientHeat
from fvsolve.network import Channel, Conductance, Heater, Node, Zone


@pytest.fixture
def evaluations(monkeypatch):
    """A list that grows by one with each evaluation of a field."""
    calls, evaluate = [], Energy.evaluate
    monkeypatch.setattr(Energy, "evaluate", lambda *given: calls.append(None) or evaluate(*given))
    return calls


def radiating_room(buoyant):
    """A warm block in a cold shell. If `buoyant`, its air also circulates through two ducts."""
    boxes = {name: fv.Box((a, a), (b, b)) for name, a, b in (("shell", 0, 1), ("gap", 0.1, 0.9), ("block", 0.3, 0.6))}
    mesh = fv.Mesh.from_boxes(boxes, 0.05).without("gap")
    parts = {"air": Zone(0.5, height=0), "heater": Heater("air", fv.Series([0, 600, 1200, 2000], [20, 60, 10, 10]))}
    if buoyant:
        parts["loft"] = Zone(0.2, height=1)
        parts |= {"sky": Node(temperature=250), "roof": Conductance("loft", "sky", 2)}
        for name, width in ("riser", 0.05), ("downcomer", 0.08):
            parts[name] = Channel("air", "loft", path=[(0, 0), (0, 1)], width=width, depth=1, segments=3)
    inside = [fv.Enclosure(0.85), fv.Convection(fv.natural_convection(0.5), "air")]
    return fv.Model(
        mesh,
        {"shell": fv.materials.MINERAL_WOOL, "block": fv.Solid(20, 400, 900)},
        sources={"block": fv.Power(100)},
        boundaries={"gap": inside, "*": fv.Convection(20, 260)},
        network=fv.Network(parts),
        gravity=(0, -9.81),
    )


@pytest.mark.parametrize("buoyant", [False, True])
def test_nodes_that_settle_by_themselves_spare_the_field(buoyant, evaluations, monkeypatch):
    def run():
        evaluations.clear()
        return radiating_room(buoyant).run(800, initial=280, every=200, probes={"air": "air"}, tolerance=1e-4)

    quick = run()
    spent = len(evaluations)
    monkeypatch.setattr(Joined, "can_settle_nodes", False)
    plain = run()
    assert spent < 0.8 * len(evaluations)
    assert quick["air"] == pytest.approx(plain["air"], abs=5e-3)
    assert quick.final.temperature == pytest.approx(plain.final.temperature, abs=5e-3)
    assert quick.balance.error < 1e-8


@pytest.mark.parametrize("inlet", [400, fv.Series([0, 1, 2, 3], [400, 320, 380, 380], interpolation="step")])
def test_a_held_flow_is_not_evaluated_at_its_guesses(inlet, evaluations, monkeypatch):
    mesh = fv.Mesh.from_boxes({"duct": fv.Box((0, 0), (3, 1)), "block": fv.Box((1, 0.3), (1.5, 0.7))}, 0.1)
    materials = {"duct": fv.Fluid(1e-2, 1, 1, 0.05), "block": fv.Solid(0.05, 1, 2)}
    model = fv.Model(mesh, materials, boundaries={"xmin": fv.Inlet(1, temperature=inlet), "xmax": fv.Outlet()})

    def run(tolerance=1e-4):
        evaluations.clear()
        return model.run(3, initial=300, steady_flow=True, tolerance=tolerance)

    quick = run()
    spent = len(evaluations)
    monkeypatch.setattr(TransientHeat, "_can_foresee_gain", lambda *_: False)
    plain = run()
    assert spent < 0.8 * len(evaluations)
    converged = run(3e-6).final.temperature
    errors = [np.abs(history.final.temperature - converged).max() for history in (quick, plain)]
    assert errors[0] < 1.1 * errors[1]
    assert quick.balance.error < 1e-8


def test_a_reversed_flow_starts_afresh():
    mesh = fv.Mesh.from_boxes({"duct": fv.Box((0, 0), (3, 1))}, 0.1)

    def model(inlet, outlet):
        boundaries = {inlet: fv.Inlet(1, temperature=300), outlet: fv.Outlet()}
        return fv.Model(mesh, {"duct": fv.Fluid(1e-2, 1, 1, 0.05)}, boundaries=boundaries)

    fresh = model("xmax", "xmin").solve()
    turned = model("xmax", "xmin").solve(initial=model("xmin", "xmax").solve())
    assert turned.velocity == pytest.approx(fresh.velocity, abs=1e-12)
