"""Models that tests solve both in serial and through mpiexec: python ranks.py NAME FOLDER.

Several names with commas between them share one launch, and each gets a folder of its own.
"""

import sys
from pathlib import Path

import numpy as np
import pytest
import radiating
import turbulent
from flows import fluid, heated_cavity
from shapes import distorted

import fvsolve as fv
from fvsolve._results.network_result import node_temperatures
from fvsolve._results.result import solution_of
from fvsolve.network import Channel, Drain, Heater, Junction, Node, Pump, Supply, Tank, Zone


def tetrahedra():
    mesh = fv.Mesh.from_meshio(distorted("tetra", 8)).with_region("core", lambda x: x > 0.7)
    model = fv.Model(
        mesh,
        {"core": fv.Solid(50), "*": fv.Solid(lambda T: T / 300)},
        sources={"core": fv.Power(40)},
        boundaries={"xmin": fv.Temperature(lambda y: 300 + 9 * y), "zmax": fv.Radiation(0.8, 250)},
        contacts={("core", "*"): fv.Contact(0.01)},
    )
    return model.solve()


def microchannel():
    boxes = {"copper": fv.Box((0, 0, 0), (0.038, 0.75e-3, 2e-3)), "water": fv.Box((0, 0, 0), (0.038, 0.25e-3, 1.3e-3))}
    boundaries = {
        "xmin": fv.Inlet(mass_flow=3e-4, temperature=320),
        "xmax": fv.Outlet(),
        ("ymin", "ymax"): fv.Symmetry(),
        "zmax": fv.HeatFlux(3.5e5),
    }
    mesh = fv.Mesh.from_boxes(boxes, (1e-3, 6e-5, 1.3e-4))
    return fv.Model(mesh, {"water": fv.materials.WATER, "copper": fv.Solid(400)}, boundaries=boundaries).solve(1e-6)


def cavity():
    return heated_cavity(fv.Mesh.from_meshio(distorted("quad", 16, amount=0.1)), 1e4).solve(1e-6)


def open_air():
    """Its plume is fast enough to be disturbed and watched."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.1, 0.2))}, (0.004, 0.01))
    sides = {"xmin": fv.Temperature(320), "ymin": fv.Opening(290), ("xmax", "ymax"): fv.Outlet(temperature=290)}
    return fv.Model(mesh, {"air": fv.materials.AIR}, boundaries=sides, gravity=(0, -9.81)).solve(1e-6)


def radiating_cabinet():
    return radiating.cabinet().solve(1e-6)


def radiating_gap():
    return radiating.skewed_gap(gravity=None).solve(1e-6)


def buoyant_gap():
    """The gradients of tetrahedra reach further than a rank's ghosts."""
    return radiating.skewed_gap(emissivities=None).solve(1e-6)


def turbulent_plate():
    return turbulent.plate().solve(1e-6)


def turbulent_channel():
    """The slabs lie along its walls, so the middle one of three has none."""
    return turbulent.channel().solve(1e-6)


def turbulent_tetrahedra():
    return turbulent.skewed_duct().solve(1e-6)


def turbulent_start(until=0.04, **options):
    return turbulent.plate().run(until, initial=300, step=0.01, every=0.02, tolerance=1e-7, **options).final


def fans():
    """Both ranks have a part of the intake and of the stirrer, and only one has the vent."""
    mesh = fv.Mesh.from_boxes({"air": fv.Box((0, 0), (0.1, 0.2))}, 0.01).with_patch("vent", fv.Box((0, 0), (0.05, 0)))
    mesh = mesh.with_patch("stirrer", fv.Box((0.05, 0.05), (0.05, 0.15)), inside=True)
    mesh = mesh.with_patch("screen", fv.Box((0, 0.1), (0.04, 0.1)), inside=True)
    sides = {
        "xmin": [fv.Opening(290), fv.Fan(lambda Q: 600 * (1 - Q / 0.02)), fv.Grille(3)],
        "stirrer": fv.Fan([(0, 5), (0.03, 0)], (1, 0)),
        "screen": fv.Grille(20),
        "vent": [fv.Opening(290), fv.Grille(1000)],
        "xmax": fv.Temperature(320),
    }
    return fv.Model(mesh, {"air": fluid(1e-3, conductivity=1e-3)}, boundaries=sides).solve(1e-6)


