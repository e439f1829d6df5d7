"""Grey radiation between the surfaces around a void.

Each tile of faces has a node, whose temperature is that of the radiation that falls on it. The faces exchange heat
with that node as with large surroundings, and the nodes with each other by their radiosities.
"""

import numpy as np

from .._arrays import Floats
from .._errors import ModelError, listed
from .._mesh.domain import Domain
from .._schemes.views import views_between
from .ledger import Ledger
from .walls import STEFAN_BOLTZMANN, Law


class Radiosity:
    """The tiles' nodes are numbered from `first`."""

    def __init__(self, domain: Domain, laws: list[Law], first: int) -> None:
        counts = [len(law.walls) for law in laws]
        faces = np.concatenate([law.place.indices for law in laws])
        if len(np.unique(faces)) < len(faces) or len({law.condition.linear_about for law in laws}) > 1:
            raise ModelError("A face has one Enclosure condition, and all of them have the same linear_about.")
        labels = (
            np.repeat(np.arange(len(laws)), counts) * len(domain.regions)
            + domain.region_ids[domain.geometry.owner[faces]]
        )
        self.views = views = views_between(domain, faces, labels)
        self.nodes, self._about = slice(first, first + len(views.areas)), laws[0].condition.linear_about
        self.skies = []
        for law, tiles in zip(laws, np.split(views.tiles, np.cumsum(counts)[:-1]), strict=True):
            law.nodes, tiles = tiles + first, np.unique(tiles)
            if "ambient" in law.inputs:
                self.skies.append((law, tiles))
            elif (lost := views.escaping[tiles].sum() / views.areas[tiles].sum()) > 1e-3:
                raise ModelError(
                    f"{lost:.1%} of the radiation from {listed([law.place.label])} meets no surface. Close the void "
                    "with solids, also at a plane of symmetry, or give the Enclosure an ambient."
                )
        self._totals = views.shared.sum(axis=1)
        # The matrix keeps only the strongest views, scaled up for the rest.
        others = views.shared - np.diag(np.diag(views.shared))
        kept = (others > 0) & (others >= np.sort(others, axis=1)[:, -min(6, len(others)), None])
        kept |= kept.T
        scales = np.sqrt(others.sum(axis=1) / np.maximum((others * kept).sum(axis=1), 1e-300))
        one, other = np.nonzero(np.triu(kept))
        self.ends, self._weights = (one + first, other + first), 0.7 * others[one, other] * scales[one] * scales[other]

    def _emission(self, rises: Floats, reference: float) -> Floats:
        """W/m² of a black body, over that at the reference."""
        one, other = (rises + reference, reference) if self._about is None else (self._about, self._about)
        return STEFAN_BOLTZMANN * (one * one + other * other) * (one + other) * rises

    def spread(self, gain: Floats, rises: Floats, reference: float, time: float, ledger: Ledger) -> None:
        """Add the views' heat to `gain`, which holds what each tile's faces give off."""
        gain = gain[self.nodes]
        radiosity = self._emission(rises[self.nodes], reference) + gain / self.views.areas
        gain += np.einsum("ij,j->i", self.views.shared, radiosity) - self._totals * radiosity
        for law, tiles in self.skies:
            sky = self._emission(law.inputs["ambient"].at(None, time) - reference, reference)
            watts = self.views.escaping[tiles] * (sky - radiosity[tiles])
            gain[tiles] += watts
            ledger.add("radiated", law.place.label, watts)

    def stiffness(self, kelvin: Floats, sinks: Floats) -> Floats:
        """W/K along the kept views; those to the sky are added to `sinks`."""
        films = (
            4 * STEFAN_BOLTZMANN * (np.abs(kelvin) if self._about is None else np.full(len(kelvin), self._about)) ** 3
        )
        for _, tiles in self.skies:
            sinks[self.nodes][tiles] += self.views.escaping[tiles] * films[self.nodes][tiles]
        return self._weights * (films[self.ends[0]] + films[self.ends[1]]) / 2
