"""Fans and grilles, against ducts whose losses are known."""

import numpy as np
import pytest
from flows import agrees, read_back
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fvsolve as fv
from fvsolve._results.result import solution_of

pytestmark = pytest.mark.filterwarnings("ignore:Laminar flow is doubtful")

KELVIN, DENSITY, LENGTH, HEIGHT = 293.15, 1.2, 0.6, 0.1
ROOM = fv.Opening(KELVIN)
CURVES = {
    "straight": lambda Q: 60 * (1 - Q / 0.3),
    "steep": lambda Q: 6e4 * (1 - Q / 0.2),
    "flat": lambda Q: 20.0,
    "cliff": lambda Q: 300 * (1 - (Q / 0.2) ** 20),
}
STRAIGHT = CURVES["straight"]
DIP = [(0, 60), (0.08, 35), (0.12, 33), (0.16, 40), (0.3, 0)]


def air(viscosity=1e-3, **options):
    return fv.Fluid(0.5, DENSITY, 1000, viscosity, **options)


def duct(size=0.025, height=HEIGHT):
    """With the patches "a" and "b" across it."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (LENGTH, height))}, (0.025, size))
    for name, x in ("a", 0.2), ("b", 0.4):
        mesh = mesh.with_patch(name, fv.Box((x, 0), (x, height)), inside=True)
    return mesh


def frictionless(fan_at, curve, loss, mesh=None, **options):
    """A fan that blows along x, and a grille: each at an opening, or both inside."""
    sides = {"xmin": [ROOM], "xmax": [ROOM], "a": [], "b": [], ("ymin", "ymax"): fv.Symmetry()}
    sides[fan_at].append(fv.Fan(curve, {"xmin": None, "xmax": "out", "a": (1, 0)}[fan_at], **options))
    sides[{"xmin": "xmax", "xmax": "xmin", "a": "b"}[fan_at]].append(fv.Grille(loss))
    return fv.Model(mesh or duct(), {"air": air()}, boundaries=sides)


def dynamic(flow, area=HEIGHT):
    return DENSITY * (flow / area) ** 2 / 2


def meeting(curve, loss, area=HEIGHT):
    return brentq(lambda flow: curve(flow) - loss * dynamic(flow, area), 0, 100 * area, xtol=1e-15)


@pytest.mark.parametrize("fan_at", ["xmin", "xmax", "a"])
@pytest.mark.parametrize(
    ("curve", "loss"), [("straight", 2), ("straight", 1000), ("steep", 2), ("flat", 2), ("cliff", 40)]
)
def test_a_fan_against_a_known_loss(fan_at, curve, loss):
    result = frictionless(fan_at, CURVES[curve], loss).solve()
    point, flow = result.operating_point(fan_at), meeting(CURVES[curve], loss)
    agrees("the flow", point.flow, flow, 1e-5)
    assert point.pressure_rise == pytest.approx(loss * dynamic(flow), rel=1e-4)
    assert point.air_power == pytest.approx(flow * loss * dynamic(flow), rel=1e-4)
    assert result.mass_flow("xmin") == pytest.approx(DENSITY * flow, rel=1e-5)
    assert len(solution_of(result).residuals) < 45


@pytest.mark.parametrize("viscosity", [0.01, 3])
def test_a_fan_inside_against_poiseuille(viscosity):
    sides = {("xmin", "xmax"): fv.Periodic(), "a": fv.Fan(STRAIGHT, (-1, 0))}
    result = fv.Model(duct(0.004), {"air": air(viscosity)}, boundaries=sides).solve()
    flow = brentq(lambda Q: STRAIGHT(Q) + dynamic(Q) - 12 * viscosity * LENGTH * Q / HEIGHT**3, 0, 0.3)
    agrees("the flow", result.operating_point("a").flow, flow, 0.005)
    assert result.force("a") == pytest.approx(-result.force("ymin") - result.force("ymax"), abs=1e-3)


def test_an_axisymmetric_pipe_against_hagen_and_poiseuille():
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.05, 1))}, (0.002, 0.05), axisymmetric=True)
    sides = {"ymin": [ROOM, fv.Fan([(0, 60), (0.02, 0)])], "ymax": fv.Outlet()}
    result = fv.Model(mesh, {"air": air(0.1)}, boundaries=sides).solve()
    flow = 60 / (60 / 0.02 + 8 * 0.1 / (np.pi * 0.05**4))
    agrees("the flow", result.operating_point("ymin").flow, flow, 0.005)
    assert result.mean("ymin", "pressure") == pytest.approx(result.operating_point("ymin").pressure_rise, rel=1e-4)


@pytest.mark.parametrize("cells", ["grid", "triangle", "tetra"])
def test_a_jump_leaves_no_wiggle(cells, gmsh, tmp_path):
    """The patches are a file's, but for the grid's."""
    mesh, area = duct(), HEIGHT
    if cells != "grid":
        occ, dim = gmsh.model.occ, 2 if cells == "triangle" else 3
        if dim == 2:
            parts = [(2, occ.addRectangle(x, 0, 0, 0.2, HEIGHT)) for x in (0, 0.2, 0.4)]
        else:
            parts, area = [(3, occ.addBox(x, 0, 0, 0.2, HEIGHT, 1 / 8)) for x in (0, 0.2, 0.4)], HEIGHT / 8
        occ.fragment(parts[:1], parts[1:])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)], name="air")
        for name, x in ("a", 0.2), ("b", 0.4):
            found = gmsh.model.getEntitiesInBoundingBox(x - 0.01, -1, -1, x + 0.01, 1, 1, dim - 1)
            gmsh.model.addPhysicalGroup(dim - 1, [tag for _, tag in found], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.04)
        mesh = read_back(gmsh, tmp_path, dim)

    def curve(Q):
        return STRAIGHT(Q * HEIGHT / area)

    sides = {("xmin", "xmax"): ROOM, "a": fv.Fan(curve, (1, 0, 0)), "b": fv.Grille(20), "*": fv.Symmetry()}
    result = fv.Model(mesh, {"air": air()}, boundaries=sides).solve()
    flow = meeting(curve, 20, area)
    head, x = dynamic(flow, area), mesh.centres[:, 0]
    assert np.abs(result.velocity - np.eye(mesh.dim)[0] * flow / area).max() < 1e-5 * flow / area
    assert result.pressure == pytest.approx(head * np.select([x < 0.2, x < 0.4], [-1, 20], 0), abs=1e-4 * head)
    assert result.probe((0.201, 0.05, 0.05)[: mesh.dim], "pressure") == pytest.approx(20 * head, rel=1e-5)
    assert result.mean("a", "pressure") == pytest.approx(9.5 * head, rel=1e-5)
    assert result.force("a")[0] == pytest.approx(-21 * head * area, rel=1e-5)
    assert result.force("b")[0] == pytest.approx(20 * head * area, rel=1e-5)
    assert result.operating_point("b").pressure_drop == pytest.approx(20 * head, rel=1e-5)


@pytest.mark.parametrize("end", [ROOM, fv.Outlet()], ids=["opening", "outlet"])
def test_a_fan_and_two_grilles_on_one_patch(end):
    sides = {"xmin": [fv.Grille(1), end, fv.Fan(STRAIGHT), fv.Grille(3)], "xmax": [end, fv.Grille(2)]}
    result = fv.Model(duct(), {"air": air()}, boundaries=sides | {"*": fv.Symmetry()}).solve()
    flow = meeting(STRAIGHT, 6)
    assert result.operating_point("xmin").pressure_drop == pytest.approx(4 * dynamic(flow), rel=1e-5)
    assert result.operating_point("xmax").flow == pytest.approx(-flow, rel=1e-5)
    assert result.mean("xmin", "pressure") == pytest.approx(2 * dynamic(flow), rel=1e-5)


def test_a_grille_drops_by_the_mean_speed_whatever_the_profile():
    sides = {"xmin": fv.Inlet(1, temperature=KELVIN), "xmax": [ROOM, fv.Grille(2)]}
    result = fv.Model(duct(0.01), {"air": air(0.01)}, boundaries=sides).solve()
    assert result.mean("xmax", "pressure") == pytest.approx(2 * dynamic(HEIGHT), rel=1e-4)


def test_a_grille_hinders_an_exchange_with_no_net_flow():
    def exchanged(loss):
        mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.1, 0.1))}, 0.01)
        sides = {"xmin": fv.Temperature(KELVIN + 20), "xmax": [ROOM, fv.Grille(loss)]}
        model = fv.Model(mesh, {"air": air(1e-4, expansion=1 / 300)}, boundaries=sides, gravity=(0, -9.81))
        return model.solve().max("xmax", "velocity")

    assert exchanged(1000) < exchanged(0) / 3


def test_a_chimney_between_grilles():
    """Its draught is the weight that its air lacks, and the entry costs one more dynamic pressure."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.1, 1))}, 0.025)
    fluid = air(expansion=1 / 300, reference_temperature=KELVIN)
    sides = {"ymin": [ROOM, fv.Grille(1000)], "ymax": [ROOM, fv.Grille(2)], "*": fv.Symmetry()}
    result = fv.Model(mesh, {"air": fluid}, sources={"air": fv.Power(50)}, boundaries=sides, gravity=(0, -9.81)).solve()
    draught = DENSITY * 9.81 * (result.mean("air") - KELVIN) / 300
    agrees("the draught", 1003 * dynamic(result.operating_point("ymin").flow), draught, 0.005)


