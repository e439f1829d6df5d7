"""Placing boundary conditions on faces. A condition's base class says whether it acts on heat or on flow."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Indices, Mask, mask_of
from ..._base.errors import ModelError, unknown, warn
from ..._mesh.domain import Domain
from ..conditions.fans import PressureJump
from ..conditions.flow import FlowCondition, Inlet, OpenBoundary, Periodic, Symmetry, Wall
from ..conditions.heat import HeatCondition, HeatFlux, Temperature
from ..values import is_number
from . import fans
from .keys import REST, Entry, Stated, entries_of, require_one_rest, union
from .placed import Placed

BoundaryCondition = HeatCondition | FlowCondition | Periodic
BOUNDARY_KINDS: tuple[type[BoundaryCondition], ...] = (HeatCondition, FlowCondition, Periodic)


def place_boundaries(
    domain: Domain, given: object, fluid: Mask
) -> tuple[list[Placed[HeatCondition]], list[Placed[FlowCondition]]]:
    """The conditions on heat, and those on flow. `fluid` marks the cells that hold a fluid."""
    entries = list(entries_of(given, "boundaries", BOUNDARY_KINDS))
    require_one_rest(entries, "boundaries")
    boundary = _Boundary(domain, entries, fluid)
    for entry in entries:
        boundary.place(entry)
    symmetric = np.flatnonzero(boundary.symmetric)
    return [replace(place, symmetric=symmetric) for place in boundary.heat], boundary.flow + boundary.jumps


def boundary_faces(domain: Domain, name: str) -> Indices:
    """A patch, or a region's exposed faces; in either case without the axis."""
    domain.require_name(name)
    geometry = domain.geometry
    if f"{name}:faces" in domain.patches:
        raise ModelError(f"{name!r} is a region; the file's patch of that name is {name + ':faces'!r}.")
    if name in domain.regions:
        is_exposed = mask_of(domain.regions[name], geometry.n_cells)[geometry.wall_owner]
        faces = geometry.face_halo.uncut(np.flatnonzero(is_exposed) + geometry.n_interior)
        if not geometry.halo.any(len(faces)):
            raise ModelError(f"Region {name!r} has no face on the boundary, so no boundary condition can act on it.")
        return geometry.off_axis(faces)
    if name in domain.seams:
        raise ModelError(f"Patch {name!r} has two conditions, and one is Periodic, which leaves it no boundary.")
    faces = domain.patches[name]
    if inside := np.count_nonzero(faces < geometry.n_interior):
        raise ModelError(
            f"{inside} of the {len(faces)} faces of patch {name!r} lie inside the mesh, where no boundary "
            "condition can act. Select its outer faces with mesh.with_patch, or use contacts. A Fan or a Grille "
            "stands there alone."
        )
    return geometry.off_axis(faces)


class _Boundary:
    """The boundary while its conditions are placed, one key after another. All its masks are by face."""

    def __init__(self, domain: Domain, entries: list[Entry[BoundaryCondition]], fluid: Mask) -> None:
        self.heat: list[Placed[HeatCondition]] = []
        self.flow: list[Placed[FlowCondition]] = []
        self.jumps: list[Placed[FlowCondition]] = []  # the fans and grilles
        self.symmetric = np.zeros(domain.geometry.n_faces, bool)
        self._domain, self._fluid = domain, fluid
        self._halo = domain.geometry.halo
        self._wet = np.zeros(domain.geometry.n_faces, bool)
        self._wet[domain.geometry.boundary] = fluid[domain.geometry.wall_owner]
        self._planes = _symmetry_planes(domain, entries)
        self._taken = _left_bare(domain, entries)  # what "*" no longer reaches

    def place(self, entry: Entry[BoundaryCondition]) -> None:
        label = ", ".join(entry.names)
        on_heat, on_flow = _heat_and_flow(label, entry.stated)
        if jumps := tuple(condition for condition in entry.stated if isinstance(condition, PressureJump)):
            for name in entry.names:
                self._place_jumps(name, jumps, on_flow)
        if not on_heat and on_flow is None:
            return
        faces = self._faces(entry.names, stop_at_planes=not isinstance(on_flow, Symmetry))
        if not self._halo.any(len(faces)):
            _warn_of_idle_key(self._domain, entry)
            return
        wet = faces[self._wet[faces]]
        dry = faces[~self._wet[faces]]
        if on_heat and self._halo.any(self._planes[dry].any()):
            warn(
                f"Some faces of {label!r} also have a Symmetry, yet its {type(on_heat[0]).__name__} passes heat "
                'through them. Leave them out of the patch, or use a region or "*", which stop at a plane of symmetry.'
            )
        if on_flow is not None:
            self._place_flow(label, on_flow, wet, is_rest=REST in entry.names)
        if isinstance(on_flow, Inlet) and on_flow.temperature is not None:
            self._place_inlet_heat(label, Temperature(on_flow.temperature), wet, on_heat, dry)
        elif on_heat:
            self._claim(self.heat, label, on_heat, faces)
        if isinstance(on_flow, Symmetry):
            self.symmetric[faces] = True
        leaves_solid_free = isinstance(on_flow, OpenBoundary) and not on_heat
        self._taken[wet if leaves_solid_free else faces] = True

    def _faces(self, names: tuple[str, ...], stop_at_planes: bool) -> Indices:
        geometry = self._domain.geometry
        sets = []
        for name in names:
            if name == REST:
                free = np.flatnonzero(~self._taken[geometry.boundary]) + geometry.n_interior
                faces = geometry.off_axis(geometry.face_halo.uncut(free))
            else:
                faces = boundary_faces(self._domain, name)
            if stop_at_planes and name in self._domain.regions:  # it goes on beyond a plane, so is not exposed there
                faces = faces[~self._planes[faces]]
            sets.append(faces)
        return union(sets, geometry.n_faces)

    def _place_flow(self, label: str, condition: FlowCondition, wet: Indices, is_rest: bool) -> None:
        # A plane of symmetry also means something on solids, and "*" may well find no fluid for its wall.
        may_be_dry = isinstance(condition, Symmetry) or (is_rest and not isinstance(condition, OpenBoundary))
        if not may_be_dry and not self._halo.any(len(wet)):
            raise ModelError(
                f"The {type(condition).__name__} on {label!r} lies on solid faces alone. "
                "Put it on a patch that touches a region whose material is a fv.Fluid."
            )
        self._claim(self.flow, label, (condition,), wet)

    def _place_jumps(self, name: str, jumps: tuple[PressureJump, ...], beside: FlowCondition | None) -> None:
        fans.require_one_fan(name, jumps)
        if fans.is_inside(self._domain, name):
            faces = fans.inner_faces(self._domain, name, self._fluid)
        else:
            faces = self._faces((name,), stop_at_planes=True)
            faces = faces[self._wet[faces]]
            fans.require_open(name, jumps[0], beside)
        fans.require_apart(name, faces, {place.label: place.indices for place in self.jumps}, self._domain)
        fans.require_wet(name, jumps[0], faces, self._domain)
        self.jumps.append(Placed(name, jumps, faces, self._domain, on_faces=True))

    def _place_inlet_heat(
        self, label: str, entering: Temperature, wet: Indices, others: tuple[HeatCondition, ...], dry: Indices
    ) -> None:
        """The inlet's temperature holds on the fluid's faces, and the key's other conditions on the solid's."""
        if others and not self._halo.any(len(dry)):
            raise ModelError(f"{label!r} has two conditions on heat: the Inlet's temperature, and {others[0]}.")
        self._claim(self.heat, label, (entering,), wet)
        if others:
            self._claim(self.heat, label, others, dry)

    def _claim(self, placed: list[Placed[Stated]], label: str, stated: tuple[Stated, ...], faces: Indices) -> None:
        """Add to `placed`, none of whose earlier entries may have any of these faces."""
        for old in placed:
            if shared := np.count_nonzero(np.isin(faces, old.indices)):
                raise ModelError(
                    f"{shared:,} faces have two conditions, from {old.label!r} and from {label!r}. Put conditions "
                    'that act together in one list, or let "*" stand for the faces that no other key names.'
                )
        new = Placed(label, stated, faces, self._domain, on_faces=True)
        if new.acts:
            placed.append(new)


