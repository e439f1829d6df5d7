"""The cabinet of cabinet.py in its container, with its air as zones and streams, and its fuel cell.

The layout follows Grigoriev, Skorlygin and Grigoriev (2018), doi:10.2298/TSCI180710281G. That paper gives no
dimensions, materials or loads, so every one below is ASSUMED; none is fitted.
"""

from functools import cache
from typing import Any

import numpy as np

import fvsolve as fv
from fvsolve.network import Channel, Drain, Heater, Junction, Pump, Supply, Valve, Zone

HOUR, DAY = 3600.0, 86400.0
COARSE, FINE = 0.3, 0.045  # cell sizes, m
BATTERIES = tuple(f"{tier} {side} batteries" for tier in ("lower", "upper") for side in ("left", "right"))
DEVICES = ("fuel cell", "converter", "left controller", "right controller", "payload")
SIDES = ("door wall", "far wall", "front wall", "back wall", "floor", "roof")
SHEETS = tuple(f"cabinet {side}" for side in ("left", "right", "front", "back", "floor", "ceiling"))
WATCHED = (*BATTERIES, *DEVICES, "cabinet floor", "cabinet ceiling", "cabinet left", "low air", "high air", "room air")
PROBES = {name: name for name in (*WATCHED, "far wall")}
SENSOR = "lower left batteries"  # the air holds so little heat that a relay on it would switch every few minutes


def _shell(
    names: tuple[str, ...], low: tuple[float, ...], high: tuple[float, ...], thickness: float
) -> dict[str, fv.Box]:
    """Six slabs around a box."""
    slabs = {}
    for number, name in enumerate(names):
        corners, (axis, end) = np.array([low, high]) + np.array([[-thickness], [thickness]]), divmod(number, 2)
        corners[1 - end, axis] = (low, high)[end][axis]
        slabs[name] = fv.Box(*corners)
    return slabs


def _batteries_span(devices_low: bool) -> tuple[float, float]:
    return (0.7, 1.8) if devices_low else (0.3, 1.4)


def cabinet_boxes(devices_low: bool) -> dict[str, fv.Box]:
    """The cabinet's sheets, its air in three tiers, and its parts. Later boxes are cut out of earlier ones."""
    (bottom, top), shelf = _batteries_span(devices_low), 0.25 if devices_low else 1.55
    boxes = _shell(SHEETS, (1.35, 0.7, 0.153), (2.55, 1.5, 1.95), 0.003)
    for name, heights in {"low": (0.153, bottom), "slits": (bottom, top), "high": (top, 1.95)}.items():
        boxes[name] = fv.Box((1.35, 0.7, heights[0]), (2.55, 1.5, heights[1]))
    for name, (x, z) in zip(BATTERIES, [(x, z) for z in (bottom, top - 0.5) for x in (1.4, 2.15)], strict=True):
        boxes[name] = fv.Box((x, 0.75, z), (x + 0.35, 1.45, z + 0.5))
    boxes |= {
        "fuel cell": fv.Box((1.4, 0.9, shelf), (1.75, 1.3, shelf + 0.3)),
        "converter": fv.Box((1.85, 0.9, shelf), (2.05, 1.3, shelf + 0.15)),
        "left controller": fv.Box((1.85, 0.9, shelf + 0.2), (2.05, 1.3, shelf + 0.3)),
        "right controller": fv.Box((2.15, 0.9, shelf + 0.2), (2.5, 1.3, shelf + 0.3)),
        "payload": fv.Box((1.85, 0.9, bottom), (2.05, 1.3, bottom + 0.5)),
    }
    return boxes


@cache
def mesh(size: float, insulation: float = 0.15, devices_low: bool = True) -> fv.Mesh:
    """x runs from the door to the far wall, y across, z up. The air is left hollow."""
    air = {
        "vestibule": fv.Box((0.15, 0.15, 0.15), (0.95, 2.05, 2.25)),
        "room": fv.Box((1.05, 0.15, 0.15), (2.85, 2.05, 2.25)),
    }
    boxes = _shell(SIDES, (0.15, 0.15, 0.15), (2.85, 2.05, 2.25), insulation) | air
    for side in SIDES[2:]:  # a lumped wall has one temperature, so each faces only one room
        boxes[f"vestibule {side}"] = fv.Box(boxes[side].low, (1.05, *boxes[side].high[1:]))
    boxes["partition"] = fv.Box((0.95, 0.15, 0.15), (1.05, 2.05, 2.25))
    boxes |= cabinet_boxes(devices_low)
    return fv.Mesh.from_boxes(boxes, size).without(*air, "low", "slits", "high")


def fuel_cell(demand: Any) -> fv.FuelCell:
    """110 W of electricity from 0.1 litres of methanol an hour."""
    return fv.FuelCell(
        demand,
        fuel_flow=2.2e-5,
        efficiency=0.25,
        air_share=0.8,
        water_share=0.05,
        warm_up=1200,
        sensor="fuel cell",
        lowest_start=fv.celsius(-20),
    )


def thermostat(low: float = 2, high: float = 5) -> fv.Relay:
    return fv.Relay(SENSOR, on_below=fv.celsius(low), off_above=fv.celsius(high))


