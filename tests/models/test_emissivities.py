"""Radiation across resolved air together with the other features, and what is refused."""

import numpy as np
import pytest
from flows import agrees, clustered
from generated import seeds
from generated_flows import ROOM
from radiating import cabinet, enclosure, skewed_gap

import fvsolve as fv
from fvsolve._inputs.values import STEFAN_BOLTZMANN
from fvsolve.materials import AIR


def radiating_cavity(mesh, emissivity, conductivity=0.0257):
    """At Ra = 1e6 and Pr = 0.71, if the mesh is 97 mm square."""
    nu = np.sqrt(9.81 * 10 / 293.5 * 0.097**3 * 0.71 / 1e6)
    air = fv.Fluid(conductivity, 1.2, 0.71 * conductivity / (1.2 * nu), 1.2 * nu, expansion=1 / 293.5)
    sides = {"xmin": fv.Temperature(298.5), "xmax": fv.Temperature(288.5)}
    return fv.Model(mesh, {"*": air}, boundaries=sides, gravity=(0, -9.81), emissivities={"*": emissivity}).solve()


@pytest.fixture(scope="module")
def square():
    return fv.Mesh.from_lines(0.097 * clustered(40), 0.097 * clustered(40))


@pytest.mark.parametrize(("emissivity", "convective", "radiative"), [(0.2, 8.381, 2.355), (0.8, 7.815, 11.265)])
def test_the_radiating_cavity_against_unconfirmed_figures(square, emissivity, convective, radiative):
    """Wang, Xin and Le Quere (2006). UNCONFIRMED: the figures are recalled, and the air's conductivity is assumed."""
    result = radiating_cavity(square, emissivity)
    radiated = result.radiation_rate("xmin")
    agrees("convective Nu", (result.heat_rate("xmin") - radiated) / 0.257, convective, 0.03)
    agrees("radiative Nu", radiated / 0.257, radiative, 0.03)


def test_radiation_hardly_slows_a_buoyant_flow_however_much_it_carries(square):
    dark = radiating_cavity(square, 0)
    assert dark.radiation_rate("xmin") == 0
    for conductivity in (0.0257, 0.0257e-3):
        assert radiating_cavity(square, 0.9, conductivity).iterations < 1.2 * dark.iterations


@pytest.mark.parametrize("seed", seeds(3))
def test_a_generated_enclosure(seed):
    drawn = enclosure(seed)
    result = drawn.model.solve(max_iterations=300)
    assert result.temperature.min() > ROOM - 0.005 * np.ptp(result.temperature), drawn.told
    assert sum(map(result.heat_rate, drawn.ways)) == pytest.approx(-drawn.watts, rel=1e-8), drawn.told
    assert result.heat_rate("part") == pytest.approx(-drawn.watts, rel=1e-5), drawn.told
    assert abs(result.radiation_rate("air")) < 1e-5 * drawn.watts and result.balance.error < 1e-8, drawn.told


@pytest.mark.parametrize(("end", "emissivity"), [(fv.Opening(280), 1), (fv.Outlet(), 1), (fv.Opening(280), 0.4)])
def test_an_opening_is_black_unless_it_is_named(end, emissivity):
    mesh = fv.Mesh.from_lines([0, 0.005, 0.01], [0, 0.01])
    boundaries = {"xmin": fv.Inlet(0.1, temperature=400), "xmax": end, "*": fv.Symmetry()}
    emissivities = {"*": 0.1} | ({"xmax": emissivity} if emissivity < 1 else {})
    result = fv.Model(mesh, {"*": AIR}, boundaries=boundaries, emissivities=emissivities).solve(1e-8)
    watts = 0.01 * emissivity * STEFAN_BOLTZMANN * (400**4 - (end.temperature or 400) ** 4)
    assert [result.radiation_rate("xmin"), -result.radiation_rate("xmax")] == pytest.approx([watts] * 2, abs=1e-6)
    assert result.heat_rate("xmin") == pytest.approx(watts, abs=1e-6)
    assert result.temperature == pytest.approx(400)


