"""Solving and running, as fields, networks and beds all do them."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple

from .._base.arrays import Floats
from .._base.errors import ConvergenceError, ModelError
from .._base.jit import one_thread
from .._base.progress import progress
from .._equations.problem import Equations
from .._inputs.values import Input, count
from .._results.balance import Balance
from .._results.history import History
from .._solvers.control.controls import Controls, R
from .._solvers.control.memory import Memory
from .._solvers.control.steady import SteadySearch
from .._solvers.effort import Effort
from .._solvers.flow.steady import NoSteadyFlow
from .._solvers.snapshot import Snapshot, Start
from .._solvers.stepping.checkpoint import Checkpoint, Keeping
from .._solvers.stepping.fingerprint import fingerprint
from .._solvers.stepping.run import RunSetup, RunState, start_run
from .._solvers.stepping.schedule import check_times, plan, require_records
from .._solvers.stepping.stretches import Stretch
from .checks import Inspector, warn_of_celsius
from .recording import Recorder

# Of the largest change of temperature, in each step of a network or a continuum bed: 0.01 K in a swing of 100 K.
STEP_TOLERANCE = 1e-4

View = Callable[[Snapshot, float | None, int], R]  # makes a result of a snapshot, its time and its iterations


class Timing(NamedTuple):
    """A run's first and last times, the interval between its records and its fixed step, in seconds."""

    start: float
    until: float
    every: float | None
    step: float | None


@dataclass(frozen=True, eq=False)
class Driver(Generic[R]):
    """Takes `equations` from their `first` state to a result. `sensor` finds what a name or a point means."""

    equations: Equations
    first: Start
    view: View[R]
    sensor: Callable[[object], Callable[[R], float | Floats]]

    def solve(self, time: float, tolerance: float, max_iterations: int) -> R:
        """The steady state, with the inputs as they are at `time`."""
        effort = Effort(tolerance, count(max_iterations, "max_iterations"))
        controls = self._controls(self.equations.inputs)
        warn_of_celsius(self.equations, time, None, controls.all)
        search = SteadySearch(self.equations, self.first, time, effort, self.view)
        try:
            snapshot = search.find(controls)
        except NoSteadyFlow as failure:
            failure.snapshot.residuals = search.residuals
            error = ConvergenceError(f"{failure} The last state is this error's `result`.")
            error.result = self.checked(failure.snapshot, search.iterations)  # its warnings may name the cause
            raise error from None
        return self.checked(snapshot, search.iterations)

    def checked(self, snapshot: Snapshot, iterations: int = 0) -> R:
        """The result of a steady snapshot, after a warning of whatever is doubtful in it."""
        inspector = Inspector(self.equations)
        inspector.inspect(snapshot, None)
        inspector.conclude(snapshot)
        return self.view(snapshot, None, iterations)

    def run(
        self,
        timing: Timing,
        probes: Mapping[str, object] | None,
        tolerance: float,
        *,
        steady_flow: bool = False,
        on_record: Callable[[R], object] | None = None,
        keeping: Keeping | None = None,
    ) -> History:
        """Follow the model in time. `on_record` is given the result at each time that is recorded."""
        start, until = timing.start, timing.until
        recorder = Recorder(probes, self._reader, self.view, on_record)
        inputs = self.equations.inputs + recorder.inputs
        check_times(*timing, inputs)
        controls = self._controls(inputs)
        warn_of_celsius(self.equations, start, self.first.temperature, controls.all)
        checkpoint, saved = self._checkpoint(keeping or Keeping(), timing, recorder, controls, steady_flow)

        def view(snapshot: Snapshot, time: float) -> R:
            return self.view(snapshot, time, 0)

        setup = RunSetup(
            self.equations,
            start,
            until,
            tolerance,
            controls,
            view,
            list(recorder.signals.values()),
            adaptive=timing.step is None,
        )
        run = start_run(setup, self.first, steady_flow=steady_flow, saved=saved)
        clocks = controls.clocks(view(run.snapshot(), start)) if controls.all else []
        schedule = plan(*timing, inputs, clocks)
        if saved is None:
            recorder.record(start, run.snapshot(), run.iterations)
        require_records(*timing, recorder.values_per_record)

        inspector = Inspector(self.equations)
        with ExitStack() as stack:
            show = stack.enter_context(progress("running"))
            if self.equations.field is None:
                stack.enter_context(one_thread())
            if checkpoint is not None:
                stack.enter_context(checkpoint.interrupts.deferred())
            for output in run.follow(schedule):
                show((run.time - start) / (until - start), f"t = {run.time:.5g} s")
                if isinstance(output, Stretch):
                    recorder.record_stretch(output, self.equations.reference, partial(run.snapshot_within, output))
                    if run.steps == output.steps:  # nothing that is doubted changes from stretch to stretch
                        inspector.inspect(run.snapshot(), run.time)
                    if output.switches:
                        continue
                else:
                    snapshot = run.snapshot()
                    inspector.inspect(snapshot, run.time)
                    if output is not None:
                        recorder.record(output, snapshot, run.iterations)
                if checkpoint is not None and (checkpoint.is_due() or run.time >= until):
                    checkpoint.write(run.state(), recorder.records())

        snapshot = run.snapshot()
        inspector.conclude(snapshot)
        final = self.view(snapshot, float(until), run.iterations)
        balance = Balance(run.ledger, run.stored, "J", run.held)
        totals = dict(zip(recorder.signals, run.totals.tolist(), strict=True))
        return History(recorder.times, recorder.readings, final, balance, run.steps, totals, controls.switched)

    def _controls(self, inputs: list[Input]) -> Controls[R]:
        return Controls(inputs, partial(self._reader, label="A controller's sensor"), self.first.memory or Memory())

    def _reader(self, given: object, label: str) -> Callable[[R], float | Floats]:
        if callable(given):
            return given
        try:
            return self.sensor(given)
        except ModelError as error:
            raise ModelError(f"{label}: {error}") from None

    def _checkpoint(
        self, keeping: Keeping, timing: Timing, recorder: Recorder[R], controls: Controls[R], steady_flow: bool
    ) -> tuple[Checkpoint | None, RunState | None]:
        """Where the run is kept, and the state that it goes on from. The recorder is given what it had recorded."""
        if keeping.path is None:
            if keeping.resume:
                raise ModelError("resume needs the path of a checkpoint.")
            return None, None
        same_run: dict[str, object] = {
            "start": timing.start,
            "list of probes": list(map(str, recorder.readings)),
            "list of controllers": [type(each).__name__ for each in controls.all],
            "steady_flow": steady_flow,
        }
        assert self.first.temperature is not None
        describe = partial(fingerprint, self.equations, self.first.temperature, recorder.probes)
        span = timing.start, timing.until
        checkpoint = Checkpoint(keeping.path, keeping.interval, self.equations, same_run, describe, span)
        found = checkpoint.read(len(recorder.signals)) if keeping.resume else None
        if found is None:
            return checkpoint, None
        saved, records = found
        if saved.pace.time > timing.until:
            raise ModelError(f"{keeping.path} is already at {saved.pace.time:g} s, past until={timing.until:g}.")
        recorder.restore(records)
        return checkpoint, saved
