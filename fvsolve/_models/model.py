"""A problem as the user states it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base import html
from .._base.arrays import Floats
from .._base.errors import ConvergenceError, ModelError, unknown
from .._base.files import PathLike
from .._base.limits import guarded
from .._base.ranks import refuse
from .._equations.network.layout import Layout
from .._equations.problem import Equations, Problem
from .._equations.statement import SETTING_HEADINGS, setting_rows
from .._inputs.signals import Levels, Signal
from .._inputs.turbulence import SST
from .._inputs.values import KELVIN, POSITIVE, Vector, count, number, tolerance_or
from .._mesh.memory import FEWER_CELLS, require_solving
from .._mesh.mesh import Mesh, domain_of, is_split, whole_mesh
from .._reduction.extraction import extract
from .._reduction.inputs import by_name, is_controlled, place_knobs
from .._reduction.outputs import read_output
from .._reduction.state_space import ReducedModel
from .._results.frames import Frames
from .._results.history import History
from .._results.result import Result, snapshot_memory
from .._solvers.control.memory import duties_of
from .._solvers.fipy_engine import solve_with_fipy
from .._solvers.heat.first_guess import first_theta
from .._solvers.snapshot import Snapshot, Start, snapshot_of
from .._solvers.stepping.checkpoint import Keeping
from .averaging import MeanSearch
from .driver import Driver, Timing
from .initial import Initial, initial_motion, initial_state
from .lumped_network import LumpedNetwork
from .network import Network, fluid_of, layout_of
from .sensors import field_sensor

# Keys are names or tuples of names. A Mapping's key type is invariant, so a union would refuse a plain dict of names.
ByPlace = Mapping[Any, object]


class _Defaults(NamedTuple):
    """The tolerance of a steady solve, the iterations that it is allowed, and the tolerance of a time step."""

    steady: float
    iterations: int
    step: float


# A flow converges only linearly, and its grid error is far above its tolerance.
_WITH_A_FLOW = _Defaults(steady=1e-4, iterations=2000, step=1e-4)
_WITHOUT_A_FLOW = _Defaults(steady=1e-9, iterations=200, step=1e-5)
_ENGINES = ("fvsolve", "fipy")


class Model:
    """Materials, sources and conditions on a mesh.

    The keys of its mappings are names or tuples of names, and "*" is everything that no other key acts on. Sources,
    conditions and contacts in a list act together.

    Parameters
    ----------
    mesh : Mesh
        The cells, with the regions and patches that the keys name.
    materials : mapping to Solid or Fluid
        By region. Every cell needs exactly one.
    sources : mapping to Power or PowerDensity, optional
        By region.
    boundaries : mapping to conditions, optional
        By patch, or by region for its exposed faces: `Temperature`, `Convection`, `Inlet` and the like. A face with
        no condition is an adiabatic, no-slip wall.
    contacts : mapping to Contact, optional
        By pair of regions, by patch inside the mesh, or "*" for every other joint.
    gravity : sequence of float, optional
        The vector that makes fluids buoyant, in m/s². By default there is none.
    emissivities : mapping to float or function of x, y, z, optional
        For grey, diffuse radiation across the resolved fluids, which are transparent. By solid region or by patch,
        which comes first; every wetted wall needs one. An opening is black unless its patch is named.
    network : Network, optional
        Nodes and streams that are solved together with the field. A `Convection` joins faces to them by name.
    turbulence : SST, optional
        The model of turbulence in all the fluids. By default they are laminar.

    Raises
    ------
    ModelError
        If a key names nothing in the mesh, a cell has no material, conditions contradict each other, or the mesh and
        the network share a name.

    Warns
    -----
    FvsolveWarning
        If a condition is left with no face.

    Examples
    --------
    >>> mesh = fv.Mesh.from_boxes({"plate": fv.Box((0, 0), (0.1, 0.01))}, 0.005)
    >>> model = fv.Model(
    ...     mesh,
    ...     {"plate": fv.materials.ALUMINIUM},
    ...     sources={"plate": fv.Power(100)},
    ...     boundaries={"ymax": fv.Convection(50, 300)},
    ... )
    >>> round(model.solve().mean("ymax"), 2)
    320.0
    """

    @guarded("Setting up this model", FEWER_CELLS)
    def __init__(
        self,
        mesh: Mesh,
        materials: ByPlace,
        *,
        sources: ByPlace | None = None,
        boundaries: ByPlace | None = None,
        contacts: ByPlace | None = None,
        gravity: Sequence[float] | None = None,
        emissivities: ByPlace | None = None,
        network: Network | None = None,
        turbulence: SST | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise ModelError(f"A Model starts from a fv.Mesh, not from {mesh!r}.")
        if not isinstance(network, Network | None):
            raise ModelError(f"network must be a fv.Network, not {network!r}.")
        domain = domain_of(mesh)
        layout = Layout() if network is None else layout_of(network)
        if shared := layout.names.keys() & (domain.regions.keys() | domain.patches.keys()):
            raise ModelError(f"The mesh and the network both have a {min(shared)!r}; rename one.")
        self._problem = Problem(
            domain,
            layout,
            whole=lambda: domain_of(whole_mesh(mesh)),
            materials=materials,
            sources=sources,
            boundaries=boundaries,
            contacts=contacts,
            gravity=gravity,
            turbulence=turbulence,
            emissivities=emissivities,
        )
        self._mesh = mesh
        self._network = network
        self._defaults = _WITH_A_FLOW if self._problem.flows else _WITHOUT_A_FLOW
        # `reduce` states the model again, with its inputs in the place of some of these. So does `lumped` on ranks.
        self._materials = dict(materials or {})
        self._sources = dict(sources or {})
        self._boundaries = dict(boundaries or {})
        self._contacts = dict(contacts or {})
        self._gravity = gravity
        self._turbulence = turbulence
        self._emissivities = dict(emissivities or {})

    @property
    def mesh(self) -> Mesh:
        """The mesh that the model was given."""
        return self._mesh

    @guarded("Solving this model", FEWER_CELLS)
    def solve(
        self,
        tolerance: float | None = None,
        *,
        initial: Initial | None = None,
        time: float = 0.0,
        max_iterations: int | None = None,
        engine: str = "fvsolve",
    ) -> Result:
        """Find the steady state.

        Parameters
        ----------
        tolerance : float, optional
            The cells' summed imbalance that is allowed, as a fraction of what moves: by default 1e-9, or 1e-4 with
            a flow.
        initial : float or callable or mapping or Result, optional
            A first guess, as in `run`.
        time : float, default 0
            The time, in s, at which inputs that vary are held.
        max_iterations : int, optional
            The iterations that are allowed: by default 200, or 2000 with a flow.
        engine : {"fvsolve", "fipy"}, default "fvsolve"
            With "fipy", FiPy solves the same conduction, for a second opinion.

        Returns
        -------
        Result

        Raises
        ------
        ModelError
            If there is no steady state, as when a heated part cannot lose its heat or a relay keeps switching; or if
            the solve would not fit in the memory.
        ConvergenceError
            If the tolerance is not reached. Where a flow oscillates or drifts, its `result` is the last state.

        Warns
        -----
        FvsolveWarning
            If the answer is doubtful, as with a flow that may be turbulent, or a temperature that seems to be in °C.
        """
        time = number(time, "time")
        tolerance = tolerance_or(tolerance, self._defaults.steady)
        iterations = count(self._defaults.iterations if max_iterations is None else max_iterations, "max_iterations")
        if engine not in _ENGINES:
            raise ModelError(unknown("engine", engine, _ENGINES))
        self._require_memory(in_time=False)
        first = Start() if initial is None else initial_state(self._problem, initial, time)
        equations = self._problem.equations(time)
        if engine == "fipy":
            refuse(is_split(self._mesh), "The FiPy engine")
            theta = first_theta(equations, first.temperature)
            state = solve_with_fipy(self._problem, theta, equations.reference, time, tolerance, iterations)
            return self._driver(equations, first).checked(snapshot_of(equations, state))
        first = replace(first, motion=initial_motion(equations.flow, initial))
        return self._driver(equations, first).solve(time, tolerance, iterations)

    @guarded("Averaging this model", FEWER_CELLS)
    def average(
        self, *, initial: Initial | None = None, time: float = 0.0, span: float | None = None, max_steps: int = 3000
    ) -> Result:
        """Find the time mean of a flow that never settles, and the size of its swing.

        The fluid is followed in time, and solids are brought to the balance of its mean.

        Parameters
        ----------
        initial : float or callable or mapping or Result, optional
            A first guess, as in `run`: best the `result` of the error that `solve` raised, or one on a coarser mesh.
        time : float, default 0
            The time, in s, at which inputs that vary are held.
        span : float, optional
            The least time to average over, in s. By default it is as long as the mean needs.
        max_steps : int, default 3000
            The time steps that are allowed.

        Returns
        -------
        Result
            The mean, which is no steady state. Its `swing` has the standard deviations, and the mean's own error.
            On MPI ranks it is whole, as after `gather`.

        Raises
        ------
        ModelError
            If nothing flows, a fluid melts, or the model has a controller.
        ConvergenceError
            If the mean is still drifting after `max_steps`.

        Warns
        -----
        FvsolveWarning
            If the flow settles. The result is then its steady state, whose `swing` is None.
        """
        time = number(time, "time")
        span = 0.0 if span is None else number(span, "span", POSITIVE)
        max_steps = count(max_steps, "max_steps")
        self._require_memory(in_time=True)
        first = Start() if initial is None else initial_state(self._problem, initial, time)
        equations = self._problem.equations(time)
        first = replace(first, motion=initial_motion(equations.flow, initial))
        return MeanSearch(self._mesh, equations, time, self._defaults.steady, span, max_steps).find(first)

    @guarded("Running this model", FEWER_CELLS)
    def run(
        self,
        until: float,
        *,
        initial: Initial,
        start: float = 0.0,
        every: float | None = None,
        step: float | None = None,
        probes: Mapping[str, object] | None = None,
        output: PathLike | None = None,
        tolerance: float | None = None,
        initial_velocity: Vector | None = None,
        steady_flow: bool = False,
        checkpoint: PathLike | None = None,
        checkpoint_every: float = 60.0,
        resume: bool = False,
    ) -> History:
        """Follow the model in time.

        Parameters
        ----------
        until : float
            The last time, in s.
        initial : float or callable or mapping or Result
            A temperature in K, or a function of position that gives it; or some by the names of regions and nodes,
            with "*" for the rest; or a result, which is interpolated if it is on another mesh, and whose flow and
            controllers carry on.
        start : float, default 0
            The first time, in s.
        every : float, optional
            The interval at which probes and frames are recorded, in s; by default, every step.
            The start and the end always are.
        step : float, optional
            A fixed time step, in s. It is shortened to land on records and jumps, and where a step does not
            converge. By default the steps adapt to `tolerance`.
        probes : mapping of str to point or str or Signal or callable, optional
            What to record, by name: the temperature at a point, or of a region, patch, node or stream; a signal; or
            a function of a `Result`. By default, nothing.
        output : str or path, optional
            A `.pvd` file, which gets a frame at each record. If `initial` is a result, its frames before `start`
            are kept. The frames are `.vtr` files for a full box grid, and `.vtu` otherwise.
        tolerance : float, optional
            The error allowed in an adaptive step, as a fraction of the largest change of temperature: by default
            1e-5, or 1e-4 with a flow. For weeks of weather, 1e-3 is enough.
        initial_velocity : sequence of float or callable, optional
            A vector in m/s, or a function of position that gives one. By default the fluid starts at rest, or as
            it moves in an `initial` result.
        steady_flow : bool, default False
            Whether to solve the flow once, at the first temperatures, and follow only the heat.
        checkpoint : str or path, optional
            A file in which the run's state is kept, so that it can go on after being stopped or killed.
        checkpoint_every : float, default 60
            The seconds of wall clock between two writings of it.
        resume : bool, default False
            Whether to go on from the checkpoint, if it is there.

        Returns
        -------
        History
            The probes against time. Its `final` is a `Result`.

        Raises
        ------
        ModelError
            If a solid has no density or heat capacity, a region has no initial temperature, a series does not cover
            the run, or the run would not fit in the memory.
        ConvergenceError
            If a step fails however short it is made.

        Warns
        -----
        FvsolveWarning
            As `solve` does, at any step.

        Examples
        --------
        >>> model = fv.Model(fv.Mesh.from_lines([0, 1, 2]), {"*": fv.Solid(1, 10, 5)}, sources={"*": fv.Power(100)})
        >>> model.run(4, initial=300, every=2, probes={"middle": 1.0})["middle"].round(3).tolist()
        [300.0, 302.0, 304.0]
        """
        problem = self._problem
        start = number(start, "start")
        tolerance = tolerance_or(tolerance, self._defaults.step)
        if not problem.flows and (steady_flow or initial_velocity is not None):
            raise ModelError("steady_flow and initial_velocity need a region whose material is a fv.Fluid.")
        self._require_memory(in_time=True, steady_flow=steady_flow)
        first = initial_state(problem, initial, start)
        equations = problem.equations(start, first.temperature)
        if steady_flow:
            _require_steady_flow(equations)
        frames = None if output is None else Frames(output, resume=resume or isinstance(initial, Result))
        first = replace(first, motion=initial_motion(equations.flow, initial, initial_velocity, start))
        return self._driver(equations, first).run(
            Timing(start, until, every, step),
            probes,
            tolerance,
            steady_flow=steady_flow,
            on_record=None if frames is None else frames.add,
            keeping=Keeping(checkpoint, checkpoint_every, resume),
        )

    @guarded("Lumping this model", FEWER_CELLS)
    def lumped(self, layers: Mapping[str | tuple[str, ...], int] | None = None) -> Network:
        """Make a network of the same geometry and materials, with a node for each region or for each of its layers.

        Parameters
        ----------
        layers : mapping to int, optional
            The number of layers of a region, or of a tuple of regions; by default, one. A wall's layers lie in
            series, and a compact body's one within the other.

        Returns
        -------
        Network
            Its nodes are "region" (the mean), "region.layer1" and so on, and "region.key" for the faces under each
            key of the boundaries. Its `initial` may be a result of this model.

        Raises
        ------
        ModelError
            If the model has a resolved flow.

        Warns
        -----
        FvsolveWarning
            If a region's steady state is far from the field's.
        """
        if is_split(self._mesh):  # every rank needs the whole network, so each lumps the whole mesh
            return self._on_whole_mesh().lumped(layers)
        if self._problem.flows:
            raise ModelError("A model with a resolved flow cannot be lumped; describe its fluid as a network.")
        return LumpedNetwork(self._problem, self._network, layers or {})

    def _on_whole_mesh(self) -> Model:
        return Model(
            whole_mesh(self._mesh),
            self._materials,
            sources=self._sources,
            boundaries=self._boundaries,
            contacts=self._contacts,
            gravity=self._gravity,
            turbulence=self._turbulence,
            emissivities=self._emissivities,
            network=self._network,
        )

    @guarded("Reducing this model", FEWER_CELLS)
    def reduce(
        self,
        inputs: Mapping[str, object] | Sequence[str],
        outputs: Mapping[str, object] | Sequence[str],
        *,
        tolerance: float = 1e-3,
        about: Initial | None = None,
        time: float = 0.0,
    ) -> ReducedModel:
        """Extract a small, stable state-space model.

        Parameters
        ----------
        inputs : sequence of str or mapping
            Keys of the sources or boundaries, or parts of the network. A mapping gives them other names, and may also
            hold a series that the model was given, or `(key, fv.HeatFlux)` where a key has several conditions.
        outputs : sequence of str or mapping
            Regions, patches, nodes or streams. A mapping may also hold points, and functions of a `Result`.
        tolerance : float, default 1e-3
            The error allowed at every frequency, as a fraction of each output's largest response.
        about : float or callable or mapping or Result, optional
            The state about which a nonlinear model is linearised, given as `initial` is. By default it is the
            steady one.
        time : float, default 0
            The time, in s, of that steady state, and at which all else that varies is held.

        Returns
        -------
        ReducedModel
            An insulated body's mean temperature is one of its states, and integrates the body's load.

        Raises
        ------
        ModelError
            If an input or an output names nothing in the model, or the mesh is split over MPI ranks.

        Warns
        -----
        FvsolveWarning
            If the model, an input or an output is not linear.
        """
        refuse(is_split(self._mesh), "Extracting a reduced model")
        inputs = by_name(inputs, "inputs")
        outputs = by_name(outputs, "outputs")
        time = number(time, "time")
        held = self._controller_levels(about, time)
        problem, signals = self._driven_by(inputs, time, held)
        equations = problem.equations(time)
        if equations.field is not None and equations.field.periodic is not None:
            raise ModelError("A Periodic flow that warms from period to period has no dynamics to reduce.")
        first = Start()
        if about is not None:
            first = replace(initial_state(problem, about, time), motion=initial_motion(equations.flow, about))
        readers = [given if callable(given) else field_sensor(problem, given) for given in outputs.values()]

        def read(snapshot: Snapshot) -> Floats:
            result = Result(self._mesh, snapshot, time)
            return np.array([read_output(reader, result) for reader in readers])

        domain = self._problem.domain
        named = dict(zip(inputs, signals, strict=True))
        tolerance = tolerance_or(tolerance, 1e-3)
        found = extract(equations, first, time, held, named, list(outputs), read, domain.geometry.volumes, tolerance)
        by_cell = {name: domain.for_user(array.T).T for name, array in found.arrays.items() if "field" in name}
        header = {"inputs": list(inputs), "outputs": list(outputs), "error": found.error, "nodes": found.nodes}
        header["controlled"] = [name for name, signal in named.items() if is_controlled(signal)]
        return ReducedModel(header, found.arrays | by_cell, self._mesh)

    def _driven_by(self, inputs: Mapping[str, object], time: float, held: Levels) -> tuple[Problem, list[Signal]]:
        """The problem with a signal in the place of each input, and those signals."""
        sources = dict(self._sources)
        boundaries = dict(self._boundaries)
        parts = {} if self._network is None else dict(self._network.parts)
        signals = place_knobs(inputs, [sources, boundaries, parts], time, held)
        network = None if self._network is None else Network(parts, fluid=fluid_of(self._network))
        driven = Model(
            self._mesh,
            self._materials,
            sources=sources,
            boundaries=boundaries,
            contacts=self._contacts,
            gravity=self._gravity,
            turbulence=self._turbulence,
            emissivities=self._emissivities,
            network=network,
        )
        return driven._problem, signals

    def _require_memory(self, in_time: bool, steady_flow: bool = False) -> None:
        geometry = self._problem.domain.geometry
        require_solving(geometry.n_cells, self._problem.fluid_cells, geometry.dim, in_time, steady_flow)

    def _controller_levels(self, about: Initial | None, time: float) -> Levels:
        """Those in the result `about`, or else in the steady state. Where there is neither, they are as at a start."""
        duties = duties_of(self._problem.equations(time).inputs)
        if duties and about is None:
            with suppress(ModelError, ConvergenceError):  # a relay may keep switching
                about = self.solve(time=time)
        memory = snapshot_memory(about) if isinstance(about, Result) else None
        return {} if memory is None else memory.recalled_by(duties).levels

    def _driver(self, equations: Equations, first: Start) -> Driver[Result]:
        return Driver(equations, first, partial(Result, self._mesh), partial(field_sensor, self._problem))

    def __repr__(self) -> str:
        filled = [place.label for place in self._problem.statement.materials]
        return f"<Model on {self._mesh.n_cells:,} cells, materials in {filled}>"

    def _repr_html_(self) -> str:
        rows = setting_rows(self._problem.statement.setting, self._turbulence)
        return html.text(repr(self)[1:-1]) + html.table([SETTING_HEADINGS, *rows])


def _require_steady_flow(equations: Equations) -> None:
    """A temperature may vary, as the heat is still followed."""
    assert equations.flow is not None
    for value in equations.flow.inputs:
        if "t" in value.depends and value.allowed is not KELVIN:
            raise ModelError(f"{value.what} varies in time, so the flow cannot be held steady; split the run there.")
