"""Each case script runs on its coarse setting and gives sensible numbers."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista

import fvsolve as fv


def run(name, folder, *options):
    done = subprocess.run(
        [sys.executable, "-m", "fvsolve", "example", name, "--quick", "--out", folder, *options],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert list(folder.glob("*.png")) and list(folder.rglob("*.vt?"))
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["balance_error"] < 1e-6
    return summary, done.stdout


def test_cabinet(tmp_path):
    summary, printed = run("cabinet", tmp_path)
    means = summary["mean_temperature"]
    assert 243.15 < means["vestibule"] < means["instrument room"] < means["cabinet"] < means["fuel cell"] < 330
    assert pyvista.read(tmp_path / "cabinet.vtu")["temperature"].max() == summary["max_temperature"]
    assert "spread" in printed


def test_heat_sink(tmp_path):
    summary, _ = run("heat_sink", tmp_path)
    assert 8 < summary["heat_through_pad"] < 10
    assert 3 < summary["thermal_resistance"] < 8


def test_busbar(tmp_path):
    summary, _ = run("busbar", tmp_path)
    without_crowding = (0.16 / 0.03 + 0.04 / 0.01) / 0.004 / 5.8e7
    assert 1.1 < summary["resistance"] / without_crowding < 1.4
    assert summary["joule_heat"] == pytest.approx(600**2 * summary["resistance"])
    assert summary["engine_difference"] < 1e-5


def test_microchannel(tmp_path):
    summary, printed = run("microchannel", tmp_path)
    assert summary["coolant_rise"] == pytest.approx(
        2369 / 0.082**2 * 0.038 * 1.5e-3 / (988 * 2.06 * 0.65e-6 * 4174), rel=1e-3
    )
    assert summary["film_coefficient"] == pytest.approx(9556, rel=0.05) and "transitional" in printed


def test_packed_bed(tmp_path):
    summary, _ = run("packed_bed", tmp_path)
    assert summary["porosity"] == pytest.approx(0.4, abs=1e-3)
    assert summary["temperature_range"] == pytest.approx([293.15, 423.15], abs=0.1)
    carried = (
        0.233
        * 0.148
        * 4201
        * np.trapezoid(423.15 - np.array(summary["outlet_temperature"][:61]), summary["times"][:61])
    )
    assert summary["stored_energy"][60] == pytest.approx(carried, rel=0.03)  # the inlet also conducts a little
    assert pyvista.get_reader(tmp_path / "packed_bed.pvd").time_values == pytest.approx(np.arange(0, 2401, 120))


def test_bed_studies(tmp_path):
    variants = run("bed_studies", tmp_path)[0]["variants"]
    assert variants["conductivity 0.2"]["spread"] > variants["base"]["spread"]


def test_thermocline(tmp_path):
    assert "rms_error" not in run("thermocline", tmp_path)[0]


def test_sandias_thermocline(data, tmp_path):
    assert run("thermocline", tmp_path, "--rig", "sandia", "--measured", data / "pacheco2002.csv")[0]["rms_error"] < 8


def test_pipe(tmp_path):
    summary, _ = run("pipe", tmp_path)
    assert summary["front_width"]["upwind, 100 segments"] > 5 * summary["front_width"]["sharp, 100 segments"]
    assert summary["resolved_max_deviation"] < 2


@pytest.mark.parametrize(
    "test",
    [
        "151202",
        *(pytest.param(test, marks=pytest.mark.slow) for test in ("150801", "151204_1", "160104_2")),
    ],
)
def test_the_liege_bench(data, test, tmp_path):
    summary, _ = run("pipe", tmp_path, "--measured", data / f"ulg_pipe/ulg_{test}.csv")
    print(f"\n{test}: {summary['rms_error']:.2f} K RMS")
    assert summary["rms_error"] < 0.8


def test_chp(tmp_path):
    summary, _ = run("chp", tmp_path)
    assert summary["max_deviation"] < 2 and summary["heat_range"][1] > 1.5 * summary["heat_range"][0]


def test_cold_plate(tmp_path):
    summary, _ = run("cold_plate", tmp_path)
    assert summary["coolant_rise"] == pytest.approx(2369 / (0.146 * 4174), rel=0.005)
    assert 328 < summary["cell_mean"] < 340
    printed = {
        "electric_power": 653,
        "absorbed_heat": 2389,
        "required_film": 9420,
        "available_film": 9556,
        "reynolds": 2675,
        "efficiency": 0.87,
    }
    assert {name: summary["sizing"][name] for name in printed} == pytest.approx(printed, rel=0.02)
    assert summary["sizing"]["convection_loss"] + summary["sizing"]["radiation_loss"] == pytest.approx(20.1, rel=0.02)


def test_the_lumped_cabinet_lags_and_saves_fuel(monkeypatch):
    """What cabinet_winter finds in 3-D. The tests of cabinet_reduced and cabinet_design tie the two models together."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "cases")
    from parts import arctic

    def follow(weather, days, probes, **plant):
        lumped = arctic.model(arctic.mesh(arctic.COARSE), weather, **plant).lumped(layers={arctic.BATTERIES: 2})
        return lumped.run(days * arctic.DAY, initial=275, every=3 * arctic.HOUR, probes=probes, tolerance=1e-3)

    spell = fv.Weather(fv.Series(arctic.DAY * np.array([0, 2, 4, 6]), [275, 245, 275, 275]), wind=5, ground=275)
    history = follow(spell, 6, arctic.PROBES)
    assert history["far wall"].argmin() < history["room air"].argmin() < history[arctic.SENSOR].argmin()
    blown = arctic.model(arctic.mesh(arctic.COARSE), spell, blown=100).run(600, initial=275, tolerance=1e-3).final
    assert blown.network.mass_flow("shaft") > 0 > blown.network.mass_flow("left slit")
    cell = arctic.fuel_cell(arctic.thermostat())
    burnt = follow(arctic.steady(-12, 2), 2, {"fuel": cell.fuel}, cell=cell).total("fuel")
    assert 0 < burnt < 2.2e-5 * 2 * arctic.DAY / 2


