"""The cold plate with its header, channels and manifolds resolved as turbulent coolant, for both inlets.

Half of the receiver in parts/receiver.py is solved, with the SST model. That model does not predict transition, and the
channels are transitional, so they are also solved as laminar. The truth should lie between the two.
ASSUMED, beside what that file lists: a flow that is symmetric about the header's mid-plane, a uniform inflow with 5 %
of turbulence, and water with the properties of its mean temperature. Nothing is fitted.
"""

import argparse
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from parts import receiver
from parts.receiver import DENSITY, TABLE_5, spread
from parts.receiver_grid import half_mesh, stretched, without_ducts
from scipy.interpolate import NearestNDInterpolator

import fvsolve as fv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/cold_plate_resolved"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use a very coarse mesh, and one operating point")
options = parser.parse_args()

PLATES = {"end": receiver.END_INLET, "central": receiver.CENTRAL_INLET}
DESIGN = 0.146, 48  # kg/s, and °C at the inlet
GRIDS: tuple[int, ...] = (1,) if options.quick else (2, 3, 4)  # cells across a channel
LAMINAR_GRID = 3 if options.quick else 4
LAMINAR_GRADING = 3  # with no law of the wall, laminar flow needs thinner cells there
MOST_ITERATIONS = 500  # a flow that settles here does so in 100 to 400
UNSETTLED = 3e-3  # the residual by which the cells are within 0.02 K of where they end
HEAT = 2369  # W, that the paper's coolant takes
warnings.filterwarnings("ignore", "Laminar flow is doubtful")  # which is why both are solved


def outflow(point: tuple[float, int]) -> float:
    """The kelvin at which the coolant should leave, by the paper's balance."""
    mass_flow, celsius = point
    return fv.celsius(celsius) + HEAT / (mass_flow * receiver.HEAT_CAPACITY)


def half_model(
    mesh: fv.Mesh, point: tuple[float, int], coolant: dict[str, Any], turbulence: fv.SST | None = None
) -> fv.Model:
    water = receiver.water_at((fv.celsius(point[1]) + outflow(point)) / 2)
    return fv.Model(
        mesh,
        {"block": receiver.END_INLET.material, "cell": receiver.GERMANIUM, "*": water},
        contacts={("block", "cell"): receiver.PASTE},
        boundaries={"ymin": fv.Symmetry(), **coolant, **receiver.sun_and_wind(mesh, share=0.5)},
        turbulence=turbulence,
    )


def ports(point: tuple[float, int]) -> dict[str, Any]:
    mass_flow, celsius = point
    return {
        "inlet": fv.Inlet(mass_flow=mass_flow / 2, temperature=fv.celsius(celsius)),
        "outlets": fv.Outlet(temperature=outflow(point)),  # of the little that eddies back into a central one
    }


def first_words(error: fv.ConvergenceError) -> str:
    return str(error).split(", against a tolerance")[0].rstrip(".")


@cache
def turbulent(plate: fv.ColdPlate, point: tuple[float, int], across: int) -> fv.Result:
    """On fine grids a few small eddies may never quite settle. It says so, and then accepts a larger residual."""
    model = half_model(half_mesh(plate, across), point, ports(point), fv.SST())
    try:
        return model.solve(max_iterations=MOST_ITERATIONS)
    except fv.ConvergenceError as error:
        if not isinstance(error.result, fv.Result):
            raise
        print(f"\nSST, inlet at the {plate.inlet}, {across} cells across: {first_words(error)}.")
        print(f"A residual of {UNSETTLED:g} is accepted.")
        return model.solve(UNSETTLED, initial=error.result)


def with_laminar_channels(plate: fv.ColdPlate, point: tuple[float, int], whole: fv.Result) -> fv.Result:
    """The channels alone flow. Their flows, and the films of the header and the manifold, are those of the `whole`."""
    ducts = np.concatenate([whole.mesh.regions["header"], whole.mesh.regions["manifolds"]])
    water = NearestNDInterpolator(whole.mesh.centres[ducts], whole.temperature[ducts])
    walls = [whole.surface("block", to=duct) for duct in ("header", "manifolds")]
    films = [np.abs(wall.heat_flux / (water(wall.centres) - wall.temperature)) for wall in walls]
    film = NearestNDInterpolator(np.concatenate([wall.centres for wall in walls]), np.concatenate(films))
    speeds = plate.channel_flows(whole)[1] / (DENSITY * np.prod(plate.channel))
    between = (plate.positions[1:] + plate.positions[:-1]) / 2
    coolant = {
        "mouths": fv.Inlet(
            lambda x: speeds[np.searchsorted(between, x)], temperature=whole.bulk_temperature("header", to="channels")
        ),
        "exits": fv.Outlet(),
        "duct walls": fv.Convection(lambda x, y, z: film(x, y, z), lambda x, y, z: water(x, y, z)),
    }
    return half_model(without_ducts(plate, half_mesh(plate, LAMINAR_GRID, LAMINAR_GRADING)), point, coolant).solve()