def test_a_plate_cools_through_time_as_the_exact_law_says():
    mesh = fv.Mesh.from_boxes({"gap": fv.Box((0, 0), (0.02, 0.02)), "plate": fv.Box((0, 0), (0.001, 0.02))}, 0.01)
    materials = {"gap": fv.Fluid(1e-9, 1e-3, 1, 1e-5), "plate": fv.Solid(1e4, 1000, 1000)}
    boundaries = {"xmax": fv.Temperature(0), ("ymin", "ymax"): fv.Symmetry()}
    with pytest.warns(fv.FvsolveWarning, match="0 K"):
        model = fv.Model(mesh, materials, boundaries=boundaries, emissivities={"plate": 0.5, "xmax": 1})
        history = model.run(100, initial=800, every=50, probes={"plate": "plate"}, tolerance=1e-5)
    exact = (800.0**-3 + 3 * 0.5 * STEFAN_BOLTZMANN * history.times / 1000) ** (-1 / 3)
    assert history["plate"] == pytest.approx(exact, rel=2e-4)
    assert history.balance.error < 1e-8


@pytest.mark.parametrize("sky", [0, 3])
def test_an_enclosure_under_a_sky_near_absolute_zero(sky):
    mesh = fv.Mesh.from_lines([0, 0.002], [0, 0.002])
    model = fv.Model(mesh, {"*": fv.Solid(1e4, 1000, 2000)}, boundaries={"*": fv.Enclosure(0.5, ambient=sky)})
    exact = (800.0**-3 + 3 * 0.5 * STEFAN_BOLTZMANN * 100 / 1000) ** (-1 / 3)
    assert model.run(100, initial=800).final.mean("domain") == pytest.approx(exact, rel=2e-4)


def test_a_turbulent_wall_layer_stands_between_a_surface_and_its_air():
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (1, 0.1)), "wall": fv.Box((0, -0.01), (1, 0))}, (0.1, 0.01))
    boundaries = {"xmin": fv.Inlet(10, temperature=ROOM), "xmax": fv.Outlet(), "ymin": fv.HeatFlux(1000)}
    materials = {"air": AIR, "wall": fv.Solid(0.1)}
    result = fv.Model(
        mesh, materials, boundaries=boundaries, turbulence=fv.SST(), emissivities={"wall": 0.9, "*": 0}
    ).solve()
    wall = result.surface("wall", to="air")
    assert wall.temperature == pytest.approx(result.surface("ymin").temperature - 100, abs=0.1)
    assert 0 < -result.radiation_rate("wall") < 0.9 * STEFAN_BOLTZMANN * (wall.temperature**4 - ROOM**4) @ wall.areas
    assert result.heat_rate("wall", to="air") == pytest.approx(1000) and result.balance.error < 1e-9


def test_a_run_resumes_and_tells_an_edited_emissivity(tmp_path):
    options = {"initial": ROOM, "step": 1.0, "checkpoint": tmp_path / "run.npz"}
    cabinet().run(2, **options)
    resumed, whole = cabinet().run(4, resume=True, **options), cabinet().run(4, initial=ROOM, step=1.0)
    assert resumed.final.temperature == pytest.approx(whole.final.temperature, abs=2e-3)
    assert whole.balance.error < 1e-6
    with pytest.warns(fv.FvsolveWarning, match="emissivity of 'part' differs"):
        cabinet(emissivity=0.5).run(5, resume=True, **options)


@pytest.mark.parametrize("make", [cabinet, skewed_gap])
def test_a_saved_result_answers_alike(make, tmp_path):
    result = make().solve()
    result.save(tmp_path / "result.npz")
    saved = fv.Result.load(tmp_path / "result.npz")
    assert saved.heat_flux == pytest.approx(result.heat_flux)
    assert saved.radiation_rate("wall") == result.radiation_rate("wall") != 0
    for name in ("wall", "xmax"):
        for part, values in vars(result.surface(name)).items():
            assert getattr(saved.surface(name), part) == pytest.approx(values, abs=1e-9)
    assert saved.surface("wall").heat_flux @ saved.surface("wall").areas == pytest.approx(0, abs=1e-4)


