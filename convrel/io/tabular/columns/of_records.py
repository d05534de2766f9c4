"""Which declared column each column of a table of things is, and in what unit."""

from collections import defaultdict
from itertools import pairwise

from convrel.io.tabular.columns.headers import (
    QUALIFIED_RANK,
    UNITS,
    HeaderMatch,
    key_of,
    match,
    unit_in,
    words_of,
)
from convrel.io.tabular.columns.units import check_unit
from convrel.io.tabular.columns.unread import check_unread
from convrel.io.tabular.schema import DERATED_COLUMNS, DURATION, RECORD_TABLES, Column
from convrel.io.tabular.source import Reading, listed, quoted
from convrel.io.tabular.table import EMPTY_CELLS, Table
from convrel.model.errors import InputError, nearest_name

# Each column's position, and the factor that brings it to the model's unit.
Chosen = dict[Column, tuple[int, float]]


def choose_columns(table: Table, reading: Reading) -> Chosen:
    """Those that case.toml maps, and then those that are recognised by their headers."""
    source = table.source
    declared = {column.name: column for column in RECORD_TABLES[source.table]}
    table.check_ignored()
    chosen = dict(_mapped(table, name, declared, reading) for name in source.columns)
    free = [i for i in table.usable() if i not in {position for position, _ in chosen.values()}]
    for column in declared.values():
        matches = [(spelt, i) for i in free if (spelt := _match(table, i, column))]
        if matches and column not in chosen:
            chosen[column] = _best(table, column, sorted(matches))
            free.remove(chosen[column][0])
    for column in _of_no_use(table, chosen):
        free.append(chosen.pop(column)[0])
    if "count" in declared and source.table == "units":
        _settle_count(table, declared["count"], chosen, reading)
    for column, (position, _) in chosen.items():
        check_unit(table, position, column.kind)
    absent = [column for column in declared.values() if column not in chosen]
    if DURATION in chosen:
        absent = [column for column in absent if column.name != "energy_mwh"]
    check_unread(table, absent, sorted(free), reading)
    mapping = {column.name: table.headers[position] for column, (position, _) in chosen.items()}
    reading.guess(source, "columns", mapping)
    return chosen


def _mapped(
    table: Table, name: str, declared: dict[str, Column], reading: Reading
) -> tuple[Column, tuple[int, float]]:
    header = table.source.columns[name]
    if name not in declared or not isinstance(header, str):
        hint = "Give one header." if name in declared else nearest_name(name, declared)
        raise InputError(f"case.toml, [tables.{table.source.table}]: column {name!r}. {hint}")
    position, column = table.find_one(header), declared[name]
    header = table.unit_header(position)
    if not unit_in(header, column.kind) and column.kind in UNITS:
        other = next((kind for kind in ("hours", "energy") if unit_in(header, kind)), None)
        is_duration = other == "hours" or match(header, DURATION)
        if name == "energy_mwh" and DURATION.name in declared and is_duration:
            table.doubt(f"{header!r} holds hours, so it is read as duration_h", reading)
            column = DURATION
        elif other == "energy":
            table.doubt(f"{header!r} has a unit of energy, but is mapped to {name}", reading)
    spelt, own = match(header, column), unit_in(header, column.kind)
    if column.kind == "rate" and not (own or spelt) and "per" in words_of(header):
        raise table.error("a rate must be per hour, day, week, month or year", None, position)
    return column, (position, spelt.factor if spelt else own or unit_in(name, column.kind) or 1.0)


def _match(table: Table, position: int, column: Column) -> HeaderMatch | None:
    header = table.unit_header(position)
    # "Capacity (MWh)" spells energy, but a bare "Capacity" is power.
    if column.kind == "energy" and key_of(header) in ("capacity", "unitcapacity"):
        return None
    # A given unit that does not fit is refused later.
    return match(header, column) or match(table.headers[position], column)


def _best(
    table: Table, column: Column, matches: list[tuple[HeaderMatch, int]]
) -> tuple[int, float]:
    (best, position), others = matches[0], matches[1:]
    if best.rank < QUALIFIED_RANK:
        others = [other for other in others if other[0].rank < QUALIFIED_RANK]
    rivals = [i for spelt, i in others if table.columns[i] != table.columns[position]]
    if "date" in words_of(table.headers[position]):  # its month beside it says nothing else
        rivals = [i for i in rivals if "month" not in words_of(table.headers[i])]
    is_clear = not others or (
        best.rank < others[0][0].rank and (best.rank == 0 or column.kind == "text")
    )
    if rivals and not is_clear:
        headers = listed([table.headers[i] for i in (position, *rivals)])
        advice = table.source.advice(f"columns.{column.name} to the one that is")
        raise table.error(f"{headers} could each be {column.name}; keep one, or {advice}")
    return position, best.factor


def _of_no_use(table: Table, chosen: Chosen) -> list[Column]:
    """The recognised columns that others make idle, or that mean nothing without others."""
    found = {column.name: position for column, (position, _) in chosen.items()}
    idle: list[str] = []
    if "energy_mwh" in found and table.source.table == "storage":
        cells = table.columns[found["energy_mwh"]]
        idle += [] if any(cell.casefold() in EMPTY_CELLS for cell in cells) else [DURATION.name]
    has_derates = "derated_for" in found and found.keys() & {"derated_by_mw", "derated_to_mw"}
    # An equivalent forced outage rate has the derated hours in it already.
    words = words_of(table.headers[found["for"]]) if "for" in found else []
    if not has_derates or {"efor", "eford", "equivalent"} & set(words):
        idle += DERATED_COLUMNS
    return [c for c in chosen if c.name in idle and c.name not in table.source.columns]


def _settle_count(table: Table, count: Column, chosen: Chosen, reading: Reading) -> None:
    """Under a bare "Units" may stand how many there are, or which of a station's each is."""
    if count not in chosen or "count" in table.source.columns:
        return
    position = chosen[count][0]
    header, cells = table.headers[position], table.columns[position]
    if key_of(header) != "units" or set(cells) <= {"", "1"}:
        return
    stations = [
        list(table.columns[column])
        for column in table.usable()
        if {"name", "station", "plant", "site"} & set(words_of(table.headers[column]))
    ]
    if any(_are_labels(list(cells), names) for names in [*stations, None]):
        del chosen[count]
        text = "is read as each unit's number. If it counts units, set columns.count ="
        table.doubt(f"{header!r} {text} {quoted(header)}", reading)
    else:
        text = "is read as a count of like units. If it numbers them, set ignore ="
        table.doubt(f"{header!r} {text} {quoted([header])}", reading)


def _are_labels(cells: list[str], names: list[str] | None) -> bool:
    """Whether the cells are no plain numbers, or rise by one through each station's rows."""
    given = [cell.removesuffix(".0") for cell in cells if cell.casefold() not in EMPTY_CELLS]
    if not all(cell.isdecimal() for cell in given):
        return sum(not cell.isdecimal() for cell in given) > 1
    if len(given) < len(cells):
        return False
    stations = defaultdict(list)
    for name, cell in zip(names or [""] * len(given), given, strict=True):
        stations[name].append(int(cell))
    several = [numbers for numbers in stations.values() if len(numbers) > 1]
    rises = sum(b == a + 1 for numbers in several for a, b in pairwise(numbers))
    return rises > (1 if names else 2) and rises >= 0.8 * sum(len(own) - 1 for own in several)
