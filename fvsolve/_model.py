"""A problem as the user states it."""

from collections.abc import Callable, Mapping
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
from ._physics.heat import Heat, HeatState
from ._physics.ledger import Ledger
from ._physics.values import KELVIN, Input, Range, Value, number
from ._result import Result, as_points
from ._solve.fipy_engine import FipyEngine
from ._solve.newton import converge, require_stable
from ._solve.schedule import plan
from ._solve.stepper import march
from ._solve.transient import HeatMoment, TransientHeat

_TOLERANCE = Range("above 0 and below 1", 1e-300, 1 - 1e-12)


class Model:
    """Materials, sources and conditions on a mesh.

    Keys are names or tuples of names, and "*" is everything that no other key acts on.
    A face with no condition is an adiabatic wall.
    """

    def __init__(
        self,
        mesh: Mesh,
        materials: Mapping[Any, Any],
        *,
        sources: Mapping[Any, Any] | None = None,
        boundaries: Mapping[Any, Any] | None = None,
        contacts: Mapping[Any, Any] | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise ModelError(f"A Model starts from a fv.Mesh, not from {mesh!r}.")
        self._mesh, domain = mesh, mesh._domain
        self._materials = placement.place_materials(domain, materials)
        # Each solve builds its own equations, so none depends on an earlier one or outlives its use.
        self._new_heat = partial(
            Heat,
            materials=self._materials,
            sources=placement.place_sources(domain, sources),
            boundaries=placement.place_boundaries(domain, boundaries),
            contacts=placement.place_contacts(domain, contacts),
        )
        self._new_heat(domain)

    @property
    def mesh(self) -> Mesh:
        return self._mesh

    def solve(
        self,
        tolerance: float = 1e-9,
        *,
        initial: Value | Result | None = None,
        time: float = 0.0,
        max_iterations: int = 200,
        engine: str = "fvsolve",
    ) -> Result:
        """The steady state, with inputs that vary in time held at their values at `time`.

        `tolerance` bounds the cells' summed imbalance as a fraction of the heat that moves.
        `initial` is a first guess. `engine="fipy"` gives FiPy's opinion on conduction.
        """
        tolerance, time = number(tolerance, "tolerance", _TOLERANCE), number(time, "time")
        most = int(number(max_iterations, "max_iterations", Range("at least 1", 1)))
        if engine == "fipy":
            second = FipyEngine(self._mesh._domain)
            heat = self._new_heat(second.domain)
            state = second.solve(heat, self._first_guess(heat, initial, time), tolerance, most)
            return _sensible(Result(self._mesh, self._materials, state))
        if engine != "fvsolve":
            raise ModelError(unknown("engine", engine, ("fvsolve", "fipy")))
        heat = self._new_heat(self._mesh._domain)
        with residual_progress(tolerance) as report:
            done = converge(heat, self._first_guess(heat, initial, time), tolerance, most, report=report)
        heat.require_valid_surfaces(done.state)
        require_stable(heat, done.state)
        return _sensible(Result(self._mesh, self._materials, done.state, _iterations=done.iterations))

    def _first_guess(self, heat: Heat, initial: Value | Result | None, time: float) -> HeatState:
        given = heat.walls.given_temperatures(time)
        reference = float(min(map(np.min, given)) + max(map(np.max, given))) / 2 if given else 293.15
        if initial is not None:
            rises = self._initial_temperature(initial, time) - reference
        else:  # radiation has no stiffness near 0 K
            rises = np.full(self._mesh.n_cells, max(0.0, 100 - reference) * heat.walls.radiates)
        state = heat.evaluate(rises, reference, time)
        heat.require_outlet(state)
        return state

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
        tolerance: float = 1e-5,
    ) -> History:
        """Follow the model from `start` to `until`, recording at intervals of `every` or at each step.

        Steps adapt to `tolerance`, a fraction of the change in temperature, unless `step` is given.
        `probes` maps names to points, or to functions of a `Result`. `output` is a `.pvd` path.
        """
        heat = self._new_heat(self._mesh._domain)
        schedule = plan(start, until, every, step, heat.inputs)
        readers = self._readers(probes)
        shape = self._mesh._domain.shape
        suffix = ".vtr" if isinstance(shape, Grid) and shape.filled.all() else ".vtu"
        frames = None if output is None else FrameSeries(output, suffix, start, isinstance(initial, Result))
        temperature = self._initial_temperature(initial, start)
        system = TransientHeat(heat, temperature, schedule.start, number(tolerance, "tolerance", _TOLERANCE))
        times, readings = list[float](), {name: list[Any]() for name in readers}

        def record(moment: HeatMoment, time: float) -> Result:
            result = Result(self._mesh, self._materials, moment.state, moment.stored, time, system.iterations)
            times.append(time)
            for name, read in readers.items():
                readings[name].append(read(result))
            if frames is not None:
                frames.add(time, result.write)
            return result

        now, ledger, steps = system.first, Ledger(), 0
        result = record(now, schedule.start)
        with progress("running") as show:
            for taken in march(system, now, schedule):
                now, steps = taken.stages[-1], steps + 1
                for stage, duration in zip(taken.stages, taken.durations, strict=True):
                    ledger.accumulate(stage.state.ledger, duration)
                if taken.output is not None:
                    result = record(now, float(taken.output))
                show((now.time - start) / (until - start), f"t = {now.time:.5g} s")
        balance = Balance(ledger, now.content - system.first.content, "J", float(np.abs(now.content).sum()))
        return History(times, readings, _sensible(result), balance, steps)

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
        return f"<Model on {self._mesh.n_cells:,} cells, materials in {[place.label for place in self._materials]}>"


def _sensible(result: Result) -> Result:
    coldest, hottest = result._temperature.min(), result._temperature.max()
    if coldest < -1e-2 * abs(hottest):
        warn(f"The coldest cell is at {coldest:.4g} K. More heat is drawn off than the model can supply.")
    return result
