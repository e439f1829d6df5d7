"""Finite-volume temperature and flow fields for energy equipment.

Start with three steps: make a `Mesh` whose regions and patches have names, say in a `Model` what each name is made
of and what acts on it, and call `solve` for the steady state or `run` for a history.

>>> mesh = fv.Mesh.from_boxes({"plate": fv.Box((0, 0), (0.1, 0.01))}, 0.005)
>>> model = fv.Model(
...     mesh,
...     {"plate": fv.materials.ALUMINIUM},
...     sources={"plate": fv.Power(100)},
...     boundaries={"ymax": fv.Convection(50, fv.celsius(20))},
... )
>>> result = model.solve()
>>> print(f"{result.mean('ymax'):.2f} K")
313.15 K

The package is imported by `import fvsolve as fv`. Units are SI and kelvin, and heat rates are positive into the domain.
A 1-D model gives results per square metre, a plane 2-D one per metre of depth, and an axisymmetric
one for the whole ring.

Where to look next, with `help`:

Meshes
    `Mesh`, `Box`
Materials
    `Solid`, `Fluid`, and the ready-made ones in `materials`
Sources and contacts
    `Power`, `PowerDensity`, `Contact`
Conditions on heat
    `Temperature`, `HeatFlux`, `Convection`, `Radiation`, `Enclosure`
Conditions on flow
    `Inlet`, `Outlet`, `Opening`, `Wall`, `Symmetry`, `Periodic`, `Fan`, `Grille`
What changes in time
    `Series`, `Weather`, and the controllers `Relay`, `PI` and `FuelCell`
Answers
    `Result`, `History`, `Balance`
Pipes and lumped nodes
    `Network`, and its parts in `network`
Equipment and cheap models
    `ColdPlate`, `Packing`, `ReducedModel`, `reduced`
Studies
    `compare`, `grid_error`, `calibrate`, `sweep`, `write_report`

Most values may be a number, a `Signal`, or a function whose parameter names say what it follows: the position x, y
and z, the time t, and the temperature T, as in `fv.Solid(lambda T: 9 + 0.017 * T)`.

The command `fvsolve example` lists whole cases to copy and run.
"""

from . import materials, network, reduced
from ._base.errors import ConvergenceError, FvsolveError, FvsolveWarning, MeshError, ModelError
from ._equipment.bed.packing import Packing
from ._equipment.plate.builder import ColdPlate
from ._inputs.air import natural_convection, view_factors
from ._inputs.conditions.fans import Fan, Grille
from ._inputs.conditions.flow import Inlet, Opening, Outlet, Periodic, Symmetry, Wall
from ._inputs.conditions.heat import Convection, Enclosure, HeatFlux, Radiation, Temperature
from ._inputs.conditions.interior import Contact, Power, PowerDensity
from ._inputs.controllers import PI, FuelCell, Relay
from ._inputs.materials import Fluid, Solid
from ._inputs.series import Series
from ._inputs.signals import Signal
from ._inputs.turbulence import SST
from ._inputs.values import celsius
from ._inputs.weather import Weather
from ._mesh.box import Box
from ._mesh.mesh import Mesh
from ._models.model import Model
from ._models.network import Network
from ._reduction.state_space import ReducedHistory, ReducedModel, ReducedResult
from ._results.balance import Balance
from ._results.frames import Frames
from ._results.history import History
from ._results.network_result import NetworkResult
from ._results.operating_point import OperatingPoint
from ._results.pictures import plot_curves
from ._results.result import Result
from ._results.summary import write_summary
from ._results.surface import Passage, Surface
from ._results.swing import Swing
from ._studies.calibration import Calibration, calibrate
from ._studies.compare import Comparison, Deviation, compare
from ._studies.grid import GridError, GridStudy, grid_error
from ._studies.report import write_report
from ._studies.sweep import Sweep, sweep

__version__ = "0.1.0"

__all__ = [
    "PI",
    "SST",
    "Balance",
    "Box",
    "Calibration",
    "ColdPlate",
    "Comparison",
    "Contact",
    "Convection",
    "ConvergenceError",
    "Deviation",
    "Enclosure",
    "Fan",
    "Fluid",
    "Frames",
    "FuelCell",
    "FvsolveError",
    "FvsolveWarning",
    "GridError",
    "GridStudy",
    "Grille",
    "HeatFlux",
    "History",
    "Inlet",
    "Mesh",
    "MeshError",
    "Model",
    "ModelError",
    "Network",
    "NetworkResult",
    "Opening",
    "OperatingPoint",
    "Outlet",
    "Packing",
    "Passage",
    "Periodic",
    "Power",
    "PowerDensity",
    "Radiation",
    "ReducedHistory",
    "ReducedModel",
    "ReducedResult",
    "Relay",
    "Result",
    "Series",
    "Signal",
    "Solid",
    "Surface",
    "Sweep",
    "Swing",
    "Symmetry",
    "Temperature",
    "Wall",
    "Weather",
    "calibrate",
    "celsius",
    "compare",
    "grid_error",
    "materials",
    "natural_convection",
    "network",
    "plot_curves",
    "reduced",
    "sweep",
    "view_factors",
    "write_report",
    "write_summary",
]