def three_ways(plate: fv.ColdPlate, point: tuple[float, int], across: int) -> dict[str, fv.Result]:
    whole = turbulent(plate, point, across)
    return {
        "network": receiver.solve_with_network(plate, *point, coarser=3 if options.quick else 1),
        "SST": whole,
        "laminar channels": with_laminar_channels(plate, point, whole),
    }


def row(name: str, *values: str) -> None:
    print(f"{name:22}", *(f"{value:>12}" for value in values), flush=True)


def report(layout: str, point: tuple[float, int], results: dict[str, fv.Result]) -> None:
    plate = PLATES[layout]
    print(f"\nThe {layout} inlet, {point[0]} kg/s at {point[1]} °C")
    row("°C", "over header", "cells' mean", "hottest", "spread, K", "outlet", "drop, kPa", "flows, g/s")
    if layout == "end":
        outlet, *cells = TABLE_5[point]
        row("the paper's Table 5", *cells, "", outlet)
    for name, result in results.items():
        kelvins = result.mean("over the header"), result.mean("zmax"), result.max("zmax")
        columns = [*(f"{kelvin - 273.15:.1f}" for kelvin in kelvins), f"{spread(result):.1f}"]
        if name != "laminar channels":  # which take their flows from SST
            flows = 1e3 * plate.channel_flows(result)[1]
            columns.append(f"{plate.outlet_temperature(result) - 273.15:.2f}")
            columns += [f"{plate.pressure_drop(result) / 1e3:.1f}", f"{flows.min():.2f}-{flows.max():.2f}"]
        row(name, *columns)


print(f"Half of the plate, with {GRIDS[-1]} cells across a channel for SST.")
design = {layout: three_ways(plate, DESIGN, GRIDS[-1]) for layout, plate in PLATES.items()}
for layout, results in design.items():
    report(layout, DESIGN, results)

print("\nDoes a central inlet halve the spread over the cells? The ducts are 6 mm deep, unless stated.")
row("K", "end", "central", "ratio")
spreads = {name: [spread(design[layout][name]) for layout in PLATES] for name in design["end"]}
if not options.quick:  # the ducts' depth is assumed, and shallow ones share the flow out less evenly
    shallow = [replace(plate, header=(6e-3, 3e-3), manifold=(5e-3, 3e-3)) for plate in PLATES.values()]
    at_end, in_centre = (three_ways(plate, DESIGN, GRIDS[1]) for plate in shallow)
    spreads |= {f"3 mm, {name}": [spread(at_end[name]), spread(in_centre[name])] for name in at_end}
for name, (end, central) in spreads.items():
    row(name, f"{end:.1f}", f"{central:.1f}", f"{central / end:.2f}")

# The fields.
for name in ("SST", "laminar channels"):
    pair = {layout: design[layout][name] for layout in PLATES}
    limits = min(r.min("cell") for r in pair.values()), max(r.max("cell") for r in pair.values())
    for layout, result in pair.items():
        stem = f"{layout}_inlet_{name.split()[0].lower()}"
        result.write(options.out / f"{stem}.vtr")
        result.plot(options.out / f"{stem}.png", z=0.0101, limits=limits, title=f"The cell: {layout} inlet, {name}")
flows, temperatures = {}, {}
for layout, plate in PLATES.items():
    whole = design[layout]["SST"]
    whole.plot(options.out / f"{layout}_speed.png", "velocity", z=0.0087, title="Half-way up the channels")
    if not options.quick:
        whole.plot(options.out / f"{layout}_header.png", "velocity", y=1e-4, streamlines=True, title="Along the header")
        whole.plot(options.out / f"{layout}_pressure.png", "pressure", z=0.0087, title="Half-way up the channels")
        whole.plot(options.out / f"{layout}_eddies.png", "eddy_viscosity", z=0.0087, title="Half-way up the channels")
    for name in ("SST", "network"):
        flows[f"{layout} inlet, {name}"] = 1e3 * plate.positions, 1e3 * plate.channel_flows(design[layout][name])[1]
    line = [(x, 0.02, 0.0102) for x in plate.positions]
    for name, result in design[layout].items():
        temperatures[f"{layout} inlet, {name}"] = 1e3 * plate.positions, result.probe(line) - 273.15
