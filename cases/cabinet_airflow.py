"""The cabinet in 3-D with its air resolved, turbulent and radiating: closed in winter, and with a fan in summer.

Each season is solved with the devices below the batteries and above them, and set beside two cheaper models of the same
cabinet: air as a solid, as in cabinet.py, and air as zones, as in cabinet_winter.py. The layout follows Grigoriev,
Skorlygin and Grigoriev (2018), doi:10.2298/TSCI180710281G. All dimensions, materials and loads are ASSUMED; none is
fitted. x runs along the cabinet, y from its front to its back, and z up.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from parts import arctic
from parts.arctic import BATTERIES, DEVICES

import fvsolve as fv
from fvsolve.network import Drain, Supply, Valve

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/cabinet_airflow"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use one coarse mesh, and one layout")
options = parser.parse_args()


class Season(NamedTuple):
    room: float  # K, of the air and the walls around the cabinet
    watts: dict[Any, float]  # in the parts of the whole cabinet
    exhaust: float  # W, that the fuel cell blows into the air between the devices and the batteries
    has_fan: bool


CONTROLLERS = ("left controller", "right controller")
SEASONS = {
    # The loads of cabinet.py, with the fuel cell running.
    "winter": Season(
        fv.celsius(0), {"fuel cell": 30, "converter": 10, CONTROLLERS: 8, "payload": 20, BATTERIES: 6}, 120, False
    ),
    # The sun charges the batteries, and the fuel cell is off.
    "summer": Season(fv.celsius(30), {"converter": 20, CONTROLLERS: 20, "payload": 20, BATTERIES: 60}, 0, True),
}
LAYOUTS = {"below": True} if options.quick else {"below": True, "above": False}  # whether the devices are low
FIRST_CELLS = (0.1,) if options.quick else (0.04, 0.016)  # m, at the walls of each mesh in turn
PARTS = (*BATTERIES, *DEVICES)
AIR = ("air", "exhaust air")
SOLIDS = {"*": fv.materials.STEEL, BATTERIES: fv.Solid((4, 15, 15)), DEVICES: fv.Solid(20)}
PAINT = 0.85  # emissivity
SHEET, MIDDLE = 0.003, 1.1  # m: the steel's thickness, and the y of the plane of symmetry
INSIDE = fv.Box((1.35, 0.7, 0.153), (2.55, 1.5, 1.95))
VENTS = fv.Box((1.85, 0.9, 0.15), (2.05, 1.3, 1.953))  # where the floor and the ceiling are open in summer


def lines(boxes: list[fv.Box], axis: int, first: float) -> list[float]:
    """Through every face of the boxes, up to the middle. They crowd towards each face, as a cosine does."""
    faces = np.unique(np.round([corner[axis] for box in boxes for corner in (box.low, box.high)], 6))
    if axis == 1:
        faces = np.append(faces[faces < MIDDLE], MIDDLE)
    found = [faces[0] - SHEET, faces[0]]
    for low, high in pairwise(faces):
        cells = max(round(np.pi / 2 * np.sqrt((high - low) / first)), 2)
        found += list(low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, cells + 1)[1:])) / 2)
    return found if axis == 1 else [*found, faces[-1] + SHEET]


def half_cabinet(devices_low: bool, has_fan: bool, first: float) -> fv.Mesh:
    """The front half, whose cells are about `first` metres thick at every wall."""
    gap = 0.55 if devices_low else 1.4
    boxes = {"air": INSIDE, "exhaust air": fv.Box((1.35, 0.7, gap), (2.55, 1.5, gap + 0.15))}
    boxes |= {part: arctic.cabinet_boxes(devices_low)[part] for part in PARTS}
    mesh = fv.Mesh.from_lines(*(lines(list(boxes.values()), axis, first) for axis in range(3)))
    mesh = mesh.with_region("sheet", lambda z: z > 0)
    if has_fan:
        mesh = mesh.with_region("air", VENTS)
        for name, z in ("intake", VENTS.low[2]), ("vent", VENTS.high[2]):
            mesh = mesh.with_patch(name, fv.Box((*VENTS.low[:2], z), (*VENTS.high[:2], z)))
    for name, box in boxes.items():
        mesh = mesh.with_region(name, box)
    return mesh


def in_the_room(season: Season) -> list[Any]:
    return [fv.Convection(3, season.room), fv.Radiation(PAINT, season.room)]


def half_loads(season: Season) -> dict[Any, fv.Power]:
    return {key: fv.Power(watts / 2) for key, watts in (season.watts | {"exhaust air": season.exhaust}).items()}


def resolved(season: Season, mesh: fv.Mesh) -> fv.Model:
    boundaries: dict[str, Any] = {"ymax": fv.Symmetry(), "*": in_the_room(season)}
    if season.has_fan:
        fan, dust_filter = fv.Fan(lambda Q: 40 * (1 - Q / 0.06), share=0.5), fv.Grille(loss=60)
        boundaries["intake"] = [fv.Opening(season.room), fan, dust_filter]
        boundaries["vent"] = [fv.Opening(season.room), fv.Grille(loss=4)]
    return fv.Model(
        mesh,
        SOLIDS | {AIR: fv.materials.AIR},
        sources=half_loads(season),
        boundaries=boundaries,
        gravity=(0, 0, -9.81),
        turbulence=fv.SST(),
        emissivities={"*": PAINT},
    )


def steady_or_mean(model: fv.Model, coarser: fv.Result | None) -> fv.Result:
    """`average` finds either. But air that settled on a coarser mesh may do so again, and `solve` is then quicker."""
    if coarser is None or coarser.swing is not None:
        return model.average(initial=coarser)
    try:
        return model.solve(initial=coarser, max_iterations=400)
    except fv.ConvergenceError as error:
        return model.average(initial=error.result if isinstance(error.result, fv.Result) else coarser)


def solid_air(season: Season, mesh: fv.Mesh) -> fv.Model:
    """The conductivity is that which cabinet.py gives to its cabinet's air, for convection and radiation together."""
    boundaries = {"ymax": fv.Symmetry(), "*": in_the_room(season)}
    return fv.Model(mesh, SOLIDS | {AIR: fv.Solid(0.46)}, sources=half_loads(season), boundaries=boundaries)


