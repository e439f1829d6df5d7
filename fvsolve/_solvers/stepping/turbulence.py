"""The part of a flow's plant that k and omega make up. Its arrays have a row for each cell, and a column for each."""

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Flow, FlowState
from ..._equations.turbulence.eddies import OMEGA, K
from ..._equations.turbulence.sst import BETA_STAR
from ..._equations.turbulence.transport import KOmega


class TransientTurbulence:
    """Its content is k and omega themselves. In a wall's cell omega follows the wall layer, with no inertia."""

    def __init__(self, flow: Flow) -> None:
        assert flow.closure is not None
        self._flow, self._halo, self._wall_cells = flow, flow.geometry.halo, flow.closure.walls.cells
        self._equations = KOmega(flow.closure, flow.geometry, flow.boundaries)

    def rates(self, state: FlowState, temperature: Floats) -> Floats:
        """`temperature` is by fluid cell."""
        flow, motion, coefficients = self._flow, state.motion, state.coefficients
        assert motion.turbulence is not None and coefficients.shear is not None and coefficients.eddies is not None
        balances = self._equations.balances(
            motion.turbulence,
            motion.flows,
            coefficients.shear,
            coefficients.eddies,
            flow.lift(temperature),
            coefficients.time,
        )
        rates = np.column_stack([terms.gain for terms in balances.terms]) / flow.geometry.volumes[:, None]
        rates[self._wall_cells, OMEGA] = 0
        return rates

    def error(self, defect: Floats, span: float, state: FlowState) -> float:
        """What a defect does to the eddy viscosity, as a fraction of the largest viscosity."""
        halo, eddies = self._halo, state.coefficients.eddies
        assert eddies is not None and state.motion.turbulence is not None
        values = np.exp(state.motion.turbulence)
        relative = np.abs(defect) / values
        relative[self._wall_cells, OMEGA] = 0
        damping = 1 + span * BETA_STAR * values[:, OMEGA]  # the step itself forgets what decays within it
        changes = halo.zero_ghosts(eddies.viscosity * (relative[:, K] + relative[:, OMEGA]) / damping)
        size = np.sqrt(halo.sum(np.sum(changes**2)) / self._flow.geometry.total_cells)
        return float(size / halo.max(state.coefficients.viscosity.max()))
