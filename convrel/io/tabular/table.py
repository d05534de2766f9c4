"""A table as columns of text, which knows where in its files each cell was."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.plain import NumberColumn
from convrel.io.tabular.source import ColumnRead, Reading, Source, listed
from convrel.model.errors import InputError, nearest_name

EMPTY_CELLS = frozenset({"", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "-", "–", "—"})
_NOT_TEXT = re.compile(r"^'(?=[-=+@])|\x1b\[[\d;]*m|[\x00-\x1f\x7f]")


@dataclass(frozen=True)
class Table:
    """Columns of text under their headers. ``rows`` holds the number of each row in its file.

    Rows that are joined from several ``files`` are numbered on, and each file comes with the number
    after which its own begin. A column that was gathered from a long table has ``rows_by_column``.
    ``given_units`` is what says a column's unit, where its header does not. The cells of
    ``percent_columns`` are known to be percentages.
    """

    source: Source
    label: str
    headers: list[str]
    columns: list[Sequence[str]]
    rows: list[int]
    delimiter: str | None
    blank_rows: list[int]
    files: Sequence[tuple[int, str]] = ()
    rows_by_column: Mapping[int, list[int]] = field(default_factory=dict)
    given_units: Mapping[int, str] = field(default_factory=dict)
    percent_columns: frozenset[int] = frozenset()

    def where(self, row: int | None = None, column: int | None = None) -> str:
        """The file, and the row and column at these positions."""
        rows = self.rows_by_column.get(-1 if column is None else column, self.rows)
        place = self.label if row is None else self.row_named(rows[row])
        if column is not None:
            place += f", column {self.headers[column] or column + 1!r}"
        return place

    def row_named(self, number: int) -> str:
        """The file and the row that one of ``rows`` stands for."""
        files = self.files or [(0, self.label)]
        before, file = files[max(bisect_left(files, (number, "")) - 1, 0)]
        return f"{file}, row {number - before}"

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error that names its place."""
        return InputError(f"{self.where(row, column)}: {cause}", table=self.source.table, index=row)

    def doubt(self, text: str, reading: Reading) -> None:
        """Add a sentence to this file's warning."""
        reading.doubt(self.source, self.label, text)

    def name_of(self, column: int) -> str:
        """What a setting calls a column: its header, or else its number."""
        return self.headers[column] or f"column {column + 1}"

    def unit_header(self, column: int) -> str:
        """A header, followed by any unit that is given elsewhere."""
        return f"{self.headers[column]} {self.given_units.get(column, '')}".strip()

    def is_blank(self, column: int) -> bool:
        """Whether every cell of a column is empty, or says that it is."""
        cells = self.columns[column]
        return not isinstance(cells, NumberColumn) and all(
            cell.casefold() in EMPTY_CELLS for cell in cells
        )

    def no_value(self, row: int, column: int) -> str:
        """The words for a cell that is empty, or says that it is."""
        cell = self.columns[column][row]
        return f"the cell is empty ({cell!r})" if cell else "the cell is empty"

    def matching(self, header: str) -> list[int]:
        """Any columns with this header, in which ``*`` stands for any text."""
        found = [i for i, text in enumerate(self.headers) if text == header]
        if not found and "*" in header:
            pattern = header.casefold().replace("[", "[[]")
            found = [i for i, h in enumerate(self.headers) if fnmatchcase(h.casefold(), pattern)]
        key = key_of(header)
        return found or [
            i
            for i, text in enumerate(self.headers)
            if key in (key_of(text), key_of(self.name_of(i)))
        ]

    def find(self, header: str) -> list[int]:
        """The same, of which there must be one or more."""
        if not (found := self.matching(header)):
            raise self.error(f"no column {header!r}. {nearest_name(header, self.headers)}")
        return found

    def find_one(self, header: str) -> int:
        """The one column with this header."""
        first, *others = self.find(header)
        if others:
            raise self.error(f"{len(others) + 1} columns are headed {header!r}")
        return first

    def check_ignored(self) -> None:
        """Refuse a header under ``ignore`` that no column has."""
        for header in self.source.ignore:
            self.find(header)

    def usable(self) -> list[int]:
        """The columns that hold something and are not set aside by ``ignore``."""
        ignored = {column for header in self.source.ignore for column in self.matching(header)}
        filled = (i for i, cells in enumerate(self.columns) if self.headers[i] or any(cells))
        return [column for column in filled if column not in ignored]

    def subset(self, positions: list[int]) -> "Table":
        """The table with only these rows."""
        return replace(
            self,
            columns=[cells_at(cells, positions) for cells in self.columns],
            rows=[self.rows[row] for row in positions],
            rows_by_column={
                column: [rows[row] for row in positions]
                for column, rows in self.rows_by_column.items()
            },
            blank_rows=[],
        )

    def read_as(self, columns: list[int], meaning: str, summary: str = "") -> ColumnRead:
        """The record that some columns were given a meaning."""
        headers = listed([self.headers[column] for column in columns], 3)
        return ColumnRead(self.source.table, self.label, headers, meaning, summary)


def clean_name(cell: str) -> str:
    """A name on one line, without terminal codes or the apostrophe that guards a formula."""
    return " ".join(_NOT_TEXT.sub(" ", unicodedata.normalize("NFC", cell)).split())


def cells_at(cells: Sequence[str], positions: list[int]) -> Sequence[str]:
    """Some cells of a column."""
    if not isinstance(cells, NumberColumn):
        return [cells[position] for position in positions]
    array = np.array(positions, np.int64)
    # The rows of a scenario usually follow one another, and a slice of them needs no copy.
    is_run = len(array) > 0 and np.all(np.diff(array) == 1)
    return cells.take(slice(positions[0], positions[-1] + 1) if is_run else array)
