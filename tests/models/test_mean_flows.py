"""The time mean of flows that never settle."""

from functools import cache

import numpy as np
import pytest
from flows import agrees, clustered, cylinder_channel, fluid, heated_cavity, past_cylinder
from generated import seeds
from generated_flows import cavity

import fvsolve as fv

WATTS, SPEED, WIDTH = 2.0, 1.0, 8.0


def heated_rod(**changed):
    """A square rod at Re 100, which sheds about every 7 s. It would take minutes to warm."""
    boxes = {"stream": fv.Box((-3, -WIDTH / 2), (7, WIDTH / 2)), "rod": fv.Box((-0.5, -0.5), (0.5, 0.5))}
    sides = {"xmin": fv.Inlet(SPEED, temperature=300), "xmax": fv.Outlet(), ("ymin", "ymax"): fv.Symmetry()}
    return fv.Model(
        fv.Mesh.from_boxes(boxes, 0.45, finest=0.15),
        {"stream": fluid(0.01, conductivity=0.014), "rod": fv.Solid(1, 50, 1)},
        **({"sources": {"rod": fv.Power(WATTS)}, "boundaries": sides} | changed),
    )


@cache
def mean_of_rod():
    return heated_rod().average()


def test_a_mean_conserves_heat_and_mass():
    mean = mean_of_rod()
    assert mean.balance.error < 1e-6
    assert mean.heat_rate("rod", to="stream") == pytest.approx(WATTS, rel=1e-4)
    assert mean.mass_flow("xmax") == pytest.approx(-SPEED * WIDTH, rel=1e-6)
    # The mean flow at the mean temperature would not carry this, since the eddies carry a part.
    assert mean.bulk_temperature("xmax") - 300 == pytest.approx(WATTS / (SPEED * WIDTH), rel=1e-3)


def test_the_mean_of_a_wake_is_symmetric_and_its_swing_is_not_small():
    mean = mean_of_rod()
    drag, lift = mean.force("rod")
    assert abs(lift) < 0.02 * drag
    assert abs(mean.probe((3, 0), "velocity")[1]) < 0.1 * mean.probe((3, 0), "velocity_swing")[1]
    assert mean.probe((3, 0), "velocity_swing")[1] > 0.2 * SPEED
    assert mean.max("rod", "temperature_swing") == 0 < mean.swing.temperature_error < 0.1 * mean.swing.temperature.max()


def test_a_mean_says_what_it_is_wherever_it_goes(tmp_path):
    mean = mean_of_rod()
    mean.save(tmp_path / "mean.npz")
    loaded = fv.Result.load(tmp_path / "mean.npz")
    assert str(loaded) == str(mean) and "swing (standard deviation)" in str(mean)
    assert "MEAN over" in repr(loaded) and "no steady state" in repr(loaded)
    assert loaded.swing.span == mean.swing.span and np.array_equal(loaded.swing.velocity, mean.swing.velocity)
    grid = loaded.to_pyvista()
    assert np.array_equal(grid["temperature_swing"], mean.swing.temperature)
    assert grid.field_data["mean_over_seconds"][0] == mean.swing.span
    assert mean.plot(field="temperature_swing").axes[1].get_ylabel() == "swing of temperature (K)"


def test_too_few_steps_give_no_mean():
    with pytest.raises(fv.ConvergenceError, match=r"No mean was found in 50 steps.*max_steps"):
        heated_rod().average(initial=mean_of_rod(), max_steps=50)


def test_a_flow_that_settles_says_so():
    def cavity_at(rayleigh):
        return heated_cavity(fv.Mesh.from_lines(*[np.linspace(0, 1, 17)] * 2), rayleigh)

    model = cavity_at(1e4)
    for initial in None, cavity_at(1e3).solve():
        with pytest.warns(fv.FvsolveWarning, match="This flow settles"):
            result = model.average(initial=initial)
        assert result.swing is None and "Steady" in repr(result)
        assert result.heat_rate("xmin") == pytest.approx(model.solve().heat_rate("xmin"), rel=1e-3)


def test_what_cannot_be_averaged_is_refused():
    line = fv.Mesh.from_lines([0, 1, 2])
    with pytest.raises(fv.ModelError, match="Nothing flows"):
        fv.Model(line, {"*": fv.Solid(1)}, boundaries={"xmin": fv.Temperature(300)}).average()
    with pytest.raises(fv.ModelError, match=r"Relay.*cannot be averaged"):
        heated_rod(sources={"rod": fv.Power(WATTS * fv.Relay("rod", on_below=300, off_above=305))}).average()
    with pytest.raises(fv.ModelError, match="span"):
        heated_rod().average(span=-1)


@pytest.mark.slow
def test_a_mean_agrees_with_a_long_run():
    mean = mean_of_rod()
    probes = {
        "drag": lambda now: now.force("rod")[0],
        "heat": lambda now: now.heat_rate("rod", to="stream"),
        "rod": "rod",
        "wake": lambda now: now.temperature,
    }
    history = heated_rod().run(120, initial=mean, every=0.25, tolerance=1e-3, probes=probes)
    late = {name: history[name][history.times > 30] for name in probes}
    agrees("drag", mean.force("rod")[0], late["drag"].mean(), 0.01)
    agrees("K/W", (mean.mean("rod") - 300) / WATTS, (late["rod"].mean() - 300) / late["heat"].mean(), 0.01)
    agrees("swing", np.linalg.norm(mean.swing.temperature), np.linalg.norm(late["wake"].std(axis=0)), 0.05)


@pytest.mark.slow
def test_the_mean_drag_of_a_shedding_cylinder(gmsh, tmp_path):
    """Schäfer and Turek (1996), case 2D-2, whose drag swings between 3.164 and 3.227. It starts from a coarser mean."""
    coarse = past_cylinder(cylinder_channel(gmsh, tmp_path, 0.02), 1.0).average()
    mean = past_cylinder(cylinder_channel(gmsh, tmp_path, 0.01), 1.0).average(initial=coarse)
    agrees(f"mean drag on {mean.mesh.n_cells} triangles", mean.force("cylinder")[0] / 0.05, 3.196, 0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This flow settles")
def test_the_tall_cavity_just_beyond_its_onset():
    """Xin and Le Quéré (2002), as recalled. Its swing grows too slowly to be found, so only the mean is tried."""
    mean = heated_cavity(fv.Mesh.from_lines(clustered(56), 8 * clustered(220, 0.9)), 3.4e5).average()
    agrees("Nu", mean.heat_rate("xmin") / 8, 4.5795, 0.003)
    agrees("temperature near the top", mean.probe((0.181, 7.37)) - 300.5, 0.2655, 0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This flow settles")
@pytest.mark.parametrize("seed", seeds(3))
def test_a_generated_cavity(seed):
    drawn = cavity(seed)
    mean = drawn.model.average()
    rates = [mean.heat_rate(patch) for patch in drawn.ways]
    assert abs(sum(rates) + drawn.watts) < 1e-6 * max(map(abs, rates)), drawn.told
    assert mean.swing is None or mean.swing.temperature_error < 0.03 * np.ptp(mean.temperature), drawn.told
