"""What must be known of a sheet besides its values.

The library that loads it sets memory aside for the whole rectangle up to the furthest cell. It
gives an error, or a formula with no saved value, as an empty cell, which a column might accept.
It says nothing of hidden rows or of formats.
"""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from convrel.model.errors import InputError
from convrel.model.limits import MAX_CELLS

ERROR, UNCALCULATED = "#ERROR!", "#FORMULA WITHOUT A SAVED VALUE!"
# The numbers of Excel's own formats 0% and 0.00%.
BUILT_IN_PERCENT = frozenset({9, 10})
# A sheet may reach so many cells, or else so many times those that the file holds.
_ANY_SHEET_CELLS, _EMPTIEST = 4_000_000, 20


class Block(NamedTuple):
    """A rectangle of cells, counted from 1."""

    rows: range
    columns: range


@dataclass
class SheetScan:
    """Rows and columns count from 1. ``stored`` is the number of filled cells in the file.

    ``percents`` has, by column, the rows of the cells that are shown as percentages.
    """

    path: Path
    sheet: str
    height: int = 0
    width: int = 0
    stored: int = 0
    blocks: list[tuple[Block, str]] = field(default_factory=list)
    merged: list[Block] = field(default_factory=list)
    percents: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)

    def reach(self, row: int, column: int, cells: int = 1) -> None:
        """Take in some filled cells, or refuse the sheet if that puts it past the limit."""
        self.height, self.width = max(self.height, row), max(self.width, column)
        self.stored += cells
        if self.height * self.width > MAX_CELLS:
            raise self._too_far(f"; the limit is {MAX_CELLS:,} cells")

    def check_density(self) -> None:
        """Refuse a sheet that would take far more memory than its file suggests."""
        if self.height * self.width > max(_ANY_SHEET_CELLS, _EMPTIEST * self.stored):
            raise self._too_far(f", with only {self.stored:,} cells of its own")

    def _too_far(self, cause: str) -> InputError:
        return InputError(
            f"{self.path.name}, sheet {self.sheet} reaches row {self.height:,} and column "
            f"{self.width:,}{cause}. Delete any stray cell far from the table"
        )

    def mark(self, row: int, column: int, text: str) -> None:
        """Note one broken cell."""
        self.blocks.append((Block(range(row, row + 1), range(column, column + 1)), text))

    def broken(self) -> Iterator[tuple[int, int, str]]:
        """The row and column of each broken cell, and the text that stands for it."""
        for block, text in self.blocks:
            yield from ((row, column, text) for row, column in product(*block))


def is_percent(number_format: str) -> bool:
    """Whether a format shows a hundred times the value. A sign in quotes is only text."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def linked_parts(archive: zipfile.ZipFile, workbook: str, ids: set[str]) -> list[str]:
    """The parts of an Excel archive that its list of sheets knows by these ids."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    targets = [link.attrib["Target"] for link in links if link.get("Id") in ids]
    return ["xl/" + target.removeprefix("/").removeprefix("xl/") for target in targets]