def zones(season: Season, devices_low: bool, mass_flow: float) -> fv.Model:
    """The whole cabinet, hollow, with the zones and streams of parts/arctic.py. It is told the fan's kg/s."""
    parts = arctic.cabinet_air(devices_low, season.exhaust)
    if season.has_fan:
        parts["intake"] = Supply(temperature=season.room, mass_flow=mass_flow)
        parts["filter"] = Valve("intake", "low air", loss=1e3)
        parts["grille"] = Valve("high air", "vent", loss=1e3)
        parts["vent"] = Drain()
    airs = {"low": "low air", "slits": ("left slit", "shaft", "right slit"), "high": "high air"}
    inside = {tier: [fv.Enclosure(PAINT), fv.Convection(fv.natural_convection(0.5), air)] for tier, air in airs.items()}
    return fv.Model(
        fv.Mesh.from_boxes(arctic.cabinet_boxes(devices_low), arctic.COARSE if options.quick else arctic.FINE).without(
            *airs
        ),
        SOLIDS,
        sources={key: fv.Power(watts) for key, watts in season.watts.items()},
        boundaries=inside | {"*": in_the_room(season)},
        network=fv.Network(parts),
    )


def air_cells(mesh: fv.Mesh) -> np.ndarray:
    return np.concatenate([mesh.regions[name] for name in AIR])


def air_by_height(result: fv.Result) -> tuple[np.ndarray, np.ndarray]:
    """The height of each layer of cells, and the mean kelvin of its air."""
    cells = air_cells(result.mesh)
    heights, layers = np.unique(result.mesh.centres[cells, 2].round(6), return_inverse=True)
    volumes = result.mesh.volumes[cells]
    return heights, np.bincount(layers, result.temperature[cells] * volumes) / np.bincount(layers, volumes)


def surface_figures(result: fv.Result, part: str) -> dict[str, float]:
    """The film is the heat that is convected either way, over the difference from the mean air at the same height."""
    faces = result.surface(part)
    wet = faces.centres[:, 1] < MIDDLE - 1e-6
    areas, kelvin, radiated = faces.areas[wet], faces.temperature[wet], faces.radiative_flux[wet]
    convected = np.abs(faces.heat_flux[wet] - radiated) @ areas
    differences = np.abs(kelvin - np.interp(faces.centres[wet, 2], *air_by_height(result)))
    return {
        "film": convected / (differences @ areas),
        "spread": np.ptp(kelvin),
        "radiated_share": np.abs(radiated) @ areas / (np.abs(radiated) @ areas + convected),
    }


def speeds(result: fv.Result) -> dict[str, float]:
    """Of the mean flow, in m/s. A tenth of the air is slower than "slow", and a tenth is faster than "fast"."""
    cells = air_cells(result.mesh)
    speed, volumes = np.linalg.norm(result.velocity[cells], axis=1), result.mesh.volumes[cells]
    order = np.argsort(speed)
    slow, fast = np.interp([0.1, 0.9], np.cumsum(volumes[order]) / volumes.sum(), speed[order])
    return {"slow": slow, "mean": np.average(speed, weights=volumes), "fast": fast, "fastest": speed.max()}


