"""P5 (turbulent water through a mitred bend) against OpenFOAM on two ranks."""

import time

import bend_peers as bend
import harness


def by_fvsolve(across=24, tolerance=None):
    import fvsolve as fv

    start = time.perf_counter()
    # A little more than the cells' size, so that round-off adds no cell.
    mesh = fv.Mesh.from_boxes({"water": [fv.Box(*box) for box in bend.BOXES]}, 1.0001 * bend.SIDE / across)
    inlet = fv.Inlet(bend.SPEED, intensity=bend.INTENSITY, viscosity_ratio=bend.VISCOSITY_RATIO)
    result = fv.Model(
        mesh,
        {"water": fv.Fluid(0.6, bend.RHO, 4180, bend.MU)},
        boundaries={"xmin": inlet, "ymax": fv.Outlet(), "zmax": fv.Symmetry()},
        turbulence=fv.SST(),
    ).solve(tolerance)
    drop = result.pressure[mesh.centres[:, 0] < bend.SIDE / across].mean()  # as the peer measures it
    return {"seconds": time.perf_counter() - start, "cells": mesh.n_cells, "pressure_drop": drop}


def compare():
    harness.measure("fvsolve", 12)  # which compiles the kernels
    theirs = harness.measure("openfoam", 24, 200)
    for name, tolerance in ("the default tolerance", None), ("a tolerance of 0.05", 0.05):
        ours = harness.measure("fvsolve", 24, tolerance)
        ratio, difference = theirs["seconds"] / ours["seconds"], ours["pressure_drop"] / theirs["pressure_drop"] - 1
        print(f"P5, with {name}: {ratio:.2f} times as fast; pressure_drop {difference:+.1%}")


if __name__ == "__main__":
    harness.main({"fvsolve": by_fvsolve, "openfoam": bend.by_openfoam}, compare)
