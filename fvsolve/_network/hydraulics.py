"""The flows in a network's branches, from its pressures. Fluids are incompressible and have no inertia."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from .._arrays import Floats, Mask
from .._errors import ConvergenceError, ModelError, listed
from .._physics.values import OutOfRange
from .correlations import pressure_drops
from .layout import Bore, Layout
from .media import Media, Scalars

GRAVITY = 9.80665
# A header's pressure rises by this times the fall in its dynamic pressure (Bajura and Jones 1976).
_DIVIDING, _COMBINING = 1.05, 2.6
_DENSE_UP_TO = 120
_MOST_CLIMBING = 30  # of the tallest branches, whose buoyancy Newton's method is told of
Filling = tuple[Floats, float]  # the tanks' masses are the first plus the second times their inflow


@dataclass(frozen=True, eq=False)
class Currents:
    """kg/s by branch; by port, Pa and the kg/s that come from outside (less that a tank keeps); kg by tank."""

    flows: Floats
    pressures: Floats
    inflows: Floats
    masses: Floats
    yields: Floats | None = None  # how each flow answers the density in each buoyant branch


class Hydraulics:
    """Newton's method on the branches' flows and the ports' pressures together."""

    def __init__(self, layout: Layout, media: Media) -> None:
        ports, branches, self._layout, self._media = layout.ports, layout.branches, layout, media
        self.starts, self.ends = (np.array([getattr(b, end) for b in branches], int) for end in ("start", "end"))
        self.bores = np.array([astuple(branch.bore) for branch in branches]).reshape(-1, len(fields(Bore)))
        self._losses = np.array([branch.loss for branch in branches])
        self._curves = [(n, b.lift) for n, b in enumerate(branches) if b.lift is not None and "m" in b.lift.depends]
        self._given = Scalars(
            [port.pressure or port.inflow for port in ports]
            + [b.mass_flow or b.opening or (None if b.lift and "m" in b.lift.depends else b.lift) for b in branches]
        )
        self.inputs = self._given.inputs + [curve for _, curve in self._curves]
        self._held = np.array([port.pressure is not None for port in ports], bool)
        self._signs = np.array([port.inwards * (port.inflow is not None) for port in ports])
        self._forced, self._valves, self._pumps = (
            np.array([getattr(b, name) is not None for b in branches], bool)
            for name in ("mass_flow", "opening", "lift")
        )
        self.tanks = np.array([number for number, port in enumerate(ports) if port.tank], int)
        areas, self.first_masses = np.array([port.tank for port in ports if port.tank]).reshape(-1, 2).T
        self._softness, self._most = GRAVITY / areas, self.first_masses + 0.0
        heights = np.array([port.height for port in ports])
        self._climbs = GRAVITY * (heights[self.ends] - heights[self.starts])
        members = [b.segments if len(b.segments) else [ports[b.start].node, ports[b.end].node] for b in branches]
        self._counts = np.array([len(nodes) for nodes in members], int)
        self._members = np.concatenate([np.empty(0, int), *members])
        self.buoyant = media.expands and bool(self._climbs.any())
        climbing = np.flatnonzero(self._climbs * self.buoyant)
        self.climbing = climbing[np.argsort(-np.abs(self._climbs[climbing]))[:_MOST_CLIMBING]]
        self.follows_temperature = bool(branches) and (
            self.buoyant or bool(media.density.varying or media.viscosity.varying)
        )
        self._lay_out_headers()
        self._size = len(branches)
        self._unknowns = np.zeros(len(branches) + len(ports))
        self._latest: tuple[object, Currents] | None = None
        self._floating: dict[bytes, tuple[Mask, np.ndarray]] = {}
        self._properties: list[Floats] = []

    def _lay_out_headers(self) -> None:
        """A row for each end of a branch in a run: the branch, its mate or itself, and their signs into the port."""
        rows = []
        for number, port in enumerate(self._layout.ports):
            for own, mate in zip(port.run, port.run[::-1], strict=True):
                signs = [1 if self.ends[branch] == number else -1 for branch in (own, mate)]
                rows.append((own, mate, signs[0], signs[1] * (own != mate)))
        self._runs = np.array(rows, int).reshape(-1, 4).T

    def mean(self, values: Floats) -> Floats:
        """Of values by node, over each branch."""
        return np.add.reduceat(values[self._members], np.cumsum(self._counts) - self._counts) / self._counts

    def solve(self, kelvin: Floats, time: float, filling: Filling) -> Currents:
        given = self._given.at(time)
        key = given.tobytes(), len(self.tanks) and (filling[0].tobytes(), filling[1])
        varies = self.follows_temperature or any("t" in curve.depends for _, curve in self._curves)
        if self._latest is None or varies or self._latest[0] != key:
            if self._size and (self.follows_temperature or not self._properties):
                media = self._media
                self._properties = [self.mean(media.density.at(kelvin)), self.mean(media.viscosity.at(kelvin))]
                self._properties.append(
                    self._climbs * (self.mean(media.weight(kelvin)) if self.buoyant else self._properties[0])
                )
            self._latest = key, self._newton(given, time, filling)
        return self._latest[1]

    def _net(self, flows: Floats) -> Floats:
        size = len(self._held)
        return np.bincount(self.ends, flows, size) - np.bincount(self.starts, flows, size)

    def _newton(self, given: Floats, time: float, filling: Filling) -> Currents:
        size, (base, span) = self._size, filling
        at_ports, settings = given[: len(self._held)], given[len(self._held) :]
        if not size:
            return Currents(settings, 0 * at_ports, 0 * at_ports, base)
        shut = self._valves & (settings < 1e-9)
        forced, supplied, wanted = self._forced | shut, self._signs * at_ports, settings * self._forced
        losses = self._losses / np.where(self._valves & ~shut, settings, 1) ** 2
        density, viscosity, heads = self._properties
        heads = heads - settings * self._pumps
        # A port's row is `pinned` × its pressure + `open` × its net inflow = `target`.
        pinned = self._held | self._anchors(forced, supplied, wanted, time)
        pinned[self.tanks] = True
        opened, target = 1.0 * ~pinned, np.where(pinned, at_ports * self._held, -supplied)
        opened[self.tanks], target[self.tanks] = -self._softness * span, self._softness * base
        own, ports, free = np.arange(size), np.arange(len(pinned)) + size, 1.0 * ~forced
        rows = np.concatenate([own, own, self.starts + size, self.ends + size, ports, own, *self._runs[[0, 0]]])
        columns = np.concatenate([self.starts + size, self.ends + size, own, own, ports, own, *self._runs[:2]])
        fixed = np.concatenate([-free, free, -opened[self.starts], opened[self.ends], pinned])

        unknowns, (drops, slopes) = self._unknowns.copy(), np.empty((2, size))
        flows, pressures = unknowns[:size], unknowns[size:]
        for iteration in range(200):
            pressure_drops(drops, slopes, flows, self.bores, density, viscosity, losses)
            for number, curve in self._curves:
                nudge = 1e-6 * abs(flows[number]) + 1e-9
                lifts = curve.at(None, time, m=flows[number] + np.array([0, nudge]))
                drops[number], slopes[number] = -lifts[0], max((lifts[0] - lifts[1]) / nudge, 0)
            crossed = self._recover(drops, flows, density, free)
            lack = np.where(forced, flows - wanted, drops + heads + pressures[self.ends] - pressures[self.starts])
            lack = np.concatenate([lack, pinned * pressures + opened * self._net(flows) - target])
            entries = np.concatenate([fixed, np.where(forced, 1, slopes + 1e-9), *crossed])
            step = _solve(rows, columns, entries, lack)
            unknowns -= step if iteration < 60 else step / 2
            if not np.isfinite(unknowns).all():
                break
            if np.abs(step[:size]).max() <= 1e-7 * np.abs(flows).max() + 1e-14:
                self._unknowns = unknowns
                flows, yields = flows * (~shut & (np.abs(flows) > 1e-18)), None
                if len(self.climbing):
                    pulls = np.zeros((len(unknowns), len(self.climbing)))
                    pulls[self.climbing, np.arange(len(self.climbing))] = -(free * self._climbs)[self.climbing]
                    yields = _solve(rows, columns, entries, pulls)[:size]
                return Currents(flows, pressures.copy(), *self._exchanged(flows, supplied, time, filling), yields)
        worst = self._layout.branches[int(np.argmax(np.nan_to_num(np.abs(step[:size]))))].name
        raise ConvergenceError(f"The flows did not converge, least of all in {worst!r}. Check its pumps and losses.")

    def _recover(self, drops: Floats, flows: Floats, density: Floats, free: Floats) -> list[Floats]:
        """Take the headers' recovery off the drops. A port's pressure is the mean of those on its two sides.

        Returns the derivatives against each branch's own flow and its mate's.
        """
        if not self._runs.size:
            return []
        own, mate, own_sign, mate_sign = self._runs
        near, far = flows[own] / self.bores[own, 1], flows[mate] / self.bores[mate, 1] * np.abs(mate_sign)
        dividing = own_sign * flows[own] + mate_sign * flows[mate] >= 0
        factor = own_sign * np.where(dividing, _DIVIDING, _COMBINING) / (4 * density[own]) * free[own]
        np.add.at(drops, own, factor * (far**2 - near**2))
        return [-2 * factor * near / self.bores[own, 1], 2 * factor * far / self.bores[mate, 1]]

    def _anchors(self, forced: Mask, supplied: Floats, wanted: Floats, time: float) -> Mask:
        """One port of each part that no given pressure reaches. What is forced into such a part must cancel."""
        if (key := forced.tobytes()) not in self._floating:
            from scipy.sparse import coo_array, csgraph

            edges = np.ones(np.count_nonzero(~forced)), (self.starts[~forced], self.ends[~forced])
            labels = csgraph.connected_components(coo_array(edges, (len(supplied),) * 2), directed=False)[1]
            anchors = np.zeros(len(labels), bool)
            anchors[np.unique(labels, return_index=True)[1]] = True
            self._floating[key] = anchors & ~np.isin(labels, [*labels[self._held], *labels[self.tanks]]), labels
        anchors, labels = self._floating[key]
        if anchors.any():
            surplus = np.bincount(labels, supplied + self._net(wanted))[labels] * anchors
            for port in np.flatnonzero(np.abs(surplus) > 1e-9 * max(np.abs(supplied).max(), np.abs(wanted).max())):
                names = [self._layout.ports[number].name for number in np.flatnonzero(labels == labels[port])]
                raise ModelError(
                    f"The flows cannot balance at t = {time:g} s: {abs(surplus[port]):.4g} kg/s more is forced "
                    f"{'into' if surplus[port] > 0 else 'out of'} {listed(names)} than can pass on. "
                    "Give a supply or drain there a pressure in place of a mass flow, or open a valve."
                )
        return anchors

    def _exchanged(self, flows: Floats, supplied: Floats, time: float, filling: Filling) -> tuple[Floats, Floats]:
        if abs(flows[worst := np.argmax(np.abs(flows))]) > 1e7:
            raise ModelError(f"Nothing limits the flow in {self._layout.branches[worst].name!r}; give it a loss.")
        net = self._net(flows)
        inflows, masses = np.where(self._held, -net, supplied), filling[0] + filling[1] * net[self.tanks]
        inflows[self.tanks] = -net[self.tanks]
        self._most = np.maximum(self._most, masses)
        for tank in self.tanks[masses < -1e-9 * self._most - 1e-9]:
            raise OutOfRange(
                f"The tank {self._layout.ports[tank].name!r} is empty at t = {time:g} s, and {-net[tank]:.4g} kg/s "
                "is still drawn from it. Start it fuller, feed it more, or stop the draw."
            )
        return inflows, masses


def _solve(rows: np.ndarray, columns: np.ndarray, values: Floats, rhs: Floats) -> Floats:
    size = len(rhs)
    try:
        if size <= _DENSE_UP_TO:
            return np.linalg.solve(np.bincount(rows * size + columns, values, size * size).reshape(size, size), rhs)
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        return splu(csc_array((values, (rows, columns)), (size, size))).solve(rhs)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(rhs.shape, np.nan)
