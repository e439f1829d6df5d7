"""One channel of a solar cell's cold plate, resolved in 3-D with its copper fin.

Dimensions, speed and heat are those of Khrypunov et al. (2024), doi:10.21272/jnep.16(4).04025, Table 3.
x runs along the flow, y from the channel's mid-plane to the fin's, z from the cover up to the heated face.
ASSUMED: a uniform inlet velocity, and a cover that takes no heat.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import fvsolve as fv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/microchannel"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use a coarse mesh")
options = parser.parse_args()

length, width, depth, fin, plate = 38e-3, 0.5e-3, 1.3e-3, 1e-3, 0.7e-3
speed, inlet, flux, papers_film = 2.06, fv.celsius(48.1), 2369 / 0.082**2, 9556
water = fv.Fluid(conductivity=0.648, density=988, heat_capacity=4174, viscosity=988 * 0.556e-6)  # at 50 °C

coarser = 2.5 if options.quick else 1
mesh = fv.Mesh.from_boxes(
    {
        "copper": fv.Box((0, 0, 0), (length, (width + fin) / 2, depth + plate)),
        "water": fv.Box((0, 0, 0), (length, width / 2, depth)),
    },
    size=coarser * np.array([0.8e-3, 5e-5, 6e-5]),
    finest=coarser * np.array([0.1e-3, 0.8e-5, 0.8e-5]),
)
model = fv.Model(
    mesh,
    materials={"water": water, "copper": fv.Solid(400)},
    boundaries={
        "xmin": fv.Inlet(velocity=speed, temperature=inlet),
        "xmax": fv.Outlet(),
        ("ymin", "ymax"): fv.Symmetry(),
        "zmax": fv.HeatFlux(flux),
    },
)
warnings.filterwarnings("ignore", "Laminar flow is doubtful")  # said below, in this case's own words
result = model.solve()
print(result)

wall = result.along("copper", "x")
drop, rise = result.mean("xmin", "pressure"), result.max("zmax") - inlet
print(f"\nMean film coefficient {wall.mean_film_coefficient:.0f} W/(m² K), beside the paper's {papers_film}.")
print(f"The heated face rises {rise:.1f} K over the inlet at most, and the pressure falls by {drop:.0f} Pa.")
print("Re 2675 is transitional, and this solution is laminar: any turbulence would raise the film and the drop.")

result.write(options.out / "microchannel.vtu")
result.plot(options.out / "section.png", x=0.9 * length, title="Near the outlet")
result.plot(options.out / "speed.png", "velocity", z=depth / 2, title="Half-way up the channel")
fv.plot_curves(
    options.out / "film.png",
    {
        "resolved, laminar": (1e3 * wall.position[3:], wall.film_coefficient[3:]),
        "the paper's mean": ((0, 1e3 * length), (papers_film, papers_film)),
    },
    labels=("x (mm)", "film coefficient, W/(m² K)"),
)
fv.write_summary(
    options.out / "summary.json",
    {
        "cells": mesh.n_cells,
        "balance_error": result.balance.error,
        "film_coefficient": wall.mean_film_coefficient,
        "pressure_drop": drop,
        "max_rise": rise,
        "coolant_rise": result.bulk_temperature("xmax") - inlet,
    },
)
