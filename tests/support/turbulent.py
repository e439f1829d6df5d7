"""Small turbulent models."""

from shapes import distorted

import fvsolve as fv
from fvsolve.materials import AIR

BOARD = fv.Solid(20, 100, 500)


def plate(speed=10, size=(0.1, 0.005), air=AIR, solid=BOARD, boundaries=None, **options):
    """Half of a duct of air, whose floor is a heated plate."""
    mesh = fv.Mesh.from_boxes({"plate": fv.Box((0, -0.01), (1, 0)), "air": fv.Box((0, 0), (1, 0.05))}, size)
    sides = {"xmin": fv.Inlet(speed, temperature=300), "xmax": fv.Outlet(temperature=300), "ymax": fv.Symmetry()}
    stated = {"sources": {"plate": fv.Power(200)}, "boundaries": sides | (boundaries or {}), "turbulence": fv.SST()}
    return fv.Model(mesh, {"air": air, "plate": solid}, **(stated | options))


def channel():
    """Developed flow between a warm wall and a cold one."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.03, 0.1))}, (0.01, 0.004))
    sides = {("xmin", "xmax"): fv.Periodic(5), "ymin": fv.Temperature(320), "ymax": fv.Temperature(300)}
    return fv.Model(mesh, {"air": AIR}, boundaries=sides, turbulence=fv.SST())


def skewed_duct(**options):
    """Air over a heated floor, in tetrahedra."""
    cells = distorted("tetra", 4)
    cells.points *= 0.1
    mesh = fv.Mesh.from_meshio(cells).with_region("plate", lambda y: y < 0.025).with_region("air", lambda y: y >= 0.025)
    sides = {"xmin": fv.Inlet(10, temperature=300), "xmax": fv.Outlet(temperature=300)}
    stated = {"sources": {"plate": fv.Power(10)}, "boundaries": sides, "turbulence": fv.SST()}
    return fv.Model(mesh, {"air": AIR, "plate": BOARD}, **(stated | options))
