"""Boundary conditions on flow."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..._base.errors import ModelError
from ..values import FINITE, KELVIN, POSITIVE, Range, Value, Vector
from .checked import Checked, accepts

_INTENSITY = Range("a fraction of the speed between 0 and 1 (write 5 % as 0.05)", 0, 1)


class FlowCondition(Checked):
    """The base of the boundary conditions on flow. They act on faces of fluid only.

    A face has at most one, beside any fans and grilles.
    """


class OpenBoundary(FlowCondition):
    """The base of the conditions on flow that fluid crosses. They leave a patch's solid faces free for "*"."""


@dataclass(frozen=True)
class Inlet(OpenBoundary):
    """Fluid enters at a given velocity or mass flow. It acts on the fluid faces of its patch only.

    Parameters
    ----------
    velocity : float, vector, Signal or function of x, y, z, t, optional
        In m/s. A single value is the speed inwards, along the normal. A vector has a value for each axis.
    mass_flow : float, Signal or function of t, optional
        In kg/s (per metre of depth in plane 2-D), spread evenly over the patch. Give this or `velocity`.
    temperature : float, Signal or function of x, y, z, t, optional
        That of what enters, in K. It is needed if the model has sources or conditions on heat.
    intensity : float, Signal or function of x, y, z, t, optional
        The turbulent fluctuation as a fraction of the speed; by default 0.05. A laminar model does not use it.
    viscosity_ratio : float, Signal or function of x, y, z, t, optional
        The eddy viscosity over the fluid's own. By default it is 10, or less where a wall leaves no room for such
        eddies. A laminar model does not use it.

    Raises
    ------
    ModelError
        Unless exactly one of `velocity` and `mass_flow` is given.

    Examples
    --------
    >>> uniform = fv.Inlet(0.1, temperature=fv.celsius(20))
    >>> parabolic = fv.Inlet(lambda y: 6 * y * (1 - y))
    >>> slanted = fv.Inlet((0.1, 0.02))
    >>> metered = fv.Inlet(mass_flow=0.005, temperature=fv.celsius(20))
    """

    velocity: Vector | None = field(default=None, metadata=accepts(FINITE, "xyzt", vector=True))
    mass_flow: Value | None = field(default=None, metadata=accepts(FINITE, "t"))
    temperature: Value | None = field(default=None, metadata=accepts(KELVIN, "xyzt"))
    intensity: Value | None = field(default=None, metadata=accepts(_INTENSITY, "xyzt"))
    viscosity_ratio: Value | None = field(default=None, metadata=accepts(POSITIVE, "xyzt"))

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.velocity is None) == (self.mass_flow is None):
            raise ModelError("An Inlet takes either velocity or mass_flow, and not both.")


@dataclass(frozen=True)
class Outlet(OpenBoundary):
    """A boundary at a given static pressure, which fluid may cross either way.

    Parameters
    ----------
    pressure : float, Signal or function of x, y, z, t, default 0
        In Pa, without the weight of the surroundings.
    temperature : float, Signal or function of x, y, z, t, optional
        That of the surroundings, in K. What flows in has it, and under gravity their weight is allowed for.
        Without it, what flows in has the temperature beside it.

    See Also
    --------
    Opening : For air that is drawn from a room, which an outlet would let in too easily.

    Examples
    --------
    >>> boundaries = {"xmin": fv.Inlet(0.1), "xmax": fv.Outlet()}
    """

    pressure: Value = field(default=0, metadata=accepts(FINITE, "xyzt"))
    temperature: Value | None = field(default=None, metadata=accepts(KELVIN, "xyzt"))


@dataclass(frozen=True)
class Opening(OpenBoundary):
    """A boundary that is open to still surroundings.

    Their own weight is allowed for, so fluid at their temperature stays at rest.

    Parameters
    ----------
    temperature : float, Signal or function of x, y, z, t
        That of the surroundings, and so of what enters, in K.
    pressure : float, Signal or function of x, y, z, t, default 0
        That of the surroundings, in Pa. It is the static pressure of what leaves, and the total pressure of what
        enters.

    Examples
    --------
    >>> chimney = {("ymin", "ymax"): fv.Opening(fv.celsius(20))}
    """

    temperature: Value = field(metadata=accepts(KELVIN, "xyzt"))
    pressure: Value = field(default=0, metadata=accepts(FINITE, "xyzt"))


@dataclass(frozen=True)
class Wall(FlowCondition):
    """A no-slip wall that may slide along itself. A face with no condition on flow is a wall at rest.

    Parameters
    ----------
    velocity : vector or function of x, y, z, t, optional
        That of the wall, in m/s, with a value for each axis. By default the wall is at rest.

    Examples
    --------
    >>> hot_lid = {"ymax": [fv.Wall((1, 0)), fv.Temperature(350)]}
    """

    velocity: Vector | None = field(default=None, metadata=accepts(FINITE, "xyzt", vector=True))


@dataclass(frozen=True)
class Symmetry(FlowCondition):
    """A mirror plane: nothing crosses it, and it has no friction.

    It also mirrors an enclosure's radiation, and a condition that is given to a region stops at it.

    Examples
    --------
    >>> half_model = {"xmin": fv.Symmetry(), "*": fv.Convection(10, fv.celsius(20))}
    """


@dataclass(frozen=True)
class Periodic(Checked):
    """Joins a pair of patches, so that what leaves by one enters by the other.

    It acts alone, on heat and on flow. Where only the flow can carry off the heat of fluxes and sources, `solve`
    finds the period whose temperatures all rise alike to the next.

    Parameters
    ----------
    pressure_gradient : float, Signal or function of t, default 0
        The fall of pressure from the first patch towards the second, in Pa/m.
    temperature : float, Signal or function of t, optional
        The bulk temperature, in K, with which a heated fluid enters that period. By default it is the fluid's
        reference temperature.

    Examples
    --------
    >>> developed = {("xmin", "xmax"): fv.Periodic(pressure_gradient=12)}
    """

    pressure_gradient: Value = field(default=0, metadata=accepts(FINITE, "t"))
    temperature: Value | None = field(default=None, metadata=accepts(KELVIN, "t"))
