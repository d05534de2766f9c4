"""Scans a sheet of an .xlsb workbook, whose records are those of Microsoft's [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

from convrel.io.tabular.workbooks.scan import (
    BUILT_IN_PERCENT,
    ERROR,
    Block,
    SheetScan,
    is_percent,
    linked_parts,
)

# The kinds of record.
_ROW, _FILLED, _ERRORS, _SHEET_NAME = 0, range(2, 12), (3, 11), 156
_COLUMNS, _MERGED, _FORMAT, _STYLE, _STYLES_OF_CELLS = 60, 176, 44, 47, 617


def scan_xlsb(path: Path, archive: zipfile.ZipFile, sheet: str) -> SheetScan:
    """One sheet, by its name."""
    scan, ids, row, percent_styles = SheetScan(path, sheet), set(), 0, _percent_styles(archive)
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET_NAME:
            link, rest = _wide_text(body[8:])
            ids |= {link} if _wide_text(rest)[0] == sheet else set()
    for part in linked_parts(archive, "workbook.bin", ids):
        for kind, body in _records(archive.read(part)):
            if kind == _ROW:
                row = _first_number(body) + 1
                if int.from_bytes(body[11:12]) & 0x10:
                    scan.hidden_rows.append(range(row, row + 1))
            elif kind in _FILLED:
                scan.reach(row, column := _first_number(body) + 1)
                if kind in _ERRORS:
                    scan.mark(row, column, ERROR)
                elif int.from_bytes(body[4:7], "little") in percent_styles:
                    scan.percents[column].append(row)
            elif kind == _MERGED:
                scan.merged.append(Block(_span(body), _span(body[8:])))
            elif kind == _COLUMNS and int.from_bytes(body[16:17]) & 1:
                scan.hidden_columns.append(_span(body))
    return scan


def _percent_styles(archive: zipfile.ZipFile) -> set[int]:
    part = archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    formats, styles = set(BUILT_IN_PERCENT), list[int]()
    for kind, body in _records(part):
        if kind == _FORMAT and is_percent(_wide_text(body[2:])[0]):
            formats.add(int.from_bytes(body[:2], "little"))
        elif kind == _STYLES_OF_CELLS:
            styles.clear()
        elif kind == _STYLE:
            styles.append(int.from_bytes(body[2:4], "little"))
    return {number for number, own in enumerate(styles) if own in formats}


def _span(body: bytes) -> range:
    return range(_first_number(body) + 1, _first_number(body[4:]) + 2)


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(part):
        kind, place = _short_number(part, place)
        size, place = _short_number(part, place)
        yield kind, part[place : place + size]
        place += size


def _short_number(part: bytes, place: int) -> tuple[int, int]:
    """A number written seven bits to the byte, and the place after it."""
    number = 0
    for count, byte in enumerate(part[place : place + 4]):
        number |= (byte & 127) << 7 * count
        if byte < 128:
            return number, place + count + 1
    raise ValueError("a record is damaged")


def _first_number(body: bytes) -> int:
    return int(struct.unpack_from("<I", body)[0])


def _wide_text(body: bytes) -> tuple[str, bytes]:
    end = 4 + 2 * _first_number(body)
    return body[4:end].decode("utf-16-le"), body[end:]
