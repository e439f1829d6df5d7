"""Placing emissivities on the faces around the resolved fluids. A thin wall has fluid on both its sides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, Indices, Mask, concatenated, mask_of, point_text
from ..._base.errors import ModelError, listed, warn
from ..._mesh.derived import part_of
from ..._mesh.domain import Domain
from ..conditions.flow import FlowCondition, OpenBoundary, Symmetry
from ..conditions.interior import Contact
from ..values import FRACTION, Input
from .keys import REST, entries_of, require_one_rest
from .placed import Placed

_BLACK = 1.0  # an opening sends nothing back of what falls on it
_BY_PATCH, _BY_REGION, _BY_REST = range(3)  # a face takes the first of these that reaches it
_NONE = -1


@dataclass(frozen=True, eq=False)
class Emitting:
    """One key's faces. `outward` is +1 where the fluid is a face's owner, and -1 where it is the neighbour."""

    place: Placed[object]
    outward: Floats
    emissivity: Input


@dataclass(frozen=True, eq=False)
class Emissivities:
    """The `surfaces` and the faces of symmetry, which are `mirrors`, close in every fluid that radiates."""

    surfaces: list[Emitting]
    mirrors: Indices


def place_emissivities(
    domain: Domain, given: object, fluid: Mask, contacts: list[Placed[Contact]], on_flow: list[Placed[FlowCondition]]
) -> Emissivities | None:
    """None if there are none. `fluid` marks the cells that hold a fluid."""
    entries = list(entries_of(given, "emissivities", (object,)))
    if not entries:
        return None
    require_one_rest(entries, "emissivities")
    if not domain.geometry.halo.any(fluid.any()):
        raise ModelError(
            "emissivities act across resolved fluids, and none of the materials is a fv.Fluid. Give the faces "
            "around a hollow an fv.Enclosure, and those that see large surroundings an fv.Radiation."
        )
    if domain.seams:
        raise ModelError("emissivities need a mesh with no Periodic pair. Cut the model at planes of Symmetry.")
    sides = _Sides(domain, fluid, contacts, on_flow)
    for names, stated in entries:
        sides.claim(names, stated[0] if len(stated) == 1 else list(stated))
    for place in on_flow:
        if isinstance(place.stated[0], OpenBoundary):
            sides.blacken(place)
    sides.require_complete()
    return sides.emissivities()


class _Sides:
    """The sides of faces that a fluid touches, while keys claim them. All its arrays are by side."""

    def __init__(
        self, domain: Domain, fluid: Mask, contacts: list[Placed[Contact]], on_flow: list[Placed[FlowCondition]]
    ) -> None:
        geometry = domain.geometry
        self._domain, self._halo, self._fluid = domain, geometry.halo, fluid
        self._thin = mask_of(concatenated([place.indices for place in contacts], int), geometry.n_interior)
        wet_owner, wet_neighbour = fluid[geometry.owner[geometry.interior]], fluid[geometry.neighbour]
        parted = (wet_owner != wet_neighbour) | self._thin
        outer = geometry.face_halo.uncut(np.flatnonzero(fluid[geometry.wall_owner]) + geometry.n_interior)
        outer = geometry.off_axis(outer)
        of_owners, of_neighbours = np.flatnonzero(parted & wet_owner), np.flatnonzero(parted & wet_neighbour)
        self._faces = np.concatenate([outer, of_owners, of_neighbours])
        self._outward = np.repeat([1.0, -1.0], [len(outer) + len(of_owners), len(of_neighbours)])
        self._cells = np.concatenate([geometry.owner[np.r_[outer, of_owners]], geometry.neighbour[of_neighbours]])
        # On the boundary there is no cell behind a face, so the fluid's own stands in.
        self._behind = np.concatenate(
            [geometry.owner[outer], geometry.neighbour[of_owners], geometry.owner[of_neighbours]]
        )

        self._is_mirror = self._within([place.indices for place in on_flow if isinstance(place.stated[0], Symmetry)])
        self._is_open = self._within([place.indices for place in on_flow if isinstance(place.stated[0], OpenBoundary)])
        self._holder, self._precedence = np.full(len(self._faces), _NONE), np.full(len(self._faces), _BY_REST + 1)
        self._keys: list[tuple[str, Input]] = []

    def _within(self, sets: Sequence[Indices]) -> Mask:
        return mask_of(concatenated(list(sets), int), self._domain.geometry.n_faces)[self._faces]

    def claim(self, names: tuple[str, ...], value: object) -> None:
        label, number = ", ".join(names), len(self._keys)
        self._keys.append((label, Input(value, f"The emissivity of {label!r}", FRACTION, "xyz")))
        for name in names:
            reached, precedence = self._reached_by(name)
            reached &= ~self._is_mirror
            if name != REST and not self._halo.any(reached.any()):
                warn(
                    f"The emissivity of {name!r} acts on no face, since no fluid meets a wall there. "
                    "A surface that faces the surroundings takes an fv.Radiation in boundaries."
                )
            self._require_agreement(number, reached & (self._precedence == precedence))
            taken = reached & (self._precedence > precedence)
            self._holder[taken], self._precedence[taken] = number, precedence

    def _reached_by(self, name: str) -> tuple[Mask, int]:
        domain = self._domain
        if name == REST:
            return ~self._is_open, _BY_REST
        domain.require_name(name)
        if name in domain.patches:
            return self._within([domain.patches[name]]), _BY_PATCH
        is_solid = mask_of(domain.regions[name], domain.geometry.n_cells) & ~self._fluid
        if not self._halo.any(is_solid.any()):
            raise ModelError(
                f"{name!r} holds a fluid, which is transparent and has no emissivity. Give one to the solid regions "
                'and the patches around it, or to "*".'
            )
        return is_solid[self._behind], _BY_REGION

    def _require_agreement(self, number: int, shared: Mask) -> None:
        label, own = self._keys[number]
        for other in np.unique(np.concatenate(self._halo.allgather(np.unique(self._holder[shared])))).tolist():
            if other != number and (own.constant is None or own.constant != self._keys[other][1].constant):
                raise ModelError(
                    f"Some faces have two emissivities, from {self._keys[other][0]!r} and from {label!r}. "
                    'Give each face one; "*" stands for all that no other key names.'
                )

    def blacken(self, opening: Placed[FlowCondition]) -> None:
        free = self._within([opening.indices]) & (self._holder == _NONE)
        self._holder[free] = len(self._keys)
        self._keys.append((opening.label, Input(_BLACK, f"The emissivity of {opening.label!r}")))

    def require_complete(self) -> None:
        domain, bare = self._domain, (self._holder == _NONE) & ~self._is_mirror
        if not self._halo.any(bare.any()):
            return
        of_solids = bare & ~self._fluid[self._behind]
        others = self._faces[bare & ~of_solids]
        is_other = mask_of(others, domain.geometry.n_faces)
        names = list(np.array(list(domain.regions))[np.unique(domain.region_ids[self._behind[of_solids]])].tolist())
        names += [name for name, faces in domain.patches.items() if is_other[faces].any()]
        found = set().union(*self._halo.allgather(names))
        where = listed([name for name in (*domain.regions, *domain.patches) if name in found])
        if not found:
            points = np.concatenate(self._halo.allgather(domain.geometry.face_centres(others[:1])))
            where = f"the wall at {point_text(points[0])}"
        raise ModelError(
            f'A fluid touches faces that have no emissivity, on {where}. Name them in emissivities, or add "*" for '
            "all the rest."
        )

    def emissivities(self) -> Emissivities:
        lit = self._lit()
        surfaces = [self._emitting(number, lit) for number in range(len(self._keys))]
        return Emissivities([each for each in surfaces if each.place.acts], self._faces[self._is_mirror & lit])

    def _emitting(self, number: int, among: Mask) -> Emitting:
        (label, emissivity), own = self._keys[number], (self._holder == number) & among
        place: Placed[object] = Placed(label, (emissivity.given,), self._faces[own], self._domain, on_faces=True)
        return Emitting(place, self._outward[own], emissivity)

    def _lit(self) -> Mask:
        """The sides around the bodies of fluid in which anything emits. Elsewhere nothing would fix the radiation."""
        emits, everywhere = np.zeros(len(self._faces)), np.ones(len(self._faces), bool)
        for number in range(len(self._keys)):
            surface = self._emitting(number, everywhere)
            if len(surface.outward):
                emits[self._holder == number] = surface.emissivity.at(surface.place)
        if not self._halo.any((~self._is_mirror & (emits == 0)).any() or self._is_mirror.any()):
            return everywhere
        if self._halo.any(not self._fluid.any()):  # a rank with no fluid is refused when the flow is set up
            return everywhere
        part = part_of(self._domain.geometry, self._fluid, self._thin)
        cells = np.searchsorted(part.cells, self._cells)
        return part.geometry.by_body(cells, emits)[part.geometry.bodies[cells]] > 0
