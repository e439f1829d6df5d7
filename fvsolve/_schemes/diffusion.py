"""Diffusive flow through faces: the two half-cells, and any contact, are resistances in series."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Indices, row_dot
from .._base.jit import kernel
from .._linalg.vectors import add_at
from .._mesh.geometry import Geometry
from .probing import CellFaces, Stencil, faces_around
from .sheets import Ladder, Released, SheetSources
from .skew import Skew, conducted_along
from .skew_derivative import SkewDerivative, SkewLoss


@dataclass(frozen=True, eq=False)
class Robin:
    """On each boundary face, the inflow per area is flux + film (far - surface value).

    An infinite film fixes the surface value.
    """

    film: Floats
    far: Floats
    flux: Floats


@dataclass(frozen=True, eq=False)
class Contacts:
    """Interior faces, and their resistance times area."""

    faces: Indices
    resistances: Floats


@dataclass(frozen=True, eq=False)
class HalfCells:
    """Factors on the resistance from a cell's centre to a face, where the cell is not uniform, as in a wall's layer."""

    owner: Floats  # by face
    neighbour: Floats  # by interior face


NO_CONTACTS = Contacts(np.empty(0, np.int64), np.empty(0))


def _two_points_suffice(geometry: Geometry, conductivity: Floats) -> bool:
    if geometry.dim == 1 or conductivity.ndim == 1:
        return geometry.dim == 1 or geometry.orthogonal
    return geometry.vectors.aligned and not geometry.halo.any(conductivity[:, *np.triu_indices(geometry.dim, 1)].any())


class Diffusion:
    """`conductivity` has a number or a tensor for each cell."""

    def __init__(
        self,
        geometry: Geometry,
        conductivity: Floats,
        contacts: Contacts = NO_CONTACTS,
        halves: HalfCells | None = None,
    ) -> None:
        self.geometry, self.conductivity, self.contacts, self.halves = geometry, conductivity, contacts, halves
        if conductivity.ndim == 1 and halves is None:
            self.conductances = geometry.conductances(conductivity)
        else:
            resistances = self.owner_resistance(geometry.interior) + self.neighbour_resistance(geometry.interior)
            self.conductances = geometry.areas[geometry.interior] / resistances
        if len(contacts.faces):
            cells = self.owner_resistance(contacts.faces) + self.neighbour_resistance(contacts.faces)
            self.conductances[contacts.faces] = geometry.areas[contacts.faces] / (cells + contacts.resistances)
        self.wall_resistance = geometry.wall_reach / self.across(geometry.wall_owner, geometry.boundary)
        self.fitted_resistance = self.wall_resistance  # the part of it over which a cell's gradient holds
        if halves is not None:
            self.wall_resistance = self.wall_resistance * halves.owner[geometry.boundary]
            self.fitted_resistance = np.minimum(self.fitted_resistance, self.wall_resistance)
        self.skew = None
        self._skew_derivative: SkewDerivative | None = None
        self._skew_loss: SkewLoss | None = None
        if not _two_points_suffice(geometry, conductivity):
            self.skew = Skew(geometry, conductivity, self._jump_resistances())

    def _jump_resistances(self) -> Floats:
        """By interior face: those across which a fitted gradient does not hold. A wall's layer is like a contact."""
        geometry, contacts, inner = self.geometry, self.contacts, self.geometry.interior
        by_face = np.bincount(contacts.faces, contacts.resistances, geometry.n_interior).astype(float, copy=False)
        if self.halves is not None:
            by_face += self.owner_resistance(inner) * np.maximum(1 - 1 / self.halves.owner[inner], 0)
            by_face += self.neighbour_resistance(inner) * np.maximum(1 - 1 / self.halves.neighbour, 0)
        return by_face

    def fitted_film(self, robin: Robin) -> Floats:
        """The walls' films as a fitted gradient meets them: in series with any wall's layer."""
        if self.halves is None:
            return robin.film
        with np.errstate(divide="ignore"):
            return 1 / (1 / robin.film + (self.wall_resistance - self.fitted_resistance))

    def with_conductances(self, conductances: Floats) -> "Diffusion":
        """For a diffusivity that is smooth and often changes. The walls and the fit of gradients stay as they are."""
        scheme = copy.copy(self)
        scheme.conductances = conductances
        scheme._skew_derivative = None
        vars(scheme).pop("couplings", None)
        return scheme

    @cached_property
    def couplings(self) -> Floats:
        return self.geometry.couplings(self.conductances)

    def owner_resistance(self, faces: Indices | slice) -> Floats:
        uniform = self.geometry.owner_reach[faces] / self.across(self.geometry.owner[faces], faces)
        return uniform if self.halves is None else uniform * self.halves.owner[faces]

    def neighbour_resistance(self, faces: Indices | slice) -> Floats:
        uniform = self.geometry.neighbour_reach[faces] / self.across(self.geometry.neighbour[faces], faces)
        return uniform if self.halves is None else uniform * self.halves.neighbour[faces]

    def ladder(self, faces: Indices) -> Ladder:
        """The resistances in series across these interior faces."""
        halves = np.array([self.owner_resistance(faces), self.neighbour_resistance(faces)])
        return Ladder(halves, np.maximum(self.geometry.areas[faces] / self.conductances[faces] - halves.sum(axis=0), 0))

    def across(self, cells: Indices, faces: Indices | slice) -> Floats:
        if self.conductivity.ndim == 1:
            return self.conductivity[cells]
        across = np.empty(len(cells))
        _along_normals(across, cells, self.geometry.vectors.normals(faces), self.conductivity)
        return across

    def wall_transmittance(self, robin: Robin) -> Floats:
        """The conductance per area from each boundary cell to its far value."""
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (self.wall_resistance + 1 / robin.film)

    def skew_derivative(self, robin: Robin) -> SkewDerivative:
        """It is kept for as long as the walls' films stay the same."""
        assert self.skew is not None
        walls = self.skew.with_walls(self.fitted_film(robin), self.fitted_resistance)
        if self._skew_derivative is None or self._skew_derivative.walls is not walls:
            at_walls = self._wall_conductances(robin)
            self._skew_derivative = SkewDerivative(self.geometry, self.skew, walls, self.conductances, at_walls)
        return self._skew_derivative

    def skew_loss(self, robin: Robin) -> SkewLoss:
        """It is kept likewise."""
        assert self.skew is not None
        walls = self.skew.with_walls(self.fitted_film(robin), self.fitted_resistance)
        if self._skew_loss is None or self._skew_loss.walls is not walls:
            self._skew_loss = SkewLoss(self.geometry, self.skew, walls, self._wall_conductances(robin))
        return self._skew_loss

    def _wall_conductances(self, robin: Robin) -> Floats:
        return self.wall_transmittance(robin) * self.geometry.wall_areas

    def apply(
        self, values: Floats, robin: Robin, jumps: Floats | None = None, sources: SheetSources | None = None
    ) -> "Diffused":
        """`jumps` is what each interior face adds to its neighbour's value, as its owner sees it."""
        return Diffused(self, values, robin, jumps, sources)