def wax():
    mesh = fv.Mesh.from_boxes({"wax": fv.Box((0, 0), (0.01, 0.02))}, (0.001, 0.002))
    material = fv.Fluid(0.15, 780, 2200, 0.004, 9e-4, latent_heat=2.4e5, melting=(300.5, 302))
    model = fv.Model(mesh, {"wax": material}, boundaries={"xmin": fv.Temperature(321)}, gravity=(0, -9.81))
    return model.run(150, initial=300, step=10).final


def stream(until=1.0, **options):
    mesh = fv.Mesh.from_boxes({"duct": fv.Box((0, 0), (4, 1)), "block": fv.Box((1, 0.3), (1.5, 0.7))}, 0.1)
    model = fv.Model(
        mesh,
        {"duct": fluid(0.05, conductivity=0.01), "block": fv.Solid(0.1, 1, 2)},
        boundaries={"xmin": fv.Inlet(1, temperature=330), "xmax": fv.Outlet()},
    )
    history = model.run(until, initial=300, step=0.125, every=0.5, tolerance=1e-7, probes={"block": "block"}, **options)
    assert history.balance.error < 1e-6 and len(history["block"]) == 1 + 2 * until
    return history.final


def melting(until=600.0, **options):
    mesh = fv.Mesh.from_boxes({"wax": fv.Box((0, 0), (0.1, 0.02)), "heater": fv.Box((0, 0), (0.01, 0.02))}, 0.002)
    relay = fv.Relay((0.005, 0.01), on_below=315, off_above=325, on=300)
    wax = fv.Solid(2, 900, 2000, latent_heat=1e5, melting=(305, 310))
    model = fv.Model(
        mesh,
        {"wax": wax, "heater": fv.materials.COPPER},
        sources={"heater": fv.Power(relay)},
        boundaries={"*": fv.Convection(10, 290)},
    )
    history = model.run(until, initial=300, every=100, probes={"watts": relay}, **options)
    assert history.balance.error < 1e-8
    return history.final


def cabinet_model(cell):
    """A battery and a fuel cell in a room that is insulated on three sides. Only one rank meets the fuel cell."""
    boxes = {
        "wool": fv.Box((0, 0), (2.4, 1)),
        "room": fv.Box((0.1, 0.1), (2.3, 0.9)),
        "battery": fv.Box((1.2, 0.1), (1.9, 0.5)),
        "cell": fv.Box((0.3, 0.2), (0.6, 0.4)),
    }
    materials = {"wool": fv.Solid(0.2, 20, 840), "battery": fv.Solid(15, 50, 900), "cell": fv.Solid(20, 100, 900)}
    boundaries = {
        "room": [fv.Enclosure(0.85), fv.Convection(fv.natural_convection(height=0.5), "air")],
        "ymin": fv.Temperature(265),
        "*": fv.Convection(20, 250),
    }
    return fv.Model(
        fv.Mesh.from_boxes(boxes, 0.1).without("room"),
        materials,
        sources={"cell": fv.Power(cell.body_heat)},
        boundaries=boundaries,
        network=fv.Network({"air": Zone(1.5), "exhaust": Heater("air", cell.air_heat)}),
    )


def cabinet():
    model = cabinet_model(fv.FuelCell(1, fuel_flow=1e-5, efficiency=0.25, air_share=0.8))
    assert fv.view_factors(model.mesh, ["room"]) == pytest.approx(1)
    return model.solve()


def winter(until=1000.0, **options):
    relay = fv.Relay("battery", on_below=275, off_above=276)
    cell = fv.FuelCell(relay, fuel_flow=2e-5, efficiency=0.25, air_share=0.8)
    probes = {"air": "air", "fuel": cell.fuel}
    history = cabinet_model(cell).run(until, initial=275.3, every=250, probes=probes, tolerance=1e-3, **options)
    assert history.balance.error < 1e-8 and len(history["air"]) == 1 + until / 250
    assert until < 1000 or len(history.switches(relay)) >= 2
    return history.final


