"""A table with a row for each thing: its columns recognised, and its cells typed."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from convrel.io.tabular.columns.of_records import choose_columns
from convrel.io.tabular.numbers import parse_numbers
from convrel.io.tabular.reader import read_table
from convrel.io.tabular.schema import RECORD_TABLES, Column
from convrel.io.tabular.source import Reading, Source
from convrel.io.tabular.table import Table, clean_name
from convrel.model.errors import InputError
from convrel.model.limits import MAX_UNITS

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
    chosen = choose_columns(table, reading)
    found = {column.name: position for column, (position, _) in chosen.items()}
    records = [Record(table, row, {}, found, []) for row in range(len(table.rows))]
    for column, (position, factor) in chosen.items():
        cells, problems = _cells(table, position, column, factor, reading)
        for record, cell in zip(records, cells, strict=True):
            if record.row in problems:
                record.problems.append(problems[record.row])
            elif cell is not None:
                record.values[column.name] = cell
            elif column.required and not (column.name == "energy_mwh" and "duration_h" in found):
                cause = table.no_value(record.row, position)
                record.problems.append(str(record.error(cause, column.name)))
    records = row_filter(records, reading) if row_filter else records
    reading.problems += [problem for record in records for problem in record.problems]
    reading.columns += [
        table.read_as([position], column.name, _summary(column, records))
        for column, (position, _) in chosen.items()
    ]
    return records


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
        # A lone value above 1 among fractions is no sign that the others are percentages.
        are_percent = 2 * np.sum(numbers > 1) >= np.sum(numbers > 0) and not np.any(numbers > 100)
        for row in np.flatnonzero((numbers > 1) | (numbers < 0)).tolist():
            cause = f"{column.name} is {texts[row]}; it must be from 0 to 1"
            if factor == 1 and "%" not in texts[row] and 1 < numbers[row] <= 100:
                cause += f". If it is a percentage, write {texts[row]}%"
                if are_percent:
                    cause += ", or " + table.source.advice(f'units.{column.name} = "%"')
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
