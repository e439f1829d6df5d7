"""Finding the cells and faces that the keys of a model's dictionaries name."""

from .boundaries import boundary_faces, place_boundaries
from .cells import place_materials, place_sources
from .contacts import place_contacts
from .emissivities import Emissivities, Emitting, place_emissivities
from .keys import REST, Key
from .periodic import PeriodicPair, place_periodic
from .placed import Placed

__all__ = [
    "REST", "Emissivities", "Emitting", "Key", "PeriodicPair", "Placed", "boundary_faces", "place_boundaries",
    "place_contacts", "place_emissivities", "place_materials", "place_periodic", "place_sources",
]  # fmt: skip
