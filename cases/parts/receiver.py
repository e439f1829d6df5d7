"""The solar receiver of cold_plate.py and cold_plate_resolved.py: its block, its water, its cells and their loads.

Dimensions and loads are those of Khrypunov et al. (2024), doi:10.21272/jnep.16(4).04025. ASSUMED, since the paper
does not give them: a header and manifolds 6 mm deep, manifolds 5 mm wide, outlets at the end opposite the inlet, a
block in one piece, and the cells' cut corners. Nothing is fitted.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import fvsolve as fv

# Water, from Mikheev's tables as in the paper. Density and heat capacity are those at 50 °C.
DENSITY, HEAT_CAPACITY = 988.1, 4174
_KELVINS = fv.celsius(np.arange(10, 101, 10))
_VISCOSITIES = 1e-6 * np.array([1306, 1004, 801.5, 653.3, 549.4, 469.9, 406.1, 355.1, 314.9, 282.5])
_CONDUCTIVITIES = [0.574, 0.599, 0.618, 0.635, 0.648, 0.659, 0.668, 0.674, 0.680, 0.683]
WATER = fv.Fluid(
    lambda T: np.interp(T, _KELVINS, _CONDUCTIVITIES),
    DENSITY,
    HEAT_CAPACITY,
    lambda T: np.interp(T, _KELVINS, _VISCOSITIES),
)

END_INLET = fv.ColdPlate(
    size=(0.097, 0.097, 0.01),
    channels=55,
    channel=(0.5e-3, 1.3e-3),
    channel_length=0.038,
    fin=1e-3,
    top=0.7e-3,
    header=(6e-3, 6e-3),
    manifold=(5e-3, 6e-3),
    material=fv.Solid(400),
    coolant=WATER,
)
CENTRAL_INLET = replace(END_INLET, inlet="centre", outlet="centre")
SUN = fv.reduced.Receiver(
    irradiance=1000,
    concentration=400,
    spot_diameter=0.105,
    mirror_reflectance=0.95,
    cell_area=60.3e-4,
    cell_efficiency=0.3,
    cell_reflectance=0.05,
    bare_absorptance=0.9,
    emissivities=(0.9, 0.8),
    air=fv.celsius(30),
    sky=290,
    wind=5,
)

TOP = END_INLET.size[2]
CELL_THICKNESS = 2e-4
CELL_REACH, CELL_CORNER = 0.041, 0.0634  # together they are a square of 82 mm, cut down to 60.3 cm²
GERMANIUM = fv.Solid(55)
PASTE = fv.Contact(2e-6)  # the rest of the paper's 1.4 K across the cells
_LIT_RADIUS = 0.0553  # the spot is wider than the block, so its bare 26.3 cm² are taken as the nearest that there are

# By kg/s and the inlet's °C: the outlet, and the cells' "channel area", "main area" and "edge", in °C.
TABLE_5 = {
    (0.146, 20): ("23.62", "28-32", "37", "42"),
    (0.146, 48): ("51.62", "50-60", "60-66", "71"),
    (0.125, 48): ("52.27", "52", "62", "75"),
    (0.083, 20): ("26.89", "37", "48", "52"),
    (0.083, 48): ("54.45", "65", "72", "80"),
}


def water_at(kelvin: float) -> fv.Fluid:
    """With the properties of one temperature."""
    conductivity, viscosity = (np.interp(kelvin, _KELVINS, table) for table in (_CONDUCTIVITIES, _VISCOSITIES))
    return fv.Fluid(conductivity, DENSITY, HEAT_CAPACITY, viscosity)


def with_cell_faces(mesh: fv.Mesh) -> fv.Mesh:
    """Cut the cells to their shape, and name the faces in the sun. The cells' own face is "zmax"."""

    def is_beside_the_cells(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return (z > TOP) & ((np.maximum(abs(x), abs(y)) > CELL_REACH) | (abs(x) + abs(y) > CELL_CORNER))

    face = TOP + 0.95 * CELL_THICKNESS
    mesh = mesh.with_region("corners", is_beside_the_cells).without("corners")
    mesh = mesh.with_patch("lit copper", lambda x, y, z: (abs(z - TOP) < 1e-9) & (np.hypot(x, y) < _LIT_RADIUS))
    mesh = mesh.with_patch("over the header", lambda y, z: (z > face) & (abs(y) < 3e-3))
    return mesh.with_patch("over the fins", lambda y, z: (z > face) & (abs(y) > 6e-3))


def sun_and_wind(mesh: fv.Mesh, share: float = 1) -> dict[str, Any]:
    """The conditions on the outside of a mesh that holds this share of the receiver."""
    wind = fv.Convection(SUN.wind_film, SUN.air)
    on_cells = fv.HeatFlux(share * SUN.cell_heat / mesh.area("zmax"))
    on_copper = fv.HeatFlux(share * SUN.bare_heat / mesh.area("lit copper"))
    return {
        "zmax": [on_cells, wind, fv.Radiation(0.95, SUN.sky)],
        "lit copper": [on_copper, wind, fv.Radiation(0.9, SUN.sky)],
        "*": [wind, fv.Radiation(0.8, SUN.sky)],
    }


def solve_with_network(plate: fv.ColdPlate, mass_flow: float, celsius: float, coarser: float = 1) -> fv.Result:
    """The whole block as a field, cooled by its passages as a network."""
    reach, face = CELL_REACH, TOP + CELL_THICKNESS
    cells = {
        "left cell": fv.Box((-reach, -reach, TOP), (reach, 0, face)),
        "right cell": fv.Box((-reach, 0, TOP), (reach, reach, face)),
    }
    mesh = with_cell_faces(plate.mesh(cells, size=coarser * np.array([0.5e-3, 1.4e-3, 0.35e-3])))
    return plate.model(
        mesh,
        mass_flow=mass_flow,
        temperature=fv.celsius(celsius),
        materials={tuple(cells): GERMANIUM},
        contacts={("block", name): PASTE for name in cells},
        boundaries=sun_and_wind(mesh),
    ).solve()


def spread(result: fv.Result, patch: str = "zmax") -> float:
    return result.max(patch) - result.min(patch)
