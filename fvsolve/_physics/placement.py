"""Finding the cells and faces that the keys of a model's dictionaries name."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Floats, Indices, Mask, mask_of
from .._errors import ModelError, listed
from .._mesh.derived import join_periodic
from .._mesh.domain import Domain
from .._ranks import refuse
from .conditions import (
    Contact,
    Convection,
    Enclosure,
    HeatFlux,
    Inlet,
    Outlet,
    Periodic,
    Power,
    PowerDensity,
    Radiation,
    Symmetry,
    Temperature,
    Wall,
    inputs_of,
)
from .materials import Fluid, Solid
from .values import Input

Key = str | tuple[str, ...]
REST = "*"

_HEAT = (Temperature, HeatFlux, Convection, Radiation, Enclosure)
_FLOW = (Inlet, Outlet, Wall, Symmetry)


@dataclass(frozen=True, eq=False)
class Placed:
    """One entry of a dictionary: its things, and the cells or faces that they act on."""

    label: str
    things: tuple[Any, ...]
    indices: Indices
    domain: Domain
    on_faces: bool = False

    @cached_property
    def points(self) -> Floats:
        geometry = self.domain.geometry
        return geometry.face_centres(self.indices) if self.on_faces else geometry.centres[self.indices]

    def everywhere(self, values: Any) -> Floats:
        """A number as an array of one, or this place's values from all ranks."""
        halo = self.domain.geometry.face_halo if self.on_faces else self.domain.geometry.halo
        return np.concatenate(halo.collect(values[halo.mine(self.indices)])) if np.ndim(values) else np.array([values])

    @property
    def acts(self) -> bool:
        """On anything, on any rank."""
        return self.domain.geometry.halo.anywhere(len(self.indices))

    def pick(self, array: Floats, what: str) -> Floats:
        """This place's part of a user's array, which covers the whole mesh or just these cells."""
        refuse(self.domain.geometry.halo.split, f"{what}, as an array by cell,")
        if self.on_faces:
            raise ModelError(f"{what} cannot be an array, which is by cell; give a function of x, y, z.")
        numbers, count = self.domain.user_numbers(self.indices), self.domain.geometry.n_cells
        if len(array) not in (count, len(numbers)):
            raise ModelError(
                f"{what} has {len(array):,} values; give one for each of the mesh's {count:,} cells, "
                f"or of the {len(numbers):,} that it acts on."
            )
        return array[numbers if len(array) == count else np.argsort(np.argsort(numbers))]


def _entries(given: Any, argument: str, kinds: tuple[type, ...]) -> Iterator[tuple[tuple[str, ...], tuple[Any, ...]]]:
    """Each entry's names and things, with "*" last."""
    if given is None:
        return
    if not isinstance(given, Mapping):
        raise ModelError(f'{argument} must be a dictionary by name, as in {{"*": ...}}, not {given!r}.')
    for key in sorted(given, key=lambda key: key in (REST, (REST,))):
        names = key if isinstance(key, tuple) else (key,)
        if not names or not all(isinstance(name, str) for name in names):
            raise ModelError(f"The keys of {argument} are names or tuples of names, not {key!r}.")
        things = tuple(given[key]) if isinstance(given[key], list | tuple) else (given[key],)
        for thing in things:
            if not isinstance(thing, kinds):
                allowed = " or ".join(f"fv.{kind.__name__}" for kind in kinds)
                raise ModelError(f"{argument}[{key!r}] must be a {allowed}, not {thing!r}.")
        yield names, things


def _union(sets: list[Indices], size: int) -> Indices:
    return sets[0] if len(sets) == 1 else np.flatnonzero(mask_of(np.concatenate(sets), size))


def _on_cells(domain: Domain, given: Any, argument: str, kinds: tuple[type, ...]) -> list[Placed]:
    geometry, placed = domain.geometry, []
    taken = np.zeros(geometry.n_cells, bool)
    for names, things in _entries(given, argument, kinds):
        if names == (REST,):
            cells = np.flatnonzero(~taken)
        else:
            cells = _union([domain.cells(name) for name in names], geometry.n_cells)
        taken[cells] = True
        placed.append(Placed(", ".join(names), things, cells, domain))
    return placed


