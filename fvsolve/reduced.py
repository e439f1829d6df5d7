"""Cheap models, to set beside the detailed ones."""

from ._beds.continuum import PackedBed
from ._beds.state import BedResult
from ._plate.sizing import Receiver, Sizing

__all__ = ["BedResult", "PackedBed", "Receiver", "Sizing"]
