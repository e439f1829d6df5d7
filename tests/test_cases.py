"""Each case script runs on its coarse setting and gives sensible numbers."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import pyvista

CASES = Path(__file__).parents[1] / "cases"


def run(name, folder, *options):
    done = subprocess.run(
        [sys.executable, CASES / f"{name}.py", "--quick", "--out", folder, *options], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert list(folder.glob("*.png"))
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
