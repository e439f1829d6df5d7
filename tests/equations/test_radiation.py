"""Radiation across resolved fluids, against exact solutions."""

import meshio
import numpy as np
import pytest
from flows import agrees, clustered
from shapes import distorted

import fvsolve as fv
from fvsolve._inputs.values import STEFAN_BOLTZMANN
from fvsolve.materials import AIR

HOT, COLD = 600.0, 300.0
BLACK = STEFAN_BOLTZMANN * (HOT**4 - COLD**4)
VACUUM = fv.Fluid(1e-9, 1, 1000, 1e-5)  # it conducts next to nothing
ENDS = {"xmin": fv.Temperature(HOT), "xmax": fv.Temperature(COLD)}


def between_plates(one, other, first, second, ratio=1.0):
    """W/m² from the first of two grey surfaces, whose area is `ratio` times that of the second."""
    return STEFAN_BOLTZMANN * (one**4 - other**4) / (1 / first + ratio * (1 / second - 1))


def layers(kind="grid", **ranges):
    """A unit square or cube, with regions between these values of x."""
    mesh = fv.Mesh.from_lines(np.linspace(0, 1, 7), [0, 0.5, 1])
    if kind != "grid":
        mesh = fv.Mesh.from_meshio(distorted(kind, 4))
    for name, (low, high) in ranges.items():
        mesh = mesh.with_region(name, between(low, high))
    return mesh


def between(low, high):
    return lambda x: (x > low) & (x < high)


def mirrored(conditions=ENDS):
    return conditions | {"*": fv.Symmetry()}


def test_the_black_square_with_two_reradiating_walls():
    mesh = fv.Mesh.from_lines(clustered(16), clustered(16))
    result = fv.Model(mesh, {"*": VACUUM}, boundaries=ENDS, emissivities={"*": 1}).solve()
    agrees("exchange factor", result.heat_rate("xmin") / BLACK, 0.6844, 0.005)
    assert result.radiation_rate("xmax") == pytest.approx(-result.heat_rate("xmin"), rel=1e-5)
    assert abs(result.heat_rate("ymin")) < 1e-9 * BLACK and result.balance.error < 1e-9


def test_grey_plates_pass_radiation_beside_conduction():
    emissivities = {"xmin": 0.8, "*": 0.3}
    result = fv.Model(layers(), {"*": AIR}, boundaries=mirrored(), emissivities=emissivities).solve(1e-8)
    radiated, conducted = between_plates(HOT, COLD, 0.8, 0.3), AIR.conductivity * (HOT - COLD)
    assert result.radiation_rate("xmin") == pytest.approx(radiated, rel=1e-6)
    assert result.heat_rate("xmin") == pytest.approx(radiated + conducted, rel=1e-6)
    surface = result.surface("xmax")
    assert surface.heat_flux - surface.radiative_flux == pytest.approx(-conducted, rel=1e-6)


@pytest.mark.parametrize("condition", [fv.HeatFlux(500), fv.Convection(7, 700), fv.Radiation(0.5, 700)])
def test_an_outer_wall_balances_its_condition(condition):
    boundaries = mirrored(ENDS | {"xmin": condition})
    result = fv.Model(layers(), {"*": AIR}, boundaries=boundaries, emissivities={"*": 0.6}).solve(1e-8)
    wall = result.mean("xmin")
    given = {fv.HeatFlux: 500, fv.Convection: 7 * (700 - wall), fv.Radiation: between_plates(700, wall, 0.5, 1)}
    passed = between_plates(wall, COLD, 0.6, 0.6) + AIR.conductivity * (wall - COLD)
    assert [passed, result.heat_rate("xmin")] == pytest.approx([given[type(condition)]] * 2, rel=1e-5)