def cold_plate():
    """A PI sets the coolant's temperature, for the chip's."""
    plate = fv.ColdPlate(
        size=(0.01, 0.034, 0.004), channels=4, channel=(0.5e-3, 1.3e-3), channel_length=0.012,
        fin=1e-3, top=0.7e-3, header=(2e-3, 1.3e-3), manifold=(1.5e-3, 1.3e-3),
    )  # fmt: skip
    mesh = plate.mesh({"chip": fv.Box((-0.003, 0.002, 0.004), (0.003, 0.012, 0.0045))}, size=(1e-3, 2e-3, 1e-3))
    inlet = fv.PI("chip", 340, gain=0.5, integral_time=10, limits=(280, 330))
    loads = {"sources": {"chip": fv.Power(60)}, "boundaries": {"xmin": fv.Convection(50, 290)}}
    return plate.model(mesh, mass_flow=0.004, temperature=inlet, materials={"chip": fv.Solid(150)}, **loads).solve()


def pumped_bar(relay_starts=True):
    """With its pump off, as at first, it has no steady state. Only the last rank meets the coolant."""
    mesh = fv.Mesh.from_boxes({"bar": fv.Box((0, 0), (0.2, 0.01))}, 0.005)
    relay = fv.Relay("bar", on_above=290, off_below=280, on=0.02) if relay_starts else 0
    parts = {
        "supply": Supply(temperature=300, mass_flow=relay),
        "channel": Channel("supply", "drain", path=[(0.2, 0), (0.2, 0.01)], width=0.002, depth=0.02, segments=2),
        "drain": Drain(),
    }
    sides = {"xmin": fv.HeatFlux(2e4), "xmax": fv.Convection(3000, "channel")}
    model = fv.Model(mesh, {"bar": fv.materials.COPPER}, boundaries=sides, network=fv.Network(parts))
    result = model.solve()
    assert model.lumped().solve().temperature("drain") == pytest.approx(result.network.temperature("drain"))
    return result


def has_no_outlet():
    return pumped_bar(relay_starts=False)


def open_to_the_sky():
    """Skewed cells, a plane of symmetry and an enclosure with no network."""
    mesh = fv.Mesh.from_meshio(distorted("triangle", 6))
    sides = {"xmin": fv.Temperature(500), "ymin": fv.Symmetry(), "*": fv.Enclosure(0.7, 280)}
    return fv.Model(mesh, {"*": fv.Solid(2)}, boundaries=sides).solve()


def draining(until=4.0, **options):
    """A tank feeds a channel along part of a bar, whose far end melts."""
    mesh = fv.Mesh.from_boxes({"bar": fv.Box((0, 0), (0.2, 0.01)), "wax": fv.Box((0.18, 0), (0.2, 0.01))}, 0.005)
    parts = {
        "tank": Tank(0.01, mass=3),
        "pump": Pump("tank", "outlet", mass_flow=0.05),
        "outlet": Junction(),
        "channel": Channel("outlet", "drain", path=[(0.2, 0.01), (0.15, 0.01)], width=0.002, depth=0.02, segments=4),
        "drain": Drain(),
    }
    wax = fv.Solid(20, 900, 2000, latent_heat=1e5, melting=(305, 310))
    model = fv.Model(
        mesh.with_patch("wetted", lambda x, y: (x > 0.15) & (y > 0.0099)),
        {"bar": fv.materials.COPPER, "wax": wax},
        boundaries={"wetted": fv.Convection(None, "channel"), "xmin": fv.Temperature(295)},
        network=fv.Network(parts),
    )
    history = model.run(until, initial={"*": 300, "tank": 350}, every=2, tolerance=1e-3, **options)
    assert history.balance.error < 1e-6
    return history.final


def periodic_duct():
    """The pair is joined across the slabs, and the fluid warms from one period to the next."""
    mesh = fv.Mesh.from_boxes({"duct": fv.Box((0, 0), (3, 1)), "block": fv.Box((1, 0), (1.5, 0.4))}, 0.125)
    sides = {("xmin", "xmax"): fv.Periodic(2, temperature=300), "ymin": fv.HeatFlux(3)}
    return fv.Model(mesh, {"duct": fluid(0.1, conductivity=0.1), "block": fv.Solid(1)}, boundaries=sides).solve(1e-7)


