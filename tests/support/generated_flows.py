"""Flow problems drawn at random from a seed: bores in tetrahedra, parts in open air, and closed cavities."""

from dataclasses import dataclass, field

import numpy as np
from generated import Dice

import fvsolve as fv
from fvsolve.materials import AIR, ALUMINIUM, COPPER, WATER

ROOM = 293.15
PLASTIC = fv.Solid(0.3, 1200, 1500)


@dataclass
class DrawnFlow:
    """`bounds` are the temperatures that nothing may pass. `ways` are the patches that heat may cross."""

    model: fv.Model
    bounds: tuple[float, float]
    ways: list[str]
    watts: float = 0.0  # of the sources
    told: dict = field(default_factory=dict)


def bore(seed, folder, turbulence=None):
    """A metal block with a straight, right-angled or U-shaped bore of water, in Gmsh's default tetrahedra."""
    dice = Dice(seed)
    shape, radius = dice.one_of("straight", "elbow", "U"), dice.between(2, 4)
    length, bend, height = radius * dice.between(8, 12), radius * dice.between(2, 3), radius * dice.between(3, 4)
    near, z, turn = 2 * radius, height / 2, length - 2 * radius - bend
    width = {"straight": 2 * near, "elbow": near + bend + 3 * radius, "U": 2 * near + 2 * bend}[shape]
    lines = ['SetFactory("OpenCASCADE");', f"Box(1) = {{0, 0, 0, {length}, {width}, {height}}};"]
    lines.append(f"Cylinder(2) = {{0, {near}, {z}, {length if shape == 'straight' else turn}, 0, 0, {radius}}};")
    exit_centre = {"straight": (length, near), "elbow": (turn + bend, width), "U": (0, near + 2 * bend)}[shape]
    if shape != "straight":
        angle, middle = ("Pi/2" if shape == "elbow" else "Pi"), f"{turn}, {near + bend}, {z}"
        leg = (
            f"{turn + bend}, {near + bend}, {z}, 0, {3 * radius}"
            if shape == "elbow"
            else f"0, {near + 2 * bend}, {z}, {turn}, 0"
        )
        lines += [
            f"Torus(3) = {{{middle}, {bend}, {radius}, {angle}}};",
            f"Rotate {{{{0, 0, 1}}, {{{middle}}}, -Pi/2}} {{Volume{{3}};}}",
            f"Cylinder(4) = {{{leg}, 0, {radius}}};",
        ]
    water = "2" if shape == "straight" else "2, 3, 4"
    lines += [
        f"BooleanFragments{{Volume{{1}}; Delete;}}{{Volume{{{water}}}; Delete;}}",
        f'Physical Volume("water") = {{{water}}};',
        f"rest() = Volume{{:}}; rest() -= {{{water}}};",
        'Physical Volume("block") = {rest()};',
    ]
    for name, (x, y) in ("in", (0, near)), ("out", exit_centre):
        dx, dy = (1.1 * radius, 0.01) if y == width else (0.01, 1.1 * radius)
        box = f"{x - dx}, {y - dy}, {z - 1.1 * radius}, {x + dx}, {y + dy}, {z + 1.1 * radius}"
        lines.append(f'Physical Surface("{name}") = Surface In BoundingBox{{{box}}};')
    (folder / "bore.geo").write_text("\n".join(lines) + "\n")
    size = radius * dice.between(0.4, 0.8)
    mesh = fv.Mesh.from_gmsh(folder / "bore.geo", size * 1e-3, unit="mm")

    reynolds = dice.decades(10, 1000) if turbulence is None else dice.decades(5e3, 2e5)
    mass_flow = reynolds * np.pi * 2e-3 * radius * WATER.viscosity / 4
    boundaries = {"in": fv.Inlet(mass_flow=mass_flow, temperature=ROOM), "out": fv.Outlet()}
    heating, watts, sources, hottest = dice.one_of("flux", "power", "wall"), 3 * mass_flow * 4180, {}, np.inf
    watts = watts if turbulence is None else watts / 30
    if heating == "flux":
        boundaries["zmax"] = fv.HeatFlux(watts / (length * width * 1e-6))
    elif heating == "wall":
        boundaries["zmax"], hottest = fv.Temperature(ROOM + 30), ROOM + 30
    else:
        sources["block"] = fv.Power(watts)
    materials = {"water": WATER, "block": dice.one_of(ALUMINIUM, COPPER, fv.Solid(15, 7900, 500))}
    model = fv.Model(mesh, materials, sources=sources, boundaries=boundaries, turbulence=turbulence)
    told = {"shape": shape, "Re": round(reynolds), "heating": heating, "mass_flow": mass_flow}
    return DrawnFlow(model, (ROOM, hottest), ["in", "out", "zmax"], watts * bool(sources), told)


