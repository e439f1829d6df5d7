"""The one idea that the solvers rest on: cells and lumped nodes are the unknowns of one conservative system,

    dH/dt = fluxes + sources.

`Energy` (the cells of a mesh), `Circuit` (the nodes of a network) and `Joined` (both) are such systems. Newton's method
and the time stepper know no more of them than is written here.

The unknowns are `theta`, the temperature less the system's `reference`, so that a small difference keeps its digits.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar, cast

from .._base.arrays import Floats, Indices
from .._inputs.values import Input
from .._linalg.halo import Halo
from .._linalg.matrix import Matrix
from .enthalpy import Enthalpy, Tanks
from .ledger import Ledger
from .turbulence.eddies import Eddies


class Filling(NamedTuple):
    """Within an implicit stage, each tank holds `base` kg plus `span` seconds of its inflow."""

    base: Floats
    span: float


@dataclass(frozen=True, eq=False, slots=True)
class Instant:
    """All that heat depends on besides the temperatures. It is held fixed while they are solved for.

    `flows` are the m³/s across the faces of a resolved fluid, which has `eddies` if it is turbulent.
    With no `filling`, tanks overflow at their first masses.
    An iteration within an evaluation may leave the share `tolerance` of the heat wrong; by default next to none.
    """

    time: float
    flows: Floats | None = None
    filling: Filling | None = None
    tolerance: float = 0.0
    eddies: Eddies | None = None


class State(Protocol):
    """A system's fluxes and sources at one set of temperatures."""

    @property
    def theta(self) -> Floats: ...

    @property
    def instant(self) -> Instant: ...

    @property
    def gain(self) -> Floats:
        """The net watts into each unknown, which is dH/dt. It is the residual of the steady equations."""

    @property
    def ledger(self) -> Ledger:
        """The watts that enter and leave the whole system."""

    @property
    def tanks(self) -> Tanks | None:
        """The unknowns whose mass changes, if there are any."""


S = TypeVar("S", bound=State)


@dataclass(frozen=True)
class Traits:
    """What a solver needs to know of a system to choose its method."""

    lagged: bool  # the Jacobian leaves out some of the dependence on temperature, as in Picard's iteration
    nonlinear_laws: bool  # a property, a source or a condition is not linear in temperature
    has_nodes: bool = False  # lumped ones, which may store no heat and then jump with the inputs
    has_cells: bool = True  # so that each evaluation and each linear solve is costly
    buoyant_loops: bool = False  # lumped streams are driven by their own temperatures

    @property
    def linear(self) -> bool:
        """Whether one Newton step solves it."""
        return not (self.lagged or self.nonlinear_laws)


class ConservativeSystem(Protocol[S]):
    """Its methods take the states that its own `evaluate` gave."""

    reference: float  # K
    traits: Traits
    halo: Halo
    inputs: list[Input]

    @property
    def groups(self) -> Indices:
        """For each unknown, the number of its region or part. The error of a time step is judged group by group."""

    def evaluate(self, theta: Floats, instant: Instant) -> S:
        """The fluxes and sources at these temperatures."""

    def enthalpy(self) -> Enthalpy:
        """H as a function of `theta`."""

    def jacobian(self, state: S, storage: Floats | None = None) -> Matrix:
        """Minus the derivative of the gain, in W/K, plus `storage` on the diagonal. It has first-order stencils."""

    def solve_linear(
        self, state: S, jacobian: Matrix, watts: Floats, reduction: float, max_iterations: int = 200
    ) -> tuple[Floats, int]:
        """The change of `theta` that absorbs these watts, to within the factor `reduction`; and its iterations."""

    def closing_shift(self, state: S, jacobian: Matrix, step: Floats, net: float) -> float:
        """The uniform warming that, with the `step`, absorbs exactly the `net` watts, and so conserves energy."""

    def feedback(self, state: S) -> Floats:
        """The W/K by which sources grow as each unknown warms. The Jacobian leaves these out."""

    def reverses_a_stream(self, before: S, after: S) -> bool:
        """Whether some lumped stream flows the other way."""

    def given_temperatures(self, time: float) -> list[Floats]:
        """The kelvin of each fixed or ambient temperature."""

    def require_outlet(self, state: S, solved: bool = False) -> None:
        """Raise a `ModelError` if some part has no way to lose its heat.

        Until the state is `solved`, buoyancy may yet set a still stream moving.
        """

    def require_valid(self, state: S) -> None:
        """Raise a `ModelError` if a property fails at a temperature of the answer that is not one of the unknowns."""


System = ConservativeSystem[State]


def as_system(system: ConservativeSystem[S]) -> System:
    """Hide the type of its states. That is safe, since solvers only hand back the states that they were given."""
    return cast(System, system)
