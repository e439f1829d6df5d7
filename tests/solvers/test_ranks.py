"""On MPI ranks, the answers are the serial ones."""

import importlib.util
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import pyvista
import ranks
import split_solves

import fvsolve as fv

ROOT = Path(__file__).parents[2]
HAS_PETSC = importlib.util.find_spec("petsc4py") is not None
on_ranks = pytest.mark.skipif(not HAS_PETSC, reason="the mpi extra is not installed")


def launch(count, script, *arguments, succeeds=True, **variables):
    # Ranks that outnumber the cores must give way while they wait.
    environment = os.environ | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "OMP_NUM_THREADS": "1"} | variables
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    command = ["mpiexec", "-n", str(count), sys.executable, script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=900)
    assert (done.returncode == 0) == succeeds, done.stderr[-3000:]
    return done.stdout + done.stderr


def agree(folder, serial, within):
    saved = fv.Result.load(folder / "result.npz")
    assert saved.temperature == pytest.approx(serial.temperature, abs=within * np.ptp(serial.temperature))
    assert saved.velocity == pytest.approx(serial.velocity, abs=within * np.abs(serial.velocity).max())
    found = json.loads((folder / "figures.json").read_text())
    for name, value in ranks.figures(serial).items():
        assert found[name] == pytest.approx(value, rel=within, abs=within * np.abs(serial.velocity).max()), name
    pieces = pyvista.read(folder / "field.pvtu")
    assert np.sort(pieces["temperature"]) == pytest.approx(np.sort(saved.temperature))
    assert pieces.compute_cell_sizes()["Volume" if serial.mesh.dim == 3 else "Area"].sum() == pytest.approx(
        serial.mesh.volumes.sum()
    )


@on_ranks
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(("name", "within"), [("tetrahedra", 1e-7), ("microchannel", 2e-5)])
def test_steady_fields(name, within, count, tmp_path):
    assert launch(count, ranks.__file__, name, tmp_path).count("Steady result") == 1
    agree(tmp_path, getattr(ranks, name)(), within)


@on_ranks
@pytest.mark.parametrize(("name", "within"), [("cavity", 1e-4), ("open_air", 1e-4), ("wax", 1e-2)])
def test_buoyant_flows(name, within, tmp_path):
    launch(2, ranks.__file__, name, tmp_path)
    agree(tmp_path, getattr(ranks, name)(), within)


@on_ranks
def test_air_with_and_without_radiation(tmp_path):
    names = ["radiating_cabinet", "radiating_gap", "buoyant_gap"]
    launch(2, ranks.__file__, ",".join(names), tmp_path)
    for name in names:
        agree(tmp_path / name, getattr(ranks, name)(), 1e-4)


@on_ranks
@pytest.mark.parametrize(
    ("count", "names"),
    [
        (2, ["turbulent_tetrahedra", "turbulent_start"]),
        pytest.param(3, ["turbulent_plate", "turbulent_channel", "turbulent_tetrahedra"], marks=pytest.mark.slow),
    ],
)
def test_turbulent_flows(count, names, tmp_path):
    launch(count, ranks.__file__, ",".join(names), tmp_path)
    for name in names:
        serial, saved = in_serial(name), fv.Result.load(tmp_path / name / "result.npz")
        agree(tmp_path / name, serial, 1e-4)
        assert saved.eddy_viscosity == pytest.approx(serial.eddy_viscosity, abs=1e-4 * serial.eddy_viscosity.max())


@on_ranks
@pytest.mark.parametrize("count", [2, 3])
def test_fans_and_grilles(count, tmp_path):
    launch(count, ranks.__file__, "fans", tmp_path)
    serial, saved = ranks.fans(), fv.Result.load(tmp_path / "result.npz")
    agree(tmp_path, serial, 1e-4)
    assert saved.operating_point("stirrer").flow == pytest.approx(serial.operating_point("stirrer").flow, rel=1e-4)
    assert saved.force("screen") == pytest.approx(serial.force("screen"), rel=1e-3)


@on_ranks
@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_cabinet_case(count, tmp_path):
    script = ROOT / "cases/cabinet.py"
    subprocess.run([sys.executable, script, "--quick", "--out", tmp_path / "serial"], check=True, capture_output=True)
    printed = launch(count, script, "--quick", "--out", tmp_path, PETSC_OPTIONS="-ksp_converged_reason")
    serial, found = (json.loads((folder / "summary.json").read_text()) for folder in (tmp_path / "serial", tmp_path))
    for name in ("cells", "max_temperature", "mean_temperature", "surface_spread"):
        assert found[name] == pytest.approx(serial[name], abs=1e-6)
    assert "CONVERGED_RTOL" in printed and pyvista.read(tmp_path / "cabinet.pvtu").n_cells == serial["cells"]


