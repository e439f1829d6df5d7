"""Sources, contacts and boundary conditions, as users state them.

A new boundary condition is one frozen dataclass: a `HeatCondition` in `heat.py`, or a `FlowCondition` in `flow.py`.
Its base class tells placement where it goes, and each field that `accepts` a value is checked and made an `Input`.
It need not be listed here, since it can be imported from its own file.
"""

from .checked import inputs_of
from .fans import Fan, Grille, PressureJump
from .flow import FlowCondition, Inlet, OpenBoundary, Opening, Outlet, Periodic, Symmetry, Wall
from .heat import Convection, Enclosure, HeatCondition, HeatFlux, Radiation, Temperature, joined_to
from .interior import Contact, Power, PowerDensity, Source

__all__ = [
    "Contact", "Convection", "Enclosure", "Fan", "FlowCondition", "Grille", "HeatCondition", "HeatFlux", "Inlet",
    "OpenBoundary", "Opening", "Outlet", "Periodic", "Power", "PowerDensity", "PressureJump", "Radiation", "Source",
    "Symmetry", "Temperature", "Wall", "inputs_of", "joined_to",
]  # fmt: skip
