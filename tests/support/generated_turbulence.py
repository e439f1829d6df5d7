"""Turbulent ducts and enclosures drawn at random from a seed, on boxes, triangles and tetrahedra."""

import numpy as np
from generated import Dice
from generated_flows import PLASTIC, ROOM, DrawnFlow, bore

import fvsolve as fv
from fvsolve.materials import AIR, ALUMINIUM, WATER


def simplices(boxes, size, folder):
    """As `Mesh.from_boxes`, for one box a region, in triangles or tetrahedra. Later boxes lie within the first."""
    dim, lines = len(next(iter(boxes.values()))[0]), ['SetFactory("OpenCASCADE");']
    shape, entity = ("Rectangle", "Surface") if dim == 2 else ("Box", "Volume")
    for number, (low, high) in enumerate(boxes.values(), 1):
        numbers = [*low, *[0] * (3 - dim), *np.subtract(high, low)]
        lines.append(f"{shape}({number}) = {{{', '.join(map(str, numbers))}}};")
    first, *others = boxes
    if others:
        lines.append(f"BooleanFragments{{{entity}{{1}}; Delete;}}{{{entity}{{2:{len(boxes)}}}; Delete;}}")
    lines.append(f"rest() = {entity}{{:}};")
    for number, name in enumerate(others, 2):
        lines += [f'Physical {entity}("{name}") = {{{number}}};', f"rest() -= {{{number}}};"]
    lines.append(f'Physical {entity}("{first}") = {{rest()}};')
    (folder / "boxes.geo").write_text("\n".join(lines) + "\n")
    return fv.Mesh.from_gmsh(folder / "boxes.geo", size)


def _meshed(dice, boxes, width, folder):
    """With the name of its kind. `width` is the fluid's narrower side."""
    dim, kind = len(boxes["fluid"][0]), dice.one_of("even", "graded", "simplices")
    size = width / (dice.between(14, 24) if dim == 2 else dice.between(6, 9))
    if kind == "simplices":
        return simplices(boxes, size * (1 if dim == 2 else 1.2), folder), kind
    finest = None if kind == "even" else size / (dice.decades(3, 60) if dim == 2 else 2)
    return fv.Mesh.from_boxes({name: fv.Box(*corners) for name, corners in boxes.items()}, size, finest=finest), kind


def turbulent_bore(seed, folder):
    return bore(seed, folder, fv.SST())


def turbulent_duct(seed, folder):
    """Air or water past a heated rib or step, or along a heated floor, driven by an inlet or by a pressure."""
    dice = Dice(seed)
    dim, fluid, width = dice.one_of(2, 2, 3), dice.one_of(AIR, WATER), dice.decades(0.02, 0.5)
    length, inside = width * dice.between(5, 8), dice.one_of("rib", "step", "nothing")
    boxes = {"fluid": ((0, 0, 0)[:dim], (length, width, width)[:dim])}
    if inside != "nothing":
        start, height = (width if inside == "rib" else 0), width * dice.between(0.2, 0.45)
        boxes["part"] = (start, 0, 0)[:dim], (start + width * dice.between(0.3, 1), height, width / 2)[:dim]
    mesh, kind = _meshed(dice, boxes, width, folder)

    reynolds = dice.decades(5e3, 1e6)
    speed = reynolds * fluid.viscosity / (fluid.density * width)
    entry = dice.one_of(fv.Inlet(speed, temperature=ROOM), fv.Opening(ROOM, pressure=fluid.density * speed**2))
    boundaries = {"xmin": entry, "xmax": fv.Outlet(temperature=ROOM)}
    watts = fluid.density * fluid.heat_capacity * speed * width ** (dim - 1) * 0.05
    sources = {"part": fv.Power(watts)} if "part" in boxes else {}
    if not sources:
        boundaries["ymin"] = fv.Temperature(ROOM + 20)
    materials = {"fluid": fluid, "part": ALUMINIUM} if sources else {"fluid": fluid}
    model = fv.Model(mesh, materials, sources=sources, boundaries=boundaries, turbulence=fv.SST())
    told = {"dim": dim, "mesh": kind, "inside": inside, "Re": round(reynolds), "entry": type(entry).__name__}
    bounds = ROOM, np.inf if sources else ROOM + 20
    return DrawnFlow(model, bounds, ["xmin", "xmax", "ymin"], watts * bool(sources), told)


def turbulent_room(seed, folder):
    """A closed room of air, heated by a wall, by its floor or by a part within it, and perhaps radiating."""
    dice = Dice(seed)
    dim, height, heating = dice.one_of(2, 2, 3), dice.decades(0.6, 3), dice.one_of("side", "side", "part", "below")
    width = height * dice.decades(0.4, 1.5)
    boxes = {"fluid": ((0, 0, 0)[:dim], (width, height, width)[:dim])}
    boundaries, watts = {"xmin": fv.Temperature(ROOM + 20), "xmax": fv.Temperature(ROOM)}, 0.0
    if heating == "below":
        boundaries = {"ymin": fv.Temperature(ROOM + 20), ("xmax", "ymax"): fv.Temperature(ROOM)}
    if heating == "part":
        low = np.array([dice.between(0.1, 0.5) * width, dice.between(0, 0.4) * height, 0.3 * width])
        boxes["part"] = low[:dim], (low + np.array([width, height, width]) / 4)[:dim]
        boundaries["xmin"], watts = fv.Temperature(ROOM), 40 * height * (width if dim == 3 else 1)
    mesh, kind = _meshed(dice, boxes, np.sqrt(width * height) / 1.4, folder)
    emissivities = dice.one_of(None, None, {"*": 0.8})
    model = fv.Model(
        mesh,
        {"fluid": AIR, "part": dice.one_of(ALUMINIUM, PLASTIC)} if watts else {"fluid": AIR},
        sources={"part": fv.Power(watts)} if watts else {},
        boundaries=boundaries,
        gravity=(0, -9.81, 0)[:dim],
        turbulence=fv.SST(),
        emissivities=emissivities,
    )
    told = {"dim": dim, "mesh": kind, "heating": heating, "height": round(height, 2), "radiates": bool(emissivities)}
    return DrawnFlow(model, (ROOM, np.inf if watts else ROOM + 20), ["xmin", "xmax", "ymin", "ymax"], watts, told)
