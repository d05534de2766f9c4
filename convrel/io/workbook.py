"""The sheets of a workbook, measured before they are loaded."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from convrel.io.headers import key_of
from convrel.io.source import Source, listed
from convrel.model.errors import InputError, nearest_name
from convrel.model.limits import MAX_CELLS, MAX_UNPACKED_BYTES

_ZIP_MARK = b"PK\x03\x04"
WORKBOOK_MARKS = (_ZIP_MARK, b"\xd0\xcf\x11\xe0")
_CHUNK_BYTES = 1 << 22
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
# The library gives an empty cell for both of these, which an optional column would accept.
_ERROR_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]* t="e"[^>/]*>')
_UNCALCULATED_CELL = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"(?![^>]*t="str")[^>/]*><f(?:[^>]*/>|[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)
_BROKEN_CELLS = (
    (b't="e"', _ERROR_CELL, "#ERROR!"),
    (b"<f", _UNCALCULATED_CELL, "#FORMULA WITHOUT A SAVED VALUE!"),
)


def sheet_names(path: Path, content: bytes) -> list[str]:
    """The sheets of a workbook."""
    with _opened(path, content) as workbook:
        return list(workbook.sheet_names)


def read_sheet(source: Source, path: Path, content: bytes) -> tuple[str, list[list[Any]]]:
    """The name and cells of the sheet that a source names, or else of the only one in use."""
    with _opened(path, content) as workbook:
        names, wanted = list(workbook.sheet_names), source.sheet or source.table
        name = next((name for name in names if key_of(name) == key_of(wanted)), None)
        if name is None and source.sheet is not None:
            raise InputError(f"{path.name} has no sheet {wanted!r}. {nearest_name(wanted, names)}")
        broken = {one: _survey(path, content, one) for one in ([name] if name else names)}
        sheets = ((one, workbook.get_sheet_by_name(one)) for one in broken)
        filled = {one: sheet for one, sheet in sheets if name or sheet.height}
        if len(filled) != 1:
            raise InputError(
                f"{path.name} has the sheets {listed(names)}; name one {wanted!r}, or "
                + source.advice("sheet")
            )
        name, sheet = filled.popitem()
        _check_extent(path, name, *(last + 1 for last in sheet.end or (0, 0)))
        rows = sheet.to_python(skip_empty_area=False)
    for row, column, text in broken[name]:
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = text
    return name, rows


@contextmanager
def _opened(path: Path, content: bytes) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    faults = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, RuntimeError)
    try:
        if content.startswith(_ZIP_MARK):
            _check_unpacked_size(path, zipfile.ZipFile(io.BytesIO(content)))
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, KeyError, *faults) as error:
        raise InputError(f"{path.name} cannot be opened as a workbook: {error}") from error


def _check_unpacked_size(path: Path, archive: zipfile.ZipFile) -> None:
    if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}"
        )
    # A part that is longer than it declares fails its checksum.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"its part {damaged} is damaged")


def _survey(path: Path, content: bytes, sheet: str) -> list[tuple[int, int, str]]:
    """The row, column and text of each broken cell of an .xlsx sheet that is within the limit.

    The library sets memory aside for the whole rectangle up to the furthest cell.
    """
    broken, height, width = [], 0, 0
    for text in _sheet_xml(content, sheet):
        if cells := _FILLED_CELL.findall(text):
            height = max(height, *map(int, {row for _, row in cells}))
            width = max(width, *map(_column_number, {column for column, _ in cells}))
            _check_extent(path, sheet, height, width)
        for sign, pattern, shown in _BROKEN_CELLS:
            if sign in text:
                broken += [(int(r), _column_number(c), shown) for c, r in pattern.findall(text)]
    return broken


def _sheet_xml(content: bytes, sheet: str) -> Iterator[bytes]:
    """The XML of a sheet in pieces that end between cells; nothing for the other formats."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP_MARK) else None
    if archive is None or "xl/workbook.xml" not in archive.namelist():
        return
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {v for s in sheets if s.get("name") == sheet for k, v in s.items() if k.endswith("}id")}
    for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")):
        if link.get("Id") in ids:
            target, rest = link.attrib["Target"], b""
            with archive.open("xl/" + target.removeprefix("/").removeprefix("xl/")) as part:
                while chunk := part.read(_CHUNK_BYTES):
                    text, end, rest = (rest[-_CHUNK_BYTES:] + chunk).rpartition(b"c>")
                    yield text + end


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def _check_extent(path: Path, sheet: str, height: int, width: int) -> None:
    if height * width > MAX_CELLS:
        raise InputError(
            f"{path.name}, sheet {sheet} reaches row {height:,} and column {width:,}; the limit is "
            f"{MAX_CELLS:,} cells. Delete any stray cell far from the table"
        )
