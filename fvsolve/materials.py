"""Materials near room temperature. Real grades and batches differ: use a data sheet where it matters.

Fluids are at 20 °C and 1 atm, from CoolProp 8.1. Solids are those tabulated in the `ht` library (version 1.2),
from DIN EN 12524 unless marked.
"""

from ._physics.materials import Fluid as _Fluid
from ._physics.materials import Solid as _Solid

__all__ = [
    "AIR", "ALUMINIUM", "CONCRETE", "COPPER", "GLASS", "GRANITE", "GRAVEL", "ICE", "MINERAL_WOOL", "PLYWOOD",
    "POLYSTYRENE_FOAM", "STAINLESS_STEEL", "STEEL", "WATER",
]  # fmt: skip

COPPER = _Solid(401.0, 8960.0, 386.0)  # pure; conductivity as in Qu and Mudawar (2002), the rest handbook values
ALUMINIUM = _Solid(160.0, 2800.0, 880.0)  # alloys
STEEL = _Solid(50.0, 7800.0, 450.0)
STAINLESS_STEEL = _Solid(17.0, 7900.0, 460.0)
CONCRETE = _Solid(1.65, 2200.0, 1000.0)
GLASS = _Solid(1.0, 2500.0, 750.0)  # soda lime
GRANITE = _Solid(2.8, 2600.0, 1000.0)
GRAVEL = _Solid(2.0, 1950.0, 1045.0)  # sand and gravel as soil
ICE = _Solid(2.3, 920.0, 2000.0)  # at -10 °C
PLYWOOD = _Solid(0.13, 500.0, 1600.0)
MINERAL_WOOL = _Solid(0.04, 32.0, 840.0)  # ASHRAE Fundamentals 2013, felted
POLYSTYRENE_FOAM = _Solid(0.0355, 20.0, 1470.0)  # ASHRAE Fundamentals 2013, moulded beads

AIR = _Fluid(0.025874, 1.2046, 1006.1, 1.8206e-5, 3.421e-3)
WATER = _Fluid(0.59801, 998.21, 4184.1, 1.0016e-3, 2.068e-4)
