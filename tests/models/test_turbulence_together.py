"""Turbulence together with the rest: runs in time, stored files, questions to a result, and other laws."""

import numpy as np
import pytest
import pyvista
from flows import fluid
from generated_turbulence import simplices
from helpers import order
from shapes import distorted
from turbulent import channel, plate, skewed_duct

import fvsolve as fv
from fvsolve._mesh.mesh import domain_of
from fvsolve._schemes.diffusion import Diffusion, HalfCells, Robin
from fvsolve._schemes.sheets import Sheets, SheetSources
from fvsolve.materials import AIR, ALUMINIUM, WATER
from fvsolve.network import Heater, Node

FIELDS = ("k", "omega", "eddy_viscosity", "y_plus")
QUICK = fv.Solid(20, 1, 50)  # a plate that warms as fast as the air passes


@pytest.fixture(scope="module")
def steady():
    return plate().solve()


def assert_same(found, expected, within):
    assert found.temperature == pytest.approx(expected.temperature, abs=within * np.ptp(expected.temperature))
    for field in ("velocity", "k", "eddy_viscosity"):
        values = getattr(expected, field)
        assert getattr(found, field) == pytest.approx(values, abs=within * values.max()), field


def test_uniform_turbulence_decays_as_it_should_and_at_second_order():
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (1, 1))}, 0.25)
    sides = {("xmin", "xmax"): fv.Periodic(), ("ymin", "ymax"): fv.Periodic()}
    model = fv.Model(mesh, {"air": AIR}, boundaries=sides, turbulence=fv.SST())
    probes = {name: lambda result, name=name: result.mean("air", name) for name in ("k", "omega")}

    def error(steps=None):
        stepping = {} if steps is None else {"step": 0.02 / steps, "tolerance": 1e-6}
        history = model.run(0.02, initial=300, initial_velocity=(10, 0), probes=probes, **stepping)
        k, omega = history["k"], history["omega"]
        slowing = 1 + 0.0828 * omega[0] * 0.02
        return max(abs(omega[-1] * slowing / omega[0] - 1), abs(k[-1] * slowing ** (0.09 / 0.0828) / k[0] - 1))

    assert error() < 3e-3
    assert order(error, 10, 20) == pytest.approx(2, abs=0.1)


def test_a_developed_flow_does_not_vary_along_its_period():
    result = channel().solve(1e-6)
    assert np.abs(result.velocity[:, 1]).max() < 1e-6
    assert result.surface("ymin").shear_stress[:, 0] == pytest.approx(5 * 0.1 / 2, rel=1e-3)


def test_a_pipe_that_starts_from_rest_reaches_its_steady_flow():
    mesh = fv.Mesh.from_boxes({"water": fv.Box((0, 0), (0.025, 0.01))}, (0.002, 0.01), axisymmetric=True)
    model = fv.Model(mesh, {"*": WATER}, boundaries={("ymin", "ymax"): fv.Periodic(200)}, turbulence=fv.SST())
    history, solved = model.run(40, initial=300), model.solve()
    assert history.steps < 90
    assert history.final.velocity[:, 1] == pytest.approx(solved.velocity[:, 1], rel=1e-3)
    assert solved.surface("xmax").shear_stress[0] == pytest.approx([0, 200 * 0.025 / 2], abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"steady_flow": True}, {"step": 0.1}])
def test_a_duct_that_is_started_by_its_inlet_reaches_its_steady_state(steady, options):
    history = plate(solid=QUICK).run(1, initial=300, **options)
    assert history.steps < 80 and history.balance.error < 1e-8
    assert_same(history.final, steady, 1e-3)


def test_a_run_with_a_pulsing_inlet_goes_on_from_its_checkpoint(tmp_path):
    model = plate(lambda t: 10 + 5 * np.sin(40 * t))
    timing = {"initial": 300, "every": 0.05, "step": 0.01, "tolerance": 1e-6}
    files = {"checkpoint": tmp_path / "run.npz", "output": tmp_path / "run.pvd"}
    model.run(0.05, **timing, **files)
    resumed = model.run(0.1, resume=True, **timing, **files).final
    assert_same(resumed, model.run(0.1, **timing).final, 1e-4)
    frames = pyvista.get_reader(tmp_path / "run.pvd")
    assert frames.time_values == [0, 0.05, 0.1] and set(FIELDS) <= set(frames.read()[0].array_names)