def cabinet_air(devices_low: bool, blown: Any, circulation: float | None = None) -> dict[str, Any]:
    """Air rises between the battery stacks, and falls in the slits between them and the cabinet's walls."""
    bottom, top = _batteries_span(devices_low)
    parts: dict[str, Any] = {
        "low air": Zone(0.96 * bottom - 0.15, height=bottom),
        "high air": Zone(0.96 * (1.95 - top), height=top),
        "exhaust": Heater("low air" if devices_low else "high air", blown),
    }
    for name, x, width, depth in (
        ("left slit", 1.375, 0.05, 1.5),
        ("shaft", 1.95, 0.25, 0.8),
        ("right slit", 2.525, 0.05, 1.5),
    ):
        start = "fan outlet" if circulation and name == "shaft" else "low air"
        path = [(x, 1.1, bottom), (x, 1.1, top)]
        parts[name] = Channel(start, "high air", path=path, width=width, depth=depth, minor_loss=3, segments=3)
    if circulation:
        parts |= {"fan": Pump("low air", "fan outlet", mass_flow=circulation), "fan outlet": Junction(height=bottom)}
    return parts


def _air(devices_low: bool, blown: Any, vents: Any, outside: Any, circulation: float | None) -> fv.Network:
    bottom, top = _batteries_span(devices_low)
    parts = cabinet_air(devices_low, blown, circulation)
    parts |= {"room air": Zone(5.4, height=top), "vestibule air": Zone(3.2)}
    if vents is not None:
        parts |= {
            "intake": Supply(temperature=outside, mass_flow=0.05 * vents, height=bottom),
            "intake vent": Valve("intake", "low air", loss=1e3),
            "cabinet vent": Valve("high air", "room air", loss=1e3),
            "roof vent": Valve("room air", "outlet", loss=1e3),
            "outlet": Drain(height=top),
        }
    return fv.Network(parts)


def model(
    grid: fv.Mesh,
    weather: fv.Weather,
    *,
    cell: fv.FuelCell | None = None,
    blown: Any = 0.0,
    payload: Any = 0.0,
    solar: Any = 0.0,
    vents: Any = None,
    frozen: bool = False,
    film: float = 3.0,
    wool: float = 0.04,
) -> fv.Model:
    """`payload` and `solar` are electric watts, and `blown` is a plain heater in the fuel cell's place.

    If `frozen`, the model is linear: as in the paper, air speeds and `film` coefficients are fixed beforehand.
    """
    devices_low = grid.area("low") > grid.area("high")  # they stand in the larger space
    made = cell.electricity if cell else 0.0
    inside = [fv.Enclosure(0.85, linear_about=fv.celsius(3) if frozen else None)]
    h: Any = film if frozen else fv.natural_convection(height=0.5)
    wind = fv.Convection(25 if frozen else 5.7 + 3.8 * weather.wind, weather.air)
    sky = fv.Convection(3, weather.sky) if frozen else fv.Radiation(0.9, weather.sky)
    streams = {"vestibule": "vestibule air", "room": "room air", "low": "low air", "high": "high air"}
    boundaries: dict[str, Any] = {
        patch: [*inside, fv.Convection(h, air)]
        for patch, air in (streams | {"slits": ("left slit", "shaft", "right slit")}).items()
    }
    return fv.Model(
        grid,
        materials={
            "*": fv.Solid(wool, 150, 840),  # panels of mineral wool, with the mass of their skins
            SHEETS: fv.materials.STEEL,
            BATTERIES: fv.Solid((4, 15, 15), 2500, 900),  # lead plates, stacked along x
            DEVICES: fv.Solid(20, 400, 900),
        },
        sources={
            "fuel cell": fv.Power(cell.body_heat if cell else 0),
            "converter": fv.Power(3 + 0.1 * payload),  # 3 W when idle
            "left controller": fv.Power(0.05 * solar),
            "right controller": fv.Power(0.05 * made),
            "payload": fv.Power(payload),
            BATTERIES: fv.Power(0.15 * (solar + made)),  # lost in charging
        },
        boundaries=boundaries
        | {"zmax": [wind, sky, fv.HeatFlux(0.6 * weather.sun)], "zmin": fv.Temperature(weather.ground), "*": wind},
        network=_air(devices_low, blown + (cell.air_heat if cell else 0), vents, weather.air, 0.02 if frozen else None),
    )


def steady(celsius: float, days: float) -> fv.Weather:
    kelvin = fv.celsius(celsius)
    return fv.Weather(fv.Series([0, days * DAY], [kelvin, kelvin]), wind=5, sky=kelvin - 10)


def invented_year(seed: int = 0) -> fv.Weather:
    """Hourly weather of an Arctic kind, for when there is no file. It is ASSUMED, and no place's record."""
    hours, random = np.arange(8761), np.random.default_rng(seed)
    spells = [
        np.convolve(random.normal(size=8761 + 299), np.exp(-np.arange(300) / n) * np.sqrt(2 / n), "valid")
        for n in (60, 12)
    ]
    season, day = -np.cos(2 * np.pi * (hours - 700) / 8760), -np.cos(2 * np.pi * hours / 24)
    air = fv.celsius(-12 + 16 * season + (5 - 2 * season) * spells[0] + (1 + season) * day)
    sun = 600 * np.maximum(0.37 * -np.cos(2 * np.pi * (hours + 240) / 8760) + 0.3 * day, 0)
    given = {"wind": np.abs(5 + 2.5 * spells[1]), "sun": sun, "sky": air - 12, "ground": fv.celsius(-12 + 12 * season)}
    return fv.Weather(
        fv.Series(HOUR * hours, air), **{name: fv.Series(HOUR * hours, values) for name, values in given.items()}
    )
