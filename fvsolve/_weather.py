"""Weather as series, from an EPW file or a table."""

import io
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Floats
from ._errors import ModelError, listed, warn
from ._files import PathLike, decode
from ._physics.series import Series
from ._physics.values import KELVIN, NOT_NEGATIVE, POSITIVE, ZERO_CELSIUS, Input, number
from ._physics.walls import STEFAN_BOLTZMANN
from ._tables.columns import read_table
from ._tables.units import plain_name

_DAY = 86400.0
_HEADINGS = {  # what a table may call each column
    "air": ("air", "tair", "airtemperature", "temperature", "temp", "t", "drybulb", "ambient", "tempair"),
    "wind": ("wind", "windspeed"),
    "sun": ("sun", "ghi", "solar", "irradiance"),
    "sky": ("sky", "tsky", "skytemperature"),
    "ground": ("ground", "tground", "groundtemperature", "soil"),
}


@dataclass(frozen=True, init=False)
class Weather:
    """`air`, `sky` and `ground` in kelvin, `wind` in m/s, and `sun` in W/m² on a level roof.

    With no `sky`, it is clear (Swinbank 1963). With no `ground`, that has the air's mean temperature.
    """

    air: Series
    wind: Series
    sun: Series
    sky: Series
    ground: Series

    def __init__(
        self, air: Series, *, wind: Series | float = 0.0, sun: Series | float = 0.0, sky: Series | float | None = None,
        ground: Series | float | None = None,
    ) -> None:  # fmt: skip
        if not isinstance(air, Series):
            raise ModelError(f"The weather's air must be a fv.Series, not {air!r}.")
        Input(air, "The weather's air", KELVIN)
        if air.values.max() < 150:
            raise ModelError(
                f"The air is {air.values.max():g} K at most. If that is °C, say so in its heading, or convert it."
            )
        sky = Series(air.times, 0.0552 * air.values**1.5) if sky is None else sky
        ground = float(np.trapezoid(air.values, air.times) / np.ptp(air.times)) if ground is None else ground
        for name, given in {"air": air, "wind": wind, "sun": sun, "sky": sky, "ground": ground}.items():
            value = Input(given, f"The weather's {name}", NOT_NEGATIVE if name in ("wind", "sun") else KELVIN, "t")
            series = given if isinstance(given, Series) else Series(air.times[[0, -1]], [value.constant] * 2)
            object.__setattr__(self, name, series)

    @classmethod
    def read(cls, path: PathLike, *, depth: float = 0.5, **options: Any) -> "Weather":
        """An EPW file, whose time starts at its first midnight and whose ground is that nearest to `depth` metres.

        Or a table with a column "air", and any of "wind", "sun", "sky" and "ground"; `options` are `Series.read`'s.
        """
        if Path(path).suffix.lower() == ".epw":
            return cls(**_read_epw(path, depth))
        table = read_table(path, **options)
        spelt = {plain_name(name): column for name, column in table.columns.items()}
        columns = {
            name: next((spelt[each] for each in known if each in spelt), None) for name, known in _HEADINGS.items()
        }
        if columns["air"] is None:
            raise ModelError(
                f'{path} has no column "air", only {listed(table.columns)}. Rename the air\'s temperature.'
            )
        if unused := [name for name, column in table.columns.items() if column not in columns.values()]:
            warn(f"The columns {listed(unused)} of {path} are not used; weather has {listed(_HEADINGS)}.")
        return cls(**{name: Series(*table.curve(column)) for name, column in columns.items() if column is not None})

    def coldest(self, days: float) -> "Weather":
        """The stretch of so many days whose air is coldest on average, with its time starting at 0."""
        length, (first, last) = number(days, "days", POSITIVE) * _DAY, self.air.times[[0, -1]]
        if length > last - first:
            raise ModelError(f"The weather covers {(last - first) / _DAY:.4g} days, not {days:g}.")
        starts, hours = np.arange(first, last - length + 1, _DAY), np.linspace(0, length, int(24 * days) + 2)
        start = starts[np.argmin(self.air(starts[:, None] + hours).mean(axis=1))]

        def cut(series: Series) -> Series:
            times = np.r_[start, series.times[(series.times > start) & (series.times < start + length)], start + length]
            return Series(times - start, series(times))

        return Weather(**{item.name: cut(getattr(self, item.name)) for item in fields(self)})


