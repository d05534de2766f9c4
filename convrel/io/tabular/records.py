"""A table with a row for each thing: its columns recognised, and its cells typed."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from convrel.io.tabular.headers import HeaderMatch, key_of, match, misspelt, unit_in, words_of
from convrel.io.tabular.numbers import parse_numbers
from convrel.io.tabular.schema import OUTAGE_COLUMNS, RECORD_TABLES, Column
from convrel.io.tabular.source import InputProblemsError, Reading, Source, listed
from convrel.io.tabular.table import Table, clean_name, read_table
from convrel.model.errors import InputError, nearest_name
from convrel.model.limits import MAX_UNITS

_ABOUT_OUTAGES = re.compile(
    r"outage|outrate|fail|repair|mt[tb][fr]|avail|efor|^for(?![a-oq-z])|derat|maint"
)
_ABOUT_THE_FLEET = re.compile(r"^(number|num|noof)|status|inservice|retire|^active$|mothball")
_MAY_COUNT = re.compile(r"n|no|nr|anzahl|nombre|numero|cantidad|aantal|antal")
_ABOUT_THE_NETWORK = re.compile(
    r"status|inservice|^active$|circuits|parallel|^count$|shift|^angle$"
)
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SHOWN_UNITS = {"power": " MW", "energy": " MWh", "hours": " h", "rate": " per h"}


class Record(NamedTuple):
    """One row. ``values`` leaves out empty cells; ``found`` gives each column's position."""

    table: Table
    row: int
    values: dict[str, Any]
    found: dict[str, int]
    problems: list[str]

    def error(self, cause: str, field: str | None = None) -> InputError:
        """An error that names this row, and the column that holds a field of the model."""
        names = {c.field: c.name for c in RECORD_TABLES[self.table.source.table]}
        return self.table.error(
            cause, self.row, self.found.get(names.get(field or "?", field or ""))
        )

    def report(self, cause: str, field: str, reading: Reading) -> None:
        """Note a problem, which keeps this row from being used."""
        self.problems.append(str(self.error(cause, field)))
        reading.problems.append(self.problems[-1])

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Add this row's place to an error of the model."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), error.field) from error


Records = dict[str, list[Record]]
RowFilter = Callable[[list[Record], Reading], list[Record]]


def read_records(
    source: Source, reading: Reading, row_filter: RowFilter | None = None
) -> list[Record]:
    """The rows of a table that ``row_filter`` keeps, in MW, hours, fractions and rates per hour."""
    table = read_table(source, reading)
    if len(table.rows) > MAX_UNITS:
        raise table.error(f"{len(table.rows):,} rows; the limit is {MAX_UNITS:,}")
    if not table.rows and source.table == "units":
        raise table.error("there is a header, but no rows")
    chosen = _choose_columns(table, reading)
    found = {column.name: position for column, (position, _) in chosen.items()}
    records = [Record(table, row, {}, found, []) for row in range(len(table.rows))]
    for column, (position, factor) in chosen.items():
        cells, problems = _cells(table, position, column, factor, reading)
        for record, cell in zip(records, cells, strict=True):
            if record.row in problems:
                record.problems.append(problems[record.row])
            elif cell is not None:
                record.values[column.name] = cell
            elif column.required:
                cause = table.no_value(record.row, position)
                record.problems.append(str(record.error(cause, column.name)))
    records = row_filter(records, reading) if row_filter else records
    reading.problems += [problem for record in records for problem in record.problems]
    reading.columns += [
        table.read_as([position], column.name, _summary(column, records))
        for column, (position, _) in chosen.items()
    ]
    return records


def _choose_columns(table: Table, reading: Reading) -> dict[Column, tuple[int, float]]:
    declared = {column.name: column for column in RECORD_TABLES[table.source.table]}
    chosen = {}
    for name, header in table.source.columns.items():
        if name not in declared or not isinstance(header, str):
            hint = "Give one header." if name in declared else nearest_name(name, declared)
            raise InputError(f"case.toml, [tables.{table.source.table}]: column {name!r}. {hint}")
        position, kind = table.find_one(header), declared[name].kind
        spelt = match(table.headers[position], declared[name])
        own = unit_in(table.headers[position], kind)
        if kind == "rate" and not (own or spelt) and "per" in words_of(table.headers[position]):
            raise table.error("a rate must be per hour, day, week, month or year", None, position)
        factor = own or unit_in(name, kind) or 1.0
        chosen[declared[name]] = position, spelt.factor if spelt else factor
    free = [i for i in table.usable() if i not in {position for position, _ in chosen.values()}]
    for column in declared.values():
        matches = [(spelt, i) for i in free if (spelt := _match(table.headers[i], column))]
        if matches and column not in chosen:
            chosen[column] = _best(table, column, sorted(matches))
            free.remove(chosen[column][0])
    _check_unread(table, [c for c in declared.values() if c not in chosen], free, reading)
    return chosen


def _match(header: str, column: Column) -> HeaderMatch | None:
    # "Capacity (MWh)" spells energy, but a bare "Capacity" is power.
    if column.kind == "energy" and key_of(header) == "capacity":
        return None
    return match(header, column)


