"""A text file, a sheet of a workbook or a DataFrame as rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from convrel.io.tabular.code_pages import decode
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.plain import PlainRows, plain_rows
from convrel.io.tabular.schema import SERIES_TABLES
from convrel.io.tabular.source import Reading, Source
from convrel.io.tabular.workbooks.book import WORKBOOK_MARKS
from convrel.io.tabular.workbooks.cells import sheet_for, workbook_at
from convrel.io.tabular.workbooks.scan import SheetScan
from convrel.model.errors import InputError
from convrel.model.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_SCENARIO_STEPS, MAX_STEPS, MAX_UNITS

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_SAMPLE_ROWS = 200
_HEAD = 200_000
_LONG_TABLE_WORDS = re.compile(r"(?i)scenario|weather|climat|zone|region|area|name|source")
_ONE_NUMBER = re.compile(r"\s*(-?[\d.]+(,\d+)?|-?\d{1,3}(,\d{3})+(\.\d+)?)?\s*")


class RawTable(NamedTuple):
    """Rows of cells. ``delimiter`` is None where numbers were stored as numbers.

    ``first_row`` is what a user calls the first of ``rows``.
    """

    label: str
    rows: list[list[str]] | PlainRows
    delimiter: str | None = None
    first_row: int = 1
    sheet: SheetScan | None = None


def read_raw_table(source: Source, reading: Reading) -> RawTable:
    """The cells of a source, however it was saved."""
    if source.path is None:
        return RawTable(source.label or source.table, _frame_rows(source), first_row=0)
    label, workbook = source.label or source.path.name, reading.workbooks.get(source.path)
    content = b"" if workbook else read_bytes(source.path)
    if workbook or content.startswith(WORKBOOK_MARKS):
        cells, scan, is_hidden = sheet_for(
            source, workbook_at(source.path, content, reading), label
        )
        label += f", sheet {scan.sheet}"
        if is_hidden:
            reading.doubt(source, label, "The sheet is hidden, and is read all the same")
        return RawTable(label, [list(map(_text, row)) for row in cells], sheet=scan)
    if source.sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {source.sheet!r}")
    # Spreadsheets may save a million empty rows under the table.
    text = decode(content, source, label, reading).rstrip("\r\n,;\t ") + "\n"
    lines = max(text.count("\n"), text.count("\r"))
    # Each cell takes a character, so only a long text is worth counting.
    cell_count = lines + max(map(text.count, ",;\t|")) if len(text) > MAX_CELLS else 0
    _check_size(source, label, lines, cell_count, text[:_HEAD])
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n"))
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\0" in text:
        raise InputError(f"{label} is not a text file or a workbook; save it as CSV or .xlsx")
    if '""' in text and source.table in SERIES_TABLES:
        # This is how pandas writes a missing value in a single column: it is no blank line.
        text = re.sub(r'(?m)^""$', "NaN", text)
    declared = re.match(r'"?sep=(.)"?.*', text)
    if declared:
        text = text[declared.end() :]
    try:
        delimiter = source.delimiter or (declared[1] if declared else _delimiter_of(text))
        if source.table in SERIES_TABLES and (plain := plain_rows(text, delimiter)):
            return RawTable(label, plain, delimiter)
        rows = list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{label} cannot be read as CSV: {error}") from error
    _refuse_open_quote(label, text, rows, delimiter)
    return RawTable(label, rows, delimiter)


def read_bytes(path: Path) -> bytes:
    """The content of a file, or a clear error."""
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _check_size(source: Source, label: str, rows: int, cells: int, head: str) -> None:
    """Refuse a table that is too large before it is split up. ``head`` holds its header."""
    limit, what = MAX_UNITS, "rows"
    if source.table in SERIES_TABLES:
        limit, what = MAX_STEPS, "steps"
        may_be_long = rows > limit and _LONG_TABLE_WORDS.search(head)
        if "scenario" in source.columns or source.series_by or may_be_long:
            limit, what = MAX_SCENARIO_STEPS, "steps times scenarios"
    # The exact count comes later, without titles and totals, and after a filter.
    if rows > limit + _SAMPLE_ROWS and not source.where:
        raise InputError(f"{label} has {rows:,} rows; the limit is {limit:,} {what}")
    if cells > MAX_CELLS:
        raise InputError(f"{label} has {cells:,} cells; the limit is {MAX_CELLS:,}")


def _split(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimiter_of(text: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""
    sample = text[:_HEAD]

    def even_rows(delimiter: str) -> int:
        rows = islice(_split(sample, delimiter), _SAMPLE_ROWS)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    lines = [line for line in sample.split("\n", _SAMPLE_ROWS)[:-1] if line.strip()]
    best = max("\t;|,", key=even_rows)
    if best == "," and _is_one_column(lines):
        return ";"
    return best if even_rows(best) else ","


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas lie inside numbers: one header, over rows that are one number each."""
    first = next((i for i, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), 0)
    if first == 0 or "," in lines[first - 1]:
        return False
    leading = [line.split(",")[0].strip() for line in lines[first : first + 3]]
    counts_rows = leading in (["0", "1", "2"], ["1", "2", "3"])
    return not counts_rows and all(map(_ONE_NUMBER.fullmatch, lines[first:]))


def _refuse_open_quote(label: str, text: str, rows: list[list[str]], delimiter: str) -> None:
    """A quote that is never closed would swallow the rows after it."""
    if '"' not in text or len(rows) >= text.count("\n"):
        return
    for number, row in enumerate(rows, start=1):
        for cell in row:
            swallowed = cell.split("\n")[1:]
            if any(line.count(delimiter) >= max(len(rows[0]) - 1, 1) for line in swallowed):
                raise InputError(f'{label}, row {number}: a quotation mark (") is not closed')


def _frame_rows(source: Source) -> list[list[str]]:
    import pandas as pd

    data: Any = source.data
    try:
        if isinstance(data, pd.Series):
            frame = data.to_frame(data.name if isinstance(data.name, str) else source.table)
        elif isinstance(data, pd.DataFrame | Mapping) or isinstance(data[0], Mapping):
            frame = pd.DataFrame(data)
        else:
            frame = pd.DataFrame({source.table: np.asanyarray(data)})
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"{source.table} must be a DataFrame, a dict of columns or, for one series, a "
            f"one-dimensional array: {error}"
        ) from error
    _check_size(source, source.table, len(frame), frame.size, f"{[*frame, *frame.index.names]}")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if isinstance(frame.index, pd.TimedeltaIndex):
        frame = frame.set_axis(frame.index.total_seconds()).rename_axis("elapsed time (s)")
    if isinstance(frame.index, pd.DatetimeIndex):
        if not any(key_of(str(header)) == "time" for header in frame.columns):
            frame = frame.rename_axis("time").reset_index()
    elif any(frame.index.names):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    elif frame.index.dtype.kind == "O" and "name" not in frame.columns:
        frame = frame.rename_axis("name").reset_index()
    columns = [
        list(map(_text, column.astype(object).where(column.notna(), "").tolist()))
        for _, column in frame.items()
    ]
    return [list(map(_text, frame.columns)), *map(list, zip(*columns, strict=True))]


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        # A fourth decimal keeps 1.234 from ever being taken for a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):
        # Spreadsheets hold times as fractions of a day, a little to either side of the second.
        if value.microsecond:
            return (value + timedelta(seconds=0.5)).replace(microsecond=0).isoformat(" ")
        return value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(value)
