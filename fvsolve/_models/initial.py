"""The state from which a model or a network starts: temperatures, tanks, controllers and the motion of fluids."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ModelError
from .._equations.flow.momentum import Flow, Motion
from .._equations.network.layout import Layout
from .._equations.problem import Problem
from .._inputs.placement import REST, Placed
from .._inputs.values import KELVIN, Input, Value, Vector, VectorInput, is_number, number
from .._mesh.domain import Domain
from .._results.network_result import NetworkResult, answers_of
from .._results.result import Result, cell_temperatures, snapshot_memory, solution_of
from .._solvers.snapshot import Start

Initial = Value | Mapping[str, Value] | Result


def by_name(initial: object) -> dict[str, object]:
    """A new dictionary, in which what is given for everything is under "*"."""
    return dict(initial) if isinstance(initial, Mapping) else {REST: initial}


def initial_state(problem: Problem, initial: object, time: float) -> Start:
    """Kelvin by cell and by node, with what a result remembers of its tanks and controllers."""
    domain = problem.domain
    given = by_name(initial)
    rest = given.pop(REST, None)
    cells = np.full(domain.geometry.n_cells, np.nan) if rest is None else _by_cell(domain, rest, time).copy()
    for name in [name for name in given if name in domain.regions]:
        region = domain.regions[name]
        cells[region] = _by_cell(domain, given.pop(name), time)[region]
    bare = np.flatnonzero(np.isnan(cells))
    if len(bare):
        raise ModelError(f'{domain.regions_of(bare)[0]!r} has no initial temperature; name it, or add "*".')
    if isinstance(rest, Result) and solution_of(rest).network is not None:
        given[REST] = rest.network
    elif is_number(rest):
        given[REST] = rest
    # A field says nothing of the nodes, which then start at its mean.
    halo = domain.geometry.halo
    volumes = domain.geometry.volumes * halo.owns(slice(None))
    nodes = start_of(problem.layout, given, float(halo.sum((cells * volumes).sum()) / halo.sum(volumes.sum())))
    memory = snapshot_memory(rest) if isinstance(rest, Result) else None
    return Start(np.concatenate([cells, nodes.temperature]), None, nodes.masses, memory)


def _by_cell(domain: Domain, initial: object, time: float) -> Floats:
    geometry = domain.geometry
    if not isinstance(initial, Result):
        everywhere: Placed[object] = Placed("", (), np.arange(geometry.n_cells), domain)
        given = Input(initial, "The initial temperature", KELVIN, "xyzt")
        return given.at(everywhere, time) + np.zeros(geometry.n_cells)
    if initial.mesh.dim != geometry.dim:
        raise ModelError(f"The initial result is {initial.mesh.dim}-D, and this mesh is {geometry.dim}-D.")
    same_mesh = np.array_equal(solution_of(initial).domain.geometry.centres, geometry.centres)
    if not geometry.halo.any(not same_mesh):
        return cell_temperatures(initial)
    try:
        return initial.gather().probe(geometry.centres)
    except ModelError as error:
        raise ModelError(f"The initial result is on a mesh that does not cover this one. {error}") from None


def initial_motion(
    flow: Flow | None, initial: object, velocity: Vector | None = None, time: float = 0.0
) -> Motion | None:
    """The given velocity, or else that of an initial result; None for a fluid at rest."""
    if flow is None:
        return None
    geometry = flow.geometry
    if velocity is not None:
        place: Placed[object] = Placed("", (), flow.fluids.part.cells, flow.fluids.domain)
        vectors = VectorInput(velocity, "initial_velocity").at(place, time)
        if np.ndim(vectors) != 2:
            raise ModelError("initial_velocity needs a direction, as in (1, 0) or lambda x, y: (y, -x).")
        return flow.moving_at(np.asarray(vectors))
    if not isinstance(initial, Result):
        return None
    solved = solution_of(initial).flow
    if solved is None:
        return None
    earlier = solved.part.geometry
    same_mesh = np.array_equal(earlier.centres, geometry.centres) and np.array_equal(earlier.owner, geometry.owner)
    if not geometry.halo.any(not same_mesh):
        return solved.motion
    whole = initial.gather()
    motion = flow.moving_at(whole.probe(geometry.centres, "velocity"))
    if flow.closure is None or solved.turbulence is None:
        return motion
    turbulence = np.column_stack([whole.probe(geometry.centres, field) for field in ("k", "omega")])
    was_solid = turbulence[:, 0] == 0
    turbulence[was_solid] = np.median(whole.k[whole.k > 0]), np.median(whole.omega[whole.k > 0])
    return replace(motion, turbulence=np.log(turbulence))


def start_of(layout: Layout, initial: object, default: float | None = None) -> Start:
    """A network's, from one temperature, from some by name, or from a result that has the same names."""
    kelvin = np.full(layout.size, np.nan if default is None else default)
    masses = None
    memory = None
    given = by_name(initial)
    rest = given.pop(REST, {})
    if isinstance(rest, NetworkResult):
        earlier = answers_of(rest)
        memory = earlier.memory
        held = earlier.masses()
        masses = np.array([held.get(port.name, port.tank.first_mass) for port in layout.ports if port.tank])
        _place(kelvin, layout, {name: profile for name, profile in earlier.profiles().items() if name in layout.names})
    elif not isinstance(rest, dict):
        kelvin[:] = number(rest, "The initial temperature", KELVIN)
    _place(kelvin, layout, given)
    _fill_in(kelvin, layout)
    return Start(kelvin, None, masses, memory)


def _place(kelvin: Floats, layout: Layout, given: Mapping[str, object]) -> None:
    within: dict[str, list[str]] = {}
    for name in layout.names:  # a pipe's layers and an exchanger's sides start as it does
        within.setdefault(name.split(".")[0], []).append(name)
    for key in sorted(given, key=len):
        what = f"The initial temperature of {key!r}"
        values = np.array([number(value, what, KELVIN) for value in np.ravel(np.asanyarray(given[key]))])
        for name in within.get(key, [key]):
            nodes = layout.nodes_of(name)
            free = nodes >= 0
            kelvin[nodes[free]] = _resampled(values, len(nodes))[free]


def _resampled(values: Floats, count: int) -> Floats:
    """For so many segments. Unless there is a value for each, they run from the stream's very start to its end."""
    along = np.linspace(0, 1, count) if count == len(values) else (np.arange(count) + 0.5) / count
    return np.interp(along, np.linspace(0, 1, len(values)), values)


def _fill_in(kelvin: Floats, layout: Layout) -> None:
    """A node that stores no heat needs only a first guess, which is the mean of the others."""
    missing = np.isnan(kelvin)
    if not missing.any():
        return
    stores = np.concatenate([store.amounts for store in layout.stores]) > 0
    stores[[port.node for port in layout.ports if port.tank]] = True
    needed = np.flatnonzero(missing if missing.all() else missing & stores)
    if len(needed):
        name = layout.name_of(needed[0])
        raise ModelError(f'{name!r} has no initial temperature; name it, or add "*" for all the rest.')
    kelvin[missing] = np.nanmean(kelvin)
