"""Models that radiate across their air: a small cabinet, and others like it that are drawn at random."""

import numpy as np
from generated import Dice
from generated_flows import PLASTIC, ROOM, DrawnFlow
from shapes import distorted

import fvsolve as fv
from fvsolve.materials import AIR, ALUMINIUM


def cabinet(watts=5.0, emissivity=0.9, **options):
    """A heated part on the floor of a box with a side wall, a baffle and a vent."""
    boxes = {
        "air": fv.Box((0, 0), (0.04, 0.03)),
        "wall": fv.Box((0, 0), (0.005, 0.03)),
        "part": fv.Box((0.01, 0), (0.02, 0.01)),
    }
    mesh = fv.Mesh.from_boxes(boxes, 0.0025).with_patch("vent", fv.Box((0.04, 0.02), (0.04, 0.03)))
    mesh = mesh.with_patch("baffle", fv.Box((0.03, 0), (0.03, 0.02)), inside=True)
    stated = {
        "sources": {"part": fv.Power(watts)},
        "boundaries": {"xmin": fv.Temperature(ROOM), "ymax": fv.Convection(5, ROOM), "vent": fv.Opening(ROOM)},
        "contacts": {"baffle": fv.Contact(0.01)},
        "gravity": (0, -9.81),
        "emissivities": {"part": emissivity, "baffle": 0.3, "*": 0.8},
    }
    return fv.Model(mesh, {"air": AIR, "wall": PLASTIC, "part": fv.Solid(20, 100, 500)}, **(stated | options))


def skewed_gap(**options):
    """A wall and a gap of air, in tetrahedra."""
    cells = distorted("tetra", 4)
    cells.points *= 0.02
    mesh = fv.Mesh.from_meshio(cells).with_region("wall", lambda x: x < 0.01)
    ends = {"xmin": fv.Temperature(400), "xmax": fv.Convection(5, ROOM), "zmin": fv.Symmetry()}
    stated = {"boundaries": ends, "gravity": (0, -9.81, 0), "emissivities": {"*": 0.8}}
    return fv.Model(mesh, {"wall": PLASTIC, "*": AIR}, **(stated | options))


def enclosure(seed):
    """A heated part in a box of air: plane, round or solid; closed or open; walled or not; dull or bright."""
    dice = Dice(seed, 19)
    form, size = ("plane", "round", "solid")[seed % 3], dice.decades(0.02, 0.05)
    dim, cells = (3, 8) if form == "solid" else (2, 16)
    low = np.array([dice.one_of(0, 0.25), 0.25, 0.25][:dim]) * size
    boxes = {"air": fv.Box((0,) * dim, (size,) * dim), "part": fv.Box(low, low + size * dice.one_of(0.25, 0.5))}
    materials, contacts = {"air": AIR, "part": dice.one_of(ALUMINIUM, PLASTIC)}, {}
    if dice.chance(0.5):
        boxes["wall"] = fv.Box((0.875 * size, 0, 0)[:dim], (size,) * dim)
        materials["wall"] = fv.Solid(dice.decades(0.03, 50))
    if dice.chance(0.3):
        contacts["part", "air"] = fv.Contact(dice.decades(1e-3, 0.1))
    mesh = fv.Mesh.from_boxes(boxes, size / cells, axisymmetric=form == "round")
    boundaries = {"xmax": dice.one_of(fv.Temperature(ROOM), fv.Convection(10, ROOM), fv.Radiation(0.9, ROOM))}
    if dice.chance(0.4):
        boundaries |= {"ymin": fv.Inlet(dice.decades(1e-3, 0.03), temperature=ROOM), "ymax": fv.Opening(ROOM)}
    if form != "round" and dice.chance(0.3):
        boundaries["xmin"] = fv.Symmetry()
    watts = mesh.area("part") * dice.decades(10, 1000)
    model = fv.Model(
        mesh,
        materials,
        sources={"part": fv.Power(watts)},
        boundaries=boundaries,
        contacts=contacts,
        gravity=(0, -9.81, 0)[:dim],
        emissivities={"part": dice.one_of(0, 0.05, 0.9, 1), "*": dice.between(0.1, 1)},
    )
    return DrawnFlow(model, (ROOM, np.inf), list(boundaries), watts, {"form": form, "seed": seed})
