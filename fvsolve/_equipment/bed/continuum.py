"""A packed bed as a continuum, laid out as a network of rings and slabs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Literal, overload

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import ModelError, unknown
from ..._base.limits import counted, guarded, require_bytes
from ..._equations.network.assembly import BYTES_PER_NODE
from ..._equations.problem import network_equations
from ..._inputs.materials import Fluid, Solid
from ..._inputs.signals import Signal
from ..._inputs.values import FINITE, NOT_NEGATIVE, POSITIVE, Input, Range, Value, count, number, tolerance_or
from ..._models.driver import STEP_TOLERANCE, Driver, Timing
from ..._results.history import History
from ..._solvers.snapshot import Start
from .closures import DIMENSIONS, Closures
from .layout import Operation, lay_out
from .state import QUANTITIES, BedResult, Lattice, bed_memory, bed_sensor

BedProbe = str | Signal | Callable[[BedResult], object]

_MODELS = ("one-temperature", "two-temperature", "concentric")
# Equal cylinders touch at a porosity of 0.093. Spheres of mixed sizes can fill nearly all the space.
_LEAST_POROSITY_OF_CYLINDERS = 0.1
_LEAST_POROSITY_OF_SPHERES = 0.01
_MOST_POROSITY = 0.99


def _require_room(cells: int, rings: int, shells: int) -> None:
    # The factors of a plane lattice fill in as the logarithm of its width: measured, fivefold at 300 rings.
    fill = math.log2(min(cells, rings))
    require_bytes(
        cells * rings * (1 + shells + fill) * BYTES_PER_NODE,
        f"A bed of {counted(cells * rings * (1 + shells))} nodes",
        "Use fewer cells, rings or shells.",
    )


@dataclass(frozen=True)
class PackedBed:
    """A round, upright tank of particles with a fluid flowing through, as a continuum.

    All parameters are given by name.

    Parameters
    ----------
    height : float
        The bed's height in m.
    diameter : float
        The tank's inner diameter in m.
    porosity : float
        The fluid's share of the volume: from 0.01 (for cylinders 0.1) to 0.99.
    particle_diameter : float
        In m.
    fluid : Fluid
        Its properties may follow `T`. It cannot freeze.
    solid : Solid
        The particles' material, with a density and a heat capacity. Its properties may follow `T`, and it may melt.
    shape : {"sphere", "cylinder"}, default "sphere"
        The particles' shape. Cylinders lie across the flow, as the circles of a `Packing` do.
    wall_loss : float, default 0
        The conductance through the side wall to `ambient`, in W/(m² K).
    wall_capacity : float, default 0
        The heat that the side wall stores, in J/(m² K).
    ambient : float, Signal or function of t, optional
        The temperature outside in K, which a `wall_loss` needs.
    film : float, optional
        The film coefficient on the particles in W/(m² K). By default it follows from a correlation.
    conductivities : (float, float), optional
        The fluid's and the solid's effective conductivity in W/(m K), per area of bed. By default they follow from
        correlations, with dispersion.

    Raises
    ------
    ModelError
        If a parameter is out of its range, or one that another needs is missing.

    Examples
    --------
    >>> bed = fv.reduced.PackedBed(
    ...     height=1.2, diameter=0.15, porosity=0.4, particle_diameter=0.02,
    ...     fluid=fv.Fluid(0.67, 970, 4200, 3.3e-4), solid=fv.Solid(2.5, 2680, 1070), film=500,
    ... )
    >>> bed.biot(mass_flow=0.004, temperature=350)
    4.0
    """

    _: KW_ONLY
    height: float
    diameter: float
    porosity: float
    particle_diameter: float
    fluid: Fluid
    solid: Solid
    shape: Literal["sphere", "cylinder"] = "sphere"
    wall_loss: float = 0.0
    wall_capacity: float = 0.0
    ambient: Value | None = None
    film: float | None = None
    conductivities: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        number(self.height, "height", POSITIVE)
        number(self.diameter, "diameter", POSITIVE)
        number(self.particle_diameter, "particle_diameter", POSITIVE)
        for value in (self.wall_loss, self.wall_capacity, self.film or 0, *(self.conductivities or ())):
            number(value, "A PackedBed's wall_loss, wall_capacity, film or conductivity", NOT_NEGATIVE)
        least = _LEAST_POROSITY_OF_CYLINDERS if self.shape == "cylinder" else _LEAST_POROSITY_OF_SPHERES
        number(self.porosity, "porosity", Range(f"between {least} and {_MOST_POROSITY}", least, _MOST_POROSITY))
        if self.shape not in DIMENSIONS:
            raise ModelError(unknown("shape", self.shape, DIMENSIONS))
        if self.particle_diameter >= self.diameter:
            raise ModelError(
                f"A particle of {self.particle_diameter:g} m is wider than the tank of {self.diameter:g} m."
            )
        stores_heat = isinstance(self.solid, Solid) and self.solid.density and self.solid.heat_capacity
        if not isinstance(self.fluid, Fluid) or not stores_heat:
            raise ModelError("A PackedBed needs a fv.Fluid, and a fv.Solid with a density and a heat capacity.")
        if self.wall_loss and self.ambient is None:
            raise ModelError("A PackedBed with a wall_loss needs the ambient temperature.")

    @cached_property
    def _closures(self) -> Closures:
        return Closures(self)

    @overload
    def film_coefficient(self, mass_flow: float, temperature: float) -> float: ...

    @overload
    def film_coefficient(self, mass_flow: float, temperature: Floats) -> float | Floats: ...

    def film_coefficient(self, mass_flow: float, temperature: float | Floats) -> float | Floats:
        """The film on a particle: `film` if given, or by Wakao and Kaguei for spheres and Žukauskas for cylinders.

        Parameters
        ----------
        mass_flow : float
            Through the whole tank in kg/s, in either direction.
        temperature : float or ndarray
            The temperature in K at which the properties are taken.

        Returns
        -------
        float or ndarray
            In W/(m² K). It is one number unless it follows an array of temperatures.
        """
        return self._closures.film_coefficient(mass_flow, temperature)

    def biot(self, mass_flow: float, temperature: float) -> float:
        """A particle's Biot number. Above about 0.1, a particle is not at one temperature.

        Parameters
        ----------
        mass_flow : float
            Through the whole tank in kg/s, in either direction.
        temperature : float
            The temperature in K at which the properties are taken.

        Returns
        -------
        float
            h d / k, on the particle's diameter and conductivity.
        """
        film = self.film_coefficient(mass_flow, temperature)
        return float(film * self.particle_diameter / self._closures.solid_conductivity(temperature))

    def pressure_drop(self, mass_flow: float, temperature: float) -> float:
        """The loss of pressure by Ergun, on the diameter of a sphere with the particles' surface per volume.

        Parameters
        ----------
        mass_flow : float
            Through the whole tank in kg/s, in either direction.
        temperature : float
            The temperature in K at which the properties are taken.

        Returns
        -------
        float
            In Pa, over the bed's height and without the fluid's weight.
        """
        return self._closures.pressure_drop(mass_flow, temperature)

    @guarded("Running this bed", "Use fewer cells, rings or shells, or record less often.")
    def run(
        self,
        until: float,
        *,
        initial: Value | BedResult,
        mass_flow: Value,
        top: Value | None = None,
        bottom: Value | None = None,
        model: str = "two-temperature",
        cells: int = 100,
        rings: int = 1,
        shells: int = 20,
        start: float = 0.0,
        every: float | None = None,
        step: float | None = None,
        probes: Mapping[str, BedProbe] | None = None,
        tolerance: float = STEP_TOLERANCE,
    ) -> History:
        """Follow the bed through time.

        Parameters
        ----------
        until : float
            The time at which the run ends, in s.
        initial : float, ndarray, function or BedResult
            The first temperature in K: one number, one for each of the `cells` from the bottom up, or a function
            of the radius `x` and the height `y`. Or the `final` result of a run with the same model and cells.
        mass_flow : float, Signal or function of t
            In kg/s. A positive flow enters at the top, and a negative one at the bottom.
        top, bottom : float, Signal or function of t, optional
            The temperature in K of fluid that enters there. Each is needed only if fluid does.
        model : {"one-temperature", "two-temperature", "concentric"}, default "two-temperature"
            Whether the phases share a temperature, have one each, or the particles are divided into shells.
        cells : int, default 100
            The number of slabs up the bed.
        rings : int, default 1
            The number of rings across it. More than one makes the model axisymmetric.
        shells : int, default 20
            The number of shells in a particle of the concentric model.
        start : float, default 0
            The time at which the run starts, in s.
        every : float, optional
            The interval between records in s. By default every step is recorded.
        step : float, optional
            A fixed time step in s. By default the steps adapt to `tolerance`.
        probes : dict, optional
            What to record, by name: "outlet", "fluid", "solid" or "stored", as on a `BedResult`; a signal; or a
            function of a `BedResult`. By default those four are recorded, under their own names.
        tolerance : float, default 1e-4
            The error allowed in an adaptive step, as a fraction of the largest change of temperature.

        Returns
        -------
        History
            The probes against time. Its `final` is a `BedResult`.

        Raises
        ------
        ModelError
            If an input is out of its range, or fluid enters at an end that has no temperature.
        """
        if model not in _MODELS:
            raise ModelError(unknown("model", model, _MODELS))
        operation = Operation(Input(mass_flow, "The bed's mass_flow", FINITE, "t"), top, bottom)
        start = number(start, "start")
        lattice = self._lattice(model, cells, rings, shells)
        layout = lay_out(self, self._closures, lattice, operation)
        kelvin = lattice.spread(initial, layout, start)
        view = partial(BedResult, lattice)
        probes = {name: name for name in QUANTITIES} if probes is None else probes
        first = Start(kelvin, memory=bed_memory(initial) if isinstance(initial, BedResult) else None)
        driver = Driver(network_equations(layout, start, kelvin), first, view, bed_sensor)
        return driver.run(Timing(start, until, every, step), probes, tolerance_or(tolerance, STEP_TOLERANCE))

    def _lattice(self, model: str, cells: int, rings: int, shells: int) -> Lattice:
        if model == "concentric":
            shells = count(shells, "shells")
        elif model == "two-temperature":
            shells = 1
        else:
            shells = 0
        cells = count(cells, "cells")
        rings = count(rings, "rings")
        _require_room(cells, rings, shells)
        radii = np.linspace(0, self.diameter / 2, rings + 1)
        levels = np.linspace(0, self.height, cells + 1)
        return Lattice(radii, levels, shells, DIMENSIONS[self.shape])
