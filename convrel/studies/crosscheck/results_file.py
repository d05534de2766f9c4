"""A file of another tool's results, whose numbers are read as those of a case are."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import pandas as pd

from convrel.io.tabular.numbers import looks_numeric, parse_numbers
from convrel.io.tabular.reader import read_table
from convrel.io.tabular.schema import Column
from convrel.io.tabular.source import Reading, Source
from convrel.io.tabular.table import Table
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.studies.crosscheck.other_results import holds_figures
from convrel.studies.crosscheck.units import is_unit

_UNIT = re.compile(r"(?<=\d)\s*((?:\s1\s?/|[%/(\[]|(?![eE][-+−]?\d)[^\W\d])\D*)$")
_ANY_NUMBER = Column("", "number")
_REMEDIES = {
    "decimal": "write it with a decimal point and no thousands separator",
    "delimiter": "put the header in the first row",
}


@dataclass(frozen=True, kw_only=True)
class _ResultsFile(Source):
    def advice(self, setting: str) -> str:
        """No case.toml describes this file."""
        return _REMEDIES.get(setting.split()[0], "save the table alone as CSV, in UTF-8")


def read_other_results(path: Path) -> pd.DataFrame:
    """The table for ``crosscheck`` to interpret, indexed by the rows of the file.

    A number becomes plain text, which keeps the digits that were typed and any unit.
    """
    reading = Reading()
    table = _with_units_in_headers(read_table(_ResultsFile(table="results", path=path), reading))
    parts = [list(map(_number_and_unit, cells)) for cells in table.columns]
    bare = replace(table, columns=[[number for number, _ in cells] for cells in parts])
    used, columns = table.usable(), []
    for position in used:
        cells: list[str | float] = list(table.columns[position])
        if holds_figures(table.headers[position]):
            for row, value in enumerate(_values(bare, position, reading).tolist()):
                if not math.isnan(value):
                    cells[row] = _plain(value, *parts[position][row], table)
        columns.append(cells)
    headers = [table.headers[position] for position in used]
    frame = pd.DataFrame(list(zip(*columns, strict=True)), index=table.rows, columns=headers)
    frame.attrs = {"source": table.label, "warnings": tuple(reading.warnings)}
    return frame


def _with_units_in_headers(table: Table) -> Table:
    """The case reader takes in a row of units too, but knows none such as h/yr."""
    units = [cell for cells in table.columns for cell in cells[:1]]
    if not units or not all(map(is_unit, units)) or any(map(looks_numeric, units)):
        return table
    headers = [
        f"{header} ({unit.strip('()[]')})" if unit else header
        for header, unit in zip(table.headers, units, strict=True)
    ]
    return replace(table.subset(list(range(1, len(table.rows)))), headers=headers)


def _number_and_unit(cell: str) -> tuple[str, str]:
    unit = _UNIT.search(cell)
    number = cell[: unit.start()] if unit else cell
    return (number, unit[1].strip() if unit else "") if looks_numeric(number) else ("", "")


def _values(table: Table, position: int, reading: Reading) -> Floats:
    """The numbers of a column, with NaN for all else.

    Nothing in so small a table may show what the mark in 9,394 is. It is then a decimal mark,
    if it is a point or the cells are separated by semicolons.
    """
    try:
        return parse_numbers(table, position, reading, _ANY_NUMBER, 1.0)[0]
    except InputError as error:
        if error.index is None:
            raise
        cell = table.columns[position][error.index]
        mark = "," if "," in cell else "."
        if mark == "," and table.delimiter != ";":
            raise
        reading.warnings.append(
            f"{table.where(error.index, position)}: the {mark!r} in {cell!r} is read as a decimal "
            "mark. If it separates thousands, take it out."
        )
    settled = replace(table, source=replace(table.source, decimal=mark))
    return parse_numbers(settled, position, reading, _ANY_NUMBER, 1.0)[0]


def _plain(value: float, typed: str, unit: str, table: Table) -> str | float:
    """A value with as many digits as were typed. A workbook's own numbers stay numbers."""
    if table.delimiter is None and not unit and "," not in typed:
        return value
    digits = re.sub(r"\D", "", re.split("[eE]", typed)[0])
    whole = int(digits)
    last_digit = round(math.log10(abs(value)) - math.log10(whole)) if value else 1 - len(digits)
    return f"{Decimal(-whole if value < 0 else whole).scaleb(last_digit)} {unit}".rstrip()
