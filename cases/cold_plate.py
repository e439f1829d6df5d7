"""A copper block with 110 microchannels under two solar cells at 400 suns.

The block is a field, and its coolant a network. Dimensions and loads are those of Khrypunov et al. (2024),
doi:10.21272/jnep.16(4).04025. parts/receiver.py states them, and what is ASSUMED. Nothing is fitted.
"""

import argparse
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from parts import receiver
from parts.receiver import TABLE_5, spread

import fvsolve as fv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/cold_plate"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use a coarse mesh and fewer variants")
options = parser.parse_args()

papers, central, sun = receiver.END_INLET, receiver.CENTRAL_INLET, receiver.SUN

# The paper's sizing method, with its rounded speed and K0, and carried through unrounded.
chosen: dict[str, Any] = {
    "cell": fv.celsius(70),
    "wall": fv.celsius(68.5),
    "inlet": fv.celsius(48.1),
    "outlet": fv.celsius(51.9),
}
rounded, consistent = sun.size(papers, **chosen, speed=2.06, k0=5.75), sun.size(papers, **chosen)
printed = [653, 2389, 15, 5.1, 2369, 0.146, 2.06, 2675, 10.65, 9420, 9556, 0.87, 0.216, np.nan]
print(f"{'sizing':16} {'paper':>8} {'rounded':>8} {'consistent':>11}")
for (name, value), theirs in zip(asdict(rounded).items(), printed, strict=True):
    print(f"{name:16} {theirs:8.4g} {value:8.4g} {asdict(consistent)[name]:11.4g}".replace("nan", "  -"))
print("The tank's rise is for 200 kg and an ASSUMED 5 hours of full sun.")


def solve(
    plate: fv.ColdPlate, mass_flow: float, celsius: float, coarser: float = 3 if options.quick else 1
) -> fv.Result:
    return receiver.solve_with_network(plate, mass_flow, celsius, coarser)


def cell_mean(result: fv.Result) -> float:
    return float(result.mean("left cell") + result.mean("right cell")) / 2


print(
    f"\nTable 5, in °C: ours (the paper's)\n{'kg/s':>5} {'in':>3} {'out':>14} {'over header':>14} "
    f"{'cells, mean':>14} {'hottest':>14} {'Re':>10} {'kPa':>5} {'pump W':>6}"
)
results = {point: solve(papers, *point) for point in TABLE_5}
for (mass_flow, celsius), result in results.items():
    ours = papers.outlet_temperature(result), result.mean("over the header"), result.mean("zmax"), result.max("zmax")
    pairs = " ".join(
        f"{f'{value - 273.15:.1f} ({theirs})':>14}"
        for value, theirs in zip(ours, TABLE_5[mass_flow, celsius], strict=True)
    )
    reynolds = [result.network.reynolds(f"left {n}") for n in range(55)]
    drop = papers.pressure_drop(result)
    print(
        f"{mass_flow:5} {celsius:3} {pairs} {min(reynolds):5.0f}-{max(reynolds):4.0f} {drop / 1e3:5.1f} "
        f"{drop * mass_flow / receiver.DENSITY:6.2f}"
    )
print("Our outlets are warmer because they carry all the heat; most of the paper's carry about 7 % less than goes in.")