class Diffused:
    """One field's diffusive flows, and what follows from them. Each part is worked out when first used.

    Where something is `released` on an interior face, its flow is that between the surfaces on its two sides.
    """

    def __init__(
        self, scheme: Diffusion, values: Floats, robin: Robin, jumps: Floats | None, sources: SheetSources | None
    ) -> None:
        self.jumps = jumps
        self.scheme, self.geometry, self.values, self.robin = scheme, scheme.geometry, values, robin
        walls, resistance = self.geometry.boundary, scheme.wall_resistance
        self.wall_transmittance, self.wall_flux, self.wall_values = at_walls = np.empty((3, len(resistance)))
        _solve_walls(at_walls, values.take(self.geometry.wall_owner), resistance, robin.film, robin.far, robin.flux)
        self._fitted = None
        self.released = None
        if sources is not None:
            self.released = Released(sources, scheme.ladder(sources.sheets.faces), values.take(sources.sheets.cells))
        if scheme.skew is not None:
            film, fitted = scheme.fitted_film(robin), scheme.fitted_resistance
            self._fitted = scheme.skew.gradients(values, film, fitted, self.wall_flux * fitted, jumps, self.released)
            _solve_walls(at_walls, self._at_owner(walls), resistance, robin.film, robin.far, robin.flux)
            if self.released is not None:
                faces = self.released.sheets.faces
                inner = np.array([self._at_owner(faces), self._at_neighbour(faces)]) + self._to_centres(faces)
                self.released = Released(self.released.sources, self.released.ladder, inner)

    def _to_centres(self, faces: Indices) -> Floats:
        """The rise from where the line meets each of these interior faces, to its centre."""
        assert self.scheme.skew is not None
        slopes = self.gradients(self.geometry.owner[faces]) + self.gradients(self.geometry.neighbour[faces])
        return row_dot(slopes, self.scheme.skew.to_centres(faces)) / 2

    def _at_owner(self, faces: Indices | slice) -> Floats:
        """The owner's value, carried onto the face's line."""
        cells, skew = self.geometry.owner[faces], self.scheme.skew
        return self.values[cells] + (0 if skew is None else row_dot(self.gradients(cells), skew.owner_shifts[faces]))

    def _at_neighbour(self, faces: Indices | slice) -> Floats:
        cells, skew = self.geometry.neighbour[faces], self.scheme.skew
        return self.values[cells] + (
            0 if skew is None else row_dot(self.gradients(cells), skew.neighbour_shifts[faces])
        )

    def _flows(self) -> Floats:
        geometry, scheme = self.geometry, self.scheme
        flows = np.empty(geometry.n_faces)
        if scheme.skew is None or self._fitted is None:
            _two_point(flows[geometry.interior], geometry.owner, geometry.neighbour, scheme.conductances, self.values)
        else:
            scheme.skew.flows(flows[geometry.interior], scheme.conductances, self.values, self._fitted)
        if self.jumps is not None:
            flows[geometry.interior] -= scheme.conductances * self.jumps
        flows[geometry.boundary] = -self.wall_flux * geometry.wall_areas
        return flows

    @cached_property
    def flows(self) -> Floats:
        """Through every face, along its normal."""
        flows = self._flows()
        if self.released is not None:
            flows[self.released.sheets.faces] += self.released.flows
        return flows

    def gain(self) -> Floats:
        gain = self._gain_from_differences()
        if self.released is not None:
            sheets, across = self.released.sheets, self.released.flows
            by_side = self.released.fluxes * sheets.areas + [-across, across]
            add_at(gain, sheets.cells.ravel(), by_side.ravel(), 1.0)
        return gain

    def _gain_from_differences(self) -> Floats:
        geometry = self.geometry
        if self.scheme.skew is not None or self.jumps is not None:
            return geometry.net_inflow(self._flows())  # not kept: it is the largest array of a solve
        gain = geometry.boundary_sums(self.wall_flux * geometry.wall_areas)
        geometry.add_conducted(gain, self.scheme.conductances, self.values)
        return gain

    def flows_through(self, faces: Indices) -> Floats:
        """As `flows[faces]`, at the cost of just these faces."""
        geometry, skew = self.geometry, self.scheme.skew
        inside = faces < geometry.n_interior
        inner, walls = faces[inside], faces[~inside]
        owners, neighbours = geometry.owner[inner], geometry.neighbour[inner]
        drops = self.values[owners] - self.values[neighbours]
        if skew is not None:
            at_owners = row_dot(self.gradients(owners), skew.owner_shifts[inner])
            drops += at_owners - row_dot(self.gradients(neighbours), skew.neighbour_shifts[inner])
        if self.jumps is not None:
            drops -= self.jumps[inner]
        flows = np.empty(len(faces))
        flows[inside] = self.scheme.conductances[inner] * drops
        flows[~inside] = -self.wall_flux[walls - geometry.n_interior] * geometry.areas[walls]
        if self.released is not None:
            flows += self.released.sheets.pick(self.released.flows, faces)
        return flows

    def fluxes(self, faces: Indices) -> Floats:
        return self._per_area(self.flows_through(faces), faces)

    def _per_area(self, flows: Floats, faces: Indices) -> Floats:
        areas = self.geometry.areas[faces]
        return np.divide(flows, areas, out=np.zeros(len(faces)), where=areas > 0)

    def _in_half_cells(self, fluxes: Floats, faces: Indices, outward: Floats) -> Floats:
        """The faces' `fluxes` as they are just inside the owner where `outward` is +1, and else the neighbour."""
        if self.released is None:
            return fluxes
        at_owner, at_neighbour = self.released.sheets.pick(self.released.fluxes, faces)
        return fluxes + np.where(outward > 0, -at_owner, at_neighbour)

    def face_values(self, faces: Indices, outward: Floats) -> Floats:
        """On the owner's side of each face where `outward` is +1, else the neighbour's; contacts part them."""
        if (faces >= self.geometry.n_interior).all():
            return self.wall_values[faces - self.geometry.n_interior]
        return self._face_values(faces, outward, self.fluxes(faces))

    def _face_values(self, faces: Indices, outward: Floats, fluxes: Floats) -> Floats:
        values, own = np.empty(len(faces)), outward > 0
        fluxes = self._in_half_cells(fluxes, faces, outward)
        values[own] = self._at_owner(faces[own]) - fluxes[own] * self.scheme.owner_resistance(faces[own])
        values[~own] = self._at_neighbour(faces[~own]) + fluxes[~own] * self.scheme.neighbour_resistance(faces[~own])
        walls = faces >= self.geometry.n_interior
        if self.scheme.skew is not None:
            values[~walls] += self._to_centres(faces[~walls])
        values[walls] = self.wall_values[faces[walls] - self.geometry.n_interior]
        return values

    def flux_vectors(self, cells: Indices) -> Floats:
        """The flux at the cells' centres: from the fitted gradient, or the moment of what crosses their faces."""
        if self._fitted is not None:
            return -conducted_along(self.scheme.conductivity, cells, self._fitted[cells])
        around = faces_around(self.geometry, cells)
        return self._moments(around, self._per_area(self.flows[around.faces], around.faces))

    def _moments(self, around: CellFaces, fluxes: Floats) -> Floats:
        fluxes = self._in_half_cells(fluxes, around.faces, around.outward)
        leaving = around.outward * fluxes * self.geometry.planar_areas[around.faces]
        moments = [np.bincount(around.which, leaving * arm, len(around.cells)) for arm in around.arms.T]
        return np.column_stack(moments) / self.geometry.planar_volumes[around.cells, None]

    def gradients(self, cells: Indices) -> Floats:
        if self._fitted is not None:
            return self._fitted.take(cells, axis=0)
        return self._gradients_that_drive(self.flux_vectors(cells), cells)

    def _gradients_that_drive(self, flux_vectors: Floats, cells: Indices) -> Floats:
        conductivity = self.scheme.conductivity[cells]
        if conductivity.ndim == 1:
            return -flux_vectors / conductivity[:, None]
        return -np.linalg.solve(conductivity, flux_vectors[..., None])[..., 0]

    def probe(self, stencil: Stencil) -> Floats:
        """At the stencil's points. It looks only at their cells, and at the faces of those."""
        around = stencil.around
        fluxes = self.fluxes(around.faces)
        if self._fitted is None:
            gradients = self._gradients_that_drive(self._moments(around, fluxes), around.cells)
        else:
            gradients = self._fitted[around.cells]
        on_faces = self._face_values(around.faces, around.outward, fluxes)
        return stencil.interpolate(self.values[around.cells], gradients, on_faces)


