"""Sources on interior faces, such as the radiation that a wetted wall absorbs.

Each face is a ladder: the owner's half-cell, the surface on its side, any contact, the other surface, and the
neighbour's half-cell. Arrays have a row for the owners' sides and one for the neighbours'.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Indices, mask_of
from .._base.jit import kernel
from .._mesh.geometry import Geometry


class Sheets:
    """Some interior `faces`, in ascending order, with the `cells` on their two sides."""

    def __init__(self, geometry: Geometry, faces: Indices) -> None:
        self._geometry, self.faces = geometry, faces
        self.cells = np.array([geometry.owner[faces], geometry.neighbour[faces]])
        self.areas = geometry.areas[faces]

    @cached_property
    def entries(self) -> Indices:
        """Where each of those cells has the other in the geometry's pattern."""
        sides = self._geometry.sides
        entries = np.flatnonzero(mask_of(self.faces, self._geometry.n_interior)[sides >> 1])
        return entries[np.argsort(sides[entries])].reshape(-1, 2).T

    def slots(self, faces: Indices, outward: Floats) -> Indices:
        """The places in a flattened array of these sides, which are the owners' where `outward` is +1."""
        return np.searchsorted(self.faces, faces) + len(self.faces) * (outward < 0)

    def pick(self, values: Floats, faces: Indices) -> Floats:
        """The `values` of these faces, along the last axis; zero for a face that is no sheet."""
        found = np.zeros((*values.shape[:-1], len(faces)))
        if len(self.faces):
            places = np.minimum(np.searchsorted(self.faces, faces), len(self.faces) - 1)
            is_sheet = self.faces[places] == faces
            found[..., is_sheet] = values[..., places[is_sheet]]
        return found


class SheetSources(NamedTuple):
    """Each surface gains flux - film × its value, per area."""

    sheets: Sheets
    film: Floats
    flux: Floats


class Ladder(NamedTuple):
    """Resistances times area."""

    halves: Floats
    contact: Floats


class LadderSlopes(NamedTuple):
    """The conductances that are left when the surfaces' values are eliminated. A film leads to its "far" value."""

    to_own_cell: Floats  # from the far value of each side
    to_other_cell: Floats
    between_far_values: Floats
    between_cells: Floats


class Released:
    """The `values` of the surfaces and the `fluxes` that they gain, from the `inner` values of the cells."""

    def __init__(self, sources: SheetSources, ladder: Ladder, inner: Floats) -> None:
        self.sources, self.sheets, self.ladder = sources, sources.sheets, ladder
        self.values, self.fluxes = np.empty((2, *inner.shape))
        _solve_ladders(self.values, self.fluxes, inner, sources.film, sources.flux, *ladder)

    @cached_property
    def flows(self) -> Floats:
        """What the sources add to the flow between the two surfaces, along the normal."""
        halves, contact = self.ladder
        drops = self.fluxes * halves
        return self.sheets.areas * (drops[0] - drops[1]) / (halves[0] + contact + halves[1])

    @property
    def hidden_rises(self) -> Floats:
        """By how much the sources lower the other cell's value, as seen from a cell whose own gradient is held."""
        halves, contact = self.ladder
        return self.fluxes * contact + self.fluxes.sum(axis=0) * halves[::-1]

    @cached_property
    def slopes(self) -> LadderSlopes:
        (halves, contact), film = self.ladder, self.sources.film
        biot = film * halves
        near, far = 1 + biot, 1 + biot[::-1]
        through = self.sheets.areas / ((halves * far).sum(axis=0) + contact * near[0] * near[1])
        to_own_cell = through * film * (halves[::-1] + contact * far)
        return LadderSlopes(to_own_cell, through * biot, through * biot[0] * biot[1], through)


@kernel
def _solve_ladders(
    values: Floats, fluxes: Floats, inner: Floats, film: Floats, flux: Floats, halves: Floats, contact: Floats
) -> None:
    """Each side's half-cell and source act as one value behind one resistance (Thevenin's theorem)."""
    for face in range(len(contact)):
        own = halves[0, face] / (1 + film[0, face] * halves[0, face])
        other = halves[1, face] / (1 + film[1, face] * halves[1, face])
        behind_own = inner[0, face] + own * (flux[0, face] - film[0, face] * inner[0, face])
        behind_other = inner[1, face] + other * (flux[1, face] - film[1, face] * inner[1, face])
        across = (behind_own - behind_other) / (own + contact[face] + other)
        values[0, face] = behind_own - across * own
        values[1, face] = behind_other + across * other
        for side in range(2):
            fluxes[side, face] = flux[side, face] - film[side, face] * values[side, face]