def test_half_a_fan_is_the_whole_by_symmetry():
    def point(height, share, top):
        sides = {"xmin": [ROOM, fv.Fan(STRAIGHT, share=share)], "xmax": [ROOM, fv.Grille(5)], "ymax": top}
        return fv.Model(duct(0.01, height), {"air": air(0.01)}, boundaries=sides).solve(1e-6).operating_point("xmin")

    assert point(HEIGHT / 2, 0.5, fv.Symmetry()).flow == pytest.approx(point(HEIGHT, 1, fv.Wall()).flow, rel=1e-4)


def test_each_patch_of_a_key_has_its_own_fan():
    mesh = duct().with_patch("low", fv.Box((0, 0), (0, 0.05))).with_patch("high", fv.Box((0, 0.05), (0, 0.1)))
    sides = {("low", "high"): [ROOM, fv.Fan(lambda Q: STRAIGHT(2 * Q))], "xmax": [ROOM, fv.Grille(2)]}
    result = fv.Model(mesh, {"air": air()}, boundaries=sides | {"*": fv.Symmetry()}).solve()
    assert result.operating_point("low").flow == pytest.approx(meeting(STRAIGHT, 2) / 2, rel=1e-4)


def test_the_fan_laws():
    """Against a loss that goes as the square, the flow goes as the speed, and the power as its cube."""
    full, slow = (frictionless("a", DIP, 2, speed=speed).solve().operating_point("a") for speed in (1, 0.25))
    assert (slow.flow, slow.air_power, slow.speed) == pytest.approx((full.flow / 4, full.air_power / 64, 0.25))


