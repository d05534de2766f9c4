"""Cells as numbers, with either decimal mark and with thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from convrel.io.tabular.columns.headers import UNITS, key_of
from convrel.io.tabular.plain import NumberColumn
from convrel.io.tabular.schema import Column, Kind
from convrel.io.tabular.source import InputProblemsError, Reading, quoted
from convrel.io.tabular.table import EMPTY_CELLS, Table
from convrel.model.arrays import Floats
from convrel.model.errors import InputError

_MOST_PROBLEMS = 20
_LARGEST = 1e100
_UNLIMITED = frozenset({"inf", "infinity", "unlimited", "∞"})
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~"))}
_TIDY = _FULL_WIDTH | str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    whole = rf"\d+|{in_threes}|{in_lakhs}"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"'?([-+]?(?:{digits})(?:[eE][-+]?\d+)?) ?(%|[A-Za-z]+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def read_numbers(
    table: Table, column: int, reading: Reading, *, kind: Kind = "number", factor: float = 1.0
) -> Floats:
    """A column times ``factor``, with NaN for an empty cell. A cell may give its own unit."""
    values, problems = parse_numbers(table, column, reading, Column("", kind), factor)
    if problems:
        messages = list(problems.values())
        if len(messages) > _MOST_PROBLEMS:
            messages = [f"{messages[0]}, nor are {len(messages) - 1} more cells of the column"]
        raise InputProblemsError(messages)
    return values


def parse_numbers(
    table: Table, position: int, reading: Reading, column: Column, factor: float
) -> tuple[Floats, dict[int, str]]:
    """The numbers of a column, and a message for each row that holds something else."""
    cells = table.columns[position]
    # Only the marks and signs in the text matter, and a column of numbers knows its own.
    text = cells.marks if isinstance(cells, NumberColumn) else "".join(cells)
    decimal = _decimal_mark(table, position, text, reading)
    values, problems = _plain_numbers(cells, text, decimal), {}
    if values is not None:
        values = np.asarray(_converted(values, factor))
    else:
        numbers = [_number(cell, decimal, column, factor) for cell in cells]
        values = np.array(numbers, dtype=np.float64)
        problems = {
            row: f"{table.where(row, position)}: {cells[row]!r} is not a number"
            for row, number in enumerate(numbers)
            if number is None
        }
    if len(table.columns) == 1 and table.delimiter and not table.source.decimal:
        _warn_of_thousands_points(table, values, reading)
    is_settled = position in table.percent_columns or position in table.given_units
    if column.kind == "fraction" and factor < 1 and "%" not in text and not is_settled:
        _check_percentages(table, position, values, reading)
    return values, problems


def _plain_numbers(cells: Sequence[str], text: str, decimal: str) -> Floats | None:
    """The quick way, for a column with nothing but numbers in it."""
    thousands = "," if decimal == "." else "."
    if "_" in text or thousands in text:
        return None
    if isinstance(cells, NumberColumn):
        values = cells.values
    else:
        try:
            plain = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            values = np.array(plain, dtype=np.float64)
        except ValueError:
            return None
    return values if np.all(np.abs(values) < _LARGEST) else None


def _check_percentages(table: Table, position: int, values: Floats, reading: Reading) -> None:
    """Fractions are often left under a header that says percent."""
    if not 0 < np.nan_to_num(values).max(initial=0) <= 0.01:
        return
    cause = "the header says percent, but no value is above 1"
    setting = f"units.{quoted(table.name_of(position))} = "
    remedy = "If they are fractions, take the % out of the header; if not, "
    remedy += table.source.advice(setting + '"%"')
    if table.delimiter is None and table.source.path is not None:
        raise table.error(f"{cause}. {remedy}", None, position)
    reading.warnings.append(f"{table.where(None, position)}: {cause}. {remedy}.")


def _warn_of_thousands_points(table: Table, values: Floats, reading: Reading) -> None:
    """A lone column has no delimiter to show its locale, and 1.020 may follow 980."""
    cells = table.columns[0]
    if all(_EITHER_WAY.fullmatch(cell) for cell in cells if "." in cell):
        pointed = np.array(["." in cell for cell in cells])
        if 0 < pointed.sum() < len(cells) and values[~pointed].min() > 20 * values[pointed].max():
            row, advice = int(np.argmax(pointed)), table.source.advice('decimal = ","')
            reading.warnings.append(
                f"{table.where(row, 0)}: the point in {cells[row]!r} is read as a decimal point. "
                f"If it separates thousands, {advice}."
            )


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(pattern.fullmatch(cell.translate(_TIDY)) for pattern in _NUMBER.values())


def numbers_in(table: Table, column: int) -> Floats | None:
    """A column as it stands, for judging what it is. None unless it has only numbers."""
    try:
        values, problems = parse_numbers(table, column, Reading(), Column("", "number"), 1.0)
    except InputError:
        return None
    return None if problems or np.isnan(values).all() else values


def _converted(values: Floats | float, factor: float) -> Floats | float:
    # Dividing by 100 gives the float nearest to 0.07, which multiplying by 0.01 does not.
    return values / round(1 / factor) if factor < 1 else values * factor


def _number(cell: str, decimal: str, column: Column, factor: float) -> float | None:
    if cell.casefold() in EMPTY_CELLS:
        return math.nan
    if column.unlimited and cell.casefold() in _UNLIMITED:
        return math.inf
    found = _NUMBER[decimal].fullmatch(cell.translate(_TIDY))
    if not found:
        return None
    own_factor = UNITS.get(column.kind, {}).get(key_of(found[2])) if found[2] else factor
    value = float(found[1].translate(_PLAIN[decimal]))
    if own_factor is None or not abs(value) < _LARGEST:
        return None
    return float(_converted(value, own_factor))


def _decimal_mark(table: Table, column: int, text: str, reading: Reading) -> str:
    """The column settles its decimal mark if it can, then the rest of the table."""
    if table.source.decimal:
        return table.source.decimal
    if "," not in text and ("." not in text or table.delimiter in (",", None)):
        return "."
    cells = table.columns[column]
    if own := _first_sure_mark(cells):
        return own
    row = next((i for i, cell in enumerate(cells) if _EITHER_WAY.match(cell)), None)
    if row is None:
        return "."
    marks = {_first_sure_mark(other[:5000]) for other in table.columns} - {None}
    if len(marks) == 1:
        return str(marks.pop())
    advice = table.source.advice('decimal = "." or ","')
    if table.delimiter == ",":
        reading.warnings.append(
            f"{table.where(row, column)}: the comma in {cells[row]!r} is read as a thousands "
            f"separator. If it is a decimal comma, {advice}."
        )
        return "."
    cause = f"{cells[row]!r} could have a decimal mark or a thousands separator; {advice}"
    raise table.error(cause, row, column)


def _first_sure_mark(cells: Iterable[str]) -> str | None:
    for cell in cells:
        if "." in cell or "," in cell:
            tidy = cell.translate(_TIDY)
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(tidy)]
            if len(marks) == 1:
                return marks[0]
    return None