design = results[0.146, 48]
print("\nWith the inlet at the end / in the centre:")
print(f"{'header depth':12} {'spread over the cells, K':>25} {'over the fins alone':>20} {'most over least flow':>21}")
spreads = {}
for depth in (6e-3,) if options.quick else (2e-3, 3e-3, 4.5e-3, 6e-3, 8e-3):
    plates = [replace(plate, header=(6e-3, depth), manifold=(5e-3, depth)) for plate in (papers, central)]
    pair = [design if plate == papers else solve(plate, 0.146, 48) for plate in plates]
    spreads[f"{1e3 * depth:g} mm"] = [spread(result) for result in pair]
    flows = [plate.channel_flows(result)[0] for plate, result in zip(plates, pair, strict=True)]
    columns = (
        map(spread, pair),
        (spread(result, "over the fins") for result in pair),
        (flow.max() / flow.min() for flow in flows),
    )
    print(f"{1e3 * depth:9g} mm    ", *(" / ".join(f"{value:.1f}" for value in column).rjust(21) for column in columns))
    if depth == 6e-3:
        limits = min(r.min("zmax") for r in pair), max(r.max("zmax") for r in pair)
        for name, result in zip(("end", "central"), pair, strict=True):
            result.write(options.out / f"{name}_inlet.vtu")
            result.network.write(options.out / f"{name}_inlet_coolant.vtu")
            result.plot(
                options.out / f"{name}_inlet.png", z=0.0101, limits=limits, title=f"The cells, with the {name} inlet"
            )
        curves = {
            name: (1e3 * papers.positions, 1e3 * flow)
            for name, flow in zip(("end inlet", "central inlet"), flows, strict=True)
        }
        fv.plot_curves(options.out / "flows.png", curves, labels=("x (mm)", "flow in a channel (g/s)"))
design.plot(options.out / "section.png", x=0, title="Across the header")

# One channel at the mean flow, resolved, as in microchannel.py.
boxes = {"copper": fv.Box((0, 0, 0), (0.038, 0.75e-3, 2e-3)), "water": fv.Box((0, 0, 0), (0.038, 0.25e-3, 1.3e-3))}
scale = 2.5 if options.quick else 1.5
warnings.filterwarnings("ignore", "Laminar flow is doubtful")  # the table says so
channel = fv.Model(
    fv.Mesh.from_boxes(boxes, scale * np.array([8e-4, 5e-5, 6e-5]), finest=scale * np.array([1e-4, 8e-6, 8e-6])),
    {"copper": fv.Solid(400), "water": fv.Fluid(0.648, 988.1, 4174, 549.4e-6)},
    boundaries={
        "xmin": fv.Inlet(2.06, temperature=fv.celsius(48)),
        "xmax": fv.Outlet(),
        ("ymin", "ymax"): fv.Symmetry(),
        "zmax": fv.HeatFlux(rounded.coolant_heat / 0.082**2),
    },
).solve()
walls = design.surface("channels")
rise = papers.outlet_temperature(design) - fv.celsius(48)
wetted = channel.surface("copper", to="water")
block_film = -design.heat_rate("channels") / (walls.areas @ (walls.temperature - fv.celsius(48) - rise / 2))
print(f"\n{'':28} {'film, W/(m² K)':>15} {'wetted wall, °C':>16}")
for name, film, wall in (
    ("sizing method", rounded.available_film, fv.celsius(50) + 18.5 * rounded.required_film / rounded.available_film),
    (
        "one channel, as if laminar",
        channel.along("copper").mean_film_coefficient,
        np.average(wetted.temperature, weights=wetted.areas),
    ),
    ("whole block", block_film, design.mean("channels")),
):
    print(f"{name:28} {film:15.0f} {wall - 273.15:16.1f}")


def headline(coarser: float) -> dict[str, float]:
    result = design if coarser == 1 else solve(papers, 0.146, 48, coarser)
    return {
        "cells": result.mesh.n_cells,
        "cell rise": cell_mean(result) - fv.celsius(48),
        "edge over middle": np.ptp(result.probe([(-0.038, 0.02, 0.0102), (0, 0.01, 0.0102)])),
    }


if not options.quick:
    print(f"\n{fv.grid_error(headline, [2, 1, 0.5], dim=3)}")
fv.write_summary(
    options.out / "summary.json",
    {
        "cells": design.mesh.n_cells,
        "balance_error": max(result.balance.error for result in results.values()),
        "coolant_rise": rise,
        "cell_mean": cell_mean(design),
        "pressure_drop": papers.pressure_drop(design),
        "spreads": spreads,
        "sizing": asdict(rounded),
    },
)