@pytest.mark.slow
def test_cabinet_winter(tmp_path):
    summary, _ = run("cabinet_winter", tmp_path)
    assert summary["lumped_max_deviation"] < 3.5 and summary["fuel_saving"] > 2
    assert summary["lags"]["far wall"] < summary["lags"]["room air"] < summary["lags"]["lower left batteries"]


def test_cabinet_layout(tmp_path):
    summary, _ = run("cabinet_layout", tmp_path)
    for found in summary["zones"], summary["resolved"]:
        assert found["devices below"]["overall_spread"] < found["devices above"]["overall_spread"]


def test_cabinet_airflow(tmp_path):
    summary, printed = run("cabinet_airflow", tmp_path)
    winter, summer = summary["winter, devices below"], summary["summer, devices below"]
    lower, upper = (winter["parts"][f"{tier} left batteries"] for tier in ("lower", "upper"))
    contrast = lower["resolved"] - upper["resolved"]
    assert abs(contrast) < 2 and contrast + lower["solid air"] - upper["solid air"] > 5  # solid air does not rise
    assert winter["deviations"]["zones"] < 2 and "MEAN" in printed
    fan = summer["fan"]
    assert fan["pressure_rise"] == pytest.approx(40 * (1 - fan["flow"] / 0.06), rel=1e-3)
    assert 0 < 1.2 * fan["flow"] * 1007 * (fan["outlet"] - fv.celsius(30)) < 120  # the walls lose the rest


def test_cabinet_reduced(tmp_path):
    summary, _ = run("cabinet_reduced", tmp_path)
    assert summary["max_deviation"] < 0.1 and summary["states"] <= 60
    assert summary["nonlinear_deviations"]["lumped"] < 3.5


def test_cabinet_design(tmp_path):
    summary, _ = run("cabinet_design", tmp_path)
    assert summary["best"]["coldest"] >= 274.15
    assert summary["in_3d"]["fuel"] == pytest.approx(summary["best"]["fuel"], rel=0.1)