def test_a_room_that_is_heated_from_rest_grows_eddies_and_keeps_its_heat():
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (2, 2))}, 0.2)
    sides = {"xmin": fv.Temperature(320), "xmax": fv.Temperature(280)}
    model = fv.Model(mesh, {"*": AIR}, boundaries=sides, gravity=(0, -9.81), turbulence=fv.SST())
    probes = {"eddies": lambda result: result.max("air", "eddy_viscosity")}
    with pytest.warns(fv.FvsolveWarning, match="too thick"):
        history = model.run(40, initial=300, tolerance=1e-3, probes=probes)
    final = history.final
    assert history.steps < 45 and history.balance.error < 1e-8
    assert history["eddies"][-1] > 1e5 * history["eddies"][0]  # from a millionth of the viscosity, to its like
    assert final.k == pytest.approx(final.k[::-1], abs=0.02 * final.k.max())  # the room is the same upside down


def test_any_result_may_be_the_start(steady, tmp_path):
    steady.save(tmp_path / "steady.npz")
    with pytest.warns(fv.FvsolveWarning, match="turbulence=fv.SST"):
        laminar = plate(turbulence=None).solve(initial=steady)
    for initial in laminar, plate(size=(0.2, 0.01)).solve():
        assert_same(plate().solve(initial=initial), steady, 1e-3)
        assert_same(plate(solid=QUICK).run(1, initial=initial, step=0.1).final, steady, 1e-3)
    history = plate().run(1, initial=fv.Result.load(tmp_path / "steady.npz"))
    assert history.steps < 10
    assert_same(history.final, steady, 1e-3)


def test_controllers_drive_a_turbulent_stream():
    loop = fv.PI("plate", 306, gain=-2, integral_time=10, limits=(2, 30))
    assert plate(loop).solve().mean("plate") == pytest.approx(306, abs=1e-3)
    relay = fv.Relay("plate", on_above=301, off_below=300.5, on=20, off=5)
    history = plate(relay).run(1, initial=300.8, tolerance=1e-2)
    assert len(history.switches(relay)) == 1 and history.balance.error < 1e-8
    assert history.final.k == pytest.approx(plate(20).solve().k, rel=0.02)


def test_stored_files_have_every_field(tmp_path):
    result = skewed_duct(emissivities={"*": 0.8}).solve()
    result.save(tmp_path / "result.npz")
    loaded = fv.Result.load(tmp_path / "result.npz")
    loaded.write(tmp_path / "result.vtu")
    written = pyvista.read(tmp_path / "result.vtu")
    for field in FIELDS:
        assert written[field] == pytest.approx(getattr(result, field), rel=1e-12)
    before, after = (each.surface("plate", to="air") for each in (result, loaded))
    for name in ("temperature", "heat_flux", "radiative_flux", "shear_stress", "y_plus"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), rel=1e-9)
    assert loaded.heat_rate("plate", to="air") == pytest.approx(10, rel=1e-5)


@pytest.mark.parametrize("name", ["fluid.k", "fluid.omega", "fluid.eddy_viscosity", "edge.y_plus", "face.owner_half"])
def test_damaged_arrays_are_refused(steady, name, tmp_path):
    steady.save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz") as stored:
        others = dict(stored)
    values = others.pop(name)
    np.savez(tmp_path / "whole.npz", **others, **{name: values})
    assert fv.Result.load(tmp_path / "whole.npz").k == pytest.approx(steady.k)
    for damaged in {}, {name: -values}, {name: values[1:]}, {name: values + np.inf}:
        np.savez(tmp_path / "damaged.npz", **others, **damaged)
        with pytest.raises(fv.FvsolveError, match="damaged"):
            fv.Result.load(tmp_path / "damaged.npz")


def test_the_fields_are_read_where_there_is_fluid(steady):
    wall = steady.surface("plate", to="air")
    assert steady.probe((0.55, 0), "k") == steady.probe((0.55, 0.001), "k") > steady.probe((0.55, -0.005), "k") == 0
    assert steady.min("xmin", "omega") > 0
    assert steady.mean("air", "y_plus") == pytest.approx(np.average(wall.y_plus, weights=wall.areas))
    assert steady.slabs("plate", "x", np.linspace(0, 1, 11), "y_plus")[1] == pytest.approx(wall.y_plus)
    with pytest.raises(fv.ModelError, match="no wall that a fluid touches"):
        steady.max("ymax", "y_plus")


def test_the_shear_on_a_wall_is_its_drag_and_gives_its_y_plus(steady):
    wall = steady.surface("plate", to="air")
    assert wall.areas @ wall.shear_stress == pytest.approx([steady.force("plate")[0], 0])
    assert wall.y_plus == pytest.approx(0.0025 * np.sqrt(wall.shear_stress[:, 0] * AIR.density) / AIR.viscosity)
    assert steady.surface("air", to="plate").shear_stress == pytest.approx(wall.shear_stress)
    assert not steady.surface("xmin").shear_stress.any()