def _read_epw(path: PathLike, depth: float) -> dict[str, Any]:
    from pvlib.iotools import read_epw

    try:
        lines = [line for line in decode(Path(path).read_bytes()).splitlines() if line.strip(" ,\x1a")]
        header = {line.split(",")[0].strip().upper(): line.split(",")[1:] for line in lines[:8]}
        if not {"LOCATION", "DATA PERIODS"} <= header.keys():
            raise ValueError("its first eight lines must run from LOCATION to DATA PERIODS, parted by commas")
        data, per_hour = read_epw(io.StringIO("\n".join(lines)))[0], int(header["DATA PERIODS"][1])
        names = ("month", "day", "hour", "temp_air", "wind_speed", "ghi", "ghi_infrared")
        month, day, hour, air, wind, sun, infrared = (data[name].to_numpy(float) for name in names)
        last_day = [int(part) for part in header["DATA PERIODS"][1 + 4 * int(header["DATA PERIODS"][0])].split("/")[:2]]
        listed_ground = header.get("GROUND TEMPERATURES", ["0"])
        soils = np.array(
            [cell.strip() or "nan" for cell in listed_ground[1 : 1 + 16 * int(listed_ground[0] or 0)]], float
        ).reshape(-1, 16)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, TypeError, IndexError, KeyError, AttributeError) as error:
        raise ModelError(f"{path} is no valid EPW file: {str(error).splitlines()[0]}.") from None
    for row in np.flatnonzero(hour != np.arange(len(hour)) // per_hour % 24 + 1)[:1]:
        raise ModelError(f"{path} skips or repeats an hour at its row {row + 1}, on {month[row]:g}/{day[row]:g}.")
    if [month[-1], day[-1], hour[-1]] != [*last_day, 24] or np.isnan(wind[-1]):
        raise ModelError(f"{path} is cut short: it ends on {month[-1]:g}/{day[-1]:g}, and its header promises more.")
    times = np.arange(len(air) + 1) * 3600 / per_hour

    def filled(name: str, values: Floats, missing: float) -> Floats:
        if not (known := values < missing).any():
            raise ModelError(f"{path} has no values of {name}.")
        if not known.all():
            warn(f"{np.count_nonzero(~known)} values of {name} are missing from {path}, and are bridged by lines.")
        return np.interp(times[1:], times[1:][known], values[known])

    # Temperature and wind are read at the end of each interval, and radiation is its mean.
    air, wind, sun = filled("air", air, 99) + ZERO_CELSIUS, filled("wind", wind, 999), filled("sun", sun, 9999)
    found = {
        "air": np.r_[air[0], air],
        "wind": np.r_[wind[0], wind],
        "sun": np.convolve(np.pad(sun, 1, "edge"), (0.5, 0.5), "valid"),
    }
    if ((infrared > 0) & (infrared < 9999)).mean() > 0.5:
        infrared = filled("sky", np.where(infrared > 0, infrared, np.inf), 9999)
        found["sky"] = (np.r_[infrared[0], infrared] / STEFAN_BOLTZMANN) ** 0.25
    series = {name: Series(times, values) for name, values in found.items()}
    if len(soils):
        monthly, days = (
            soils[np.argmin(np.abs(soils[:, 0] - depth)), 4:] + ZERO_CELSIUS,
            slice(None, None, 24 * per_hour),
        )
        dates = np.r_[month[days] - 1 + (day[days] - 1) / 30.5, month[-1] - 1 + day[-1] / 30.5]
        series["ground"] = Series(times[days], np.interp(dates, np.arange(12) + 0.5, monthly, period=12))
    return series