def place_materials(domain: Domain, given: Any) -> list[Placed]:
    placed = [entry for entry in _on_cells(domain, given, "materials", (Solid, Fluid)) if entry.acts]
    holder = np.full(domain.geometry.n_cells, -1, np.int32)
    for number, entry in enumerate(placed):
        if len(entry.things) != 1:
            raise ModelError(f"{entry.label!r} has {len(entry.things)} materials; every cell needs exactly one.")
        held = holder[entry.indices]
        if held.max(initial=-1) >= 0:
            raise ModelError(
                f"{np.count_nonzero(held == held.max()):,} cells have two materials, from "
                f"{placed[held.max()].label!r} and from {entry.label!r}. Give each cell one; "
                '"*" stands for all the cells that no other key names.'
            )
        holder[entry.indices] = number
    if len(bare := np.flatnonzero(holder < 0)):
        raise ModelError(
            f"{len(bare):,} cells have no material, in {listed(domain.regions_of(bare))}. "
            'Name them in materials, or add "*" for all the rest.'
        )
    return placed


def place_sources(domain: Domain, given: Any) -> list[Placed]:
    placed = _on_cells(domain, given, "sources", (Power, PowerDensity))
    if placed and not placed[-1].acts:
        raise ModelError('sources["*"] acts on no cell, since other keys name them all; remove it.')
    return placed


def boundary_faces(domain: Domain, name: str) -> Indices:
    domain.require_name(name)
    n_interior = domain.geometry.n_interior
    if f"{name}:faces" in domain.patches:
        raise ModelError(f"{name!r} is a region; the file's patch of that name is {name + ':faces'!r}.")
    if name in domain.regions:
        faces = domain.geometry.face_halo.whole(domain.surface(domain.regions[name])[0])
        if not domain.geometry.halo.anywhere((faces >= n_interior).any()):
            raise ModelError(f"Region {name!r} has no face on the boundary, so no boundary condition can act on it.")
        return faces[faces >= n_interior]
    if name in domain.seams:
        raise ModelError(f"Patch {name!r} has two conditions, and one is Periodic, which leaves it no boundary.")
    faces = domain.patches[name]
    if inside := np.count_nonzero(faces < n_interior):
        raise ModelError(
            f"{inside} of the {len(faces)} faces of patch {name!r} lie inside the mesh, where no boundary "
            "condition can act. Select its outer faces with mesh.with_patch, or use contacts."
        )
    return faces


def place_periodic(domain: Domain, given: Any) -> tuple[Domain, list[tuple[Input, Floats]]]:
    """The domain with its periodic pairs joined, and the driving gradients with their directions."""
    gradients = []
    for names, things in _entries(given, "boundaries", (*_HEAT, *_FLOW, Periodic)):
        if not any(isinstance(thing, Periodic) for thing in things):
            continue
        if len(names) != 2 or len(things) != 1 or not all(name in domain.patches for name in names):
            for name in set(names) - {REST}:
                domain.require_name(name)
            raise ModelError(f'Periodic acts alone on a pair of patches, as in ("xmin", "xmax"), not on {names!r}.')
        domain, shift = join_periodic(domain, *names)
        gradient = inputs_of(things[0], f" on {names!r}")["pressure_gradient"]
        gradients += [(gradient, shift / np.linalg.norm(shift))] * (gradient.constant != 0)
    return domain, gradients