@pytest.mark.parametrize(("kind", "within"), [("grid", 1e-5), ("triangle", 2e-3), ("tetra", 5e-3)])
@pytest.mark.parametrize("contact", [0, 0.1])
def test_a_solid_radiates_from_its_wetted_surface(kind, within, contact):
    result = fv.Model(
        layers(kind, wall=(0, 0.5), air=(0.5, 1)),
        {"wall": fv.Solid(2), "air": fv.Fluid(0.5, 1, 1000, 1e-5)},
        boundaries=mirrored(),
        contacts={("wall", "air"): fv.Contact(contact)} if contact else None,
        emissivities={"wall": 0.9, "xmax": 0.5},
    ).solve(1e-7)
    watts, wetted = result.heat_rate("xmin"), result.surface("air", to="wall")
    surface = HOT - watts * (0.25 + contact)
    assert watts == pytest.approx(between_plates(surface, COLD, 0.9, 0.5) + surface - COLD, rel=within)
    assert result.heat_rate("wall", to="air") == pytest.approx(watts, rel=1e-6)
    assert result.radiation_rate("wall", to="air") == pytest.approx(watts - surface + COLD, rel=within)
    assert wetted.temperature == pytest.approx(surface, abs=within * 100)
    assert result.surface("wall", to="air").temperature == pytest.approx(HOT - watts / 4, abs=within * 100)
    x = result.mesh.centres[:, 0]
    exact = np.where(x < 0.5, HOT - watts * x / 2, COLD + (surface - COLD) * 2 * (1 - x))
    assert result.temperature == pytest.approx(exact, abs=within * 100)
    assert result.heat_flux[x < 0.5, 0] == pytest.approx(watts, rel=10 * within)
    assert result.heat_flux[x > 0.5, 0] == pytest.approx(surface - COLD, rel=10 * within)
    assert result.balance.error < 1e-9


@pytest.mark.parametrize("resistance", [0, 0.05])
def test_a_thin_wall_is_a_shield_with_two_surfaces(resistance):
    result = fv.Model(
        layers(left=(0, 0.5), right=(0.5, 1)),
        {"*": VACUUM},
        boundaries=mirrored(),
        contacts={("left", "right"): fv.Contact(resistance)},
        emissivities={("xmin", "xmax"): 0.9, "*": 0.2},
    ).solve(1e-8)
    near, far = (
        result.surface(*pair[:1], to=pair[1]).temperature.mean() for pair in [("left", "right"), ("right", "left")]
    )
    watts = result.heat_rate("left", to="right")
    found = [between_plates(HOT, near, 0.9, 0.2), between_plates(far, COLD, 0.2, 0.9), result.heat_rate("xmin")]
    assert found == pytest.approx([watts] * 3, rel=1e-5)
    assert near - far == pytest.approx(watts * resistance, abs=1e-4)


def test_concentric_cylinders():
    mesh = fv.Mesh.from_lines(np.linspace(0.5, 1, 4), [0, 1], axisymmetric=True)
    result = fv.Model(mesh, {"*": VACUUM}, boundaries=mirrored(), emissivities={"xmin": 0.8, "xmax": 0.4}).solve()
    agrees("cylinders", result.heat_rate("xmin"), np.pi * between_plates(HOT, COLD, 0.8, 0.4, 1 / 2), 0.002)


def test_concentric_spheres():
    radii, angles = np.meshgrid([0.5, 0.75, 1], np.linspace(0, np.pi, 33), indexing="ij")
    points = np.column_stack([np.abs(radii * np.sin(angles)).ravel(), (radii * np.cos(angles)).ravel()])
    firsts = np.arange(2 * 33).reshape(2, 33)[:, :-1].reshape(-1, 1)
    mesh = fv.Mesh.from_meshio(meshio.Mesh(points, [("quad", firsts + np.array([0, 1, 34, 33]))]), axisymmetric=True)
    mesh = mesh.with_patch("ball", lambda x, y: np.hypot(x, y) < 0.55)
    mesh = mesh.with_patch("shell", lambda x, y: np.hypot(x, y) > 0.95)
    boundaries = {"ball": fv.Temperature(HOT), "shell": fv.Temperature(COLD)}
    result = fv.Model(mesh, {"*": VACUUM}, boundaries=boundaries, emissivities={"ball": 0.8, "shell": 0.4}).solve()
    agrees("spheres", result.heat_rate("ball"), np.pi * between_plates(HOT, COLD, 0.8, 0.4, 1 / 4), 0.003)
