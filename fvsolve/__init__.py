"""Finite-volume temperature and flow fields for energy equipment. Units are SI and kelvin."""

from . import materials, network, reduced
from ._air import natural_convection, view_factors
from ._balance import Balance
from ._beds.packing import Packing
from ._errors import ConvergenceError, FvsolveError, FvsolveWarning, MeshError, ModelError
from ._history import History
from ._mesh.box import Box
from ._mesh.mesh import Mesh
from ._model import Model
from ._network_model import Network
from ._network_result import NetworkResult
from ._output.pictures import plot_curves
from ._output.series import Frames
from ._output.summary import write_summary
from ._physics.conditions import (
    Contact,
    Convection,
    Enclosure,
    HeatFlux,
    Inlet,
    Outlet,
    Periodic,
    Power,
    PowerDensity,
    Radiation,
    Symmetry,
    Temperature,
    Wall,
)
from ._physics.controllers import PI, FuelCell, Relay
from ._physics.materials import Fluid, Solid
from ._physics.series import Series
from ._physics.signals import Signal
from ._physics.values import celsius
from ._result import Result
from ._plate.builder import ColdPlate
from ._reduction.state_space import ReducedHistory, ReducedModel, ReducedResult
from ._study.calibration import Calibration, calibrate
from ._study.grid import GridError, GridStudy, grid_error
from ._study.report import write_report
from ._study.sweep import Sweep, sweep
from ._study.compare import Comparison, Deviation, compare
from ._surface import Passage, Surface
from ._weather import Weather

__version__ = "0.1.0"

__all__ = [
    "Balance",
    "Box",
    "Contact",
    "Convection",
    "ConvergenceError",
    "Fluid",
    "FvsolveError",
    "FvsolveWarning",
    "HeatFlux",
    "History",
    "Inlet",
    "Mesh",
    "MeshError",
    "Model",
    "ModelError",
    "Outlet",
    "Passage",
    "Periodic",
    "Power",
    "PowerDensity",
    "Radiation",
    "Result",
    "Series",
    "Solid",
    "Surface",
    "Symmetry",
    "Temperature",
    "Wall",
    "celsius",
    "Weather",
    "ColdPlate",
    "Frames",
    "ReducedHistory",
    "ReducedModel",
    "ReducedResult",
    "Calibration",
    "calibrate",
    "GridError",
    "GridStudy",
    "grid_error",
    "write_report",
    "Sweep",
    "sweep",
    "reduced",
    "Packing",
    "compare",
    "Comparison",
    "Deviation",
    "plot_curves",
    "natural_convection",
    "view_factors",
    "network",
    "Network",
    "NetworkResult",
    "PI",
    "Relay",
    "FuelCell",
    "Signal",
    "Enclosure",
    "materials",
    "write_summary",
]