def open_air(seed, folder=None):
    """A heated plate, block or pair of fins in a room: free, halved by a mirror, on a floor, or round an axis."""
    dice = Dice(seed)
    size, setting = dice.decades(0.01, 0.1), dice.one_of("mirror", "mirror", "free", "floor", "axis", "wall")
    shape = dice.one_of("upright", "block", "flat", "fins")
    width, height = {"upright": (0.05, 1), "block": (0.5, 0.6), "flat": (0.6, 0.08), "fins": (0.04, 1)}[shape]
    left = dice.between(0.05, 0.15) if shape == "fins" and setting != "free" else 0.0
    parts = [fv.Box((left * size, 0), ((left + width) * size, height * size))]
    if shape == "fins":
        gap = dice.between(0.15, 0.3)
        parts.append(fv.Box(((left + gap) * size, 0), ((left + gap + width) * size, height * size)))
    room = dice.between(1.2, 2.5) * size
    low = (-room / 1.5 if setting == "free" else 0, 0 if setting == "floor" else -room / 2)
    boxes = {"air": fv.Box(low, (room, height * size + room)), "part": parts}
    mesh = fv.Mesh.from_boxes(boxes, size / 6, finest=size / 50, axisymmetric=setting == "axis")

    ways = ["xmax", "ymax", *{"floor": [], "free": ["xmin", "ymin"]}.get(setting, ["ymin"])]
    condition = dice.one_of(fv.Opening(ROOM), fv.Opening(ROOM), fv.Opening(ROOM), fv.Outlet(temperature=ROOM))
    boundaries = dict.fromkeys(ways, condition)
    if setting in ("mirror", "floor"):
        boundaries["xmin"] = fv.Symmetry()
    rise = dice.decades(3, 60) * dice.one_of(1, 1, 1, -0.5)
    surface = (width + height) * size * len(parts) * (np.pi * (2 * left + width) * size if setting == "axis" else 1)
    watts = 10 * surface * rise  # a film of about 10 W/(m² K)
    materials = {"air": AIR, "part": dice.one_of(ALUMINIUM, ALUMINIUM, PLASTIC)}
    model = fv.Model(mesh, materials, sources={"part": fv.Power(watts)}, boundaries=boundaries, gravity=(0, -9.81))
    told = {
        "shape": shape,
        "setting": setting,
        "size": round(size, 3),
        "rise": round(rise),
        "ends": type(condition).__name__,
    }
    return DrawnFlow(model, (ROOM, np.inf) if rise > 0 else (0, ROOM), ways, watts, told)


def cavity(seed, folder=None):
    """A closed cavity of air or water, heated from the side, from below or by a part within it, and perhaps tilted."""
    dice = Dice(seed)
    heating, fluid = dice.one_of("side", "side", "side", "tilted", "below", "part"), dice.one_of(AIR, AIR, WATER)
    highest = {"side": 1e8, "tilted": 1e7, "below": 2e5, "part": 1e7}[heating]
    rayleigh, aspect = dice.decades(highest / 300, highest), dice.decades(0.5, 2)
    per_cube = 9.81 * fluid.expansion * 10 * fluid.density**2 * fluid.heat_capacity / fluid.viscosity
    height = (rayleigh * fluid.conductivity / per_cube) ** (1 / 3)
    width, cells = aspect * height, dice.between(20, 40)
    boxes, sources = {"fluid": fv.Box((0, 0), (width, height))}, {}
    hot, cold = ("ymin", "ymax") if heating == "below" else ("xmin", "xmax")
    boundaries, watts = {hot: fv.Temperature(ROOM + 10), cold: fv.Temperature(ROOM)}, 0.0
    if heating == "part":
        x, y = dice.between(0.1, 0.6) * width, dice.between(0.1, 0.5) * height
        boxes["part"] = fv.Box((x, y), (x + 0.25 * width, y + 0.25 * height))
        watts = 2 * fluid.conductivity * rayleigh**0.25
        boundaries[hot], sources["part"] = fv.Temperature(ROOM), fv.Power(watts)
    mesh = fv.Mesh.from_boxes(boxes, height / cells, finest=height / cells / dice.one_of(1.0, 4.0, 8.0))
    angle = dice.between(-0.8, 0.8) if heating == "tilted" else 0.0
    model = fv.Model(
        mesh,
        {"fluid": fluid, "*": ALUMINIUM} if sources else {"fluid": fluid},
        sources=sources,
        boundaries=boundaries,
        gravity=(9.81 * np.sin(angle), -9.81 * np.cos(angle)),
    )
    told = {
        "heating": heating,
        "Ra": f"{rayleigh:.1e}",
        "air": fluid is AIR,
        "aspect": round(aspect, 1),
        "angle": round(angle, 1),
    }
    return DrawnFlow(model, (ROOM, np.inf if sources else ROOM + 10), [hot, cold], watts, told)


FAMILIES = {"bore": bore, "open air": open_air, "cavity": cavity}
