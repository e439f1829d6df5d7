"""One pressure-correction step towards a flow that conserves momentum and mass.

It is SIMPLEC with two changes that make the number of steps almost independent of the mesh:

- A cell's mobility, its velocity under a unit pressure gradient, is solved for with the whole momentum matrix.
  In a channel or a bed that is the true response to long waves of pressure.
- The pressure is also corrected by the viscous stress of the divergence, which is the true response to short
  waves (Cahouet and Chabard 1988). In a turbulent flow or on skewed cells, what advection adds counts too.

Neither holds where advection rules, as in a wake. There a step of the steady equations first finds the pressure that
takes up the unbalanced forces, as MSIMPLER does (Vuik, Saghir and Boerstoel 2000), which about halves the steps.
"""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._equations.flow.momentum import Coefficients, Flow, FlowState, Motion
from ..._equations.flow.mush import Mush
from ..._linalg.matrix import Matrix
from ..._linalg.solvers import LinearSolver, solver_for
from ..._schemes import momentum
from ..._schemes.advection import upwind_couplings
from ..._schemes.downwind import Downwind
from ..._schemes.momentum import OPEN
from .fan_start import blown
from .jump_response import Slopes, has_viscous_grille
from .poisson import Poisson

_ROUGH = 0.1  # a step's pressure is solved to this reduction, or until a cycle adds only this share of its energy
# A rough solve neglects what is frozen, whose energy is nothing beside the liquid's but whose pressure counts.
_BESIDE_A_MUSH = 1e-3
_OF_TWO_SOLVES = 0.4  # that share of the energy where a step solves twice, and each makes up for the other
_PREDICTED = 0.7  # of the predicted pressure is taken, since the correction that follows answers part of the same error
_STEADY_MOMENTUM, _STEADY_MOMENTUM_CYCLES = 0.05, 2  # one cycle does not carry a change far along an eddy
_SHORT_WAVES = 0.8  # of Cahouet and Chabard's term: through Rhie-Chow, the shortest answer up to twice as strongly
_ADVECTED_WAVES = 0.5  # likewise of what advection adds to it; at 1, tetrahedra are unstable
_MOBILITY_REDUCTION, _MOBILITY_CYCLES = 0.3, 3  # it only preconditions
_LEAST_DAMPING = 0.01  # of viscosity over the extent squared; without walls or inertia, nothing else holds a stream
_SAME_SINKS = 1e-9  # components whose sinks differ by less share one matrix

_STALE = 0.05  # the matrices are set up again once the velocity has changed by this fraction
_STAGE_AGEING = 0.02  # what each iteration of a time step counts towards that
_OTHER_STEP = 0.2  # or once the step's length has changed by this fraction
# or once any cell's eddy viscosity has grown so many times: at two, a step would overshoot by more than its own length
_THICKER = 1.4

_PROJECTIONS = 3  # each gains up to six digits, which is what single precision allows
_BEST_PROJECTION = 1e-6


