"""P1 at 8 million cells with PETSc on 1, 2 and 4 ranks, against OpenFOAM on two. It needs the mpi extra."""

import json
import os
import subprocess
import sys
from pathlib import Path

import conduction
import conduction_peers
import harness

SIDE = 200


def on_one_of_the_ranks():
    result, report = conduction.solved(SIDE)
    from mpi4py import MPI

    report["peak_MB_a_rank"] = max(MPI.COMM_WORLD.allgather(report.pop("peak_MB")))
    print(json.dumps(report | {"iterations": result.iterations, "max_rise": result.max("heater") - conduction.WALL}))


def on_ranks(count):
    # Ranks that outnumber the cores must give way while they wait.
    variables = {
        "FVSOLVE_PETSC": "1",
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
        "OMP_NUM_THREADS": "1",
        "NUMBA_NUM_THREADS": "1",
    }
    command = [Path(sys.executable).with_name("mpiexec"), "-n", str(count), sys.executable, __file__, "--rank"]
    done = subprocess.run(command, env=os.environ | variables, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def compare():
    one, two, four = (harness.measure("petsc", count) for count in (1, 2, 4))
    print(
        f"on four ranks: {four['iterations'] / one['iterations']:.2f} of the iterations, "
        f"{four['peak_MB_a_rank'] / one['peak_MB_a_rank']:.0%} of the memory"
    )
    print(
        f"two ranks are {harness.measure('openfoam', SIDE, 2)['seconds'] / two['seconds']:.1f} times faster than "
        "OpenFOAM"
    )


if __name__ == "__main__":
    if "--rank" in sys.argv:
        on_one_of_the_ranks()
    else:
        harness.main({"petsc": on_ranks, "openfoam": conduction.reporting(conduction_peers.by_openfoam)}, compare)
