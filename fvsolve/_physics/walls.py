"""Heat through the boundary: every condition becomes a film and a flux about the surface's temperature."""

from functools import partial

import numpy as np

from .._arrays import Floats
from .._mesh.geometry import Geometry
from .._schemes.diffusion import Diffused, Diffusion, Robin
from .conditions import Convection, HeatFlux, Radiation, Temperature, inputs_of
from .placement import Placed
from .values import Input, OutOfRange, slope

STEFAN_BOLTZMANN = 5.670374419e-8


class Walls:
    """Temperatures here are rises over a reference, so that a small one keeps all its digits."""

    def __init__(self, geometry: Geometry, boundaries: list[Placed]) -> None:
        self._geometry = geometry
        self._laws = [
            (place, type(condition), inputs_of(condition, f" on {place.label!r}"))
            for place in boundaries
            for condition in place.things
        ]
        self.inputs = [value for _, _, inputs in self._laws for value in inputs.values()]
        self.radiates = any(kind is Radiation for _, kind, _ in self._laws)
        self.linear = not self.radiates and not any("T" in value.depends for value in self.inputs)

    def given_temperatures(self, time: float) -> list[Floats]:
        """What each fixed or ambient temperature is, on its faces."""
        return [
            np.atleast_1d(inputs["value" if kind is Temperature else "ambient"].at(place, time))
            for place, kind, inputs in self._laws
            if kind is not HeatFlux
        ]

    def conduct(self, scheme: Diffusion, values: Floats, reference: float, time: float) -> Diffused:
        """The conduction of a field, with the surface temperatures that balance each condition."""
        surface = values[self._geometry.owner[self._geometry.boundary]]
        for _ in range(100):
            heat = scheme.apply(values, self._linearise(surface, reference, time))
            change = heat.wall_values - surface
            # What the tangent misses is of second order in the change.
            if self.linear or np.abs(change).max() <= 1e-10 * np.abs(heat.wall_values).max():
                return heat
            kelvin = np.maximum(surface + reference, 1.0)
            surface = surface + np.clip(change, -kelvin / 2, kelvin)
        worst = self._geometry.n_interior + np.argmax(np.abs(change))
        label = next((place.label for place, _, _ in self._laws if worst in place.indices), "")
        raise OutOfRange(
            f"No surface temperature balances the conditions on {label!r}. "
            "Check that they can carry the heat, and that their functions of T have no jump."
        )

    def _linearise(self, surface: Floats, reference: float, time: float) -> Robin:
        film, far, flux = np.zeros(len(surface)), surface.copy(), np.zeros(len(surface))
        for place, kind, inputs in self._laws:
            faces = place.indices - self._geometry.n_interior
            if kind is Temperature:
                film[faces], far[faces] = np.inf, inputs["value"].at(place, time) - reference
                continue
            law = partial(_inflow, kind, inputs, place, reference, time)
            inflow, stiffness = law(surface[faces])
            if any("T" in value.depends for value in inputs.values()):
                stiffness = np.maximum(-slope(lambda rise, law=law: law(rise)[0], surface[faces], inflow), 0)  # type: ignore[misc]
            film[faces] += stiffness
            flux[faces] += inflow
        return Robin(film, far, flux)


def _inflow(
    kind: type, inputs: dict[str, Input], place: Placed, reference: float, time: float, rise: Floats
) -> tuple[Floats, Floats | float]:
    """W/m² into a surface at this rise, and how fast that falls as it warms."""
    kelvin = rise + reference
    given = {name: value.at(place, time, kelvin) for name, value in inputs.items()}
    if kind is HeatFlux:
        return given["value"] + 0 * rise, 0.0
    ambient = given["ambient"]
    difference = (ambient - reference) - rise
    if kind is Convection:
        return given["h"] * difference, given["h"]
    grey, kelvin = given["emissivity"] * STEFAN_BOLTZMANN, np.abs(kelvin)
    return grey * (ambient**2 + kelvin**2) * (ambient + kelvin) * difference, 4 * grey * kelvin**3