class PressureCorrection:
    """`refresh` its matrices before each `step`, and tell it afterwards by how much they have aged."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._geometry, self._halo = flow, flow.geometry, flow.geometry.halo
        self._poisson = Poisson(flow)
        self._momentum: list[LinearSolver] = []  # one for all components, or one for each
        self._matrices: list[Matrix] = []  # that they are loaded with
        self._downwind: Downwind | None = None  # for a turbulent flow, whose cells' Peclet numbers are high
        self._momentum_cycles = 0
        self._face_inertia: Floats = np.zeros(1)  # 1/s by face, or one value for all
        # What the matrices were set up for.
        self._step_rate, self._courant, self._age = 0.0, 0.0, np.inf
        self._mush: Mush | None = None
        self._viscosity: Floats | None = None  # if it is turbulent
        self._predicts_pressure = False
        self._stiffness: Floats | None = None

    @property
    def cycles(self) -> int:
        return self._momentum_cycles + self._poisson.cycles

    @property
    def _enough(self) -> float:
        """A turbulent flow's thin cells hold little of the energy, but their shear answers what a solve leaves."""
        return _OF_TWO_SOLVES if self._predicts_pressure and self._flow.closure is None else _ROUGH

    def step(self, state: FlowState, forces: Floats, rhie_chow_rates: Floats) -> Motion:
        """Predict, project, correct. `forces` and `rhie_chow_rates` are the residuals of their equations.

        Both are overwritten, since copies would raise the peak of memory.
        """
        geometry, faces = self._geometry, self._flow.jumps.faces
        motion, taken = self._predicted_motion(state, forces, rhie_chow_rates)
        velocity, flows = motion.velocity, motion.flows
        surplus = geometry.net_inflow(flows)
        if self._mush is None:
            reduction, enough = _ROUGH, self._enough
        else:
            reduction, enough = _BESIDE_A_MUSH, 0.0
        changes = flows[faces] - state.motion.flows[faces]
        correction, jumps = self._poisson.solve_with_jumps(surplus, changes, taken, reduction, enough)

        self._poisson.correct(velocity, flows, correction, jumps)
        self._poisson.response.relieve(surplus)
        correction += _SHORT_WAVES * state.coefficients.viscosity * surplus / geometry.volumes
        if self._stiffness is not None:
            # The interpolated velocity is left out: it answers waves that are uniform along the stream far more freely.
            of_rhie_chow = geometry.net_inflow(rhie_chow_rates / (state.face_a_p + self._face_inertia))
            correction += _ADVECTED_WAVES * self._stiffness * of_rhie_chow
        return Motion(velocity, self._halo.exchange(motion.pressure + correction), flows, state.motion.turbulence)

    def _predicted_motion(self, state: FlowState, forces: Floats, rhie_chow_rates: Floats) -> tuple[Motion, Floats]:
        """The motion that absorbs both residuals but does not yet conserve mass, and the change of jumps within it."""
        motion, pressure, jumps = state.motion, state.motion.pressure, np.zeros(len(state.jumps))
        if self._predicts_pressure:
            predicted, jumps = self._predict_pressure(forces, rhie_chow_rates)
            pressure = pressure + predicted
            del predicted
        velocity = self.predict(forces)
        flows = self._flow.interpolated_flows(velocity)
        if self._mush is not None:
            flows[self._geometry.interior] *= self._mush.openness
        velocity += motion.velocity
        momentum.add_predicted(flows, motion.flows, rhie_chow_rates, state.face_a_p, self._face_inertia)
        return Motion(velocity, pressure, flows), jumps

    def _predict_pressure(self, forces: Floats, rhie_chow_rates: Floats) -> tuple[Floats, Floats]:
        """The pressure and the jumps that stop these forces from driving any divergence. They act on both residuals."""
        geometry, poisson, faces = self._geometry, self._poisson, self._flow.jumps.faces
        driven = np.zeros(forces.shape)
        momentum.add_scaled(driven, forces, poisson.mobility / geometry.volumes, _PREDICTED)
        driven = self._flow.interpolated_flows(self._halo.exchange(driven))
        surplus, changes = geometry.net_inflow(driven), driven[faces]
        del driven
        pressure, jumps = poisson.solve_with_jumps(surplus, changes, 0.0, _ROUGH, self._enough)
        gradient = self._halo.exchange(poisson.gradient(pressure, jumps))
        momentum.add_scaled(forces, gradient, geometry.volumes, -1.0)
        self._flow.add_rhie_chow_rates(rhie_chow_rates, pressure, gradient)
        rhie_chow_rates[faces] += self._flow.jumps.areas_over_distances * jumps
        return pressure, jumps

    def predict(self, forces: Floats) -> Floats:
        """The change of velocity that absorbs these forces at constant pressure. It takes their place."""
        change, component = forces, np.empty(len(forces))
        for axis in range(forces.shape[1]):
            solver, rhs = self._momentum[axis % len(self._momentum)], np.ascontiguousarray(forces[:, axis])
            if self._downwind is not None:
                matrix, cycles = self._matrices[axis % len(self._matrices)], 1
                component = self._downwind.solve(solver, matrix, rhs, cycles)
            elif self._predicts_pressure:
                component, cycles = solver.solve(rhs, _STEADY_MOMENTUM, _STEADY_MOMENTUM_CYCLES)
            else:  # inertia strengthens the diagonal
                solver.cycle(rhs, component)
                cycles = 1
            change[:, axis] = component
            self._momentum_cycles += cycles
        return change

    def project(self, motion: Motion, leak: float) -> Motion:
        """The nearest flow whose cells gain no more volume than the fraction `leak` of what passes."""
        geometry, halo = self._geometry, self._halo
        velocity, flows = motion.velocity.copy(), motion.flows.copy()
        goal = leak * halo.sum(np.abs(flows).sum()) / geometry.total_cells ** (1 / geometry.dim)
        for _ in range(_PROJECTIONS):
            surplus = halo.zero_ghosts(geometry.net_inflow(flows))
            norm = halo.sum(np.abs(surplus).sum())
            if norm <= goal:
                break
            pressure = self._poisson.solve(surplus, max(0.5 * goal / norm, _BEST_PROJECTION))
            self._poisson.correct(velocity, flows, pressure)
        return replace(motion, velocity=velocity, flows=flows)

    def hydrostatic(self, coefficients: Coefficients) -> Floats:
        return self._poisson.hydrostatic(coefficients)

    def holding_jumps(self, motion: Motion, before: Motion | None, time: float) -> Motion:
        """With the pressure that holds its fans' and grilles' jumps, where it held those of the flow `before`."""
        jumps = self._flow.jumps
        if not jumps.devices:
            return motion
        unheld = jumps.at(motion.flows[jumps.faces], time)
        if before is not None:
            unheld -= jumps.at(before.flows[jumps.faces], time)
        if not self._halo.any(unheld.any()):
            return motion
        return replace(motion, pressure=motion.pressure + self._poisson.driven_by(unheld).pressure)

    def with_fans_blowing(self, motion: Motion, time: float) -> Motion:
        """A first guess of a steady flow, from one in which the fans have not started."""
        if not self._flow.jumps.fans:
            return motion
        return self.holding_jumps(blown(self._flow, self._poisson, motion, time), motion, time)

    def with_given_flows(self, motion: Motion, time: float) -> Motion:
        flows, boundaries = motion.flows.copy(), self._flow.boundaries
        np.copyto(flows[self._geometry.boundary], boundaries.at(time).flows, where=boundaries.kinds != OPEN)
        return replace(motion, flows=flows)

    def age(self, change: float) -> None:
        """A step has changed the velocity by this fraction."""
        self._age += change if self._courant < np.inf else _STAGE_AGEING

    def refresh(self, state: FlowState, step_rate: float, buoyancy_frequency: Floats | float, courant: float) -> None:
        """Set up the matrices, unless they still serve. Rates are in 1/s, and `courant` limits a correction."""
        is_other_step = courant != self._courant or abs(step_rate - self._step_rate) > _OTHER_STEP * self._step_rate
        if not (self._age > _STALE or is_other_step or self._is_other_fluid(state.coefficients)):
            if self._flow.jumps.devices:
                self._poisson.follow(Slopes.at(self._flow, state))
            return
        self._step_rate, self._courant, self._age, self._mush = step_rate, courant, 0.0, state.coefficients.mush
        self._viscosity = None if state.coefficients.eddies is None else state.coefficients.viscosity
        inertia = np.maximum(step_rate, buoyancy_frequency)
        self._face_inertia = self._on_faces(inertia) if np.ndim(inertia) else np.full(1, inertia)
        slopes = Slopes.at(self._flow, state)
        is_steady = not np.ndim(inertia) and not inertia
        self._predicts_pressure = is_steady and self._mush is None and not has_viscous_grille(self._flow, state, slopes)
        mobility = self._load_momentum(state, self._damping(state, inertia))
        self._stiffness = None
        if self._flow.closure is not None or (self._predicts_pressure and not self._geometry.orthogonal):
            self._stiffness = self._advective_stiffness(state, mobility, inertia)
        if self._mush is None:
            self._poisson.load(self._halo.exchange(mobility), None, 0.0, slopes)
            return
        mobility /= np.maximum(mobility * self._mush.drag, 1.0)  # a rough solve lets it leak into the solid
        of_rhie_chow = 1 / (state.face_a_p + self._face_inertia)[self._geometry.interior]
        self._poisson.load(self._halo.exchange(mobility), self._mush.openness, of_rhie_chow, slopes)

    def _advective_stiffness(self, state: FlowState, mobility: Floats, inertia: Floats | float) -> Floats:
        """The pressure that drains a unit of surplus from one cell by Rhie-Chow alone, less what viscosity explains.

        Where a cell's mobility is only its own, as beside an inlet, the Poisson equation has found that already.
        """
        geometry, inner, walls = self._geometry, self._geometry.interior, self._geometry.boundary
        between = geometry.areas[inner] / (geometry.distances * state.face_a_p[inner])
        to_walls = geometry.boundary_sums(geometry.wall_areas / (2 * geometry.wall_reach * state.face_a_p[walls]))
        conductance = Matrix(geometry.pattern, geometry.couplings(between), to_walls).diagonal()
        a_p = self._matrices[0].diagonal() / geometry.volumes
        unfound = np.clip((a_p - 1 / mobility) / (a_p - inertia), 0, 1)
        return unfound * np.maximum(1 / conductance - state.coefficients.viscosity / geometry.volumes, 0)

    def _is_other_fluid(self, coefficients: Coefficients) -> bool:
        if coefficients.mush is not self._mush:
            return True
        return (
            self._viscosity is not None and self._halo.max((coefficients.viscosity / self._viscosity).max()) > _THICKER
        )

    def _on_faces(self, values: Floats) -> Floats:
        geometry = self._geometry
        on_faces = values[geometry.owner]
        on_faces[geometry.interior] = (on_faces[geometry.interior] + values[geometry.neighbour]) / 2
        return on_faces

    def _damping(self, state: FlowState, inertia: Floats | float) -> Floats:
        """What true time, pseudo-time and the Courant number add to each cell's diagonal, in m³/s."""
        geometry, coefficients = self._geometry, state.coefficients
        damping = np.zeros(geometry.n_cells)
        if self._courant < np.inf:
            starts = geometry.pattern.starts
            momentum.pseudo_inertia(damping, state.motion.flows, coefficients.conductances, starts, geometry.sides)
            damping /= self._courant
        return damping + (inertia + _LEAST_DAMPING * coefficients.viscosity / geometry.extent**2) * geometry.volumes

    def _load_momentum(self, state: FlowState, damping: Floats) -> Floats:
        """Load the upwind matrices of momentum, and return the mobility."""
        geometry, flows, conductances = self._geometry, state.motion.flows, state.coefficients.conductances
        if not self._momentum:
            strengths = geometry.couplings((conductances + np.abs(flows) / 2)[geometry.interior])
            self._momentum = [solver_for(self._halo, geometry.pattern, strengths, geometry.dim, thorough=False)]
        if len(self._momentum) == 1:  # enough, unless a mirror holds only one component
            differ = np.ptp(state.sinks, axis=0) > _SAME_SINKS * state.sinks[0]
            if self._halo.any(differ.any()):
                self._momentum += [self._momentum[0].twin() for _ in range(geometry.dim - 1)]
        couplings = upwind_couplings(geometry, conductances, flows)
        freest = Matrix(geometry.pattern, couplings, state.sinks.min(axis=0) + damping, symmetric=False)
        self._momentum[0].load(freest)
        if self._flow.closure is None:
            mobility, cycles = self._momentum[0].solve(geometry.volumes, _MOBILITY_REDUCTION, _MOBILITY_CYCLES)
        else:
            self._downwind, cycles = Downwind(geometry, flows), 2
            mobility = self._downwind.solve(self._momentum[0], freest, geometry.volumes, cycles)
        self._momentum_cycles += cycles
        self._matrices = [replace(freest, sinks=sinks + damping) for sinks in state.sinks[: len(self._momentum)]]
        for solver, matrix in zip(self._momentum, self._matrices, strict=True):
            solver.load(matrix)
        return np.maximum(mobility, geometry.volumes / freest.diagonal())