def draw(name: str, result: fv.Result, cheaper: dict[str, fv.Result]) -> None:
    stem, title = options.out / name.replace(", devices ", "_"), name if result.swing is None else f"{name}: the mean"
    result.write(f"{stem}.vtr")
    result.plot(f"{stem}.png", y=MIDDLE - 0.05, streamlines=True, title=title)
    result.plot(f"{stem}_speed.png", "velocity", y=MIDDLE - 0.05, title=title)
    if result.swing is not None:
        result.plot(f"{stem}_swing.png", "temperature_swing", y=MIDDLE - 0.05, title=name)
    if "solid air" in cheaper:
        profiles = {"resolved": air_by_height(result), "solid air": air_by_height(cheaper["solid air"])}
        curves = {model: (kelvin - 273.15, heights) for model, (heights, kelvin) in profiles.items()}
        fv.plot_curves(f"{stem}_air.png", curves, labels=("mean of the air (°C)", "height (m)"), title=name)


def study(name: str, season: Season, devices_low: bool) -> dict[str, Any]:
    """Solve, print and draw one season and layout. Returns its figures, with temperatures in kelvin."""
    results: list[fv.Result] = []
    for first in FIRST_CELLS:  # each mesh starts from the one before
        model = resolved(season, half_cabinet(devices_low, season.has_fan, first))
        results.append(steady_or_mean(model, results[-1] if results else None))
    result = results[-1]
    if season.has_fan:  # which solid air cannot have
        cheaper = {"zones": zones(season, devices_low, 2 * result.mass_flow("intake")).solve(1e-7)}
    else:
        cheaper = {
            "zones": zones(season, devices_low, 0).solve(1e-7),
            "solid air": solid_air(season, result.mesh).solve(),
        }
    draw(name, result, cheaper)

    parts = {part: {"resolved": result.mean(part)} | surface_figures(result, part) for part in PARTS}
    for part, found in parts.items():
        found |= {model: other.mean(part) - found["resolved"] for model, other in cheaper.items()}
        if len(results) > 1:  # Roache's index for two meshes: second order is assumed, with a factor of safety of 3
            ratio = (result.mesh.n_cells / results[-2].mesh.n_cells) ** (1 / 3)
            found["grid_error"] = 3 * abs(found["resolved"] - results[-2].mean(part)) / (ratio**2 - 1)
    figures: dict[str, Any] = {
        "cells": result.mesh.n_cells,
        "parts": parts,
        "speeds": speeds(result),
        "deviations": {model: max(abs(found[model]) for found in parts.values()) for model in cheaper},
        "balance_error": max(each.balance.error for each in (*results, *cheaper.values())),
    }

    print(f"\n{name.upper()}\n{result!r}")
    if result.swing is not None:
        print(result.swing)
    if season.has_fan:
        fan = result.operating_point("intake")
        figures["fan"] = {
            "flow": fan.flow,
            "pressure_rise": fan.pressure_rise,
            "outlet": result.bulk_temperature("vent"),
        }
        print(f"The fan blows {fan.flow:.4f} m³/s at {fan.pressure_rise:.1f} Pa.")
    print("air speeds, m/s:", "; ".join(f"{key} {value:.3f}" for key, value in figures["speeds"].items()))
    columns = [key for key in parts[PARTS[0]] if key != "resolved"]
    print(f"{'part':22}{'°C':>7}", *(f"{key.replace('_', ' '):>14}" for key in columns))
    for part, found in parts.items():
        print(f"{part:22}{found['resolved'] - 273.15:7.1f}", *(f"{found[key]:14.2f}" for key in columns), flush=True)
    return figures


# Whether the air settles or swings, the printed result says.
warnings.filterwarnings("ignore", "This flow settles")
print(
    "Films are in W/(m² K). Spreads over a surface, grid errors, and the cheaper models less the resolved one are in K."
)
summary: dict[str, Any] = {}
for season_name, season in SEASONS.items():
    for layout, devices_low in LAYOUTS.items():
        name = f"{season_name}, devices {layout}"
        summary[name] = study(name, season, devices_low)
print("\nThe paper's air moves at 0.005 to 0.07 m/s, with films of 1 to 8 W/(m² K), and spreads of 1.5 K at most.")
balance_error = max(figures["balance_error"] for figures in summary.values())
fv.write_summary(options.out / "summary.json", summary | {"balance_error": balance_error})
