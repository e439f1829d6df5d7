"""What a model states, with each key of its dictionaries placed on cells or faces."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._base.arrays import Floats
from .._inputs.conditions import Contact, FlowCondition, HeatCondition, Source
from .._inputs.materials import Material
from .._inputs.placement import Emissivities, PeriodicPair, Placed
from .._inputs.turbulence import SST

Setting = list[tuple[str, Placed[object]]]  # each entry, after the word for its kind

SETTING_HEADINGS = ("", "where", "what, in SI units and kelvin")
_LONGEST_TEXT = 400  # characters, beyond which an array's digits tell a reader nothing


@dataclass(frozen=True, eq=False)
class Statement:
    materials: list[Placed[Material]]
    sources: list[Placed[Source]]
    heat_boundaries: list[Placed[HeatCondition]]
    flow_boundaries: list[Placed[FlowCondition]]
    contacts: list[Placed[Contact]]
    periodic_pairs: list[PeriodicPair]
    gravity: Floats | None
    turbulence: SST | None = None
    emissivities: Emissivities | None = None

    @property
    def setting(self) -> Setting:
        by_kind: dict[str, Sequence[Placed[object]]] = {
            "material": self.materials,
            "source": self.sources,
            "boundary": self.heat_boundaries,
            "contact": self.contacts,
            "flow": self.flow_boundaries,
            "emissivity": [] if self.emissivities is None else [each.place for each in self.emissivities.surfaces],
        }
        return [(kind, place) for kind, places in by_kind.items() for place in places]


def setting_rows(setting: Setting, turbulence: SST | None) -> list[list[str]]:
    """What a model was given, for people to read."""
    rows = []
    for kind, place in setting:
        text = ", ".join(map(repr, place.stated))
        text = re.sub(r", \w+=None|, latent_heat=0.0", "", text)
        text = re.sub(r"<function (?:\S*\.)?(\S+) at 0x\w+>", r"function \1", text)
        rows.append([kind, place.label, text[:_LONGEST_TEXT]])
    if turbulence is not None:
        rows.append(["turbulence", "every fluid", repr(turbulence)])
    return rows
