"""An instrument cabinet in its insulated container on an Arctic winter day: steady 3-D conduction.

The layout follows Grigoriev, Skorlygin and Grigoriev (2018), doi:10.2298/TSCI180710281G. That paper
gives no dimensions, materials or loads, so every one below is ASSUMED; none is fitted.
x runs from the door to the far wall, y across, z up from the ground.
"""

import argparse
from pathlib import Path
from typing import Any

import ht
import numpy as np

import fvsolve as fv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/cabinet"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
parser.add_argument("--grid-error", action="store_true", help="also solve on finer meshes, and state the error")
options = parser.parse_args()

# Later boxes are cut out of earlier ones.
boxes = {
    "ground": fv.Box((-1, -1, -1.5), (4, 3.2, 0)),
    "container": fv.Box((0, 0, 0), (3, 2.2, 2.4)),
    "vestibule": fv.Box((0.15, 0.15, 0.15), (0.95, 2.05, 2.25)),
    "instrument room": fv.Box((1.05, 0.15, 0.15), (2.85, 2.05, 2.25)),
    "cabinet": fv.Box((1.347, 0.697, 0.15), (2.553, 1.503, 1.953)),  # 3 mm sheet
    "cabinet air": fv.Box((1.35, 0.7, 0.153), (2.55, 1.5, 1.95)),
    "fuel cell": fv.Box((1.4, 0.9, 0.25), (1.75, 1.3, 0.55)),
    "converter": fv.Box((1.85, 0.9, 0.25), (2.05, 1.3, 0.4)),
    "left controller": fv.Box((1.85, 0.9, 0.45), (2.05, 1.3, 0.55)),
    "right controller": fv.Box((2.15, 0.9, 0.45), (2.5, 1.3, 0.55)),
    "lower left batteries": fv.Box((1.4, 0.75, 0.7), (1.75, 1.45, 1.2)),
    "lower right batteries": fv.Box((2.15, 0.75, 0.7), (2.5, 1.45, 1.2)),
    "upper left batteries": fv.Box((1.4, 0.75, 1.3), (1.75, 1.45, 1.8)),
    "upper right batteries": fv.Box((2.15, 0.75, 1.3), (2.5, 1.45, 1.8)),
    "payload": fv.Box((1.85, 0.9, 0.7), (2.05, 1.3, 1.2)),
}
batteries = tuple(name for name in boxes if "batteries" in name)
devices = ("fuel cell", "converter", "left controller", "right controller", "payload")


def grid(size: float, finest: float | None = None) -> fv.Mesh:
    mesh = fv.Mesh.from_boxes(boxes, size, finest=finest)
    mesh = mesh.with_patch("weather side", lambda z: (z > -1e-6) & (z < 2.4 - 1e-6))
    return mesh.with_region("exhaust air", fv.Box((1.35, 0.7, 0.55), (2.55, 1.5, 0.7)))


def air_gap(width: float, height: float, difference: float) -> fv.Solid:
    """Air between walls, as a solid that carries what convection and radiation would.

    Convection is Thess's correlation for a vertical enclosure (VDI Heat Atlas) at an assumed difference
    of temperature. Radiation is that between parallel grey walls of emissivity 0.8.
    """
    temperature, conductivity, kinematic_viscosity, prandtl = 273.0, 0.0244, 1.33e-5, 0.71  # air at 0 °C
    grashof = 9.81 * difference / temperature * width**3 / kinematic_viscosity**2
    nusselt = max(1, ht.Nu_Nusselt_vertical_Thess(prandtl, grashof, H=height, L=width))
    radiation = 4 * 5.67e-8 * temperature**3 / (2 / 0.8 - 1)
    return fv.Solid(nusselt * conductivity + radiation * width)


outside = fv.celsius(-30)
wind = fv.Convection(h=20, ambient=outside)
setting: dict[str, Any] = {
    "materials": {
        "ground": fv.materials.GRAVEL,
        "container": fv.materials.MINERAL_WOOL,
        "cabinet": fv.materials.STEEL,
        "vestibule": air_gap(width=0.8, height=2.1, difference=3),
        "instrument room": air_gap(width=0.4, height=2.1, difference=6),
        ("cabinet air", "exhaust air"): air_gap(width=0.1, height=1.8, difference=6),
        batteries: fv.Solid((4, 15, 15)),  # lead plates, stacked along x
        devices: fv.Solid(20),  # boards and heat sinks in metal cases
    },
    "sources": {
        "fuel cell": fv.Power(30),
        "exhaust air": fv.Power(120),  # the fuel cell's fan blows most of its heat out under the batteries
        "converter": fv.Power(10),
        ("left controller", "right controller"): fv.Power(8),
        "payload": fv.Power(20),
        batteries: fv.Power(6),
    },
    "boundaries": {
        "zmax": [wind, fv.HeatFlux(0.6 * 200), fv.Radiation(0.9, fv.celsius(-45))],  # a low sun, a clear sky
        "weather side": wind,
        "zmin": fv.Temperature(fv.celsius(-10)),  # permafrost
    },
}
mesh = grid(0.15) if options.quick else grid(0.1, finest=0.03)
result = fv.Model(mesh, **setting).solve()
print(result)

spreads = {name: float(np.ptp(result.surface(name).temperature)) for name in (*devices, *batteries, "cabinet")}
print(f"\n{'element':22} {'mean °C':>8} {'max °C':>8} {'spread over its surface, K':>27}")
for name, spread in spreads.items():
    print(f"{name:22} {result.mean(name) - 273.15:8.1f} {result.max(name) - 273.15:8.1f} {spread:27.2f}")

result.write(options.out / "cabinet.vtu")
result.plot(options.out / "section.png", y=1.1, title="Section through the cabinet")
result.plot(options.out / "plan.png", z=0.5, title="Plan through the devices")
fv.write_summary(
    options.out / "summary.json",
    {
        "cells": mesh.n_cells,
        "balance_error": result.balance.error,
        "max_temperature": max(map(result.max, mesh.regions)),
        "mean_temperature": {name: result.mean(name) for name in mesh.regions},
        "surface_spread": spreads,
    },
)


def headline(size: float) -> dict[str, float]:
    found = fv.Model(grid(size, finest=0.3 * size), **setting).solve()
    means = {f"{name}, °C": found.mean(name) - 273.15 for name in (batteries[0], batteries[-1], "fuel cell")}
    return means | {"cells": found.mesh.n_cells}


if options.grid_error:
    print(f"\n{fv.grid_error(headline, 0.3 if options.quick else 0.1, dim=3)}")
print(f"\nOpen {options.out / 'cabinet.vtu'} in ParaView; the pictures are beside it.")
