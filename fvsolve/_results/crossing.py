"""The heat, mass and momentum that cross a patch, a region's surface or a joint."""

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.errors import ModelError, warn
from .fields import Fields
from .selection import faces_of, require_wet

# Shares of all that crosses either way. Both are assumed.
_NO_NET_FLOW = 1e-6
_SMALL_NET_FLOW = 0.5


def heat_rate(fields: Fields, name: str, to: str | None) -> float:
    solution = fields.solution
    faces, outward = faces_of(fields.domain, name, to)
    if solution.heat_flows is None:
        return _total(fields, solution.conducted.flows_through(faces) * outward, to)
    flows = solution.heat_flows[faces]
    if solution.conducted.jumps is not None and solution.mixing is not None:
        beyond = faces[outward < 0]  # on a seam's far side, the fluid is a period warmer
        flows[outward < 0] -= fields.flow.mass_flows[beyond] * solution.mixing.jumps[beyond]
    return _total(fields, flows * outward, to)


def radiation_rate(fields: Fields, name: str, to: str | None) -> float:
    faces, outward = faces_of(fields.domain, name, to)
    return _total(fields, -radiative_fluxes(fields, faces, outward) * fields.domain.geometry.areas[faces], to)


def radiative_fluxes(fields: Fields, faces: Indices, outward: Floats) -> Floats:
    """W/m² into the owners where `outward` is +1, and else the neighbours. A thin wall counts on that side alone."""
    absorbed, geometry = fields.solution.absorbed, fields.domain.geometry
    if absorbed is None:
        return np.zeros(len(faces))
    own_side, cells = (outward < 0).astype(int), geometry.owner[faces]
    cells[outward < 0] = geometry.neighbour[faces[outward < 0]]
    return np.where(fields.flow.wet_cells(cells), 0.0 - absorbed[own_side, faces], absorbed[1 - own_side, faces])


def mass_flow(fields: Fields, name: str, to: str | None) -> float:
    flows = fields.flow.mass_flows
    faces, outward = faces_of(fields.domain, name, to)
    return _total(fields, flows[faces] * outward, to)


def _total(fields: Fields, leaving: Floats, to: str | None) -> float:
    """What goes `to` another region or, if none is named, what comes in."""
    total = float(fields.domain.geometry.halo.sum(np.sum(leaving)))
    return total if to is not None else 0.0 - total  # a plain minus would give -0.0


def bulk_temperature(fields: Fields, name: str, to: str | None) -> float:
    solution = fields.solution
    halo = fields.domain.geometry.halo
    faces, outward = faces_of(fields.domain, name, to)
    flows = fields.flow.mass_flows[faces]
    net, gross = halo.sum((flows @ outward, np.abs(flows).sum()))
    if not abs(net) > _NO_NET_FLOW * gross:
        raise ModelError(f"No net flow crosses {name!r}, so it has no bulk temperature; use mean().")
    if abs(net) < _SMALL_NET_FLOW * gross:
        warn(
            f"Much of the fluid crosses {name!r} each way, so its bulk temperature is that of the small net flow, "
            "and may lie beyond every temperature there. Give each stream a patch of its own."
        )
    if solution.mixing is None:  # a stored result that did not keep what its faces carry
        theta = float(flows * outward @ solution.conducted.face_values(faces, outward) / net)
    else:
        theta = solution.mixing.bulk_rise(faces, outward, flows, halo)
    return theta + solution.reference


def force(fields: Fields, name: str) -> Floats:
    faces, _ = faces_of(fields.domain, name, either_side=True)
    wet = require_wet(fields.domain, name, fields.flow.wet_faces(faces))
    return fields.flow.force(fields.in_fluid("pressure"), faces[wet])
