"""The case of the cold plate with its coolant resolved, and the grid that it is solved on."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize("layout", ["END_INLET", "CENTRAL_INLET"])
@pytest.mark.parametrize("across", [1, 2])
def test_the_grid_is_half_of_the_plate(monkeypatch, layout, across):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "cases")
    from parts import receiver, receiver_grid

    plate = getattr(receiver, layout)
    half, whole = receiver_grid.half_mesh(plate, across), plate.mesh(size=0.01, resolved=True)
    for region in ("block", "header", "channels", "manifolds"):
        volumes = [mesh.volumes[mesh.regions[region]].sum() for mesh in (half, whole)]
        assert 2 * volumes[0] == pytest.approx(volumes[1], rel=1e-6)
    for patch in ("inlet", "outlets"):
        assert 2 * half.area(patch) == pytest.approx(whole.area(patch), rel=1e-6)
    assert 2 * half.area("zmax") == pytest.approx(60.3e-4, rel=0.02)

    hollow = receiver_grid.without_ducts(plate, half)
    assert [hollow.area("mouths"), hollow.area("exits")] == pytest.approx([55 * 0.5e-3 * 1.3e-3] * 2)
    parts = sum(hollow.area(patch) for patch in ("mouths", "exits", "duct walls"))
    assert parts == pytest.approx(hollow.area("header") + hollow.area("manifolds"))


def test_cold_plate_resolved(tmp_path):
    command = [sys.executable, "-m", "fvsolve", "example", "cold_plate_resolved", "--quick", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr
    assert list(tmp_path.glob("*.png")) and list(tmp_path.glob("*.vtr"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["balance_error"] < 1e-6
    assert summary["coolant_rise"] == pytest.approx(2369 / (0.146 * 4174), rel=0.005)
    # Turbulent and laminar channels lie to either side of the middle of the paper's 60 to 66 °C.
    assert 328 < summary["cell_mean"] < 273.15 + 63 < summary["cell_mean_laminar_channels"] < 340

    end, central = (np.array(summary["channel_flows"][layout]) for layout in ("end", "central"))
    assert [end.sum(), central.sum()] == pytest.approx([0.073, 0.073])
    assert end[-1] > 2 * end[0]  # the header's pressure recovers along it
    assert central == pytest.approx(central[::-1], rel=0.01)
    assert all(central > 0.75 * end for end, central in summary["spreads"].values())
