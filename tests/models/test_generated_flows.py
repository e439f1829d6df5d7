"""What must hold for any steady flow, on problems drawn at random. FVSOLVE_MODELS sets how many of each family."""

import numpy as np
import pytest
from generated import seeds
from generated_flows import ROOM, bore, cavity, open_air
from generated_turbulence import turbulent_bore, turbulent_duct, turbulent_room

import fvsolve as fv
from fvsolve.materials import WATER


def solved_soundly(drawn, max_iterations=600):
    result = drawn.model.solve(max_iterations=max_iterations)
    kelvin, (lowest, highest) = result.temperature, drawn.bounds
    assert max(lowest - kelvin.min(), kelvin.max() - highest) < 0.005 * np.ptp(kelvin), drawn.told
    rates = [result.heat_rate(patch) for patch in drawn.ways]
    assert abs(sum(rates) + drawn.watts) < 1e-6 * max(map(abs, rates)), drawn.told
    return result


@pytest.mark.parametrize("seed", seeds(3))
def test_a_block_with_a_bore(seed, gmsh, tmp_path):
    drawn = bore(seed, tmp_path)
    result = solved_soundly(drawn)
    assert -result.mass_flow("out") == pytest.approx(drawn.told["mass_flow"], rel=1e-8)
    carried = drawn.told["mass_flow"] * WATER.heat_capacity * (result.bulk_temperature("out") - ROOM)
    assert carried == pytest.approx(-result.heat_rate("out"), rel=1e-6)


@pytest.mark.parametrize("seed", seeds(4))
def test_a_part_in_open_air(seed):
    drawn = open_air(seed)
    try:
        result = solved_soundly(drawn)
    except fv.ConvergenceError as error:
        assert "oscillating" in str(error) and keeps_swinging(drawn, error.result), drawn.told
        return
    through = [result.mass_flow(patch) for patch in drawn.ways]
    assert abs(sum(through)) < 1e-6 * max(map(abs, through))


# The second cavity oscillates, and the run that confirms it takes most of a minute.
@pytest.mark.parametrize("seed", [pytest.param(n, marks=pytest.mark.slow) if n == 1 else n for n in seeds(5)])
def test_a_closed_cavity(seed):
    drawn = cavity(seed)
    try:
        solved_soundly(drawn)
    except fv.ConvergenceError as error:
        assert "oscillating" in str(error) and keeps_swinging(drawn, error.result), drawn.told


def quick_and_slow(quick, slow):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in slow)]


@pytest.mark.parametrize("seed", seeds(3))
def test_a_turbulent_bore(seed, gmsh, tmp_path):
    result = solved_soundly(turbulent_bore(seed, tmp_path))
    assert result.min("water", "k") > 0 and result.min("block", "y_plus") > 0


@pytest.mark.parametrize("seed", seeds(8))
def test_a_turbulent_duct(seed, gmsh, tmp_path):
    result = solved_soundly(turbulent_duct(seed, tmp_path))
    assert -result.mass_flow("xmax") == pytest.approx(result.mass_flow("xmin"), rel=1e-8)
    assert result.mass_flow("xmin") > 0


# These are heated from the side. Most of those with a plume swing, and have only a mean.
@pytest.mark.parametrize("seed", quick_and_slow([11, 12, 19, 20, 22, 24, 25], [2, 3]))
@pytest.mark.filterwarnings("ignore:The cells at the walls are too thick")
def test_a_turbulent_room(seed, gmsh, tmp_path):
    solved_soundly(turbulent_room(seed, tmp_path), max_iterations=2000)


def keeps_swinging(drawn, last):
    """Whether a run from the last state is still unsteady after the fastest cell has crossed the mesh 40 times."""
    until = 40 * np.ptp(last.mesh.centres, axis=0).max() / np.abs(last.velocity).max()
    probes = {"u": lambda now: now.velocity.ravel()}
    history = drawn.model.run(until, initial=last, every=until / 200, tolerance=1e-3, probes=probes)
    early, late = (np.ptp(part, axis=0).max() for part in (history["u"][100:150], history["u"][150:]))
    return late > max(0.7 * early, 0.01 * np.abs(last.velocity).max())


def test_a_long_run_ends_where_solve_does():
    drawn = cavity(25)
    steady = drawn.model.solve(1e-6)
    final = drawn.model.run(600, initial=ROOM, tolerance=1e-3).final
    assert final.temperature == pytest.approx(steady.temperature, abs=2e-3 * np.ptp(steady.temperature))