@on_ranks
@pytest.mark.parametrize(
    ("count", "names"), [(2, ["thin_cells"]), (4, ["copper_in_foam", "skewed_cells", "heated_block_in_a_duct"])]
)
def test_iterations_are_about_the_serial_ones(count, names):
    found = json.loads(launch(count, split_solves.__file__, *names).splitlines()[0])
    for name in names:
        serial = split_solves.figures(name)
        assert found[name]["rise"] == pytest.approx(serial["rise"], rel=1e-5), name
        assert found[name]["iterations"] <= 1.3 * serial["iterations"], name


@on_ranks
def test_petsc_options_choose_the_method_and_the_preconditioner():
    options = "-ksp_type cg -pc_type gamg -ksp_view -mg_coarse_ksp_converged_reason"
    printed = launch(2, split_solves.__file__, "copper_in_foam", PETSC_OPTIONS=options)
    assert "type: cg" in printed and "Linear mg_coarse_ solve" in printed
    found = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))
    assert found["copper_in_foam"]["rise"] == pytest.approx(split_solves.figures("copper_in_foam")["rise"], rel=1e-6)


@on_ranks
@pytest.mark.parametrize(
    ("name", "until", "counts", "within"), [("melting", 600, (3, 2), 2e-3), ("stream", 1, (1, 2), 1e-4)]
)
def test_a_run_goes_on_with_another_number_of_ranks(name, until, counts, within, tmp_path):
    for half, count in zip(("first_half", "second_half"), counts, strict=True):
        launch(count, ranks.__file__, half, tmp_path, name, until)
    agree(tmp_path, getattr(ranks, name)(), within)
    assert pyvista.get_reader(tmp_path / "run.pvd").time_values[-1] == until
    assert ".vtr" not in (tmp_path / "run.pvd").read_text()  # ParaView cannot mix grids with pieces


@cache
def in_serial(name):
    return getattr(ranks, name)()


@on_ranks
@pytest.mark.parametrize("count", [2, 3])
def test_steady_networks_enclosures_and_periodic_pairs(count, tmp_path):
    within = {"cabinet": 1e-7, "cold_plate": 1e-7, "pumped_bar": 1e-7, "open_to_the_sky": 1e-7, "periodic_duct": 1e-5}
    launch(count, ranks.__file__, ",".join(within), tmp_path)
    for name in within:
        agree(tmp_path / name, in_serial(name), within[name])
    # Their nodes are strongly tied to many faces. The cabinet is so small that a serial iteration is a direct solve.
    for name, times in {"cabinet": 4, "cold_plate": 1.3}.items():
        saved = fv.Result.load(tmp_path / name / "result.npz")
        assert saved.iterations <= times * in_serial(name).iterations
    air = fv.Result.load(tmp_path / "cabinet/result.npz").network.temperature("air")
    assert air == pytest.approx(in_serial("cabinet").network.temperature("air"), abs=1e-6)


@on_ranks
def test_joined_runs_go_on_with_another_number_of_ranks(tmp_path):
    runs = {"winter": (1000, 1e-3), "draining": (4, 1e-3), "periodic_loop": (1, 1e-5)}
    ends = ",".join(str(until) for until, _ in runs.values())
    printed = launch(3, ranks.__file__, "first_half", tmp_path, ",".join(runs), ends)
    printed += launch(2, ranks.__file__, "second_half", tmp_path, ",".join(runs), ends)
    assert "has been edited" not in printed
    for name, (_, within) in runs.items():
        agree(tmp_path / name, in_serial(name), within)
    # A serial run reads it too, so the nodes and the enclosure's tiles are stored in their serial order.
    resumed = ranks.winter(1250, checkpoint=tmp_path / "winter/run.npz", resume=True)
    assert resumed.temperature == pytest.approx(ranks.winter(1250).temperature, abs=0.05)


@on_ranks
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("fails_at_one_end", "conductivity of '*' must be positive"),
        ("needs_one_rank", "cannot run on MPI ranks yet"),
        ("has_no_outlet", "'bar' is heated, but has no way to lose its heat"),
    ],
)
def test_an_error_ends_every_rank(name, said, tmp_path):
    assert said in launch(2, ranks.__file__, name, tmp_path, succeeds=False)


@pytest.mark.skipif(HAS_PETSC, reason="the mpi extra is installed")
def test_ranks_without_the_extra_say_what_to_install():
    done = subprocess.run(
        [sys.executable, "-c", "import fvsolve"], env=os.environ | {"PMI_SIZE": "2"}, capture_output=True, text=True
    )
    assert done.returncode and "fvsolve[mpi]" in done.stderr
