"""A field's cells and a network's nodes as the unknowns of one system, the cells first.

On ranks, each evaluates the whole network, from the sum of what their own faces give to it. The first rank owns the
nodes, so it alone counts their gain, their enthalpy and the links among them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.errors import listed
from .._base.jit import kernel
from .._inputs.validity import NoOutlet
from .._linalg.bordered import BorderedMatrix, BorderedSolver, with_nodes
from .._linalg.halo import Overlap
from .._linalg.krylov import Operator
from .._linalg.matrix import Entries, Matrix, MergedPatterns
from .._linalg.multigrid import Multigrid
from .._linalg.solvers import Serial
from .enthalpy import Enthalpy, Tanks
from .heat.energy import Energy, FieldState
from .heat.flux_laws import NetworkSide
from .heat.irradiation import node_films
from .heat.radiation import Radiosity
from .joint_slopes import Joints, JointSlopes
from .ledger import Ledger
from .network.circuit import STANDS_STILL, Circuit, CircuitState, Conditions, LinkSlopes
from .system import Instant, Traits


@dataclass(frozen=True, eq=False)
class JoinedState:
    theta: Floats
    instant: Instant
    gain: Floats
    ledger: Ledger
    field: FieldState
    network: CircuitState
    from_faces: Floats  # the watts that joined faces give to each node,
    conductance: Floats  # and the W/K through which they do

    @property
    def tanks(self) -> Tanks | None:
        return self.network.tanks


class Joined:
    """A `ConservativeSystem` of cells and nodes."""

    def __init__(self, field: Energy, circuit: Circuit, radiosities: list[Radiosity]) -> None:
        self._field, self._circuit, self._radiosities = field, circuit, radiosities
        self._wetted = field.terms.wetted
        self._geometry = geometry = field.domain.geometry
        self._n_cells = geometry.n_cells
        self.reference = field.reference
        self.halo = halo = with_nodes(field.halo, circuit.size) if isinstance(field.halo, Overlap) else field.halo
        self.inputs = field.inputs + circuit.inputs
        self.groups = np.concatenate([field.groups, circuit.groups + int(halo.max(field.groups.max())) + 1])

        self._joints = Joints(geometry, [wall for wall in field.terms.walls.conditions if wall.joined])
        self._uses_films = bool(len(field.terms.walls.filmed_nodes))
        self.traits = self._traits()

        self._entries = self._lay_out_links()
        self._latest_slopes: tuple[Floats, JointSlopes] | None = None  # after the gain of their state
        self._solver: Serial | None = None
        self._solver_on_ranks: BorderedSolver | None = None

    @cached_property
    def _merged(self) -> MergedPatterns:
        return MergedPatterns(self._geometry.pattern, self._entries.pattern)

    def _traits(self) -> Traits:
        field, circuit = self._field, self._circuit
        nonlinear_laws = field.traits.nonlinear_laws or circuit.traits.nonlinear_laws
        nonlinear_laws |= any("ambient" in value.depends for value in field.inputs)
        lagged = field.traits.lagged or circuit.traits.lagged or nonlinear_laws or bool(self._radiosities)
        lagged |= self._uses_films and circuit.transport.films_follow_temperature
        return Traits(lagged, nonlinear_laws, has_nodes=True, buoyant_loops=circuit.traits.buoyant_loops)

    def _lay_out_links(self) -> Entries:
        """In the order of `_link_slopes`: cell to node, across a face, the circuit's, the views, the wetted walls'."""
        joints = self._joints
        among_nodes = [joints.pairs, np.array(self._circuit.ends)]
        among_nodes += [np.array(radiosity.ends) for radiosity in self._radiosities]
        first, second = np.concatenate(among_nodes, axis=1) + self._n_cells
        if self._wetted is not None:
            first, second = np.concatenate([[first, second], self._wetted.link_ends(self._n_cells)], axis=1)
        size = self._n_cells + self._circuit.size
        return Entries(np.r_[joints.cells, first], np.r_[joints.nodes + self._n_cells, second], size)

    def evaluate(self, theta: Floats, instant: Instant) -> JoinedState:
        circuit, halo = self._circuit, self.halo
        halo.exchange(theta)  # ranks whose nodes differed in a last digit might go different ways
        nodes = circuit.conditions(theta[self._n_cells :], instant)
        films = circuit.transport.films(nodes.kelvin, nodes.currents) if self._uses_films else np.empty(0)
        field = self._field.evaluate(theta[: self._n_cells], instant, NetworkSide(nodes.theta, films))

        gain, conductance = np.zeros((2, len(nodes.theta)))
        robin, resistance = field.conducted.robin, field.conducted.scheme.wall_resistance
        for exchange in field.exchanges:
            joints = exchange.wall.nodes, exchange.wall.walls, exchange.inflow, exchange.film
            _give_to_nodes(gain, conductance, *joints, robin.film, resistance, self._joints.wall_areas)
        if self._wetted is not None and field.absorbed is not None:
            self._wetted.give_to_nodes(gain, field.conducted, field.absorbed)
        from_faces, conductance = halo.sum((gain, conductance))
        network = self._network_at(nodes, from_faces, conductance, field.ledger)
        gain = halo.zero_ghosts(np.concatenate([field.gain, network.gain]))
        return JoinedState(theta, instant, gain, field.ledger, field, network, from_faces, conductance)

    def _network_at(self, nodes: Conditions, from_faces: Floats, conductance: Floats, ledger: Ledger) -> CircuitState:
        gain = from_faces.copy()
        for radiosity in self._radiosities:
            radiosity.spread(gain, nodes.theta, self.reference, nodes.instant.time, ledger)
        return self._circuit.add_own_heat(nodes, gain, conductance.copy(), ledger)

    @property
    def can_settle_nodes(self) -> bool:
        """Whether the Jacobian lags, and the joints are all that lies between the nodes and the cells."""
        return self.traits.lagged and self._wetted is None

    def network_after(self, state: JoinedState, warming: Floats, by_cells: Floats) -> CircuitState:
        """The network by its own laws once its nodes have warmed, with the faces' heat taken from their tangents.

        `by_cells` are the further watts that the cells' own change gives to each node. No face is visited.
        """
        nodes = self._circuit.conditions(state.network.theta + warming, state.instant)
        by_nodes = self.joint_slopes(state).given_by_nodes(nodes.theta - state.network.conditions.theta)
        from_faces = state.from_faces + by_cells + self.halo.sum(by_nodes)
        return self._network_at(nodes, from_faces, state.conductance, Ledger())

    def nodes_solver(self, state: JoinedState, storage: Floats) -> Callable[[Floats], Floats]:
        """From the nodes' watts to the warming that absorbs them, while the cells stand still.

        A tile answers alone: all that falls on it is to balance, whatever its neighbours do.
        """
        circuit, network = self._circuit, state.network
        sinks = storage + self.halo.sum(self.joint_slopes(state).diagonal)[: circuit.size]
        for radiosity in self._radiosities:
            films = node_films(network.conditions.kelvin[radiosity.nodes], self.reference)
            sinks[radiosity.nodes] = films * radiosity.views.areas
        jacobian = circuit.jacobian(network, sinks)
        return lambda watts: circuit.solve_linear(network, jacobian, watts, 0.0)[0]

    def joint_slopes(self, state: JoinedState) -> JointSlopes:
        if self._latest_slopes is None or self._latest_slopes[0] is not state.gain:
            self._latest_slopes = state.gain, self._joints.slopes(state.field, state.network.conditions.kelvin)
        return self._latest_slopes[1]

    def _link_slopes(self, state: JoinedState) -> LinkSlopes:
        joints, among_nodes = self.joint_slopes(state), self._slopes_among_nodes(state.network)
        first = [joints.by_cell, joints.across[0], among_nodes.first]
        second = [joints.by_node, joints.across[1], among_nodes.second]
        sinks = np.concatenate([state.field.transported.sinks, among_nodes.sinks + joints.sinks[: self._circuit.size]])
        if self._wetted is not None and state.field.absorbed is not None:
            conducted, kelvin = state.field.conducted, state.network.conditions.kelvin
            wetted = self._wetted.link_slopes(conducted, state.field.absorbed, kelvin, self.reference, sinks)
            first.append(wetted.first)
            second.append(wetted.second)
        return LinkSlopes(np.concatenate(first), np.concatenate(second), sinks)

    def _slopes_among_nodes(self, network: CircuitState) -> LinkSlopes:
        """The circuit's, and then the views'."""
        first, second, sinks = self._circuit.link_slopes(network)
        for radiosity in self._radiosities:
            by_first, by_second = radiosity.slopes(network.conditions.kelvin, self.reference, sinks)
            first, second = np.concatenate([first, by_first]), np.concatenate([second, by_second])
        if self.halo.rank:
            return LinkSlopes(np.zeros_like(first), np.zeros_like(second), np.zeros_like(sinks))
        return LinkSlopes(first, second, sinks)

    def jacobian(self, state: JoinedState, storage: Floats | None = None) -> Matrix:
        of_cells = self._field.jacobian(state.field)
        first, second, sinks = self._link_slopes(state)
        links = self._entries.couplings(first, second, sinks)
        symmetric = of_cells.symmetric and not self.halo.any(not np.array_equal(first, second))
        if storage is not None:
            sinks += storage
        if self.halo.split:
            of_cells = replace(of_cells, sinks=np.zeros(self._n_cells))
            return BorderedMatrix(self._entries.pattern, links, sinks, symmetric, of_cells=of_cells, halo=self.halo)
        return Matrix(self._merged.pattern, self._merged.couplings(of_cells.couplings, links), sinks, symmetric)

    def solve_linear(
        self, state: JoinedState, jacobian: Matrix, watts: Floats, reduction: float, max_iterations: int = 200
    ) -> tuple[Floats, int]:
        solver: Serial | BorderedSolver
        if isinstance(jacobian, BorderedMatrix):
            solver = self._loaded_on_ranks(state, jacobian)
        else:
            solver = self._loaded(state, jacobian)
        return solver.solve(watts, reduction, max_iterations, self._skewed_operator(state, jacobian))

    def _loaded(self, state: JoinedState, jacobian: Matrix) -> Serial:
        if self._solver is None:
            first, second, sinks = self._link_slopes(state)
            mean = (first + second) / 2
            of_cells = self._field.transport.strengths(state.field.transported)
            strengths = self._merged.fresh_couplings(of_cells, self._entries.couplings(mean, mean, sinks))
            self._solver = Serial(Multigrid(self._merged.pattern, strengths, self._geometry.dim))
        self._solver.load(jacobian)
        return self._solver

    def _loaded_on_ranks(self, state: JoinedState, jacobian: BorderedMatrix) -> BorderedSolver:
        if self._solver_on_ranks is None:
            strengths = self._field.transport.strengths(state.field.transported)
            self._solver_on_ranks = BorderedSolver(jacobian, self._field.halo, strengths, self._geometry.dim)
        self._solver_on_ranks.load(jacobian)
        return self._solver_on_ranks

    def _skewed_operator(self, state: JoinedState, jacobian: Matrix) -> Operator | None:
        """The Jacobian, with what skewed cells add to the cells' own rows; None if they add nothing."""
        conducted, geometry, cells = state.field.conducted, self._geometry, self._n_cells
        if conducted.scheme.skew is None or state.field.advected is not None:
            return None
        walls = geometry.boundary_sums(conducted.wall_transmittance * geometry.wall_areas)
        two_point = Matrix(geometry.pattern, conducted.scheme.couplings, walls)
        skewed = self._field.transport.skewed_operator(state.field.transported, two_point)
        work = np.empty(cells)

        def apply(change: Floats, out: Floats) -> None:
            jacobian.multiply(change, out)
            skewed(change[:cells], work)
            out[:cells] += work
            two_point.multiply(change[:cells], work)
            out[:cells] -= work
            self.halo.zero_ghosts(out)

        return apply

    def closing_shift(self, state: JoinedState, jacobian: Matrix, step: Floats, net: float) -> float:
        absorbed = np.empty(len(step))
        jacobian.multiply(step, absorbed)
        by_step, per_kelvin = self.halo.sum((absorbed.sum(), jacobian.sinks.sum()))
        return float((net - by_step) / per_kelvin)

    def enthalpy(self) -> Enthalpy:
        enthalpy = self._field.enthalpy().followed_by(self._circuit.enthalpy())
        self.halo.zero_ghosts(enthalpy.factors)
        return enthalpy

    def feedback(self, state: JoinedState) -> Floats:
        of_cells, of_nodes = self._field.feedback(state.field), self._circuit.feedback(state.network)
        return self.halo.zero_ghosts(np.concatenate([of_cells, of_nodes]))

    def reverses_a_stream(self, before: JoinedState, after: JoinedState) -> bool:
        return self._circuit.reverses_a_stream(before.network, after.network)

    def given_temperatures(self, time: float) -> list[Floats]:
        return self._field.given_temperatures(time) + self._circuit.given_temperatures(time)

    def require_outlet(self, state: JoinedState, solved: bool = False) -> None:
        jacobian = self.jacobian(state)
        if self.halo.any(len(loose := jacobian.untied())):
            raise NoOutlet(
                f"{self._names_of(loose)} has no way to lose its heat, so it has no steady temperature. "
                "Join it to a given temperature or a supply, or use model.run."
            )
        if self._circuit.layout.branches and (solved or not self.traits.buoyant_loops):
            heated = np.concatenate([self._field.heated(state.field), self._circuit.heated(state.network)])
            if self.halo.any(len(loose := self._circuit.trapped(jacobian, heated))):
                raise NoOutlet(STANDS_STILL.format(self._names_of(loose)))

    def _names_of(self, unknowns: Indices) -> str:
        """The regions of these cells, on any rank; or if there are none, the first of these nodes."""
        domain, is_cell = self._field.domain, unknowns < self._n_cells
        found = set().union(*self.halo.allgather(domain.regions_of(unknowns[is_cell])))
        nodes = np.concatenate(self.halo.allgather(unknowns[~is_cell] - self._n_cells))
        return listed([name for name in domain.regions if name in found] or [self._circuit.layout.name_of(nodes[0])])

    def require_valid(self, state: JoinedState) -> None:
        self._field.require_valid(state.field)


@kernel
def _give_to_nodes(
    gain: Floats, conductance: Floats, nodes: Indices, walls: Indices, inflows: Floats, films: Floats,
    whole_films: Floats, resistances: Floats, areas: Floats,
) -> None:  # fmt: skip
    """Add the watts and the W/K of one condition's joints. The last three arrays are by boundary face."""
    for joint in range(len(nodes)):
        node, wall = np.uint64(nodes[joint]), np.uint64(walls[joint])
        gain[node] -= inflows[joint] * areas[wall]
        conductance[node] += films[joint] * areas[wall] / (1 + whole_films[wall] * resistances[wall])
