"""Heat through the boundary: every condition becomes a Robin condition, linearised about the surface's temperature."""

import math

import numpy as np

from ..._base.arrays import Floats, Indices, concatenated
from ..._base.jit import kernel
from ..._inputs.conditions import Convection, Enclosure, HeatCondition, Radiation, Temperature, inputs_of, joined_to
from ..._inputs.placement import Placed
from ..._inputs.validity import OutOfRange, report_excursion, trial
from ..._inputs.values import KELVIN, Input, slope
from ..._linalg.vectors import add_at
from ..._mesh.geometry import Geometry
from ..._schemes.diffusion import Diffused, Diffusion, Robin
from ..._schemes.sheets import SheetSources
from ..ledger import Ledger
from .flux_laws import Exchange, Flux, Surroundings, WallCondition, law_of
from .wetted import WettedSurfaces

_MOST_ITERATIONS = 100  # of Newton's method on the surfaces' temperatures, which usually takes one or two
_COLDEST = 1.0  # K: a colder surface may still move this far in one iteration
_NO_FILM = 1e-12  # of a face's whole film: a share below this is what round-off leaves of a subtraction
# A surface has settled once it moves less than these shares of the largest theta and of its own kelvin. The tangent
# then misses only their square.
_OF_THETA, _OF_KELVIN, _NEAR_ZERO_KELVIN = 1e-4, 3e-5, 1e-9
_OF_FLUX = 1e-2  # and once its film's flux moves less than this share of the largest flux
_LAST_DIGITS = 1e-14  # of the hottest surface: a change that is only round-off


