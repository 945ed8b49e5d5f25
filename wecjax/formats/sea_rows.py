"""Tables with one sea a row: time series, and scatter tables in long form."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from wecjax.errors import InputError
from wecjax.formats.bins import bin_centres
from wecjax.formats.columns import Columns, find_columns
from wecjax.formats.screening import RawSea
from wecjax.formats.table import Table
from wecjax.formats.times import TIME_COLUMNS, read_times
from wecjax.formats.wave_names import ANY_PERIOD, DIRECTION, HEIGHT, PERIODS, WEIGHT, stated_convention
from wecjax.sea.records import Period

COLUMN_KEYS = ("hs", "tp", "te", "tz", "direction", "weight", "time")

_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_PERIOD_KEYS = (*PERIODS, "period")


def find_sea_columns(table: Table, names: Mapping[str, str]) -> Columns | None:
    """The columns of a table that has heights and periods. `names` replaces the usual names."""
    quantities = {"hs": HEIGHT, "period": ANY_PERIOD, "direction": DIRECTION, "weight": WEIGHT, **TIME_COLUMNS}
    quantities.update(PERIODS.items())
    if any(key in names for key in PERIODS):
        quantities = {key: q for key, q in quantities.items() if key in names or key not in _PERIOD_KEYS}
    quantities |= {key: replace(quantities[key], names=(name,)) for key, name in names.items()}

    def enough(keys: Collection[str]) -> bool:
        return "hs" in keys and any(key in keys for key in _PERIOD_KEYS) and all(key in keys for key in names)

    return find_columns(table, quantities, enough)


def read_sea_rows(columns: Columns, period: Period | None) -> RawSea:
    period_kind = next((kind for kind in (period, *PERIODS) if kind and kind in columns), None)
    period_key = period_kind or "period"
    times = read_times(columns)
    # In a series, a column called count or frequency is about something else.
    weighted = "weight" in columns and (times is None or _is_surely_weight(columns.found["weight"].label))
    read = _classes if weighted else Columns.numbers_or_nan
    raw = RawSea(
        columns.table.name,
        "scatter table" if weighted else "time series",
        hs=read(columns, "hs"),
        period=read(columns, period_key),
        period_kind=period_kind,
        lines=[row.line for row in columns.rows],
    )
    used = ["hs", period_key]
    if "direction" in columns:
        used.append("direction")
        column = columns.found["direction"]
        compass = {point: 22.5 * index for index, point in enumerate(_COMPASS)}
        points = np.array([compass.get(cell.upper(), np.nan) for cell in columns.text("direction")])
        raw.direction = np.where(np.isnan(points), columns.numbers_or_nan("direction"), points)
        raw.direction_convention = stated_convention(column.label) or stated_convention(column.unit)
    if weighted:
        used.append("weight")
        raw.occurrence = _occurrences(columns)
    elif times is not None:
        raw.time, raw.time_in_seconds = times
    else:
        raw.warnings.append(
            "There is no column of times or weights, so every row counts the same. "
            'If there is one, name it with columns = {weight = "..."} or {time = "..."} in [site].'
        )
    raw.notes.append("Read " + ", ".join(f"{columns.found[key].label!r} as {key}" for key in used) + ".")
    return raw


def _is_surely_weight(label: str) -> bool:
    return not label.casefold().startswith(("count", "freq", "hours"))


def _classes(columns: Columns, key: str) -> Float[np.ndarray, " row"]:
    """A column of numbers, or of classes such as "1.0-1.5"."""
    labels = list(zip(columns.text(key), columns.rows, strict=True))
    centres = bin_centres(columns.table, labels) * columns.factor(key)
    return np.where(np.isnan(centres), columns.numbers_or_nan(key), centres)


def _occurrences(columns: Columns) -> Float[np.ndarray, " row"]:
    weight = columns.numbers("weight")
    for index in np.flatnonzero(weight < 0)[:1]:
        raise InputError(f"{columns.where(index)}: the weight is {weight[index]:g}. Give zero or more.")
    return weight
