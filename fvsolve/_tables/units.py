"""The units that a column's heading may state."""

import re

TIME_UNITS = {
    name: factor
    for names, factor in {
        "ms": 1e-3,
        "s sec secs second seconds sek sekunden": 1.0,
        "min mins minute minutes minuten": 60.0,
        "h hr hrs hour hours std stunden": 3600.0,
        "d day days tage": 86400.0,
    }.items()
    for name in names.split()
}
_SCALES = {
    "K": 1, "kelvin": 1, "W": 1, "kW": 1e3, "MW": 1e6, "Pa": 1, "hPa": 1e2, "mbar": 1e2, "kPa": 1e3, "bar": 1e5,
    "MPa": 1e6, "kg/s": 1, "g/s": 1e-3, "kg/min": 1 / 60, "kg/h": 1 / 3600, "t/h": 1 / 3.6, "m/s": 1, "km/h": 1 / 3.6,
    "m": 1, "cm": 1e-2, "mm": 1e-3, "W/m2": 1, "W/m²": 1, "kW/m2": 1e3, "kW/m²": 1e3,
}  # fmt: skip
# Whatever a wrong code page made of the degree sign is still no ASCII.
_DEGREES = r"(?:[^\x00-\x7f]{1,3}|\?|Âo|o|deg\.?|degrees?|grad)?[ _]?"
_CELSIUS, _FAHRENHEIT = (
    re.compile(f"{_DEGREES}(?:{names})", re.IGNORECASE) for names in ("C|celsius|℃|(?<=°)С", "F|fahrenheit|℉")
)
TIME = r"^t$|(?i:time|date|zeit|datum|temps\b|heure|tiempo|fecha|время|elapsed)"
_CALLS_FOR = (
    dict.fromkeys("shd", TIME) | dict.fromkeys("CF", r"^T($|[_\d])|[Tt]emp") | {"K": ".", "W": ".", "m": "^[^T]"}
)


def conversion(unit: str) -> tuple[float, float] | None:
    """The factor and then the offset that give SI, if the unit is known."""
    if _CELSIUS.fullmatch(unit):
        return 1.0, 273.15
    if _FAHRENHEIT.fullmatch(unit):
        return 5 / 9, 459.67 * 5 / 9
    if unit.lower() in TIME_UNITS:
        return TIME_UNITS[unit.lower()], 0.0
    scale = _SCALES.get(unit) or next(
        (s for name, s in _SCALES.items() if name.lower() == unit.lower() and unit != "mW"), None
    )
    return None if scale is None else (scale, 0.0)


def bare(cell: str) -> str:
    return cell.strip("[]() ")


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in "T [°C]", "T (°C)", "T / °C", "T in °C", "flow_kg_h" and the like."""
    if match := re.fullmatch(r"(.*?)\s*[\[(]([^\])]*)[\])]", heading):
        return match[1] or heading, match[2].strip()
    for cut in re.finditer(r"(?: in |[\s_,/-]+|(?=[°℃]))", heading):
        name, unit = heading[: cut.start()], heading[cut.end() :]
        # A single letter is often an index, as in "sensor C" or "T_h", unless the name calls for that unit.
        if len(unit) == 1 and unit.isascii() and not re.search(_CALLS_FOR.get(unit, "(?!)"), name):
            continue
        for spelt in (unit, re.sub("[_ ](?:per[_ ])?", "/", unit)):
            if name and conversion(spelt):
                return name, spelt
    return heading, heading if heading.lower() in TIME_UNITS and len(heading) > 1 else ""


def plain_name(heading: str) -> str:
    """Without its unit, its case and its punctuation."""
    return re.sub(r"[\W_]+", "", split_heading(heading)[0].lower())
