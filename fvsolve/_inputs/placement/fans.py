"""Placing fans and grilles. Each name in a key has its own, on faces that fluid crosses."""

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._base.errors import ModelError
from ..._mesh.domain import Domain
from ..conditions.fans import Fan, PressureJump
from ..conditions.flow import FlowCondition, Opening, Outlet


def is_inside(domain: Domain, name: str) -> bool:
    """Whether this names a patch that has faces inside the mesh. A periodic seam does not count."""
    if name not in domain.patches or name in domain.seams:
        return False
    return domain.geometry.halo.any((domain.patches[name] < domain.geometry.n_interior).any())


def inner_faces(domain: Domain, name: str, fluid: Mask) -> Indices:
    """Those of a patch that have fluid on both sides."""
    geometry, faces = domain.geometry, domain.patches[name]
    if geometry.halo.any((faces >= geometry.n_interior).any()):
        raise ModelError(
            f"Patch {name!r} lies partly inside the mesh and partly on its boundary. A Fan or a Grille needs a patch "
            "that is all one or all the other."
        )
    return faces[fluid[geometry.owner[faces]] & fluid[geometry.neighbour[faces]]]


def require_one_fan(label: str, jumps: tuple[PressureJump, ...]) -> None:
    if sum(isinstance(jump, Fan) for jump in jumps) > 1:
        raise ModelError(f"{label!r} has two Fans on the same faces. Give one Fan the curve of the two together.")


def require_open(label: str, jump: PressureJump, beside: FlowCondition | None) -> None:
    """`beside` is the key's other condition on flow."""
    if not isinstance(beside, Opening | Outlet):
        kind = type(jump).__name__
        raise ModelError(
            f"The {kind} on {label!r} lies on the boundary, so it needs an Opening or an Outlet in the same list, as "
            f"in [fv.Opening(temperature), fv.{kind}(...)]. For one inside the mesh, name its faces with "
            "mesh.with_patch(name, where, inside=True)."
        )


def require_wet(name: str, jump: PressureJump, faces: Indices, domain: Domain) -> None:
    if not domain.geometry.halo.any(len(faces)):
        raise ModelError(
            f"The {type(jump).__name__} on {name!r} has no face that a fluid could cross. Put it on a patch at or "
            "within a region whose material is a fv.Fluid."
        )


def require_apart(name: str, faces: Indices, others: dict[str, Indices], domain: Domain) -> None:
    """`others` are the faces of the fans and grilles so far."""
    for other, taken in others.items():
        if domain.geometry.halo.any(np.isin(faces, taken).any()):
            raise ModelError(
                f"The Fans or Grilles on {other!r} and {name!r} share faces. Put those that act together in one list."
            )