class Walls:
    """All the conditions on heat. A face that has none is adiabatic.

    The surfaces are the boundary faces, and then the sides of any `wetted` walls inside the mesh.
    """

    def __init__(
        self, geometry: Geometry, boundaries: list[Placed[HeatCondition]], wetted: WettedSurfaces | None = None
    ) -> None:
        self._geometry = geometry
        self._cells = geometry.wall_owner
        self.conditions = [
            WallCondition(
                place,
                condition,
                inputs_of(condition, f" on {place.label!r}"),
                walls=place.indices - geometry.n_interior,
                joined=isinstance(condition, Enclosure) or bool(joined_to(condition)),
                nodes=np.empty(0, int),
            )
            for place in boundaries
            for condition in place.stated
        ]
        self.enclosing = [wall for wall in self.conditions if isinstance(wall.condition, Enclosure)]
        self.conditions += [] if wetted is None else wetted.outer
        self._inner = [] if wetted is None else wetted.inner
        self._sheets = wetted.sheets if wetted is not None and wetted.inner else None
        if self._sheets is not None:
            self._cells = np.concatenate([self._cells, self._sheets.cells.ravel()])
        self.inputs = [value for wall in self.conditions + self._inner for value in wall.inputs.values()]
        self._outer = list(dict.fromkeys(wall.place for wall in self.conditions if not wall.joined))
        curved = [wall.condition for wall in self.conditions + self._inner if not _has_linear_law(wall)]
        self.radiates = any(isinstance(condition, Radiation | Enclosure) for condition in curved)
        self.linear = not curved and not any("T" in value.depends for value in self.inputs)
        self._offsets: Floats | float = 0.0  # of the surfaces from their cells, last time
        self._films: dict[WallCondition, Floats] = {}  # those that were last found by differences
        self._films_time = math.nan

    @property
    def filmed_nodes(self) -> Indices:
        """The segments of streams whose own film coefficients are used, since the condition gives none."""
        films = [wall for wall in self.conditions if isinstance(wall.condition, Convection)]
        here = concatenated([wall.nodes for wall in films if "h" not in wall.inputs], int)
        return np.concatenate(self._geometry.halo.allgather(here))

    @property
    def temperature_inputs(self) -> list[tuple[Placed[HeatCondition], Input]]:
        """Each fixed or ambient temperature, and where it acts."""
        return [
            (wall.place, value)
            for wall in self.conditions
            for name, value in wall.inputs.items()
            if value.allowed is KELVIN and name != "linear_about"
        ]

    def given_temperatures(self, time: float) -> list[Floats]:
        """What each fixed or ambient temperature is, on its faces."""
        return [place.everywhere(value.at(place, time)) for place, value in self.temperature_inputs]

    def given_watts(self, time: float) -> Floats:
        """What the conditions bring to each cell, if all of them are given fluxes."""
        geometry = self._geometry
        fluxes = np.zeros(geometry.n_boundary)
        for wall in self.conditions:
            fluxes[wall.walls] += wall.inputs["value"].at(wall.place, time)
        return geometry.boundary_sums(fluxes * geometry.wall_areas)

    def conduct(
        self, scheme: Diffusion, theta: Floats, now: Surroundings, jumps: Floats | None, tolerance: float
    ) -> tuple[Diffused, list[Exchange]]:
        """The conduction of a field, with the surface temperatures that balance each condition to the `tolerance`."""
        beside = theta.take(self._cells)
        surface = np.maximum(beside + self._offsets, (beside - now.reference) / 2)  # at least half the cell's kelvin
        # Within a stage, a film that was found by differences serves again: it is wrong by as little as the tangent is.
        keeps_films = tolerance > 0 and now.time == self._films_time
        self._films_time = now.time
        for _ in range(_MOST_ITERATIONS):
            with trial() as excursions:
                robin, exchanges = self._linearise(surface, now, keeps_films)
            conducted, found, fluxes = self._apply(scheme, theta, robin, jumps)
            change = found - surface
            if self.linear or self._agree(_has_settled(change, found, robin.film, fluxes, now.reference, tolerance)):
                break
            keeps_films = False
            kelvin = np.maximum(surface + now.reference, _COLDEST)
            surface = surface + np.clip(change, -kelvin / 2, kelvin)
        else:
            raise self._unbalanced(int(np.argmax(np.abs(change))))
        for excursion in excursions:
            report_excursion(excursion)
        if not self.linear:
            self._offsets = found - beside
        settled = [
            Exchange(old.wall, old.inflow - old.film * change.take(old.wall.walls), old.film) for old in exchanges
        ]
        return conducted, settled

    def _apply(
        self, scheme: Diffusion, theta: Floats, robin: Robin, jumps: Floats | None
    ) -> tuple[Diffused, Floats, Floats]:
        """The conduction, and the theta and the inflow of every surface."""
        if self._sheets is None:
            conducted = scheme.apply(theta, robin, jumps)
            return conducted, conducted.wall_values, conducted.wall_flux
        outer, inner = slice(self._geometry.n_boundary), slice(self._geometry.n_boundary, None)
        flux = robin.flux[inner] + robin.film[inner] * robin.far[inner]
        sources = SheetSources(self._sheets, robin.film[inner].reshape(2, -1), flux.reshape(2, -1))
        conducted = scheme.apply(theta, Robin(robin.film[outer], robin.far[outer], robin.flux[outer]), jumps, sources)
        released = conducted.released
        assert released is not None
        return (
            conducted,
            np.append(conducted.wall_values, released.values),
            np.append(conducted.wall_flux, released.fluxes),
        )

    def _agree(self, has_settled: bool) -> bool:
        """Two ranks may share a wall inside the mesh, and must then find the same heat on it."""
        return has_settled if self._sheets is None else not self._geometry.halo.any(not has_settled)

    def _linearise(self, surface: Floats, now: Surroundings, keeps_films: bool) -> tuple[Robin, list[Exchange]]:
        """About the `surface`, whose fixed temperatures are set in place before any radiation is found from them."""
        film, flux = np.zeros((2, len(surface)))
        far = surface.copy()
        exchanges = []
        for wall in self.conditions + self._inner:
            faces = wall.walls
            if isinstance(wall.condition, Temperature):
                film[faces] = np.inf
                far[faces] = surface[faces] = wall.inputs["value"].at(wall.place, now.time) - now.reference
                continue
            tangent = self._tangent(wall, surface.take(faces), now, keeps_films)
            films = tangent.film if isinstance(tangent.film, np.ndarray) else np.full(len(faces), tangent.film)
            add_at(film, faces, films, 1.0)
            add_at(flux, faces, tangent.inflow, 1.0)
            if wall.joined and wall not in self._inner:
                exchanges.append(Exchange(wall, tangent.inflow, films))
        return Robin(film, far, flux), exchanges

    def _tangent(self, wall: WallCondition, theta: Floats, now: Surroundings, keeps_films: bool) -> Flux:
        law = law_of(wall.condition).flux
        flux = law(wall, theta, now)
        if not any("T" in value.depends for value in wall.inputs.values()):
            return flux
        if not keeps_films or wall not in self._films:
            growth = slope(lambda warmer: law(wall, warmer, now).inflow, theta, flux.inflow)
            self._films[wall] = np.maximum(-growth, 0)
        return Flux(flux.inflow, self._films[wall])

    def _unbalanced(self, face: int) -> OutOfRange:
        label = next((wall.place.label for wall in self.conditions + self._inner if face in wall.walls), "")
        return OutOfRange(
            f"No surface temperature balances the conditions on {label!r}. "
            "Check that they can carry the heat, and that their functions of T have no jump."
        )

    def apart_from(self, exchanges: list[Exchange], conducted: Diffused) -> tuple[Floats, Floats]:
        """The walls' flux and transmittance, without those to a network."""
        if not exchanges:
            return conducted.wall_flux, conducted.wall_transmittance
        whole = conducted.robin.film
        flux, film = conducted.wall_flux.copy(), whole.copy()
        for exchange in exchanges:
            add_at(flux, exchange.wall.walls, exchange.inflow, -1.0)
            add_at(film, exchange.wall.walls, exchange.film, -1.0)
        return flux, _outer_transmittance(conducted.wall_transmittance, film, whole)

    def count(self, wall_flux: Floats, ledger: Ledger) -> None:
        """Book the heat that enters from outside the model."""
        geometry = self._geometry
        for place in self._outer:
            walls = place.indices - geometry.n_interior
            watts = wall_flux[walls] * geometry.wall_areas[walls]
            ledger.add("boundary", place.label, watts * geometry.face_halo.owns(place.indices))