def periodic_loop(until=1.0, **options):
    """A resolved flow with a node, on skewed cells."""
    cells = distorted("quad", 8, amount=0)
    cells.points[:, 1] += 0.03 * np.sin(2 * np.pi * cells.points).prod(axis=1)
    mesh = fv.Mesh.from_meshio(cells)
    sides = {("xmin", "xmax"): fv.Periodic(1), "ymin": fv.HeatFlux(lambda x: 9 * x), "ymax": fv.Convection(2, "air")}
    network = fv.Network({"air": Node(3)})
    model = fv.Model(mesh, {"*": fluid(0.1, conductivity=0.1)}, boundaries=sides, network=network)
    return model.run(until, initial=300, step=0.5, every=0.5, tolerance=1e-7, **options).final


def first_half(name, until, folder):
    return globals()[name](until / 2, checkpoint=folder / "run.npz", output=folder / "run.pvd")


def second_half(name, until, folder):
    return globals()[name](until, checkpoint=folder / "run.npz", output=folder / "run.pvd", resume=True)


def fails_at_one_end():
    mesh = fv.Mesh.from_lines(np.linspace(0, 1, 41), [0, 1])
    return fv.Model(mesh, {"*": fv.Solid(lambda x: 0.9 - x)}, boundaries={"*": fv.Temperature(300)}).solve()


def needs_one_rank():
    mesh = fv.Mesh.from_lines(np.linspace(0, 1, 41), [0, 1])
    return fv.Model(mesh, {"*": fv.Solid(1)}, boundaries={"*": fv.Temperature(300)}).solve(engine="fipy")


def figures(result):
    """Those that need every rank."""
    mesh, fields = result.mesh, ["temperature"] + ["velocity"] * ("Reynolds" in str(result))
    point, patch = np.add(mesh.bounds.low, 0.21 * np.subtract(mesh.bounds.high, mesh.bounds.low)), "xmin"
    found = {
        f"{field} {name}": np.ravel([result.mean(name, field)])[0]
        for name in (*mesh.regions, "xmax")
        for field in fields
    }
    found |= {f"{field} probed": np.ravel(result.probe(point, field))[0] for field in fields}
    found |= (
        {"force": result.force("ymax" if "duct" in mesh.regions else next(iter(mesh.regions)))[0]}
        if len(fields) > 1 and len(mesh.regions) > 1
        else {}
    )
    if (flow := solution_of(result).flow) is not None and flow.turbulence is not None:
        surface = result.surface("air")
        found |= {f"mean {field}": result.mean("air", field) for field in ("k", "omega", "y_plus")}
        found |= {"drag": surface.areas @ surface.shear_stress[:, 0], "greatest y+": surface.y_plus.max()}
    if solution_of(result).network is not None:
        network = result.network
        found |= {f"node {number}": kelvin for number, kelvin in enumerate(node_temperatures(network))}
        found["gained, by the network's account"] = network.balance.gained
        assert network.balance.error < 1e-3 and result.balance.error < 1e-3
    return found | {
        "radiated": result.radiation_rate("xmax"),
        "cells": mesh.n_cells,
        "hottest": result.max(patch),
        "heat": result.heat_rate(patch),
        "gained": result.balance.gained,
    }


def keep(result, folder):
    print(result)
    result.write(folder / "field.vtu")
    result.save(folder / "result.npz")
    assert len(result.gather().temperature) == result.mesh.n_cells
    fv.write_summary(folder / "figures.json", figures(result))


if __name__ == "__main__":
    name, folder, *rest = sys.argv[1:]
    folder = Path(folder)
    if rest:  # half of each run, and the times at which they end
        names, ends = rest[0].split(","), map(float, rest[1].split(","))
        for each, until in zip(names, ends, strict=True):
            own = folder / each if len(names) > 1 else folder
            keep(result := globals()[name](each, until, own), own)
    else:
        for each in name.split(","):
            keep(result := globals()[each](), folder / each if "," in name else folder)
    result.plot(folder / "field.png")
