"""A problem as the user states it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._arrays import Floats
from ._balance import Balance
from ._errors import ModelError, unknown, warn
from ._files import PathLike
from ._history import History
from ._mesh.grid import Grid
from ._mesh.mesh import Mesh
from ._output.progress import progress, residual_progress
from ._output.series import FrameSeries
from ._physics import placement
from ._physics.flow import Motion
from ._physics.problem import Equations, Problem, Snapshot
from ._physics.values import KELVIN, Input, Range, Value, VectorInput, number
from ._result import Result, as_points
from ._solve.fipy_engine import solve_with_fipy
from ._solve.run import Run
from ._solve.schedule import plan
from ._solve.steady import first_rises, steady_state

_TOLERANCE = Range("above 0 and below 1", 1e-300, 1 - 1e-12)
_MOST_FLOW_ITERATIONS = 1000


class Model:
    """Materials, sources and conditions on a mesh.

    Keys are names or tuples of names, and "*" is everything that no other key acts on.
    A face with no condition is an adiabatic, no-slip wall.
    """

    def __init__(
        self,
        mesh: Mesh,
        materials: Mapping[Any, Any],
        *,
        sources: Mapping[Any, Any] | None = None,
        boundaries: Mapping[Any, Any] | None = None,
        contacts: Mapping[Any, Any] | None = None,
        gravity: Sequence[float] | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise ModelError(f"A Model starts from a fv.Mesh, not from {mesh!r}.")
        self._mesh, self._problem = mesh, Problem(mesh._domain, materials, sources, boundaries, contacts, gravity)

    @property
    def mesh(self) -> Mesh:
        return self._mesh

    def solve(
        self,
        tolerance: float | None = None,
        *,
        initial: Value | Result | None = None,
        time: float = 0.0,
        max_iterations: int | None = None,
        engine: str = "fvsolve",
    ) -> Result:
        """The steady state, with inputs that vary in time held at their values at `time`.

        `tolerance` bounds the cells' summed imbalance as a fraction of what moves: by default 1e-9, or 1e-6 with
        a flow. `initial` is a first guess. `engine="fipy"` gives FiPy's opinion on conduction.
        """
        flows, time = self._problem.flows, number(time, "time")
        tolerance = number((1e-4 if flows else 1e-9) if tolerance is None else tolerance, "tolerance", _TOLERANCE)
        most = (_MOST_FLOW_ITERATIONS if flows else 200) if max_iterations is None else max_iterations
        most = int(number(most, "max_iterations", Range("at least 1", 1)))
        if engine not in ("fvsolve", "fipy"):
            raise ModelError(unknown("engine", engine, ("fvsolve", "fipy")))
        temperature = None if initial is None else self._initial_temperature(initial, time)
        equations = self._problem.equations(time)
        if engine == "fipy":
            state = solve_with_fipy(
                self._problem, first_rises(equations, temperature), equations.reference, time, tolerance, most
            )
            return _sensible(Result(self._mesh, Snapshot(self._problem, equations, state)))
        with residual_progress(tolerance) as report:
            done = steady_state(
                equations, temperature, self._initial_motion(equations, initial), time, tolerance, most, report
            )
        return _sensible(
            Result(self._mesh, Snapshot(self._problem, equations, done.heat, done.flow), None, done.iterations)
        )

    def run(
        self,
        until: float,
        *,
        initial: Value | Result,
        start: float = 0.0,
        every: float | None = None,
        step: float | None = None,
        probes: Mapping[str, Any] | None = None,
        output: PathLike | None = None,
        tolerance: float | None = None,
        initial_velocity: Value | Sequence[Value] | None = None,
        steady_flow: bool = False,
    ) -> History:
        """Follow the model from `start` to `until`, recording at intervals of `every` or at each step.

        Steps adapt to `tolerance`, a fraction of the change in temperature, unless `step` is given.
        `probes` maps names to points, or to functions of a `Result`. `output` is a `.pvd` path.
        With `steady_flow`, the flow is solved once, at the start, and only the heat moves on.
        """
        problem, start = self._problem, number(start, "start")
        tolerance = number(
            (1e-4 if problem.flows else 1e-5) if tolerance is None else tolerance, "tolerance", _TOLERANCE
        )
        if not problem.flows and (steady_flow or initial_velocity is not None):
            raise ModelError("steady_flow and initial_velocity need a region whose material is a fv.Fluid.")
        temperature, readers = self._initial_temperature(initial, start), self._readers(probes)
        equations = problem.equations(start, temperature)
        moving = equations.flow.inputs if equations.flow is not None else []
        if steady_flow and (varying := [value.what for value in moving if "t" in value.depends]):
            raise ModelError(f"{varying[0]} varies in time, so the flow cannot be held steady; split the run there.")
        schedule = plan(start, until, every, step, equations.heat.inputs + moving)
        shape = self._mesh._domain.shape
        suffix = ".vtr" if isinstance(shape, Grid) and shape.filled.all() else ".vtu"
        frames = None if output is None else FrameSeries(output, suffix, start, isinstance(initial, Result))
        motion = self._initial_motion(equations, initial, initial_velocity, start)
        run = Run(problem, equations, temperature, motion, start, tolerance, steady_flow)
        times, readings = list[float](), {name: list[Any]() for name in readers}
        with progress("running") as show:
            for time, snapshot in run.follow(
                schedule, lambda now: show((now - start) / (until - start), f"t = {now:.5g} s")
            ):
                result = Result(self._mesh, snapshot, time, run.iterations)
                times.append(time)
                for name, read in readers.items():
                    readings[name].append(read(result))
                if frames is not None:
                    frames.add(time, result.write)
        return History(times, readings, _sensible(result), Balance(run.ledger, run.stored, "J", run.held), run.steps)

    def _initial_motion(
        self, equations: Equations, initial: object, velocity: Any = None, time: float = 0.0
    ) -> Motion | None:
        if (flow := equations.flow) is None:
            return None
        geometry, earlier = flow.geometry, initial._flow if isinstance(initial, Result) else None
        if velocity is not None:
            place = placement.Placed("", (), flow.fluids.part.cells, self._problem.domain)
            velocity = VectorInput(velocity, "initial_velocity").at(place, time)
            if np.ndim(velocity) != 2:
                raise ModelError("initial_velocity needs a direction, as in (1, 0) or lambda x, y: (y, -x).")
        elif earlier is None or not isinstance(initial, Result):
            return None
        elif np.array_equal(earlier.flow.geometry.centres, geometry.centres) and np.array_equal(
            earlier.flow.geometry.owner, geometry.owner
        ):
            return earlier.state.motion
        else:
            velocity = initial.probe(geometry.centres, "velocity")
        return flow.moving_at(velocity)

    def _initial_temperature(self, initial: Value | Result, time: float) -> Floats:
        geometry = self._mesh._domain.geometry
        if not isinstance(initial, Result):
            given = Input(initial, "The initial temperature", KELVIN, "xyzt")
            return given.at(placement.Placed("", (), np.arange(geometry.n_cells), self._mesh._domain), time) + np.zeros(
                geometry.n_cells
            )
        if initial.mesh.dim != geometry.dim:
            raise ModelError(f"The initial result is {initial.mesh.dim}-D, and this mesh is {geometry.dim}-D.")
        if np.array_equal(initial._geometry.centres, geometry.centres):
            return initial._temperature
        try:
            return initial.probe(geometry.centres)
        except ModelError as error:
            raise ModelError(f"The initial result is on a mesh that does not cover this one. {error}") from None

    def _readers(self, probes: Mapping[str, Any] | None) -> dict[str, Callable[[Result], Any]]:
        if probes is not None and not isinstance(probes, Mapping):
            raise ModelError(f'probes must map names to points, as in {{"centre": (0.5, 0.5)}}, not {probes!r}.')
        readers = {}
        for name, given in (probes or {}).items():
            if not callable(given):
                try:
                    self._mesh._domain.locate(as_points(given, self._mesh.dim)[0])
                except ModelError as error:
                    raise ModelError(f"Probe {name!r}: {error}") from None
            readers[name] = given if callable(given) else partial(Result.probe, point=given)
        return readers

    def __repr__(self) -> str:
        return f"<Model on {self._mesh.n_cells:,} cells, materials in {[place.label for place in self._problem.materials]}>"


def _sensible(result: Result) -> Result:
    coldest, hottest = result._temperature.min(), result._temperature.max()
    if coldest < -1e-2 * abs(hottest):
        warn(f"The coldest cell is at {coldest:.4g} K. More heat is drawn off than the model can supply.")
    for regime in result._regimes:
        if regime.doubtful:
            warn(f"Laminar flow is doubtful, and this solution is laminar: {regime}.")
            break
    return result