fv.plot_curves(options.out / "flows.png", flows, labels=("x (mm)", "flow in a channel (g/s)"))
fv.plot_curves(options.out / "cells.png", temperatures, labels=("x (mm)", "the cell, 20 mm from the middle (°C)"))


def headline(plate: fv.ColdPlate, size: float) -> dict[str, float]:
    """`size` is that of a cell, in widths of a channel."""
    result = turbulent(plate, DESIGN, round(1 / size))
    return {"cell rise": result.mean("cell") - fv.celsius(DESIGN[1]), "pressure drop": plate.pressure_drop(result)}


def one_channel(across: int, grading: float, turbulence: fv.SST | None) -> list[str]:
    """Half a channel and half a fin at the mean flow, with cells as in `half_mesh`."""
    x = [*stretched(-0.25e-3, 0.25e-3, across, grading)[across // 2 :], *np.linspace(0.25e-3, 0.75e-3, 3)]
    y = [*stretched(0, 0.038, 8 * across, 12), 0.038]
    z = [-1e-3, *stretched(0, 1.3e-3, 1.5 * across, grading), 1.3e-3, 2e-3]
    mesh = fv.Mesh.from_lines(x, y, z).with_region("water", fv.Box((0, 0, 0), (0.25e-3, 0.038, 1.3e-3)))
    water = receiver.water_at(fv.celsius(50))
    boundaries = {
        "ymin": fv.Inlet(2.06, temperature=fv.celsius(48)),
        "ymax": fv.Outlet(),
        ("xmin", "xmax"): fv.Symmetry(),
        "zmax": fv.HeatFlux(HEAT / 0.082**2),
    }
    result = fv.Model(mesh, {"water": water, "*": fv.Solid(400)}, boundaries=boundaries, turbulence=turbulence).solve()
    return [f"{result.mean('zmax') - fv.celsius(48):.1f}", f"{result.mean('ymin', 'pressure') / 1e3:.2f}"]


by_grid = {}
if not options.quick:
    # The header's Reynolds number is 44,000, so a flow that is laminar there too is not expected to settle.
    for layout, plate in PLATES.items():
        model = half_model(half_mesh(plate, GRIDS[0]), DESIGN, ports(DESIGN))
        try:
            laminar = model.solve(max_iterations=MOST_ITERATIONS)
        except fv.ConvergenceError as error:
            print(f"\nAll laminar, with the {layout} inlet: {first_words(error)}.")
        else:
            report(layout, DESIGN, {"all laminar": laminar})

    print(f"\nThe other points of Table 5, with {GRIDS[0]} cells across a channel for SST:")
    for point in TABLE_5:
        if point != DESIGN:
            report("end", point, three_ways(PLATES["end"], point, GRIDS[0]))

    for layout, plate in PLATES.items():
        study = fv.grid_error(partial(headline, plate), [1 / across for across in GRIDS])
        by_grid[layout] = {name: study[name].values for name in ("cell rise", "pressure drop")}
        report(layout, DESIGN, {f"SST, {across} across": turbulent(plate, DESIGN, across) for across in GRIDS})
        print(study)
        whole = design[layout]["SST"]
        for region in ("channels", "header", "manifolds"):
            print(
                f"y+ in the {region}: mean {whole.mean(region, 'y_plus'):.0f}, most {whole.max(region, 'y_plus'):.0f}"
            )

    # So few cells across a channel cannot show their own error, but one channel can be refined far beyond them.
    print("\nOne channel: the heated face's mean rise, and the drop")
    row("cells across", "SST, K", "kPa", "laminar, K", "kPa")
    row("4", *one_channel(GRIDS[-1], 1, fv.SST()), *one_channel(LAMINAR_GRID, LAMINAR_GRADING, None))
    row("24", *one_channel(24, 12, fv.SST()), *one_channel(24, 12, None))

plate, whole = PLATES["end"], design["end"]["SST"]
fv.write_summary(
    options.out / "summary.json",
    {
        "cells": whole.mesh.n_cells,
        "balance_error": max(result.balance.error for results in design.values() for result in results.values()),
        "coolant_rise": plate.outlet_temperature(whole) - fv.celsius(DESIGN[1]),
        "cell_mean": whole.mean("cell"),
        "cell_mean_laminar_channels": design["end"]["laminar channels"].mean("cell"),
        "pressure_drop": plate.pressure_drop(whole),
        "channel_flows": {layout: PLATES[layout].channel_flows(design[layout]["SST"])[1] for layout in PLATES},
        "spreads": spreads,
        "by_grid": by_grid,
    },
)