def _has_linear_law(wall: WallCondition) -> bool:
    return isinstance(wall.condition, Temperature) or "linear_about" in wall.inputs or law_of(wall.condition).linear


def _has_settled(change: Floats, theta: Floats, film: Floats, flux: Floats, reference: float, tolerance: float) -> bool:
    """What the tangent misses is of second order in the change, and is made up when the next call starts here.

    A film may have a kink at its ambient, so the change must be small beside the drop across the films too.
    """
    looser = max(1.0, math.sqrt(tolerance) / _OF_THETA)
    return _are_slight(change, theta - change + reference, theta, film, flux, looser)


@kernel
def _are_slight(change: Floats, kelvin: Floats, theta: Floats, film: Floats, flux: Floats, looser: float) -> bool:
    largest_theta = largest_flux = hottest = 0.0
    for face in range(len(change)):
        largest_theta = max(largest_theta, abs(theta[face]))
        largest_flux = max(largest_flux, abs(flux[face]))
        hottest = max(hottest, abs(kelvin[face]))
    for face in range(len(change)):
        size = abs(change[face])
        allowed = looser * min(_OF_THETA * largest_theta, _OF_KELVIN * abs(kelvin[face]) + _NEAR_ZERO_KELVIN)
        is_slight = size <= allowed and (film[face] == np.inf or size * film[face] <= _OF_FLUX * largest_flux)
        if not (is_slight or size <= _LAST_DIGITS * hottest):
            return False
    return True


@kernel
def _outer_transmittance(transmittance: Floats, outer_film: Floats, film: Floats) -> Floats:
    """Its share that leads to given values, and not to a network."""
    for face in range(len(film)):
        share = outer_film[face] / film[face] if 0 < film[face] < np.inf else 1.0
        outer_film[face] = transmittance[face] * share if share > _NO_FILM else 0.0
    return outer_film
