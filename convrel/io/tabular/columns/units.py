"""The unit of a column whose header gives none, from the setting ``units``."""

import re

from convrel.io.tabular.columns.headers import UNITS, key_of, match, unit_in
from convrel.io.tabular.schema import RECORD_TABLES, SERIES_TABLES
from convrel.io.tabular.table import Table

DEGREES = re.compile(
    r"(?i)[\s_]*[(\[]?(?:(?:°|º|deg(?:rees?)?[\s_]*|(?<=[(\[])|(?<=temp_)|(?<=ture_))([cfk])"
    r"|(c)elsius|(f)ahrenheit|(k)elvin)[)\]]?$"
)
_EXAMPLES = {
    "power": "MW, kW or GW",
    "energy": "MWh, kWh or GWh",
    "hours": "h, min or days",
    "fraction": "% or pu",
    "rate": "per year or per hour",
}


def given_units(table: Table) -> dict[int, str]:
    """By column: the unit in brackets. A key is a header, or our name for a column or a series."""
    found = {}
    for key, unit in table.source.units.items():
        for position in _columns_named(table, key, unit):
            header = table.headers[position]
            kind = next((kind for kind in UNITS if key_of(unit) in UNITS[kind]), "")
            own = unit_in(header, kind)
            if own not in (None, UNITS.get(kind, {}).get(key_of(unit))):
                raise table.error(
                    f"units gives {unit!r}, but the header has another", None, position
                )
            if own is None:
                found[position] = f"({unit})"
                _check_for_series(table, position, unit)
    return found


def check_unit(table: Table, position: int, *kinds: str) -> None:
    """Refuse a given unit that is not one of what the column holds."""
    unit = table.given_units.get(position, "")
    if unit and not any(key_of(unit) in UNITS.get(kind, ()) for kind in kinds):
        known = f"such as {_EXAMPLES[kinds[0]]}" if kinds[0] in _EXAMPLES else "none"
        raise table.error(f"units gives {unit[1:-1]!r}, but it takes {known}", None, position)


def _check_for_series(table: Table, position: int, unit: str) -> None:
    kind, name = SERIES_TABLES.get(table.source.table), table.source.table
    kinds = {"power": ("power", "energy", "fraction"), "fraction": ("fraction",)}.get(
        kind or "", ()
    )
    is_known = any(key_of(unit) in UNITS[own] for own in kinds)
    if kind and not (is_known or (name == "temperature" and DEGREES.fullmatch(f"({unit})"))):
        known = "°C, °F or K" if name == "temperature" else _EXAMPLES.get(kind, "none")
        raise table.error(f"units gives {unit!r}, but it takes {known}", None, position)


def _columns_named(table: Table, key: str, unit: str) -> list[int]:
    source = table.source
    if key in source.columns:
        wanted = source.columns[key]
        headers = [wanted] if isinstance(wanted, str) else wanted
        return [column for header in headers for column in table.find(header)]
    for column in (own for own in RECORD_TABLES.get(source.table, ()) if own.name == key):
        spelt = [
            position
            for position, header in enumerate(table.headers)
            if match(header, column) or match(f"{header} {unit}", column)
        ]
        if spelt:
            return spelt
    is_whole = key in (source.table, source.sum) and source.table in SERIES_TABLES
    return table.matching(key) or (table.usable() if is_whole else table.find(key))
