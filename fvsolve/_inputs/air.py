"""Help with the air and radiation around equipment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._base.arrays import Floats, Indices
from .._base.errors import ModelError
from .._mesh.mesh import Mesh, domain_of, whole_mesh
from .._schemes.views import views_between
from .material_data import AIR
from .materials import Fluid
from .placement import boundary_faces
from .values import POSITIVE, is_number, number

Kelvin = float | np.floating | Floats

_STANDARD_GRAVITY = 9.80665  # m/s²
_CUSP = 1e-4  # K²; a hundredth of a kelvin rounds off the cusp in h, where the surface is as warm as the fluid


class Film(Protocol):
    """A heat transfer coefficient from the temperatures of the surface and of the fluid."""

    def __call__(self, T: Kelvin, ambient: Kelvin) -> Floats: ...


def view_factors(mesh: Mesh, names: Sequence[str], *, symmetry: Sequence[str] = ()) -> Floats:
    """Find the view factors between surfaces, across the hollows of a mesh. All other faces are mirrors.

    Parameters
    ----------
    mesh : Mesh
        The solids around the hollow.
    names : sequence of str
        The surfaces: patches, or regions for their exposed faces.
    symmetry : sequence of str, default ()
        Patches that lie in planes of symmetry. A view of a surface then includes its mirror images.

    Returns
    -------
    ndarray
        Row i and column j hold the fraction of what leaves surface i that reaches surface j.

    Raises
    ------
    ModelError
        If two surfaces share a face, or one lies on the axis or in a plane of symmetry.
    """
    domain = domain_of(whole_mesh(mesh))
    planes = [symmetry] if isinstance(symmetry, str) else symmetry
    symmetric = np.unique(_joined([boundary_faces(domain, name) for name in planes]))
    surfaces = []
    for name in names:
        own = boundary_faces(domain, name)
        own = own[~np.isin(own, symmetric)]
        if not len(own):
            raise ModelError(f"{name!r} lies on the axis or in a plane of symmetry, so it is no surface; leave it out.")
        surfaces.append(own)
    faces = _joined(surfaces)
    if not surfaces or len(np.unique(faces)) < len(faces):
        raise ModelError(f"View factors need one or more surfaces that share no face, not {names!r}.")
    labels = np.repeat(np.arange(len(surfaces)), [len(surface) for surface in surfaces])
    views = views_between(domain, surfaces, labels, symmetric)
    members = np.zeros((len(surfaces), len(views.areas)))
    members[labels, views.tiles] = 1
    return members @ views.shared @ members.T / (members @ views.areas)[:, None]


def _joined(sets: list[Indices]) -> Indices:
    return np.concatenate([np.empty(0, int), *sets])


def natural_convection(height: float, fluid: Fluid = AIR) -> Film:
    """Make the heat transfer coefficient of an upright surface in still fluid, by Churchill and Chu (1975).

    Parameters
    ----------
    height : float
        That of the surface, in m.
    fluid : Fluid, default fv.materials.AIR
        Its properties must be numbers, and its expansion above 0.

    Returns
    -------
    function of T, ambient
        The coefficient in W/(m² K), to be given to a `Convection` or a `network.Conductance`.

    Raises
    ------
    ModelError
        If the height is not positive, or the fluid will not do.

    Examples
    --------
    >>> h = fv.natural_convection(height=0.5)
    >>> print(f"{h(T=320, ambient=290):.1f} W/(m² K)")
    4.8 W/(m² K)
    >>> side = fv.Convection(h, fv.celsius(20))
    """
    conductivity, density, heat_capacity, viscosity, expansion = _constant_properties(fluid)
    height = number(height, "height", POSITIVE)
    prandtl = viscosity * heat_capacity / conductivity
    rayleigh_per_kelvin = _STANDARD_GRAVITY * expansion * height**3 * (density / viscosity) ** 2 * prandtl
    factor = 0.387 * rayleigh_per_kelvin ** (1 / 6) / (1 + (0.492 / prandtl) ** (9 / 16)) ** (8 / 27)

    def h(T: Kelvin, ambient: Kelvin) -> Floats:
        sixth_root = np.exp(np.log((T - ambient) ** 2 + _CUSP) / 12)  # of the difference; quicker than a power
        nusselt = (0.825 + factor * sixth_root) ** 2
        return conductivity / height * nusselt

    return h


def _constant_properties(fluid: Fluid) -> list[float]:
    """Conductivity, density, heat capacity, viscosity and expansion."""
    if isinstance(fluid, Fluid):
        given = fluid.conductivity, fluid.density, fluid.heat_capacity, fluid.viscosity, fluid.expansion
        constants = [value for value in given if is_number(value)]
        if len(constants) == len(given) and constants[-1] > 0:
            return constants
    raise ModelError("natural_convection needs a fluid of constant properties, with an expansion above 0.")