def test_sliding_walls_laminar_and_turbulent():
    def floor(material, low, high, turbulence=None):
        mesh = fv.Mesh.from_boxes({"gap": fv.Box((0, 0), (0.01, 0.05))}, (0.01, 0.002))
        sides = {("xmin", "xmax"): fv.Periodic(), "ymin": fv.Wall((low, 0)), "ymax": fv.Wall((high, 0))}
        return fv.Model(mesh, {"*": material}, boundaries=sides, turbulence=turbulence).solve(1e-6).surface("ymin")

    laminar = floor(fluid(0.5, density=2), 0, 2)
    assert laminar.shear_stress[0] == pytest.approx([20, 0], abs=1e-3)
    assert laminar.y_plus == pytest.approx([0.001 * np.sqrt(20 / 2) / 0.25], rel=1e-4)
    moving, still = (floor(WATER, low, low + 2, fv.SST()).shear_stress for low in (-1, 0))
    assert moving == pytest.approx(still, rel=1e-4)


def test_a_thin_wall_parts_two_turbulent_streams():
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (1, 0.05)), "water": fv.Box((0, -0.05), (1, 0))}, (0.1, 0.005))
    mesh = mesh.with_patch("intake", fv.Box((0, 0), (0, 0.05))).with_patch("supply", fv.Box((1, -0.05), (1, 0)))
    mesh = mesh.with_patch("outlets", lambda x, y: ((x == 1) & (y > 0)) | ((x == 0) & (y < 0)))
    ends = {"intake": fv.Inlet(10, temperature=300), "supply": fv.Inlet(1, temperature=340), "outlets": fv.Outlet()}
    contacts = {("air", "water"): fv.Contact(1e-3)}
    model = fv.Model(mesh, {"air": AIR, "water": WATER}, boundaries=ends, contacts=contacts, turbulence=fv.SST())
    result = model.solve()
    air, water = result.surface("air", to="water"), result.surface("water", to="air")
    assert water.temperature - air.temperature == pytest.approx(1e-3 * air.heat_flux)
    assert air.shear_stress[:, 0].min() > 0 > water.shear_stress[:, 0].max()
    assert result.max("air", "y_plus") < result.min("water", "y_plus")


def test_tensors_and_functions_of_temperature_change_nothing_if_they_are_uniform(steady):
    assert_same(plate(solid=fv.Solid([[20, 1e-9], [1e-9, 20]])).solve(), steady, 1e-5)
    following = fv.Fluid(
        lambda T: AIR.conductivity + 1e-12 * T,
        AIR.density,
        lambda T: AIR.heat_capacity + 1e-9 * T,
        lambda T: AIR.viscosity + 1e-16 * T,
    )
    assert_same(plate(air=following).solve(), steady, 1e-3)


def test_a_joined_network_heats_as_a_flux_does():
    network = fv.Network({"block": Node(5), "heater": Heater("block", 100)})
    joined = plate(boundaries={"ymin": fv.Convection(1e-2, "block")}, network=network).solve()
    assert_same(joined, plate(boundaries={"ymin": fv.HeatFlux(100)}).solve(), 1e-3)


def test_a_reduced_model_follows_the_field(steady):
    timing = {"initial": 300, "every": 10}
    field = plate().run(20, steady_flow=True, probes={"plate": "plate"}, **timing)
    reduced = plate().reduce(["plate"], ["plate"]).run(20, **timing)
    assert reduced["plate"] == pytest.approx(field["plate"], abs=0.02)


def test_a_report_says_that_the_flow_is_turbulent(steady, tmp_path):
    fv.write_report(tmp_path / "report.html", steady)
    text = (tmp_path / "report.html").read_text()
    assert "Turbulent flow in air" in text and "SST(turbulent_prandtl=0.9)" in text and "Laminar" not in text


