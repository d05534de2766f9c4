"""Which row of a file is its header."""

import re
from collections import Counter
from itertools import islice, pairwise

from convrel.io.tabular.columns.headers import LOAD_HEADER, is_unit, is_year, key_of, match
from convrel.io.tabular.raw_table import RawTable
from convrel.io.tabular.schema import AXIS_COLUMNS, RECORD_TABLES
from convrel.io.tabular.source import Source
from convrel.io.tabular.table import EMPTY_CELLS
from convrel.model.errors import InputError

VALUE = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/'\u2019+\-TZeE%)]*(\s?[kMG]W)?|.*\d:\d\d.*")
SAMPLE_ROWS = 200


def header_position(raw: RawTable, filled: list[int], source: Source) -> int | None:
    """One of the ``filled`` rows; None for a series that has no header."""
    if source.path is None:
        return 0
    if source.header_row is not None:
        if source.header_row - 1 not in filled[:SAMPLE_ROWS]:
            raise InputError(f"{raw.label}: header_row is {source.header_row}, an empty row")
        return source.header_row - 1
    sample = {i: [cell.strip() for cell in raw.rows[i]] for i in filled[:SAMPLE_ROWS]}
    if source.table not in RECORD_TABLES:
        if _names_places(sample, source):
            return filled[0]
        return _series_header(sample) if (row := _numbered_header(sample)) is None else row
    mapped = {key_of(str(header)) for header in source.columns.values()}

    def known_headers(position: int) -> int:
        return sum(
            key_of(cell) in mapped or any(match(cell, c) for c in RECORD_TABLES[source.table])
            for cell in set(sample[position])
            if cell and not is_unit(cell)
        )

    return max(islice(sample, 30), key=known_headers)


def _names_places(sample: dict[int, list[str]], source: Source) -> bool:
    """Whether the first row is numbers of areas or buses, and not a row counter and a value."""
    first = next(iter(sample.values()))
    counts_rows = [row[0] for row in islice(sample.values(), 3)] == ["1", "2", "3"]
    is_distinct = len(set(first)) == len(first) > 1
    return is_distinct and source.places.issuperset(first) and not counts_rows


def _numbered_header(sample: dict[int, list[str]]) -> int | None:
    """A row of years, or of 1, 2, 3, above rows of other numbers."""
    rows = [row for row, cells in sample.items() if len(list(filter(None, cells))) > 1]

    def numbers_columns(row: int) -> bool:
        cells = [cell for cell in sample[row] if cell]
        if not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
            return False
        steps = [int(b) - int(a) for a, b in pairwise(cells)]
        if all(map(is_year, cells)):
            return set(steps) == {1} or (min(steps) > 0 and len(cells) > 2)
        return len(cells) > 2 and cells[0] in "01" and set(steps) == {1}

    first = next(
        (row for row in rows if all(map(VALUE.fullmatch, filter(None, sample[row])))), None
    )
    if first is None or not numbers_columns(first) or rows[0] != first or len(rows) < 2:
        return None
    # A load of about 2,000 MW may begin with what look like years, but then stays near them.
    is_like_next = all(map(is_year, filter(None, sample[rows[1]])))
    return None if is_like_next and not _are_consecutive(sample[first]) else first


def _are_consecutive(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell]
    return len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _series_header(sample: dict[int, list[str]]) -> int | None:
    """The header is above the first row that has its numbers where most rows have them."""
    shapes = {
        position: tuple(i for i, cell in enumerate(row) if VALUE.fullmatch(cell))
        for position, row in sample.items()
    }
    counts = Counter(shape for shape in reversed(shapes.values()) if shape)
    if not counts:
        return next(iter(sample))
    usual = counts.most_common(1)[0][0]
    first = next(position for position, shape in shapes.items() if shape == usual)
    width = sum(map(bool, sample[first]))

    def may_be_header(row: int) -> bool:
        cells = sample[row]
        has_only_years = all(is_year(cells[column]) for column in shapes[row])
        return usual[0] not in shapes[row] or (
            has_only_years and any(map(_is_series_header, cells))
        )

    above = [i for i in sample if i == first or (i < first and may_be_header(i))]
    wide = [i for i in above if sum(map(bool, sample[i])) >= max(width - 1, min(width, 2))]
    known = [i for i in wide if any(map(_is_series_header, sample[i]))]
    if known:
        return max(known, key=lambda i: sum(map(_is_series_header, sample[i])))
    named = [i for i in wide or above if i < first and not _is_missing(sample[i][0])]
    unnamed_first = [i for i in above if i < first and not sample[i][0] and any(sample[i][1:])]
    candidates = [i for i in sorted(named + unnamed_first) if not is_unit_row(sample[i])]
    candidates = candidates or [i for i in above if i < first]
    return candidates[-1] if candidates else None


def _is_missing(cell: str) -> bool:
    return cell.casefold() in EMPTY_CELLS or (cell.startswith("#") and cell.endswith(("!", "?")))


def _is_series_header(cell: str) -> bool:
    key = key_of(cell)
    is_load = bool(key and LOAD_HEADER.fullmatch(key)) and not is_unit(cell)
    return is_load or (len(key) > 1 and any(match(cell, column) for column in AXIS_COLUMNS))


def is_unit_row(row: list[str]) -> bool:
    """Whether a row holds only units, such as MW."""
    cells = [cell for cell in row if key_of(cell)]
    # A lone letter may be the name of a unit or an area, unless dashes mark the other columns.
    is_clear = "-" in row or any(len(key_of(cell)) > 1 for cell in cells)
    return bool(cells) and all(map(is_unit, cells)) and is_clear