@pytest.mark.parametrize("fan_at", ["xmin", "a"])
@pytest.mark.parametrize("pressure", [10, -10])
def test_a_fan_at_rest_is_a_grille(fan_at, pressure):
    sides = {"xmin": [fv.Opening(KELVIN, pressure)], "xmax": ROOM, "a": [], ("ymin", "ymax"): fv.Symmetry()}
    sides[fan_at].append(fv.Fan(STRAIGHT, (1, 0), speed=0, stopped_loss=4))
    flow = fv.Model(duct(), {"air": air()}, boundaries=sides).solve().operating_point(fan_at).flow
    assert np.sign(flow) * 5 * dynamic(flow) == pytest.approx(pressure, rel=1e-4)


def test_a_fan_in_a_dead_end_gives_its_greatest_pressure():
    result = fv.Model(duct(), {"air": air()}, boundaries={"a": fv.Fan(STRAIGHT, (1, 0))}).solve()
    assert np.ptp(result.pressure) == pytest.approx(60) and np.abs(result.velocity).max() < 1e-5


@pytest.mark.parametrize(("pressure", "words"), [(100, "blown backwards"), (-100, "beyond its curve")])
@pytest.mark.parametrize("curve", [STRAIGHT, [(0, 60), (0.3, 0)]], ids=["function", "table"])
def test_a_fan_beyond_its_curve(pressure, words, curve):
    sides = {"xmin": [ROOM, fv.Fan(curve)], "xmax": fv.Opening(KELVIN, pressure), "*": fv.Symmetry()}
    with pytest.warns(fv.FvsolveWarning, match=words):
        point = fv.Model(duct(), {"air": air()}, boundaries=sides).solve().operating_point("xmin")
    assert point.flow < 0 if pressure > 0 else point.flow > 0.3
    assert point.pressure_rise == pytest.approx(pressure - (pressure > 0) * dynamic(point.flow), rel=1e-4)


