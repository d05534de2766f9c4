"""A column of a series as numbers in the model's unit, within the range that it may have."""

import re

import numpy as np

from convrel.io.tabular.columns.headers import key_of, unit_in, words_of
from convrel.io.tabular.columns.units import DEGREES
from convrel.io.tabular.numbers import read_numbers
from convrel.io.tabular.schema import SERIES_TABLES
from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import Table
from convrel.model.arrays import Floats
from convrel.model.limits import MAX_MW
from convrel.model.overrides import range_of
from convrel.model.weather import COLDEST_C, HOTTEST_C

_COUNTED_UNIT = re.compile(r"(?i)(?<![a-z\d])\d+[ _]?[kg]wh?(?![a-z])(?!.*[(\[])")
_IN_THOUSANDS = re.compile(r"(?i)(?<![\d,.])000s?\b|thousand|million|(?<![a-z])[x×] ?10")
# A factor on capacity above this is a percentage or MW, not a per-unit value.
_HIGHEST_PROFILE = 2.0


def is_energy(table: Table, column: int) -> bool:
    """Whether a column of power is given as the energy of each step."""
    header = table.unit_header(column)
    is_per_step = unit_in(header, "energy") and not key_of(header).endswith("whperh")
    return SERIES_TABLES[table.source.table] == "power" and bool(is_per_step)


def overridden_column(header: str) -> str:
    """The column that a header of the overrides table names, after the row's name."""
    return "_".join(words_of(header.rpartition(":")[2]))


def read_values(table: Table, column: int, name: str, reading: Reading) -> Floats:
    """A column of the series of some name, in the model's unit and scaled; NaN if empty."""
    header, kind = table.unit_header(column), SERIES_TABLES[table.source.table]
    if _IN_THOUSANDS.search(header) and table.source.scale == 1 and kind != "number":
        cause = f"a multiple in the header is not applied; {table.source.advice('scale')}"
        raise table.error(cause, None, column)
    factor = _power_factor(table, column) if kind == "power" else unit_in(header, "fraction")
    values = read_numbers(table, column, reading, kind=kind, factor=factor or 1.0)
    values = values * table.source.scale
    if table.source.table == "temperature" and (unit := DEGREES.search(header)):
        scale = "".join(filter(None, unit.groups())).upper()
        values = (values - 32) / 1.8 if scale == "F" else values - 273.15 * (scale == "K")
    low, high, fault = _limits(table.source.table, name)
    if (bad := (values < low) | (values > high)).any():
        row = int(np.argmax(bad))
        raise table.error(f"{table.columns[column][row]} {fault}", row, column)
    if kind != "number":
        _refuse_unlabelled_total(table, values, column)
    return values


def _power_factor(table: Table, column: int) -> float | None:
    header = table.unit_header(column)
    if _COUNTED_UNIT.search(header) and column not in table.given_units:
        cause = "the unit could be part of the name; end the header with (MW), (kW) or (GW)"
        raise table.error(cause, None, column)
    is_relative = unit_in(header, "fraction") or {"cf", "factor"} & set(words_of(header))
    if is_relative and table.source.scale == 1:
        advice = table.source.advice("scale to the MW that 1 stands for")
        raise table.error(f"the values are per unit or percent, not MW; {advice}", None, column)
    return unit_in(header, "power") or unit_in(header, "energy") or unit_in(header, "fraction")


def _limits(table: str, name: str) -> tuple[float, float, str]:
    """The least and the most that a series may be, and what to say of a value that is not."""
    if SERIES_TABLES[table] == "power":
        return -MAX_MW, MAX_MW, f"is past the limit of {MAX_MW:,.0f} MW"
    percent = "If it is a percentage, put % in the header"
    low, high, advice = {
        "profiles": (0.0, _HIGHEST_PROFILE, f"a profile is per unit. {percent}"),
        "outage_rates": (0.0, 1.0, f"an outage rate is a probability. {percent}"),
        "temperature": (COLDEST_C, HOTTEST_C, "it is read as °C, unless the header has °F or (K)"),
        "overrides": (*range_of(overridden_column(name)), "it is in the unit of the column"),
    }[table]
    return low, high, f"is outside {low:,.10g} to {high:,.10g}; {advice}"


def _refuse_unlabelled_total(table: Table, values: Floats, column: int) -> None:
    above, last = values[:-1], values[-1]
    if len(above) > 10 and last > 5 * np.abs(above).max() and np.isclose(last, above.sum(), 1e-4):
        cause = "this is the sum of the rows above; delete it, or label its row Total"
        raise table.error(cause, len(values) - 1, column)
