"""A raw table made usable: its header found, titles and totals left out, and rows filtered."""

import re
from collections.abc import Sequence
from dataclasses import replace

from convrel.io.tabular.columns.headers import STATISTIC, TOTAL, is_unit, unit_in, words_of
from convrel.io.tabular.columns.units import given_units
from convrel.io.tabular.header_row import SAMPLE_ROWS, VALUE, header_position, is_unit_row
from convrel.io.tabular.plain import PlainRows
from convrel.io.tabular.raw_table import RawTable, read_raw_table
from convrel.io.tabular.schema import RECORD_TABLES
from convrel.io.tabular.source import Reading, Source, listed
from convrel.io.tabular.table import EMPTY_CELLS, Table, clean_name
from convrel.io.tabular.workbooks.cells import as_percentages, hidden_among, spread_merged
from convrel.io.tabular.workbooks.scan import SheetScan
from convrel.model.errors import InputError, check_count, nearest_name
from convrel.model.limits import MAX_CELLS

_REMARK = re.compile(
    r"(?i)#\s|\*|```|(sources?|notes?|generated|exported|printed|created|end of|page)\b|\(?\d+ rows"
)
_NOT_MW = re.compile(r"(?i)(?<![a-z/])[kg]wh?(?![a-z])")


def read_table(source: Source, reading: Reading) -> Table:
    """Read any table of a case as text."""
    raw = read_raw_table(source, reading)
    filled = _filled_rows(raw, source)
    if not filled:
        raise InputError(f"{raw.label} is empty")
    header_at = header_position(raw, filled, source)
    body = [i for i in filled if header_at is None or i > header_at]
    if header_at is None:
        reading.warnings.append(f"{raw.label} has no header, so its first row is read as data.")
        headers = [""] * max(len(raw.rows[i]) for i in body[:SAMPLE_ROWS])
    else:
        headers = list(map(clean_name, raw.rows[header_at]))
        if skipped := filled.index(header_at):
            reading.notes.append(f"{raw.label}: {skipped} row(s) above the header are skipped.")
        if body and is_unit_row(units := raw.rows[body[0]]):
            for column, unit in enumerate(units[: len(headers)]):
                if is_unit(unit) and words_of(headers[column])[-1:] != words_of(unit):
                    headers[column] += f" ({unit.strip(' ()[]')})"
            body = body[1:]
    body = _without_totals(raw, body, source, reading)
    inside = range(header_at or filled[0], body[-1] if body else 0)
    blanks = [i + raw.first_row for i in sorted(set(inside).difference(filled))]
    if header_at is not None and _has_row_names(raw, body, len(headers)):
        headers.insert(0, "")
    columns = _columns(raw, body, len(headers), source)
    rows = [i + raw.first_row for i in body]
    table = Table(source, raw.label, headers, columns, rows, raw.delimiter, blanks)
    table = replace(table, given_units=given_units(table))
    table = _filtered(_as_shown(table, raw.sheet, reading) if raw.sheet else table)
    if raw.sheet:
        _note_hidden(table, raw.sheet, reading)
    titles = [raw.rows[i] for i in filled[:SAMPLE_ROWS] if i < (header_at or 0)]
    _check_units_elsewhere(table, " ".join(cell for row in titles for cell in row), reading)
    return table


def _filled_rows(raw: RawTable, source: Source) -> list[int]:
    if isinstance(raw.rows, PlainRows):
        return raw.rows.filled()
    # In a series from a DataFrame, an empty row is a missing value and not a blank line.
    every_row = source.path is None and source.table not in RECORD_TABLES
    return [i for i, row in enumerate(raw.rows) if every_row or any(map(str.strip, row))]


def _has_row_names(raw: RawTable, body: list[int], width: int) -> bool:
    """Whether every row begins with its number, over which there is no header."""
    first = raw.rows[body[0]] if len(body) > 2 else []
    if len(first) != width + 1 or first[0].strip() not in ("0", "1"):
        return False
    rows = enumerate((raw.rows[position] for position in body), int(first[0]))
    return all(len(row) == width + 1 and row[0].strip() == str(number) for number, row in rows)