def test_a_stalled_fan():
    with pytest.warns(fv.FvsolveWarning, match="stalled"):
        point = frictionless("xmin", DIP, 30).solve().operating_point("xmin")
    assert point.flow == pytest.approx(meeting(lambda Q: np.interp(Q, *np.transpose(DIP)), 30), rel=1e-5)


def test_an_interpolator_that_raises_beyond_its_range():
    def curve(Q):
        if not 0.05 <= Q <= 0.28:
            raise ValueError("out of range")
        return STRAIGHT(Q)

    assert frictionless("xmin", curve, 2).solve().mass_flow("xmin") == pytest.approx(1.2 * meeting(STRAIGHT, 2))


@pytest.mark.parametrize(("fan_at", "loss", "by"), [("xmin", 2, "speed"), ("a", 1000, "speed"), ("a", 2, "curve")])
def test_a_column_of_air_follows_its_fan(fan_at, loss, by):
    def speed(t):
        return np.minimum(0.5 + 10 * t, 1)

    def curve(Q, t):
        return speed(t) ** 2 * STRAIGHT(Q / speed(t))

    model = frictionless(fan_at, STRAIGHT, loss, speed=speed) if by == "speed" else frictionless(fan_at, curve, loss)
    history = model.run(0.1, initial=KELVIN, every=0.01, probes={"Q": lambda now: now.operating_point(fan_at).flow})
    mass = DENSITY * LENGTH / HEIGHT
    exact = solve_ivp(
        lambda t, Q: (curve(Q, t) - loss * dynamic(Q)) / mass, (0, 0.1), [0], "Radau", history.times, rtol=1e-8
    ).y[0]
    assert history["Q"] == pytest.approx(exact, abs=0.003 * exact.max())


def cooled_duct(speed):
    sides = {"xmin": [ROOM, fv.Fan(STRAIGHT, speed=speed)], "xmax": [ROOM, fv.Grille(2)], "*": fv.Symmetry()}
    return fv.Model(duct(0.05), {"air": air()}, sources={"air": fv.Power(1200)}, boundaries=sides)