def _best(
    table: Table, column: Column, matches: list[tuple[HeaderMatch, int]]
) -> tuple[int, float]:
    (best, position), others = matches[0], matches[1:]
    rivals = [i for spelt, i in others if table.columns[i] != table.columns[position]]
    if "date" in words_of(table.headers[position]):  # its month beside it says nothing else
        rivals = [i for i in rivals if "month" not in words_of(table.headers[i])]
    is_clear = not others or (
        best.rank < others[0][0].rank and (best.rank == 0 or column.kind == "text")
    )
    if rivals and not is_clear:
        headers = listed([table.headers[i] for i in (position, *rivals)])
        advice = table.source.advice(f'columns.{column.name} = "{table.headers[position]}"')
        raise table.error(f"{headers} could each be {column.name}; keep one, or {advice}")
    return position, best.factor


def _check_unread(table: Table, absent: list[Column], unread: list[int], reading: Reading) -> None:
    """An extra column is harmless, unless it is a misspelling or holds outage data."""
    source, problems, explained = table.source, [], set()
    declared = RECORD_TABLES[source.table]
    outages = [c for c in declared if c.name in OUTAGE_COLUMNS or c.name.startswith("outage_")]
    outages = [column for column in outages if not column.is_lenient]
    # A branch's duration is of no use without its rate.
    has_no_outages = all(c in absent for c in outages if c.name != "outage_duration_h")
    for position in unread:
        header, place = table.headers[position], table.where(None, position)
        if header in source.where:
            continue
        ignore = source.advice(f'ignore = ["{header}"]')
        rates = [c for c in absent if c.kind == "rate" and match(f"{header} per yr", c)]
        if rates:
            explained.add(rates[0])
            problems.append(f"{place}: a rate needs its unit, as in '{header} (per year)'")
        elif meant := misspelt(header, (c for c in absent if not c.is_lenient)):
            explained.add(meant)
            problems.append(f"{place} is not known. Did you mean {meant.name!r}? If not, {ignore}")
        elif outages and _ABOUT_OUTAGES.search(key_of(header)):
            if has_no_outages:
                problems.append(
                    f"{place} looks like outage data, but is none of "
                    f"{', '.join(c.name for c in outages)}; rename it, map it with columns, "
                    f"or {ignore}"
                )
            else:
                reading.warnings.append(f"{place} is not used. To say that it is not, {ignore}.")
        elif meant := misspelt(header, absent):
            reading.warnings.append(f"{place} is not used. Did you mean {meant.name!r}?")
        elif _may_matter(table, position):
            reading.warnings.append(f"{place} is not used. To say that it is not, {ignore}.")
    for column in absent:
        if column.required and column not in explained:
            advice = source.advice(f'columns.{column.name} = "its header"')
            problems.append(
                f"{table.label}: no column {column.name!r} among {listed(table.headers, 8)}; "
                f"rename one, or {advice}"
            )
    if problems:
        raise InputProblemsError(problems)
    if unread:
        reading.columns.append(table.read_as(unread, "not read"))


def _may_matter(table: Table, position: int) -> bool:
    """Fleet and network files have many columns for other purposes; the small tables do not."""
    key, cells = key_of(table.headers[position]), table.columns[position]
    if table.source.table == "units":
        numbers_rows = cells[:3] == ["1", "2", "3"][: len(cells)]
        return bool(
            _ABOUT_THE_FLEET.search(key) or (_MAY_COUNT.fullmatch(key) and not numbers_rows)
        )
    if table.source.table == "branches":
        return _ABOUT_THE_NETWORK.search(key) is not None
    return table.source.table != "buses" and bool(key)


def _cells(
    table: Table, position: int, column: Column, factor: float, reading: Reading
) -> tuple[list[Any], dict[int, str]]:
    """The typed cells of a column, None where empty, and the problem of each bad row."""
    texts = table.columns[position]
    if column.name == "members":
        lists = ([name for name in map(clean_name, text.split(";")) if name] for text in texts)
        return [tuple(names) or None for names in lists], {}
    if column.kind in ("text", "moment"):
        return [clean_name(text) or None for text in texts], {}
    if column.kind == "flag":
        return [_FLAGS.get(text.casefold()) for text in texts], {
            row: f"{table.where(row, position)}: {text!r} must be true or false"
            for row, text in enumerate(texts)
            if text and text.casefold() not in _FLAGS
        }
    numbers, problems = parse_numbers(table, position, reading, column, factor)
    if column.kind == "fraction":
        for row in np.flatnonzero((numbers > 1) | (numbers < 0)).tolist():
            cause = f"{column.name} is {texts[row]}; it must be from 0 to 1"
            if factor == 1 and "%" not in texts[row] and 1 < numbers[row] <= 100:
                cause += f". If it is a percentage, write {texts[row]}% or put % in the header"
            problems[row] = f"{table.where(row, position)}: {cause}"
    if not column.required and "#N/A" in texts:
        place = table.where(texts.index("#N/A"), position)
        reading.warnings.append(f"{place}: #N/A is read as an empty cell, which is the default.")
    values = [None if math.isnan(value) else value for value in numbers.tolist()]
    if column.kind == "count":
        values = [int(v) if v is not None and v.is_integer() else v for v in values]
    return values, problems


def _summary(column: Column, records: list[Record]) -> str:
    given = [record.values[column.name] for record in records if column.name in record.values]
    if not given or column.kind in ("text", "moment", "flag"):
        return f"{len(given):,} values, {len(set(given)):,} different"
    unit = _SHOWN_UNITS.get(column.kind, "")
    summary = f"{min(given):.6g} to {max(given):.6g}{unit}"
    is_additive = column.kind in ("power", "energy") or column.name == "count"
    return summary + (f", sum {sum(given):,.10g}{unit}" if is_additive else "")
