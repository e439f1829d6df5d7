"""The SST model against direct simulations, correlations, measurements and other codes."""

import numpy as np
import pytest
from flows import agrees, fluid
from wall_flows import channel, from_a_wall, pipe_errors

import fvsolve as fv

Y_PLUS = 0.5, 1, 2, 3, 5, 8, 12, 30, 100


# Moser, Kim and Mansour 1999; Lee and Moser 2015.
@pytest.mark.parametrize(("friction_reynolds", "bulk"), [(392.24, 17.545), (1994.76, 21.796)])
@pytest.mark.parametrize("y_plus", [0.5, 30])
def test_a_channel(friction_reynolds, bulk, y_plus):
    result = channel(friction_reynolds, y_plus).solve(max_iterations=150)
    agrees(f"bulk velocity at Re_tau {friction_reynolds}", result.mean("domain", "velocity")[0], bulk, 0.03)
    assert result.mean("ymin", "y_plus") == pytest.approx(y_plus, rel=1e-3)


@pytest.mark.parametrize("reynolds", [1e4, 3e4, 1e5, 1e6])
@pytest.mark.parametrize("prandtl", [0.71, 7])
def test_pipes_with_the_first_cell_anywhere(reynolds, prandtl):
    # At Re 1e4 the model itself has 8 % too much friction, which a first cell in the buffer layer does not offset.
    in_buffer = (3, 5) if reynolds == 1e4 else ()
    errors = np.array([pipe_errors(reynolds, prandtl, y_plus) for y_plus in Y_PLUS])
    print(f"\nRe {reynolds:g}, Pr {prandtl}, y+ {Y_PLUS}: friction and Nu, %\n{np.round(100 * errors.T, 1)}")
    usual = ~np.isin(Y_PLUS, in_buffer)
    assert (np.abs(errors[usual]) < (0.06, 0.12)).all()
    assert (np.abs(errors[~usual]) < (0.08, 0.16)).all()


def test_a_flat_plate():
    """That of NASA's Turbulence Modeling Resource, against CFL3D on its finest grid."""
    viscosity = 2e-7
    ahead, along = from_a_wall(0.004, 1 / 3, 1.3, 0.1), from_a_wall(0.004, 2, 1.07, 0.05)
    mesh = fv.Mesh.from_lines(np.r_[-ahead[:0:-1], along], from_a_wall(1e-6, 1, largest=0.15))
    mesh = mesh.with_patch("plate", lambda x, y: (y < 1e-9) & (x > 0))
    mesh = mesh.with_patch("ahead", lambda x, y: (y < 1e-9) & (x < 0))
    inlet = fv.Inlet(1, intensity=np.sqrt(2.25e-7 / 1.5), viscosity_ratio=0.009)
    boundaries = {"xmin": inlet, ("xmax", "ymax"): fv.Outlet(), "ahead": fv.Symmetry()}
    result = fv.Model(mesh, {"*": fluid(viscosity)}, boundaries=boundaries, turbulence=fv.SST()).solve(
        max_iterations=300
    )
    plate = result.surface("plate")
    agrees("Cf", 2 * np.interp(0.970084, plate.centres[:, 0], plate.shear_stress[:, 0]), 2.69085e-3, 0.015)
    agrees("drag", result.force("plate")[0], 2.85332e-3, 0.015)
    across = np.column_stack([np.full(200, 0.970084), np.linspace(1e-4, 0.02, 200)])
    agrees("largest eddy viscosity", result.probe(across, "eddy_viscosity").max() / viscosity, 221.4, 0.08)


@pytest.mark.parametrize("first", [0.04, pytest.param(1e-3, marks=pytest.mark.slow)])
def test_a_backward_facing_step(first):
    """Driver and Seegmiller 1985 found the flow to reattach 6.26 steps downstream (a figure from memory)."""
    boxes = {"air": [fv.Box((-100, 1), (0, 9)), fv.Box((0, 0), (40, 9))]}
    mesh = fv.Mesh.from_boxes(boxes, (2, 0.4), finest=(0.03, first))
    boundaries = {"xmin": fv.Inlet(0.95, intensity=0.001), "xmax": fv.Outlet()}
    result = fv.Model(mesh, {"*": fluid(1 / 36_000)}, boundaries=boundaries, turbulence=fv.SST()).solve()
    floor = result.surface("ymin")
    x, stress = floor.centres[:, 0], floor.shear_stress[:, 0]
    last = np.flatnonzero(stress < 0)[-1]
    agrees("reattachment", np.interp(0, stress[last : last + 2], x[last : last + 2]), 6.26, 0.1)


WIDTH, HEIGHT, COLD, HOT = 0.076, 2.18, fv.celsius(15.1), fv.celsius(34.7)


@pytest.fixture(scope="module")
def tall_cavity():
    """Betts and Bokhari 2000, at Ra 0.86e6. A linear temperature along its floor and roof is assumed."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (WIDTH, HEIGHT))}, (WIDTH / 24, 0.025), finest=(1.5e-4, 2e-3))
    air = fv.Fluid(0.026, 1.184, 1005, 1.184 * 15.55e-6, expansion=2 / (COLD + HOT))
    ends = fv.Temperature(lambda x: COLD + (HOT - COLD) * x / WIDTH)
    boundaries = {"xmin": fv.Temperature(COLD), "xmax": fv.Temperature(HOT), ("ymin", "ymax"): ends}
    model = fv.Model(mesh, {"air": air}, boundaries=boundaries, gravity=(0, -9.81), turbulence=fv.SST())
    return model.solve(max_iterations=300)


def test_a_tall_cavity(tall_cavity):
    wall = tall_cavity.surface("xmax")
    flux = wall.heat_flux[np.abs(wall.centres[:, 1] - HEIGHT / 2) < 0.2].mean()
    agrees("Nu at mid-height", flux * WIDTH / (0.026 * (HOT - COLD)), 5.85, 0.25)
    across = np.column_stack([np.linspace(0, WIDTH, 200), np.full(200, HEIGHT / 2)])
    agrees("fastest rise", tall_cavity.probe(across, "velocity")[:, 1].max(), 0.139, 0.25)


def test_a_tall_cavitys_profiles(tall_cavity, data, tmp_path):
    """It draws the manual's picture."""
    from matplotlib.figure import Figure

    figure = Figure((9, 3.8), layout="constrained")
    panels = {"velocity": ("rising speed (m/s)", 0.035), "temperature": ("temperature (°C)", 1.5)}
    for axes, (field, (label, allowed)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        measured = np.loadtxt(data / "flow" / f"betts_bokhari_low_ra_{field}.csv", delimiter=",", skiprows=1)
        for level in 0.1, 0.5, 0.9:
            _, x, values = measured[measured[:, 0] == level].T
            x = np.clip(x / 1000, 0, WIDTH)
            found = tall_cavity.probe(np.column_stack([x, np.full(len(x), level * HEIGHT)]), field)
            found = found[:, 1] if field == "velocity" else found - fv.celsius(0)
            (line,) = axes.plot(1000 * x, found, label=f"SST at {level:.0%} of the height")
            axes.plot(1000 * x, values, "o", markersize=3, color=line.get_color())
            error = np.sqrt(np.mean((found - values) ** 2))
            print(f"\n{field} at {level}: {error:.3g} RMS")
            assert error < allowed
        axes.set(xlabel="from the cold plate (mm)", ylabel=label)
    axes.legend(title="dots: Betts and Bokhari 2000")
    figure.savefig(tmp_path / "tall_cavity.png", dpi=100)
    print(tmp_path / "tall_cavity.png")