@kernel
def _solve_walls(out: Floats, inner: Floats, resistance: Floats, film: Floats, far: Floats, flux: Floats) -> None:
    """From the `inner` values beside them: the walls' transmittances, fluxes and values, as the rows of `out`."""
    for face in range(len(inner)):
        is_fixed = film[face] == np.inf
        share = 1 / (1 + film[face] * resistance[face])  # of a given flux, which reaches the cell
        transmittance = 1 / resistance[face] if is_fixed else film[face] * share
        inflow = transmittance * (far[face] - inner[face]) + flux[face] * share
        out[0, face] = transmittance
        out[1, face] = inflow
        out[2, face] = far[face] if is_fixed else inner[face] + inflow * resistance[face]


@kernel
def _along_normals(out: Floats, cells: Indices, normals: Floats, tensors: Floats) -> None:
    """The length of K n. Where that leans from n, n·K n would send the value further sideways than is stable."""
    for face in range(len(out)):
        total = 0.0
        for row in range(normals.shape[1]):
            part = 0.0
            for column in range(normals.shape[1]):
                part += tensors[cells[face], row, column] * normals[face, column]
            total += part * part
        out[face] = np.sqrt(total)


@kernel
def _two_point(flows: Floats, owner: Indices, neighbour: Indices, conductances: Floats, values: Floats) -> None:
    for face in range(len(flows)):
        flows[face] = conductances[face] * (values[owner[face]] - values[neighbour[face]])