def _heat_and_flow(
    label: str, stated: tuple[BoundaryCondition, ...]
) -> tuple[tuple[HeatCondition, ...], FlowCondition | None]:
    """A key's conditions on heat, and its one condition on flow that is no fan or grille."""
    on_heat = tuple(condition for condition in stated if isinstance(condition, HeatCondition))
    on_flow = [each for each in stated if isinstance(each, FlowCondition) and not isinstance(each, PressureJump)]
    if len(on_flow) > 1:
        raise _not_alone(label, type(on_flow[0]))
    if len(on_heat) > 1 and any(isinstance(condition, Temperature) for condition in on_heat):
        raise _not_alone(label, Temperature)
    return on_heat, on_flow[0] if on_flow else None


def _not_alone(label: str, kind: type) -> ModelError:
    return ModelError(
        f"{label!r} has two conditions on the same faces, and one is a {kind.__name__}, which leaves "
        "nothing for the other to set. Keep one of them."
    )


def _symmetry_planes(domain: Domain, entries: list[Entry[BoundaryCondition]]) -> Mask:
    """The faces that are given Symmetry by name, and nothing else."""
    planes = np.zeros(domain.geometry.n_faces, bool)
    for names, stated in entries:
        if len(stated) == 1 and isinstance(stated[0], Symmetry):
            for name in names:
                if name != REST:
                    planes[boundary_faces(domain, name)] = True
    return planes


def _left_bare(domain: Domain, entries: list[Entry[BoundaryCondition]]) -> Mask:
    """The faces that an empty list keeps from "*"."""
    bare = np.zeros(domain.geometry.n_faces, bool)
    if not any(REST in names and stated for names, stated in entries):
        return bare
    emptied = [name for names, stated in entries if not stated for name in names]
    for name in emptied:
        if name in domain.regions:
            bare[domain.surface(domain.regions[name])[0]] = True
        elif name in domain.patches:
            bare[domain.patches[name]] = True
        else:
            warn(unknown("patch or region", name, [*domain.patches, *domain.regions]))
            continue
        warn(
            f'{name!r} has an empty list of conditions, so it is an adiabatic wall and "*" does not act on it. '
            'Say so with fv.HeatFlux(0), or remove the key for "*" to act there.'
        )
    return bare


def _warn_of_idle_key(domain: Domain, entry: Entry[BoundaryCondition]) -> None:
    """Warn of a key that is left with no face, unless it only says that nothing crosses."""
    names = entry.names
    lost = [type(condition).__name__ for condition in entry.stated if not _passes_nothing(condition)]
    if not lost:
        return
    if REST in names:
        cause = "other keys name the whole boundary"
    elif domain.geometry.axisymmetric and names[0] in domain.patches:
        cause = "it lies on the axis, which is no surface"
    else:
        cause = "it meets the boundary only on the axis or in planes of symmetry"
    warn(f"The {' and '.join(lost)} on {', '.join(names)!r} acts on no face, since {cause}. Move it, or remove it.")


def _passes_nothing(condition: BoundaryCondition) -> bool:
    if isinstance(condition, HeatFlux):
        return is_number(condition.value) and condition.value == 0
    if isinstance(condition, Wall):
        return condition.velocity is None
    return isinstance(condition, Symmetry)
