"""From a model to the time mean of its flow, or to its steady state if it turns out to have one."""

from .._base.errors import ModelError, warn
from .._equations.problem import Equations
from .._mesh.mesh import Mesh, is_split, whole_mesh
from .._results.result import Result
from .._results.time_mean import TimeMean
from .._solvers.control.memory import duties_of
from .._solvers.effort import Effort
from .._solvers.flow.averaging import Averaging
from .._solvers.flow.iterate import Iterate
from .._solvers.flow.steady import NoSteadyFlow
from .._solvers.flow.swinging import Swinging, disturbed_if_untried
from .._solvers.heat.first_guess import first_theta
from .._solvers.snapshot import Snapshot, Start, snapshot_of
from .._solvers.steady import Steady, steady_state
from .checks import Inspector, warn_of_celsius

# Iterations of the steady solver. The first bring a flow near its mean far sooner than true time would, and are too
# few for that solver to give up and watch the flow itself. The second are for a flow that seems to have settled.
_APPROACH, _SETTLING = 200, 1000
# The longest step, over that at which flows are watched. Long steps pass quickly over a slow drift, but may damp a
# swing that has not yet shown itself. So they stay short where a laminar steady state is in doubt.
_HASTY, _WARY = 32.0, 0.6


class MeanSearch:
    """`tolerance` is that of a steady state, `span` the least time to average over, and `steps` the most to take."""

    def __init__(
        self, mesh: Mesh, equations: Equations, time: float, tolerance: float, span: float, steps: int
    ) -> None:
        _require_averageable(equations)
        warn_of_celsius(equations, time, None, [])
        self._mesh, self._equations, self._time = mesh, equations, time
        self._tolerance, self._span, self._most_steps = tolerance, span, steps
        self._steps = self._cycles = 0

    def find(self, first: Start) -> Result:
        equations = self._equations
        if first.motion is None:
            found = self._steady(first, _APPROACH)
        else:
            found = Iterate(first.motion, first_theta(equations, first.temperature))
        if isinstance(found, Iterate):
            followed = self._follow(found, _HASTY, may_settle=True)
            if isinstance(followed, Result):
                return followed
            found = self._steady(followed, _SETTLING)
        if isinstance(found, Iterate):  # it only seemed to settle
            followed = self._follow(found, _WARY if found.motion.turbulence is None else _HASTY, may_settle=False)
            assert isinstance(followed, Result)
            return followed

        assert found.flow is not None
        if disturbed := disturbed_if_untried(equations, found.flow, found.heat.theta, self._time):
            followed = self._follow(disturbed, _WARY, may_settle=True)
            if isinstance(followed, Result):
                return followed
        warn("This flow settles, so the result is its steady state, and has no swing. model.solve is enough for it.")
        snapshot = snapshot_of(equations, found.heat, found.flow)
        self._inspect(snapshot)
        return Result(self._mesh, snapshot, None, self._cycles)

    def _steady(self, guess: Start, iterations: int) -> Steady | Iterate:
        """The steady state, or else where the search for it ended."""
        try:
            steady = steady_state(self._equations, guess, self._time, Effort(self._tolerance, iterations))
        except NoSteadyFlow as failure:
            return failure.last
        self._cycles += steady.iterations
        return steady

    def _follow(self, start: Iterate, longest: float, *, may_settle: bool) -> Result | Start:
        """The mean, or else the state in which the flow seems to have settled."""
        equations, mesh = self._equations, self._mesh
        swinging, tally = Swinging(equations, start, self._time, longest), TimeMean()
        swinging.steps = self._steps
        averaged = Averaging(swinging, equations.heat, tally).find(self._span, self._most_steps, may_settle=may_settle)
        self._steps = swinging.steps
        self._cycles += swinging.cycles
        if averaged is None:
            return Start(swinging.now.theta + equations.reference, swinging.now.motion)
        self._inspect(averaged.closing[1])
        return Result(whole_mesh(mesh) if is_split(mesh) else mesh, tally.solution(mesh, averaged), None, self._cycles)

    def _inspect(self, snapshot: Snapshot) -> None:
        inspector = Inspector(self._equations)
        inspector.inspect(snapshot, None)
        inspector.conclude(snapshot)


def _require_averageable(equations: Equations) -> None:
    if equations.flow is None:
        raise ModelError("Nothing flows in this model, so nothing swings; use model.solve.")
    if equations.flow.fluids.melts:
        raise ModelError("A fluid that melts cannot be averaged, since its front is too slow; use model.run.")
    for controller in duties_of(equations.inputs):
        raise ModelError(f"A model with {controller!r} cannot be averaged. Give it a fixed value, or use model.run.")