def _as_shown(table: Table, sheet: SheetScan, reading: Reading) -> Table:
    """A cell's format settles whether the 0.97 under a header with % means 97%."""
    columns, percent_columns = list(map(list, table.columns)), set()
    for column, cells in enumerate(columns):
        says_percent = unit_in(table.unit_header(column), "fraction") == 0.01
        if says_percent and as_percentages(sheet, column, cells, table.rows):
            percent_columns.add(column)
    if merged := spread_merged(sheet, columns, table.rows):
        headers = listed([table.headers[column] for column in merged])
        table.doubt(f"Each row gets the whole of a merged cell in {headers}", reading)
    return replace(table, columns=list(columns), percent_columns=frozenset(percent_columns))


def _note_hidden(table: Table, sheet: SheetScan, reading: Reading) -> None:
    if rows := hidden_among(sheet.hidden_rows, table.rows):
        table.doubt(f"{len(rows):,} hidden row(s) are read, from row {rows[0]}", reading)
    if columns := hidden_among(sheet.hidden_columns, (column + 1 for column in table.usable())):
        headers = listed([table.headers[column - 1] for column in columns])
        table.doubt(f"Hidden columns count like any other: {headers}", reading)


def _check_units_elsewhere(table: Table, title: str, reading: Reading) -> None:
    """Units are taken from headers, so one in a title or a column of its own would be missed."""
    if table.source.scale != 1 or table.given_units or any(map(_NOT_MW.search, table.headers)):
        return
    if found := _NOT_MW.search(title):
        reading.warnings.append(
            f"{table.label}: the title mentions {found[0]}, but only a unit in a header counts."
        )
    for column in table.usable():
        cells = table.columns[column]
        if cells and unit_in(cells[0], "power") and is_unit(cells[0]):
            for row in (row for row, cell in enumerate(cells) if _NOT_MW.fullmatch(cell)):
                cause = "a column of units is not read; put the unit in the header of the values"
                raise table.error(cause, row, column)


def _without_totals(raw: RawTable, body: list[int], source: Source, reading: Reading) -> list[int]:
    """Leave out totals and remarks. In a series they can only be at the foot."""
    is_series = source.table not in RECORD_TABLES

    def is_extra(position: int) -> bool:
        cells = [cell for cell in map(str.strip, raw.rows[position]) if cell]
        if not cells:
            return False
        if is_series and (TOTAL.fullmatch(cells[0]) or STATISTIC.fullmatch(cells[0])):
            return True
        # The totals of a fleet are left to be checked against its units.
        if TOTAL.fullmatch(cells[0]) and source.table != "units":
            # With a name beside it, Total may be an owner.
            return all(VALUE.fullmatch(c) or c.casefold() in EMPTY_CELLS for c in cells[1:])
        is_prose = len(cells) < 3 and not any(map(VALUE.fullmatch, cells[1:]))
        return is_prose and bool(_REMARK.match(cells[0]))

    if is_series:
        stop = len(body)
        while stop and is_extra(body[stop - 1]):
            stop -= 1
        kept, extra = body[:stop], body[stop:]
    else:
        extra = [position for position in body if is_extra(position)]
        kept = sorted(set(body) - set(extra))
    reading.notes += [
        f"{raw.label}, row {position + raw.first_row}: skipped as a total or remark."
        for position in extra
    ]
    return kept


def _columns(raw: RawTable, body: list[int], width: int, source: Source) -> list[Sequence[str]]:
    check_count(f"{raw.label}: the number of cells", len(body) * width, 0, MAX_CELLS)
    if isinstance(raw.rows, PlainRows) and (columns := raw.rows.columns(body, width)):
        return columns
    rows = [raw.rows[position] for position in body]
    for position, row in zip(body, rows, strict=True):
        if len(row) == width:
            continue
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{raw.label}, row {position + raw.first_row}: {len(row)} cells under {width} "
                f"header(s). Put a cell that holds {raw.delimiter!r} in quotes, or "
                + source.advice("delimiter or header_row")
            )
        row += [""] * (width - len(row))
    return [[row[column].strip() for row in rows] for column in range(width)]


def _filtered(table: Table) -> Table:
    if not table.source.where:
        return table
    keep = list(range(len(table.rows)))
    for header, wanted in table.source.where.items():
        column = table.find_one(header)
        cells = table.columns[column]
        present = {cell.casefold() for cell in cells}
        for value in wanted:
            if value.casefold() not in present:
                hint = nearest_name(value, dict.fromkeys(cells))
                raise table.error(
                    f"where asks for {value!r}, which no row has. {hint}", None, column
                )
        folded = {value.casefold() for value in wanted}
        keep = [row for row in keep if cells[row].casefold() in folded]
    if not keep:
        raise table.error("no row meets all the conditions of where")
    return table.subset(keep)
