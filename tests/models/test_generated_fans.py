"""What must hold for any fan and grille, on boxes drawn at random. FVSOLVE_MODELS sets how many."""

import numpy as np
import pytest
from generated import Dice, seeds
from shapes import distorted

import fvsolve as fv

KELVIN = 293.15


def drawn_mesh(dice):
    """A unit square or cube. Its "intake" is half of one end, and the plane "inner" crosses it."""
    kind = dice.one_of("grid", "grid", "grid in 3-D", "triangle", "quad", "tetra", "hexahedron")
    if kind.startswith("grid"):
        dim = 2 if kind == "grid" else 3
        half = np.linspace(0, 1, 9 if dim == 2 else 4) ** dice.between(1, 1.6) / 2
        mesh = fv.Mesh.from_lines(*[np.r_[half, 1 - half[-2::-1]]] * dim)
    else:
        cells = {"tetra": 4, "hexahedron": 6}.get(kind, 12)
        mesh = fv.Mesh.from_meshio(distorted(kind, cells, dice.count(0, 99), amount=0.15))
    mesh = mesh.with_patch("intake", lambda x, y: (x < 1e-9) & (y < 0.5))
    mesh = mesh.with_patch("vent", lambda x, y: (x > 1 - 1e-9) & (y > 0.5))
    return mesh.with_patch("inner", lambda x: np.abs(x - 0.5) < 1e-9, inside=True), kind


def drawn_curve(dice, delivery):
    """As it is stated, and as a function."""
    peak, power = dice.decades(2, 2e4), dice.one_of(1, 2, 6)
    if dice.chance(0.6):
        return [lambda Q: peak * (1 - (Q / delivery) ** power)] * 2
    flows = delivery * np.array([0, 0.3, 0.5, 0.8, 1])
    pressures = peak * np.array([1, 0.6, dice.one_of(0.5, 0.65), 0.3, 0])
    return list(zip(flows, pressures, strict=True)), lambda Q: np.interp(Q, flows, pressures)


@pytest.mark.filterwarnings("ignore:The Fan .* stalled")
@pytest.mark.parametrize("seed", seeds(8))
def test_a_ventilated_box(seed):
    dice = Dice(seed)
    mesh, kind = drawn_mesh(dice)
    stated, curve = drawn_curve(dice, dice.between(0.3, 0.6))
    fan_at, grille_at = dice.one_of("intake", "vent", "inner"), dice.one_of("intake", "vent", "inner")
    speed, loss, density = dice.one_of(1, dice.between(0.3, 1.2)), dice.decades(0.5, 2000), dice.between(0.8, 1.3)
    sides = {"intake": [fv.Opening(KELVIN)], "vent": [fv.Opening(KELVIN)], "inner": []}
    sides[fan_at].append(fv.Fan(stated, (1, 0, 0), speed=speed))
    sides[grille_at].append(fv.Grille(loss))
    if dice.chance(0.3):
        sides["ymin"] = fv.Symmetry()
    air = fv.Fluid(20, density, 1000, dice.decades(0.01, 1), expansion=1 / 300)
    gravity = dice.one_of(None, (0, -9.81, 0))
    model = fv.Model(mesh, {"*": air}, sources={"*": fv.Power(100)}, boundaries=sides, gravity=gravity)
    result, told = model.solve(max_iterations=200), (kind, fan_at, grille_at, loss)

    fan, flow = result.operating_point(fan_at), result.mass_flow("intake") / density
    assert fan.flow == pytest.approx(flow, rel=1e-4), told
    assert fan.pressure_rise == pytest.approx(speed**2 * curve(fan.flow / speed)), told
    assert result.balance.error < 1e-6, told

    # The pressures at the patches are those of the curve and of the loss.
    def dynamic(patch):
        return density * (flow / mesh.area(patch)) ** 2 / 2

    gained = dict.fromkeys(sides, 0.0)
    gained[fan_at] += fan.pressure_rise + dynamic(fan_at)
    gained[grille_at] -= loss * dynamic(grille_at)
    within = 0.005 * fan.pressure_rise
    assert result.force("inner")[0] == pytest.approx(-gained["inner"] * mesh.area("inner"), abs=within), told
    assert result.mean("vent", "pressure") == pytest.approx(-gained["vent"], abs=within), told
    if fan_at == "intake":
        assert result.mean("intake", "pressure") == pytest.approx(gained["intake"] - dynamic("intake"), abs=within), (
            told
        )
