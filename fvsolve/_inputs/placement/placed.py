"""What the user stated, together with the cells or faces that it acts on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..._base.arrays import Floats, Indices
from ..._base.errors import ModelError
from ..._base.ranks import refuse
from ..._mesh.domain import Domain

Stated_co = TypeVar("Stated_co", covariant=True)


@dataclass(frozen=True, eq=False)
class Placed(Generic[Stated_co]):
    """One entry of a model's dictionary, such as a `Placed[Material]` or a `Placed[HeatCondition]`.

    Attributes
    ----------
    label : str
        The entry's key, as messages and balances name it.
    stated : tuple
        What acts there together. A material is always alone, and so is a condition on flow, but for the fan and
        the grilles of one patch.
    indices : array of int
        The faces of `domain` if `on_faces`, and otherwise its cells.
    symmetric : array of int
        For a condition on heat, all the model's faces of symmetry, in whose planes radiation is mirrored.
    """

    label: str
    stated: tuple[Stated_co, ...]
    indices: Indices
    domain: Domain
    on_faces: bool = False
    symmetric: Indices = field(default_factory=lambda: np.empty(0, int))

    @cached_property
    def points(self) -> Floats:
        """The centres of its cells or faces."""
        geometry = self.domain.geometry
        return geometry.face_centres(self.indices) if self.on_faces else geometry.centres[self.indices]

    def everywhere(self, values: float | Floats) -> Floats:
        """A number as an array of one, or this place's values from all ranks."""
        array = np.asarray(values)
        if not array.ndim:
            return np.array([values])
        geometry = self.domain.geometry
        halo = geometry.face_halo if self.on_faces else geometry.halo
        return np.concatenate(halo.allgather(array[halo.owned_part(self.indices)]))

    @property
    def acts(self) -> bool:
        """Whether it has a cell or a face on any rank."""
        return self.domain.geometry.halo.any(len(self.indices))

    def pick(self, array: Floats, what: str) -> Floats:
        """This place's part of a user's array, which covers the whole mesh or just these cells."""
        refuse(self.domain.geometry.halo.split, f"{what}, as an array by cell,")
        if self.on_faces:
            raise ModelError(f"{what} cannot be an array, which is by cell; give a function of x, y, z.")
        numbers = self.domain.user_numbers(self.indices)
        n_cells = self.domain.geometry.n_cells
        if len(array) == n_cells:
            return array[numbers]
        if len(array) == len(numbers):
            return array[np.argsort(np.argsort(numbers))]
        raise ModelError(
            f"{what} has {len(array):,} values; give one for each of the mesh's {n_cells:,} cells, "
            f"or of the {len(numbers):,} that it acts on."
        )
