"""Deferred correction: rough solves with a lagged or first-order matrix, true residuals, and Anderson's mixing."""

from ..._inputs.validity import RETRIED
from ..._linalg.anderson import Anderson
from ..._linalg.matrix import Matrix
from ..effort import Effort
from ..stalling import Progress
from .convergence import ConvergenceTest
from .linear_models import FIRST_ORDER
from .nodes import settle_nodes
from .residual import HeatBalance, Residual

_DEPTH = 8  # of Anderson's history; more saves few iterations
_PATIENCE = 20  # iterations in which the residual must halve
_LONGEST = 0.2  # where laws are not linear, a step beyond this length, 60 K in a room, needs a trust region


def deferred_correction(
    balance: HeatBalance, residual: Residual, test: ConvergenceTest, effort: Effort
) -> tuple[Residual, int]:
    """A smaller residual, and the cycles that it took. What it cannot finish is left to Newton's method.

    Where only the lagged terms are far from linear, this needs a few times fewer residuals than the true Jacobian.
    """
    anderson = Anderson(_DEPTH, balance.system.halo)
    progress = Progress(residual.norm)
    best_norm, best_theta = residual.norm, residual.state.theta
    cycles = 0
    for iteration in range(effort.max_iterations):
        if test.is_close(residual):
            return residual, cycles
        if residual.norm <= residual.round_off or progress.has_stalled(iteration, _PATIENCE):
            break
        effort.report(residual.relative)
        state = residual.state
        try:
            step, count = balance.solve_linear(residual, residual.watts, FIRST_ORDER)
            cycles += count
            settle_nodes(balance, residual, step)
            step += balance.closing_shift(residual, step, residual.watts)
            step = anderson.mix(state.theta + step, step) - state.theta
            jacobian: Matrix | None = residual.jacobian
            if balance.nonlinear_laws:
                length = balance.step_length(state, step)
                if not length < _LONGEST:
                    break
                jacobian = balance.reusable_jacobian(residual, length)
            if balance.stop_at_melts(state, step):
                break
            residual = balance.residual_after(state, step, jacobian)
        except RETRIED:
            break
        del state  # it is as large as the next one
        progress.note(residual.norm, iteration)
        if residual.norm < best_norm:
            best_norm, best_theta = residual.norm, residual.state.theta
    if residual.norm > best_norm:
        residual = balance.residual_at(best_theta, residual.state.instant)
    return residual, cycles
