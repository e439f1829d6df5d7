"""Sources, contacts and the conditions on heat at a boundary, as users state them."""

from dataclasses import dataclass, field, fields
from typing import Any

from .values import FINITE, FRACTION, KELVIN, NOT_NEGATIVE, Input, Range, Value


def _value(allowed: Range, variables: str = "xyztT") -> Any:
    return field(metadata={"allowed": allowed, "variables": variables})


def inputs_of(condition: Any, place: str = "") -> dict[str, Input]:
    """A condition's values, checked, under names that say where they act."""
    kind = type(condition).__name__
    return {
        item.name: Input(getattr(condition, item.name), f"The {item.name} of {kind}{place}", **item.metadata)
        for item in fields(condition)
        if item.metadata and getattr(condition, item.name) is not None
    }


class _Checked:
    def __post_init__(self) -> None:
        inputs_of(self)


@dataclass(frozen=True)
class Power(_Checked):
    """Watts in all, spread evenly over the volume of the regions that it is given to."""

    watts: Value = _value(FINITE, "tT")


@dataclass(frozen=True)
class PowerDensity(_Checked):
    """Watts in each cubic metre."""

    watts_per_m3: Value = _value(FINITE)


@dataclass(frozen=True)
class Temperature(_Checked):
    """A surface held at a temperature, in kelvin."""

    value: Value = _value(KELVIN, "xyzt")


@dataclass(frozen=True)
class HeatFlux(_Checked):
    """W/m² into the domain."""

    value: Value = _value(FINITE)


@dataclass(frozen=True)
class Convection(_Checked):
    """A film of `h` W/(m² K) to an ambient temperature."""

    h: Value = _value(NOT_NEGATIVE)
    ambient: Value = _value(KELVIN, "xyzt")


@dataclass(frozen=True)
class Radiation(_Checked):
    """Grey radiation to large surroundings at an ambient temperature."""

    emissivity: Value = _value(FRACTION)
    ambient: Value = _value(KELVIN, "xyzt")


@dataclass(frozen=True)
class Contact(_Checked):
    """A resistance of m² K/W on the faces between two regions."""

    resistance: Value = _value(NOT_NEGATIVE)