@pytest.mark.parametrize("is_steady", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_pi_finds_the_speed_that_holds_a_temperature(is_steady):
    model = cooled_duct(fv.PI("xmax", KELVIN + 10, gain=-0.03, integral_time=0.5))
    result = model.solve() if is_steady else model.run(8, initial=KELVIN, step=0.4, tolerance=1e-3).final
    assert result.operating_point("xmin").speed == pytest.approx(0.1 / meeting(STRAIGHT, 2), rel=0.005)


def test_a_relay_starts_and_stops_a_fan():
    relay = fv.Relay("air", on_above=KELVIN + 12, off_below=KELVIN + 6)
    history = cooled_duct(relay).run(1.2, initial=KELVIN, tolerance=1e-3)
    assert history.switches(relay)[0] == pytest.approx(12 * DENSITY * 1000 * LENGTH * HEIGHT / 1200, rel=1e-3)
    assert len(history.switches(relay)) >= 2 and history.balance.error < 1e-6


def test_a_saved_result_knows_its_fans(tmp_path):
    model = frictionless("a", STRAIGHT, 2)
    result = model.solve()
    result.save(tmp_path / "result.npz")
    loaded = fv.Result.load(tmp_path / "result.npz")
    assert loaded.operating_point("a") == result.operating_point("a") and str(loaded) == str(result)
    assert loaded.force("b") == pytest.approx(result.force("b")) and "air power" in str(loaded)
    assert len(solution_of(model.solve(initial=loaded)).residuals) < 3


def test_a_checkpoint_resumes_and_notices_another_curve(tmp_path):
    options = {"initial": KELVIN, "step": 0.005, "checkpoint": tmp_path / "run.npz", "resume": True}
    frictionless("a", STRAIGHT, 2).run(0.02, **options)
    resumed = frictionless("a", STRAIGHT, 2).run(0.04, **options).final
    whole = frictionless("a", STRAIGHT, 2).run(0.04, initial=KELVIN, step=0.005).final
    assert resumed.operating_point("a").flow == pytest.approx(whole.operating_point("a").flow, rel=1e-4)
    with pytest.warns(fv.FvsolveWarning, match="curve of Fan"):
        frictionless("a", lambda Q: 1.1 * STRAIGHT(Q), 2).run(0.045, **options)


def test_a_patch_inside_outlasts_hollowing():
    mesh = duct().with_region("post", fv.Box((0.5, 0), (0.55, 0.05))).without("post")
    assert mesh.area("a") == pytest.approx(HEIGHT)


@pytest.mark.parametrize(
    ("sides", "words"),
    [
        (lambda: {"xmin": fv.Fan(STRAIGHT)}, "needs an Opening or an Outlet"),
        (lambda: {"xmin": [fv.Inlet(1), fv.Grille(1)]}, "needs an Opening or an Outlet"),
        (lambda: {"a": fv.Fan(STRAIGHT)}, "needs the direction"),
        (lambda: {"a": fv.Fan(STRAIGHT, (0, 1))}, "lie along the direction"),
        (lambda: {"a": fv.Fan(STRAIGHT, (1, 0, 1))}, "3 components"),
        (lambda: {"a": [ROOM, fv.Grille(1)]}, "inside the mesh"),
        (lambda: {"a": fv.Grille(1), ("a", "b"): fv.Grille(1)}, "share faces"),
        (lambda: {"xmin": [ROOM, fv.Fan(STRAIGHT), fv.Fan(STRAIGHT)]}, "two Fans"),
        (lambda: {"xmin": [ROOM, fv.Fan(lambda Q: -60)]}, "no pressure"),
        (lambda: {"xmin": [ROOM, fv.Fan(lambda q: 60)]}, "parameter 'q'"),
        (lambda: {"xmin": [ROOM, fv.Fan([1, 2, 3])]}, "pairs"),
        (lambda: {"xmin": [ROOM, fv.Fan([(0, 60), (0, 0)])]}, "two pressures"),
        (lambda: {"xmin": [ROOM, fv.Fan(STRAIGHT, "up")]}, "direction of a Fan"),
        (lambda: {"xmin": [ROOM, fv.Fan(STRAIGHT, speed=-1)]}, "from 0 to 10"),
        (lambda: {"xmin": [ROOM, fv.Grille(-1)]}, "not negative"),
    ],
)
def test_what_is_refused(sides, words):
    with pytest.raises(fv.ModelError, match=words):
        fv.Model(duct(), {"air": air()}, boundaries=sides()).solve()


def test_a_table_in_other_units_is_doubted():
    with pytest.warns(fv.FvsolveWarning, match="3600"):
        frictionless("xmin", [(0, 60), (1080, 0)], 2).solve()
