"""Which of a network's nodes each boundary face of a field meets."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, Indices, row_dot
from .._base.errors import ModelError, listed
from .._inputs.conditions import joined_to
from .heat.flux_laws import WallCondition
from .heat.radiation import Radiosity, across_hollows
from .heat.terms import HeatTerms
from .network.layout import Layout

TILES = "(radiation)"  # the name of the radiating tiles' nodes

_CANDIDATES = 12  # segments with the nearest middles, among which the nearest segment is sought


def attach(terms: HeatTerms, layout: Layout) -> tuple[Layout, list[Radiosity]]:
    """Give each joined face its node, in a copy of the layout that also has those of the radiating tiles.

    The radiation across the hollows comes first, and then that across the fluids.
    """
    conditions = terms.walls.conditions
    layout = replace(layout, names=dict(layout.names), stores=list(layout.stores))
    radiosities, size = [], layout.size
    if terms.walls.enclosing:
        radiosities.append(across_hollows(terms.domain, terms.walls.enclosing, size))
        size = radiosities[-1].nodes.stop
    if terms.wetted is not None:
        radiosities.append(Radiosity(terms.wetted.attach(size), size))
        size = radiosities[-1].nodes.stop
    if radiosities:
        layout.add_nodes(TILES, np.zeros(size - layout.size))
    for wall in conditions:
        if joined_to(wall.condition):
            # Fixed nodes have negative numbers in the layout, and follow the free ones in a state.
            wall.nodes = _nearest_nodes(wall, layout) % (layout.size + len(layout.fixed))
    return layout, radiosities


def _nearest_nodes(wall: WallCondition, layout: Layout) -> Indices:
    names, points = joined_to(wall.condition), wall.place.points
    where = f"The Convection on {wall.place.label!r}"
    if not layout.names.keys() - {TILES}:
        raise ModelError(
            f"{where} leads to {listed(names)}, but the Model has no network; pass network=fv.Network(...)."
        )
    nodes = np.concatenate([layout.nodes_of(name) for name in names])
    streams = {branch.name: branch for branch in layout.branches if branch.bore.length}
    if "h" not in wall.inputs and not all(name in streams for name in names):
        raise ModelError(f"{where} needs an h: only a Pipe or a Channel has a film coefficient of its own.")
    if len(nodes) == 1:
        return np.repeat(nodes, len(points))
    paths = []
    for name in names:
        path = streams[name].points if name in streams else None
        if path is None or path.shape[1] != points.shape[1]:
            raise ModelError(f"{where} must find where {name!r} lies: give it a path of {points.shape[1]}-D points.")
        paths.append(path)
    return nodes[_nearest_segments(points, paths)]


def _nearest_segments(points: Floats, paths: list[Floats]) -> Indices:
    from scipy.spatial import KDTree

    starts = np.concatenate([path[:-1] for path in paths])
    spans = np.concatenate([np.diff(path, axis=0) for path in paths])
    near = KDTree(starts + spans / 2).query(points, min(_CANDIDATES, len(starts)))[1]
    offsets, spans = points[:, None] - starts[near], spans[near]
    along = np.clip(row_dot(offsets, spans) / row_dot(spans, spans), 0, 1)
    offsets -= spans * along[..., None]
    return near[np.arange(len(near)), np.argmin(row_dot(offsets, offsets), axis=1)]
