"""A text file, a sheet of a workbook or a DataFrame as rows of text."""

import codecs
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

from convrel.io.headers import key_of
from convrel.io.schema import SERIES_TABLES
from convrel.io.source import Reading, Source, listed
from convrel.model.errors import InputError, nearest_name

MAX_FILE_BYTES = 500_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
_SAMPLE_ROWS = 200
_ONE_NUMBER = re.compile(r"\s*(-?[\d.]+(,\d+)?|-?\d{1,3}(,\d{3})+(\.\d+)?)?\s*")


class Grid(NamedTuple):
    """Rows of cells. ``delimiter`` is None where numbers were stored as numbers.

    ``first_row`` is what a user calls the first of ``rows``.
    """

    label: str
    rows: list[list[str]]
    delimiter: str | None = None
    first_row: int = 1


def read_grid(source: Source, reading: Reading) -> Grid:
    """The cells of a source, however it was saved."""
    if source.path is None:
        return Grid(source.label or source.table, _frame_rows(source), first_row=0)
    content = read_bytes(source.path)
    if content.startswith(_WORKBOOK_MARKS):
        return _sheet_grid(source, source.path, content)
    label = source.path.name
    if source.sheet is not None:
        raise InputError(f"{label} is not a workbook, so it has no sheet {source.sheet!r}")
    text = re.sub(r"\r+\n?", "\n", _decode(content, source, label, reading))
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
        rows = list(_split(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{label} cannot be read as CSV: {error}") from error
    _refuse_open_quote(label, text, rows, delimiter)
    return Grid(label, rows, delimiter)


def read_bytes(path: Path) -> bytes:
    """The content of a file, or a clear error."""
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit is {MAX_FILE_BYTES:,}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def sheet_names(path: Path) -> list[str]:
    """The sheets of a workbook."""
    return list(_open_workbook(path, read_bytes(path)).sheet_names)


def _decode(content: bytes, source: Source, label: str, reading: Reading) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = source.encoding or next(marked, None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise InputError(f"{label} cannot be read as {encoding}: {error}") from error
    text = content.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    guess = "UTF-8" if len(text) - len(text.encode("ascii", "ignore")) > 3 * damaged else "cp1252"
    # Digits are the same in every code page, so a wrong guess can only garble names.
    reading.warnings.append(
        f"{label} is not valid UTF-8, and is read as {guess}. If names look wrong, "
        f"{source.advice('encoding')}."
    )
    return content.decode(guess, errors="replace")


def _split(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimiter_of(text: str) -> str:
    """The delimiter that gives the most rows the same number of cells."""
    sample = text[:200_000]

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


def _open_workbook(path: Path, content: bytes) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise InputError(f"{path.name} cannot be opened as a workbook: {error}") from error


def _sheet_grid(source: Source, path: Path, content: bytes) -> Grid:
    from python_calamine import CalamineError

    workbook = _open_workbook(path, content)
    names = list(workbook.sheet_names)
    wanted = source.sheet or source.table
    name = next((name for name in names if key_of(name) == key_of(wanted)), None)
    if name is None and source.sheet is not None:
        raise InputError(f"{path.name} has no sheet {wanted!r}. {nearest_name(wanted, names)}")
    try:
        filled = [name] if name else [n for n in names if workbook.get_sheet_by_name(n).height]
        if len(filled) != 1:
            raise InputError(
                f"{path.name} has the sheets {listed(names)}; name one {wanted!r}, or "
                + source.advice("sheet")
            )
        cells = workbook.get_sheet_by_name(filled[0]).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path.name} cannot be read as a workbook: {error}") from error
    return Grid(f"{path.name}, sheet {filled[0]}", [list(map(_text, row)) for row in cells])


def _frame_rows(source: Source) -> list[list[str]]:
    import pandas as pd

    data: Any = source.data
    try:
        if isinstance(data, pd.Series):
            frame = data.to_frame(data.name if isinstance(data.name, str) else source.table)
        elif isinstance(data, pd.DataFrame | Mapping) or isinstance(data[0], Mapping):
            frame = pd.DataFrame(data)
        else:
            frame = pd.DataFrame({source.table: np.asarray(data)})
    except (TypeError, ValueError, LookupError) as error:
        raise InputError(
            f"{source.table} must be a DataFrame, a dict of columns or, for one series, a "
            f"one-dimensional array: {error}"
        ) from error
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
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
