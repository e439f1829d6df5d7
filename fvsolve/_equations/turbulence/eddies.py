"""What turbulence hands to the equations of momentum and heat. Viscosities are kinematic."""

from dataclasses import dataclass

from ..._base.arrays import Floats, Indices

K, OMEGA = 0, 1  # the columns of a flow's turbulence, which holds their natural logarithms


@dataclass(frozen=True, eq=False)
class WallStress:
    """The law of the wall on each of the fluid's boundary faces `walls`."""

    walls: Indices
    y_plus: Floats  # of the cell's centre, by the friction
    y_star: Floats  # the same, or more where the cell's k shows more mixing than the friction does
    drag: Floats  # the stress over what viscosity alone would give
    slope: Floats  # the velocity's gradient at the cell's centre, over its mean from there to the wall
    strain: Floats
    production: Floats
    omega: Floats


@dataclass(frozen=True, eq=False)
class Shear:
    """How one field of velocity works on the eddies."""

    gradient: Floats
    strain: Floats  # sqrt(2 Sij Sij)
    wall: WallStress


@dataclass(frozen=True, eq=False)
class Eddies:
    """The arrays are by fluid cell."""

    viscosity: Floats
    molecular_viscosity: Floats
    prandtl: float  # the turbulent one
    wall: WallStress
