"""The cells of a table as its sheet shows them: merged, as percentages, or not at all."""

from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path

from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.source import Reading, Source, listed
from convrel.io.tabular.workbooks.book import Sheet, Workbook
from convrel.io.tabular.workbooks.scan import SheetScan
from convrel.model.errors import InputError, nearest_name


def workbook_at(path: Path, content: bytes, reading: Reading) -> Workbook:
    """The workbook, which stays open for the rest of the reading."""
    if path not in reading.workbooks:
        reading.workbooks[path] = Workbook(path, content)
    return reading.workbooks[path]


def sheet_for(source: Source, workbook: Workbook, file: str) -> Sheet:
    """The sheet that a source names, or else the only one in use."""
    names, wanted = list(workbook.sheets), source.sheet or source.table
    if name := next((name for name in names if key_of(name) == key_of(wanted)), None):
        return workbook.sheet(name)
    if source.sheet is not None:
        raise InputError(f"{file} has no sheet {wanted!r}. {nearest_name(wanted, names)}")
    filled = (sheet for sheet in map(workbook.sheet, names) if sheet.rows)
    first = next(filled, None)
    if first is None or next(filled, None):
        raise InputError(
            f"{file} has the sheets {listed(names)}; name one {wanted!r}, or "
            + source.advice("sheet")
        )
    return first


def spread_merged(scan: SheetScan, columns: list[list[str]], rows: Sequence[int]) -> list[int]:
    """Give a merged cell to each row that it covers, and a number to each column in use too.

    ``rows`` are the sheet's numbers of the table's rows. Returns the columns that changed.
    """
    places, changed = {number: place for place, number in enumerate(rows)}, set()
    in_use = [any(cells) for cells in columns] if scan.merged else []
    for block in scan.merged:
        top, left = places.get(block.rows.start), block.columns.start - 1
        if top is None or not 0 <= left < len(columns) or not (cell := columns[left][top]):
            continue
        right = min(block.columns.stop - 1, len(columns)) if _number(cell) is not None else left + 1
        below = [row for row in rows[top : top + len(block.rows)] if row in block.rows]
        for column in (column for column in range(left, right) if in_use[column]):
            if len(below) > 1 or column > left:
                columns[column][top : top + len(below)] = [cell] * len(below)
                changed.add(column)
    return sorted(changed)


def as_percentages(scan: SheetScan, column: int, cells: list[str], rows: Sequence[int]) -> bool:
    """Write each cell that holds 0.97 and shows 97% as 97. False if there is none."""
    shown = set(scan.percents.get(column + 1, ()))
    found = [place for place, row in enumerate(rows) if row in shown]
    for place in found:
        if (number := _number(cells[place])) is not None:
            cells[place] = f"{number * 100:f}"
    return bool(found)


def hidden_among(spans: list[range], numbers: Iterable[int]) -> list[int]:
    """Those of some rows or columns, counted from 1, that lie in any of these spans."""
    wanted = set(numbers) if spans else set()
    last = max(wanted, default=0)
    return sorted({n for span in spans for n in span[: max(last + 1 - span.start, 0)]} & wanted)


def _number(cell: str) -> Decimal | None:
    try:
        return number if (number := Decimal(cell)).is_finite() else None
    except InvalidOperation:
        return None
