"""Counting the heat that enters and leaves."""

from dataclasses import dataclass, field

from .._arrays import Floats


@dataclass
class Ledger:
    """Net heat in by each entry's kind and name. Gains and losses are kept apart face by face."""

    entries: dict[tuple[str, str], float] = field(default_factory=dict)
    gained: float = 0.0
    lost: float = 0.0
    round_off: float = 0.0  # heat below this cannot be told from none

    def add(self, kind: str, name: str, inflows: Floats) -> None:
        self.note(kind, name, float(inflows.sum()))
        self.count(inflows)

    def note(self, kind: str, name: str, amount: float) -> None:
        self.entries[kind, name] = self.entries.get((kind, name), 0.0) + amount

    def count(self, inflows: Floats) -> None:
        self.gained += float(inflows[inflows > 0].sum())
        self.lost -= float(inflows[inflows < 0].sum())

    def accumulate(self, other: "Ledger", weight: float) -> None:
        for key, amount in other.entries.items():
            self.note(*key, weight * amount)
        self.gained += weight * other.gained
        self.lost += weight * other.lost
        self.round_off += weight * other.round_off