def test_a_reduced_model_has_the_slope_of_the_full_one():
    with pytest.warns(fv.FvsolveWarning, match="linear"):
        reduced = cabinet(gravity=None).reduce(["part"], {"hot": "part"})
    more, less = (cabinet(watts, gravity=None).solve(1e-7).mean("part") for watts in (5.05, 4.95))
    assert reduced.run(1, inputs={"part": 5.05}).final["hot"] - reduced.output_offsets[0] == pytest.approx(
        (more - less) / 2, rel=2e-3
    )
    with pytest.raises(fv.ModelError, match="cannot be lumped"):
        cabinet().lumped()


def test_one_wall_may_also_meet_a_network_and_an_enclosure():
    mesh = fv.Mesh.from_lines([0, 0.01, 0.02], [0, 0.02])
    sides = {"xmin": fv.Temperature(500), "*": fv.Symmetry()}

    def solved(outside, **options):
        return fv.Model(
            mesh, {"*": AIR}, boundaries=sides | {"xmax": outside}, emissivities={"*": 0.7}, **options
        ).solve(1e-8)

    plain = solved([fv.Convection(4, ROOM), fv.Radiation(0.9, 250)])
    network = fv.Network({"room": fv.network.Node(temperature=ROOM)})
    joined = solved([fv.Convection(4, "room"), fv.Enclosure(0.9, ambient=250)], network=network)
    assert joined.mean("xmax") == pytest.approx(plain.mean("xmax"), abs=1e-4)
    assert joined.heat_rate("xmax") == pytest.approx(plain.heat_rate("xmax"), rel=1e-6)


def test_a_patch_comes_before_its_region_and_a_function_follows_position():
    mesh = cabinet().mesh.with_patch("top", fv.Box((0.01, 0.01), (0.02, 0.01)), inside=True)
    stated = {"sources": {"part": fv.Power(5)}, "boundaries": {"xmin": fv.Temperature(ROOM)}}
    for emissivities in ({"part": 0.9, "top": 0}, {"part": lambda y: 0.9 * (y < 0.0099)}):
        model = fv.Model(mesh, {"air": AIR, "*": fv.Solid(1)}, emissivities=emissivities | {"*": 0.5}, **stated)
        surface = model.solve().surface("part", to="air")
        assert np.array_equal(surface.radiative_flux == 0, surface.centres[:, 1] > 0.0099)


@pytest.mark.parametrize(
    ("emissivities", "said"),
    [
        ({"part": 0.9}, "no emissivity, on 'wall'.*'baffle'"),
        ({"prat": 0.9, "*": 1}, "'prat'.*'part'"),
        ({"air": 0.1, "*": 1}, "'air' holds a fluid"),
        ({"part": 1.2, "*": 1}, "emissivity of 'part' must be between 0 and 1"),
        ({"*": float("nan")}, "between 0 and 1"),
        ({"*": lambda x: 100 * x}, "between 0 and 1"),
        ({"*": "black"}, "must be a number"),
        ({"*": [0.1, 0.2]}, "must be a number"),
        ({"part": 0.1, ("part", "wall"): 0.2, "*": 1}, "two emissivities, from 'part' and from 'part, wall'"),
        (0.9, "must be a dictionary"),
    ],
)
def test_bad_emissivities_are_named(emissivities, said):
    with pytest.raises(fv.ModelError, match=said):
        cabinet(emissivities=emissivities)


def test_what_cannot_radiate_is_refused():
    mesh = fv.Mesh.from_lines([0, 1, 2], [0, 1])
    with pytest.raises(fv.ModelError, match="none of the materials is"):
        fv.Model(mesh, {"*": fv.Solid(1)}, emissivities={"*": 1})
    with pytest.raises(fv.ModelError, match="no Periodic pair"):
        fv.Model(mesh, {"*": AIR}, boundaries={("xmin", "xmax"): fv.Periodic()}, emissivities={"*": 1})
    with pytest.raises(fv.ModelError, match="'domain' has no way to lose its heat"):
        fv.Model(mesh, {"*": AIR}, boundaries={"xmin": fv.HeatFlux(1)}, emissivities={"*": 1}).solve()
    with pytest.warns(fv.FvsolveWarning, match="'xmin' acts on no face"):
        cabinet(emissivities={"xmin": 0.9, "*": 0})
