"""A network as the user states it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType

from .._base.errors import ModelError
from .._base.files import PathLike
from .._base.limits import guarded
from .._equations.network.assembly import lay_out
from .._equations.network.layout import Layout
from .._equations.problem import network_equations
from .._inputs.material_data import WATER
from .._inputs.materials import Fluid
from .._inputs.parts import Part
from .._inputs.values import number, tolerance_or
from .._reduction.spice import write_netlist
from .._results.history import History
from .._results.network_result import NetworkResult
from .._solvers.snapshot import Start
from .._solvers.stepping.checkpoint import Keeping
from .driver import STEP_TOLERANCE, Driver, Timing
from .initial import start_of
from .sensors import network_sensor

Initial = float | Mapping[str, object] | NetworkResult

_FEWER_NODES = "Use fewer segments, or record less often."
_MANY_PARTS = 100  # so many are not all recorded unasked


class Network:
    """Lumped nodes, the conductances between them, and the pipes, pumps and tanks that carry fluid.

    It is solved by itself, or joined to a field as the `network` of a `Model`.

    Parameters
    ----------
    parts : mapping of str to Part
        The parts from `fv.network`, by the names with which they refer to each other.
    fluid : Fluid, default fv.materials.WATER
        What a circuit carries if none of its parts states a fluid.

    Raises
    ------
    ModelError
        If a part is none of `fv.network`, has a value out of its range, or names a part that is not there.

    Examples
    --------
    >>> network = fv.Network({
    ...     "box": fv.network.Node(capacity=500),
    ...     "room": fv.network.Node(temperature=300),
    ...     "wall": fv.network.Conductance("box", "room", 2),
    ...     "lamp": fv.network.Heater("box", 10),
    ... })
    >>> round(network.solve().temperature("box"), 2)
    305.0
    >>> round(network.run(250, initial=300).final.temperature("box"), 1)
    303.2
    """

    @guarded("Laying out this network", _FEWER_NODES)
    def __init__(self, parts: Mapping[str, Part], *, fluid: Fluid = WATER) -> None:
        self._layout = lay_out(parts, fluid)
        self._parts = dict(parts)
        self._fluid = fluid

    @property
    def parts(self) -> Mapping[str, Part]:
        """The parts by name, as a read-only mapping."""
        return MappingProxyType(self._parts)

    @guarded("Solving this network", _FEWER_NODES)
    def solve(
        self, tolerance: float = 1e-9, *, initial: Initial | None = None, time: float = 0.0, max_iterations: int = 200
    ) -> NetworkResult:
        """Find the steady state, in which tanks keep their first levels.

        Parameters
        ----------
        tolerance : float, default 1e-9
            The nodes' summed imbalance that is allowed, as a fraction of the heat that moves.
        initial : float or mapping or NetworkResult, optional
            A first guess, as in `run`.
        time : float, default 0
            The time, in s, at which inputs that vary are held.
        max_iterations : int, default 200
            The iterations that are allowed.

        Returns
        -------
        NetworkResult

        Raises
        ------
        ModelError
            If there is no steady state, as when a heated part cannot lose its heat or a relay keeps switching.
        ConvergenceError
            If the tolerance is not reached.

        Warns
        -----
        FvsolveWarning
            If the answer is doubtful, as with a temperature below 0 K or backflow at a drain that has no temperature.
        """
        time = number(time, "time")
        return self._driver(initial, time, running=False).solve(time, tolerance_or(tolerance, 1e-9), max_iterations)

    @guarded("Running this network", _FEWER_NODES)
    def run(
        self,
        until: float,
        *,
        initial: Initial,
        start: float = 0.0,
        every: float | None = None,
        step: float | None = None,
        probes: Mapping[str, object] | None = None,
        tolerance: float = STEP_TOLERANCE,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 60.0,
        resume: bool = False,
    ) -> History:
        """Follow the network in time.

        Parameters
        ----------
        until : float
            The last time, in s.
        initial : float or mapping or NetworkResult
            One temperature, in K; or some by name, with "*" for the rest, where a stream may have several from its
            start to its end; or a result with the same names, whose tanks and controllers carry on.
        start : float, default 0
            The first time, in s.
        every : float, optional
            The interval at which probes are recorded, in s; by default, every step.
            The start and the end always are.
        step : float, optional
            A fixed time step, in s. It is shortened to land on records and jumps, and where a step does not
            converge. By default the steps adapt to `tolerance`.
        probes : mapping of str to str or Signal or callable, optional
            What to record, by name: the temperature of a node or a stream, a signal, or a function of a
            `NetworkResult`. By default it is every node and stream, if there are under a hundred.
        tolerance : float, default 1e-4
            The error allowed in an adaptive step, as a fraction of the largest change of temperature.
        checkpoint : str or path, optional
            A file in which the run's state is kept, so that it can go on after being stopped or killed.
        checkpoint_every : float, default 60
            The seconds of wall clock between two writings of it.
        resume : bool, default False
            Whether to go on from the checkpoint, if it is there.

        Returns
        -------
        History
            The probes against time. Its `final` is a `NetworkResult`.

        Raises
        ------
        ModelError
            If a part that stores heat has no initial temperature, or a series does not cover the run.
        ConvergenceError
            If a step fails however short it is made.

        Warns
        -----
        FvsolveWarning
            As `solve` does, at any step.
        """
        start = number(start, "start")
        if probes is None:
            probes = self._default_probes()
        return self._driver(initial, start, running=True).run(
            Timing(start, until, every, step),
            probes,
            tolerance_or(tolerance, STEP_TOLERANCE),
            keeping=Keeping(checkpoint, checkpoint_every, resume),
        )

    @guarded("Writing this network", _FEWER_NODES)
    def write_spice(
        self, path: PathLike, *, until: float | None = None, initial: Initial | None = None, every: float | None = None
    ) -> dict[str, str]:
        """Write a SPICE netlist in which volts are kelvin and amperes are watts.

        Parameters
        ----------
        path : str or path
            The file.
        until : float, optional
            The end of a transient run, in s. Without it, the netlist asks for the steady state.
        initial : float or mapping or NetworkResult, optional
            Where that run starts, as in `run`. By default it starts from the steady state.
        every : float, optional
            The interval at which that run prints, in s.

        Returns
        -------
        dict of str to str
            Each name's node in the netlist.

        Raises
        ------
        ModelError
            If the network holds something that a netlist cannot express.
        """
        driver = self._driver(initial, 0.0, running=False)
        assert driver.equations.circuit is not None
        return write_netlist(path, driver.equations.circuit, driver.first.temperature, until, every)

    def __repr__(self) -> str:
        return f"<Network of {len(self._parts):,} parts and {self._layout.size:,} nodes>"

    def _default_probes(self) -> dict[str, str]:
        """Without walls' layers, and the nodes in brackets that no user named."""
        names = [name for name in self._layout.names if ".layer" not in name and not name.startswith("(")]
        return {name: name for name in names} if len(names) < _MANY_PARTS else {}

    def _start(self, initial: object, time: float, running: bool) -> Start:
        return Start() if initial is None and not running else start_of(self._layout, initial)

    def _driver(self, initial: Initial | None, time: float, running: bool) -> Driver[NetworkResult]:
        layout = self._layout
        if not layout.size:
            raise ModelError("Every node of this network has a fixed temperature, so there is nothing to solve.")
        first = self._start(initial, time, running)
        equations = network_equations(layout, time, first.temperature if running else None)
        return Driver(equations, first, NetworkResult, partial(network_sensor, layout))


def layout_of(network: Network) -> Layout:
    """The network as the solver sees it."""
    return network._layout


def fluid_of(network: Network) -> Fluid:
    """What its circuits carry if they state no fluid."""
    return network._fluid