def place_boundaries(domain: Domain, given: Any, fluid: Mask) -> tuple[list[Placed], list[Placed]]:
    """The conditions on heat, and those on flow. `fluid` marks cells."""
    geometry, heat, flow = domain.geometry, list[Placed](), list[Placed]()
    taken, wet = np.zeros(geometry.n_faces, bool), fluid[geometry.owner]
    for names, things in _entries(given, "boundaries", (*_HEAT, *_FLOW, Periodic)):
        label, heats = ", ".join(names), tuple(thing for thing in things if isinstance(thing, _HEAT))
        motions = [thing for thing in things if isinstance(thing, _FLOW)]
        if not heats and not motions:
            continue
        if names == (REST,):
            faces = geometry.face_halo.whole(np.flatnonzero(~taken[geometry.boundary]) + geometry.n_interior)
        else:
            faces = _union([boundary_faces(domain, name) for name in names], geometry.n_faces)
        if len(motions) > 1 or (len(heats) > 1 and any(isinstance(thing, Temperature) for thing in heats)):
            kind = type(motions[0]).__name__ if len(motions) > 1 else "Temperature"
            raise ModelError(
                f"{label!r} has two conditions on the same faces, and one is a {kind}, which leaves "
                "nothing for the other to set. Keep one of them."
            )
        is_opening, is_fed = False, False
        for motion in motions:
            is_opening, is_fed = (
                isinstance(motion, Inlet | Outlet),
                isinstance(motion, Inlet) and motion.temperature is not None,
            )
            if (
                not geometry.halo.anywhere(wet[faces].any())
                and not isinstance(motion, Symmetry)
                and (names != (REST,) or is_opening)
            ):
                raise ModelError(
                    f"The {type(motion).__name__} on {label!r} lies on solid faces alone. "
                    "Put it on a patch that touches a region whose material is a fv.Fluid."
                )
            _claim(flow, Placed(label, (motion,), faces[wet[faces]], domain, True))
            if is_fed:
                _claim(heat, Placed(label, (Temperature(motion.temperature),), faces[wet[faces]], domain, True))  # type: ignore[union-attr, arg-type]
        if heats:
            if is_fed and not geometry.halo.anywhere(not wet[faces].all()):
                raise ModelError(f"{label!r} has two conditions on heat: the Inlet's temperature, and {heats[0]}.")
            _claim(heat, Placed(label, heats, faces[~(wet[faces] & is_fed)], domain, True))
        taken[faces[wet[faces]] if is_opening and not heats else faces] = True
    return heat, flow


def _claim(placed: list[Placed], new: Placed) -> None:
    for old in placed:
        if shared := np.count_nonzero(np.isin(new.indices, old.indices)):
            raise ModelError(
                f"{shared:,} faces have two conditions, from {old.label!r} and from {new.label!r}. Put conditions "
                'that act together in one list, or let "*" stand for the faces that no other key names.'
            )
    placed += [new] * new.acts


def place_contacts(domain: Domain, given: Any) -> list[Placed]:
    geometry, placed = domain.geometry, list[Placed]()
    for names, things in _entries(given, "contacts", (Contact,)):
        if len(names) == 1 and names[0] in domain.patches:
            faces = domain.patches[names[0]]
        elif len(names) == 2:
            one, other = sorted(names, key=lambda name: name == REST)
            faces = domain.surface(domain.cells(one), None if other == REST else domain.cells(other))[0]
        else:
            raise ModelError(f"A key of contacts is a pair of regions or a patch inside the mesh, not {names!r}.")
        faces, label = faces[faces < geometry.n_interior], " | ".join(names)
        if not geometry.halo.anywhere(len(faces)):
            raise ModelError(f"The contact {label!r} acts on nothing: there is no face that cells share there.")
        placed.append(Placed(label, things, faces, domain, True))
    placed.sort(key=lambda entry: REST in entry.label.split(" | "))
    taken = np.zeros(geometry.n_interior if placed else 0, bool)
    for number, entry in enumerate(placed):
        if REST in entry.label.split(" | "):
            placed[number] = replace(entry, indices=entry.indices[~taken[entry.indices]])
        elif taken[entry.indices].any():
            raise ModelError(f"The contact {entry.label!r} lies on faces that already have one; give it once.")
        taken[entry.indices] = True
    return placed
