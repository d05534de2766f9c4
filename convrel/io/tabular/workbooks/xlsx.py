"""Scans a sheet of an .xlsx workbook, by patterns, which is far quicker than parsing it."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from convrel.io.tabular.workbooks.scan import (
    BUILT_IN_PERCENT,
    ERROR,
    UNCALCULATED,
    Block,
    SheetScan,
    is_percent,
    linked_parts,
)

_CHUNK_BYTES = 1 << 22
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_ERROR_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]* t="e"[^>/]*>')
_UNCALCULATED_CELL = re.compile(
    rb' r="([A-Z]{1,3})(\d{1,9})"(?![^>]*t="str")[^>/]*><f(?:[^>]*/>|[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)
_BROKEN_CELLS = ((b't="e"', _ERROR_CELL, ERROR), (b"<f", _UNCALCULATED_CELL, UNCALCULATED))
_STYLED_CELL = re.compile(rb'[<:]c(?=[^>]* s="(\d{1,9})")[^>]* r="([A-Z]{1,3})(\d{1,9})"')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})"')
_HIDDEN = rb'(?=[^>]* hidden="(?:1|true)")'
_HIDDEN_ROW = re.compile(rb"[<:]row" + _HIDDEN + rb'[^>]* r="(\d{1,9})"')
_HIDDEN_COLUMNS = re.compile(
    rb"[<:]col" + _HIDDEN + rb'(?=[^>]* min="(\d{1,9})")[^>]* max="(\d{1,9})"'
)


def scan_xlsx(path: Path, archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    """One sheet, by its name."""
    scan, percent_styles = SheetScan(path, sheet), _percent_styles(archive)
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {v for s in sheets if s.get("name") == sheet for k, v in s.items() if k.endswith("}id")}
    for part in linked_parts(archive, "workbook.xml", ids):
        for text in _whole_cells(archive, part):
            if cells := _FILLED_CELL.findall(text):
                rows, columns = {row for _, row in cells}, {column for column, _ in cells}
                scan.reach(max(map(int, rows)), max(map(_column_number, columns)), len(cells))
            else:  # a cell need not say where it is
                scan.stored += text.count(b"</c>")
            for sign, pattern, shown in _BROKEN_CELLS:
                for column, row in pattern.findall(text) if sign in text else ():
                    scan.mark(int(row), _column_number(column), shown)
            for style, column, row in _STYLED_CELL.findall(text) if percent_styles else ():
                if int(style) in percent_styles:
                    scan.percents[_column_number(column)].append(int(row))
            _note_layout(scan, text)
    return scan


def _note_layout(scan: SheetScan, text: bytes) -> None:
    for left, top, right, bottom in _MERGED.findall(text):
        columns = range(_column_number(left), _column_number(right) + 1)
        scan.merged.append(Block(range(int(top), int(bottom) + 1), columns))
    if re.search(rb' hidden="[1t]', text):
        scan.hidden_rows += [range(int(row), int(row) + 1) for row in _HIDDEN_ROW.findall(text)]
        scan.hidden_columns += [range(int(a), int(b) + 1) for a, b in _HIDDEN_COLUMNS.findall(text)]


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = BUILT_IN_PERCENT | {
        int(own.get("numFmtId", -1))
        for own in styles.iterfind("{*}numFmts/{*}numFmt")
        if is_percent(own.get("formatCode", ""))
    }
    of_cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {number for number, style in of_cells if int(style.get("numFmtId", 0)) in formats}


def _whole_cells(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The XML of a sheet in pieces that end between cells."""
    rest = b""
    with archive.open(part) as file:
        while chunk := file.read(_CHUNK_BYTES):
            text, end, rest = (rest[-_CHUNK_BYTES:] + chunk).rpartition(b"c>")
            yield text + end
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
