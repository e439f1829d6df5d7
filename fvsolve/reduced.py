"""Cheap models, to set beside the detailed ones."""

from ._beds.continuum import PackedBed
from ._beds.state import BedResult

__all__ = ["BedResult", "PackedBed"]
