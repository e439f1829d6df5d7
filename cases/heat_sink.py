"""The cabinet's DC-DC converter on a pin-finned heat sink: conduction on a mesh of tetrahedra from Gmsh.

Every dimension, load and coefficient is ASSUMED; none is fitted.
"""

import argparse
from pathlib import Path

import fvsolve as fv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/heat_sink"), help="folder for the results")
parser.add_argument("--quick", action="store_true", help="use the coarse mesh in meshes/, and so not Gmsh")
options = parser.parse_args()

meshes = Path(__file__).resolve().parents[1] / "meshes"
if options.quick:
    mesh = fv.Mesh.read(meshes / "heat_sink.msh", unit="mm")
else:
    mesh = fv.Mesh.from_gmsh(meshes / "heat_sink.geo", size=1.1e-3, unit="mm")
print(mesh, end="\n\n")

air, watts = fv.celsius(10), 10
model = fv.Model(
    mesh,
    materials={"heat sink": fv.materials.ALUMINIUM, "converter": fv.Solid((8, 8, 3))},  # potted boards, lying flat
    sources={"converter": fv.Power(watts)},
    contacts={("converter", "heat sink"): fv.Contact(2e-4)},  # a thermal pad
    boundaries={
        "finned side": fv.Convection(h=12, ambient=air),  # the pins mostly see each other, so they radiate little
        "*": [fv.Convection(h=6, ambient=air), fv.Radiation(0.8, air)],
    },
)
result = model.solve()
print(result)

resistance = (result.max("converter") - air) / watts
through_pad = result.heat_rate("converter", to="heat sink")
print(f"\nHot spot to air: {resistance:.2f} K/W. The pad carries {through_pad:.2f} of {watts} W.")

result.write(options.out / "heat_sink.vtu")
result.plot(options.out / "section.png", y=0.009, title="Section through a row of pins")
fv.write_summary(
    options.out / "summary.json",
    {
        "cells": mesh.n_cells,
        "balance_error": result.balance.error,
        "max_temperature": result.temperature.max(),
        "thermal_resistance": resistance,
        "heat_through_pad": through_pad,
    },
)
