"""Finite-volume temperature and flow fields for energy equipment. Units are SI and kelvin."""

from . import materials
from ._balance import Balance
from ._errors import ConvergenceError, FvsolveError, FvsolveWarning, MeshError, ModelError
from ._history import History
from ._mesh.box import Box
from ._mesh.mesh import Mesh
from ._model import Model
from ._output.summary import write_summary
from ._physics.conditions import Inlet, Outlet, Periodic, Symmetry, Wall, Contact, Convection, HeatFlux, Power, PowerDensity, Radiation, Temperature
from ._physics.materials import Fluid, Solid
from ._physics.series import Series
from ._physics.values import celsius
from ._result import Result
from ._surface import Passage, Surface

__version__ = "0.1.0"

__all__ = [
    "Balance",
    "Box", "Passage", "Fluid", "Inlet", "Outlet", "Periodic", "Symmetry", "Wall",
    "Contact",
    "Convection",
    "ConvergenceError",
    "FvsolveError",
    "FvsolveWarning",
    "HeatFlux",
    "History",
    "Mesh",
    "MeshError",
    "Model",
    "ModelError",
    "Power",
    "PowerDensity",
    "Radiation",
    "Result",
    "Series",
    "Solid",
    "Surface",
    "Temperature",
    "celsius",
    "materials",
    "write_summary",
]
