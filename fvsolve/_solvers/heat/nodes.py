"""Finishing a stage's step on the nodes alone, where a network is joined to a field.

The sparse Jacobian lags behind the network's flows and the radiation among its tiles. Those laws cost little beside
the field's faces, so they are iterated on by themselves, and the faces are then seldom visited twice for their sake.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ModelError
from ..._equations.joined import Joined, JoinedState
from ..._inputs.validity import RETRIED, trial
from .residual import HeatBalance, Residual

_MOST_SWEEPS = 6  # about the cost of one evaluation of a large field
_LONGEST = 0.2  # of a node's kelvin, 60 K in a room: a longer step is left to the trust region
_SETTLED = 1.0  # of the kelvin by which a stage may leave a node wrong: after such a sweep, a third of it is left


def settle_nodes(balance: HeatBalance, residual: Residual, step: Floats) -> None:
    """Improve the nodes' part of a `step`, in place.

    This is Picard's iteration, which is not drawn to a standstill that a buoyant loop would leave.
    """
    system, storage, state = balance.system, balance.storage, residual.state
    if not isinstance(system, Joined) or not isinstance(state, JoinedState) or not system.can_settle_nodes:
        return
    if storage is None or residual.stored is None or state.tanks is not None:
        return
    halo, nodes = system.halo, slice(len(state.field.theta), None)
    warming = halo.exchange(step)[nodes].copy()
    furthest, last_change = _LONGEST * np.abs(state.network.theta + system.reference), np.inf
    try:
        with trial():
            stored, stiffness = halo.sum((residual.stored[nodes], storage.capacity(state)[nodes] / storage.span))
            by_cells = halo.sum(system.joint_slopes(state).given_by_cells(step))
            solve = system.nodes_solver(state, stiffness)
            for _ in range(_MOST_SWEEPS):
                if halo.any(not (np.abs(warming) <= furthest).all()):
                    break
                network = system.network_after(state, warming, by_cells)
                correction = solve(network.gain - stored - stiffness * warming)
                change = halo.max(np.abs(correction).max())
                if not change < last_change:
                    break
                step[nodes] = warming  # its correction is the least so far
                warming, last_change = warming + correction, change
                if change <= _SETTLED * storage.kelvin:
                    step[nodes] = warming
                    break
    except (*RETRIED, ModelError):
        pass  # the whole evaluation judges what there is