def test_a_source_on_a_wall_with_a_layer_is_exact_on_tetrahedra():
    """A solid below x = 0.5 meets a fluid behind a layer of resistance, and their joint absorbs a flux."""
    mesh = distorted("tetra", 4, amount=0)
    geometry = domain_of(fv.Mesh.from_meshio(mesh)).geometry
    is_fluid, layer, absorbed, conducted = geometry.centres[:, 0] > 0.5, 0.7, 5.0, 2.0
    conductivity = np.where(is_fluid, 0.5, 3.0)
    joint = np.flatnonzero(is_fluid[geometry.owner[geometry.interior]] != is_fluid[geometry.neighbour])
    owner_is_fluid = is_fluid[geometry.owner[joint]]
    halves = HalfCells(np.ones(geometry.n_faces), np.ones(geometry.n_interior))
    halves.owner[joint] += owner_is_fluid * layer * 0.5 / geometry.owner_reach[joint]
    halves.neighbour[joint] += ~owner_is_fluid * layer * 0.5 / geometry.neighbour_reach[joint]

    def exact(points, in_fluid):
        beyond = points[:, 0] - 0.5
        return np.where(in_fluid, -(conducted + absorbed) * (layer + beyond / 0.5), -conducted * beyond / 3.0)

    on_walls = exact(geometry.face_centres(geometry.boundary), is_fluid[geometry.wall_owner])
    walls = Robin(np.full(len(on_walls), np.inf), on_walls, np.zeros(len(on_walls)))
    flux = absorbed * np.array([owner_is_fluid, ~owner_is_fluid], float)
    sources = SheetSources(Sheets(geometry, joint), np.zeros(flux.shape), flux)
    diffused = Diffusion(geometry, conductivity, halves=halves).apply(
        exact(geometry.centres, is_fluid), walls, sources=sources
    )
    assert np.abs(diffused.gain()).max() < 1e-12


ROOM = fv.Opening(290)


@pytest.mark.parametrize(
    ("boundaries", "options"),
    [
        ({("ymin", "ymax"): ROOM}, {}),
        ({("ymin", "ymax"): ROOM}, {"gravity": (0, -9.81), "turbulence": fv.SST()}),
        ({("ymin", "ymax"): fv.Opening(290, pressure=101325)}, {"sources": {"part": fv.Power(0)}}),
        ({"ymin": [ROOM, fv.Fan([(0, 50), (1, 0)], speed=0)], "ymax": ROOM}, {}),
    ],
)
def test_unheated_air_between_openings_stays_at_rest(boundaries, options):
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.2, 0.3)), "part": fv.Box((0.05, 0.1), (0.1, 0.15))}, 0.05)
    materials = {"air": AIR, "part": ALUMINIUM}
    model = fv.Model(mesh, materials, boundaries=boundaries, **options)
    result = model.solve(initial=None if "gravity" in options else 350)
    assert result.temperature == pytest.approx(290, abs=1e-6) and not result.velocity.any()
    with pytest.raises(fv.ModelError, match="no way to lose its heat"):
        fv.Model(mesh, materials, sources={"part": fv.Power(1)}, boundaries=boundaries).solve()


def test_rows_of_triangles_along_the_stream(gmsh, tmp_path):
    def drop(mesh):
        boundaries = {"xmin": fv.Inlet(20), "xmax": fv.Outlet()}
        model = fv.Model(mesh, {"*": AIR}, boundaries=boundaries, turbulence=fv.SST())
        return model.solve(max_iterations=200).mean("xmin", "pressure")

    on_boxes = drop(fv.Mesh.from_boxes({"air": fv.Box((0, 0), (1, 0.05))}, 0.005))
    assert drop(simplices({"air": ((0, 0), (1, 0.05))}, 0.005, tmp_path)) == pytest.approx(on_boxes, rel=0.15)


def test_thick_cells_at_a_buoyant_wall_are_warned_of():
    mesh = fv.Mesh.from_lines(np.linspace(0, 1, 11), np.linspace(0, 3, 31))
    boundaries = {"xmin": fv.Temperature(330), ("xmax", "ymax"): fv.Opening(300)}
    with pytest.warns(fv.FvsolveWarning, match="too thick for natural convection"):
        fv.Model(mesh, {"*": AIR}, boundaries=boundaries, gravity=(0, -9.81), turbulence=fv.SST()).solve()


def test_a_fans_speed_in_rpm_is_refused():
    with pytest.raises(fv.ModelError, match="not rpm"):
        fv.Fan([(0, 60), (0.5, 0)], speed=3000)


@pytest.mark.slow
def test_the_mean_behind_a_square_rod_is_that_of_its_shedding():
    """Lyn and others 1995 measured a drag coefficient of 2.1 (from memory). The steady state has 1.76."""
    boxes = {"air": fv.Box((-5, -6), (10, 6)), "rod": fv.Box((-0.5, -0.5), (0.5, 0.5))}
    mesh = fv.Mesh.from_boxes(boxes, 0.6, finest=0.08).without("rod")
    boundaries = {"xmin": fv.Inlet(1, intensity=0.02), "xmax": fv.Outlet(), ("ymin", "ymax"): fv.Symmetry()}
    mean = fv.Model(mesh, {"*": fv.Fluid(1, 1, 1, 1 / 22_000)}, boundaries=boundaries, turbulence=fv.SST()).average()
    assert 2 * mean.force("rod")[0] == pytest.approx(2.1, rel=0.1)
