"""Standard turbulent flows, and the correlations that they are judged by."""

import numpy as np
from flows import fluid
from scipy.optimize import brentq

import fvsolve as fv


def from_a_wall(first, width, growth=1.15, largest=None):
    """Grid lines from 0 to `width`, whose cells grow from the `first` up to a twelfth of the width."""
    cells = [first]
    while sum(cells) < width:
        cells.append(max(min(cells[-1] * growth, largest or width / 12), first))
    if sum(cells) - width > cells[-1] / 2 and len(cells) > 2:
        cells.pop()
    rest = np.array(cells[1:]) * (width - first) / sum(cells[1:])
    return np.r_[0, first, first + np.cumsum(rest)]


def colebrook(reynolds):
    return brentq(lambda f: f**-0.5 + 2 * np.log10(2.51 / (reynolds * f**0.5)), 1e-3, 1)


def gnielinski(reynolds, prandtl):
    eighth = (0.79 * np.log(reynolds) - 1.64) ** -2 / 8
    return eighth * (reynolds - 1000) * prandtl / (1 + 12.7 * eighth**0.5 * (prandtl ** (2 / 3) - 1))


def channel(friction_reynolds, y_plus=0.5):
    """Half of it, in wall units. `y_plus` is that of the first cell's centre."""
    mesh = fv.Mesh.from_lines([0, 1], from_a_wall(2 * y_plus / friction_reynolds, 1, 1.1, 0.05))
    boundaries = {("xmin", "xmax"): fv.Periodic(1), "ymax": fv.Symmetry()}
    return fv.Model(mesh, {"*": fluid(1 / friction_reynolds)}, boundaries=boundaries, turbulence=fv.SST())


def pipe_errors(reynolds, prandtl, y_plus):
    """Of the friction factor and the Nusselt number, in a developed pipe that Colebrook would give this Re."""
    friction = colebrook(reynolds)
    radii = 0.5 - from_a_wall(2 * y_plus / (reynolds * np.sqrt(friction / 8)), 0.5)[::-1]
    mesh = fv.Mesh.from_lines(np.r_[0, radii[1:]], [0, 2, 4], axisymmetric=True)
    mesh = mesh.with_patch("wall", lambda x: x > 0.5 - 1e-12)
    result = fv.Model(
        mesh,
        {"*": fluid(1 / reynolds, conductivity=1 / (reynolds * prandtl))},
        boundaries={("ymin", "ymax"): fv.Periodic(friction / 2), "wall": fv.HeatFlux(1e-3)},
        turbulence=fv.SST(),
    ).solve(max_iterations=300)
    speed = result.mean("domain", "velocity")[1]
    nusselt = result.along("wall", "y").mean_film_coefficient * reynolds * prandtl
    return friction / speed**2 / colebrook(reynolds * speed) - 1, nusselt / gnielinski(reynolds * speed, prandtl) - 1
