"""Help with the air and radiation around equipment."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._arrays import Floats
from ._errors import ModelError
from ._mesh.mesh import Mesh
from ._physics.materials import Fluid
from ._physics.placement import boundary_faces
from ._physics.values import POSITIVE, is_number, number
from ._schemes.views import views_between
from .materials import AIR


def view_factors(mesh: Mesh, names: Sequence[str]) -> Floats:
    """The fraction of what leaves each named surface that reaches each other one. Other faces are mirrors."""
    sets = [boundary_faces(mesh._domain, name) for name in names]
    faces, labels = np.concatenate([np.empty(0, int), *sets]), np.repeat(np.arange(len(sets)), [*map(len, sets)])
    if not sets or len(np.unique(faces)) < len(faces):
        raise ModelError(f"View factors need one or more surfaces that share no face, not {names!r}.")
    views = views_between(mesh._domain, faces, labels)
    members = np.zeros((len(sets), len(views.areas)))
    members[labels, views.tiles] = 1
    return members @ views.shared @ members.T / (members @ views.areas)[:, None]


def natural_convection(height: float, fluid: Fluid = AIR) -> Callable[[Any, Any], Floats]:
    """The `h` of an upright surface in still fluid, by Churchill and Chu (1975), as a function for `Convection`."""
    conductivity, density, heat_capacity, viscosity, expansion = properties = list(vars(fluid).values())[:5]
    if not all(map(is_number, properties)) or expansion <= 0:
        raise ModelError("natural_convection needs a fluid of constant properties, with an expansion above 0.")
    prandtl, height = viscosity * heat_capacity / conductivity, number(height, "height", POSITIVE)
    per_kelvin = 9.80665 * expansion * height**3 * (density / viscosity) ** 2 * prandtl
    factor = 0.387 * per_kelvin ** (1 / 6) / (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)

    def h(T: Floats, ambient: Floats) -> Floats:
        # A hundredth of a kelvin rounds off the cusp where the two are equal.
        return conductivity / height * (0.825 + factor * np.sqrt(np.sqrt(np.cbrt((T - ambient) ** 2 + 1e-4)))) ** 2

    return h
