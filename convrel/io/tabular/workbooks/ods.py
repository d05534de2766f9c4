"""Scans an .ods workbook, which is loaded whole."""

import re
import zipfile
from pathlib import Path
from xml.parsers import expat

from convrel.io.tabular.workbooks.scan import ERROR, UNCALCULATED, Block, SheetScan
from convrel.model.errors import InputError
from convrel.model.limits import MAX_CELLS

_CELLS = ("table:table-cell", "table:covered-table-cell")
# Such as #REF!, #NAME? or #N/A in any language, or Err:502. A name such as #2 is no error.
_SHOWN_ERROR = re.compile(r"#\S+[!?]|#[^\W\d_]/?[^\W\d_]|Err:\d+")


class OdsScanner:
    """Goes once through the XML, in which one row or cell may stand for many."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.scans: dict[str, SheetScan] = {}
        self._scan = SheetScan(path, "")
        self._rows = self._columns = self._described = range(1, 1)
        self._cell: dict[str, str] = {}
        self._text: str | None = None
        self._percents: list[tuple[SheetScan, Block]] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._read
        with archive.open("content.xml") as file:
            parser.ParseFile(file)
        if (cells := sum(scan.height * scan.width for scan in self.scans.values())) > MAX_CELLS:
            raise InputError(
                f"the sheets of {path.name} reach {cells:,} cells; the limit is {MAX_CELLS:,}"
            )
        for scan in self.scans.values():
            scan.check_density()
        for scan, block in self._percents:
            for column in block.columns:
                scan.percents[column] += block.rows

    def _start(self, tag: str, given: dict[str, str]) -> None:
        is_hidden = given.get("table:visibility", "visible") != "visible"
        if tag in _CELLS:
            self._columns = _after(self._columns, given.get("table:number-columns-repeated"))
            self._cell, self._text = given, None
        elif tag == "text:p":
            self._text = ""
        elif tag == "table:table-row":
            self._rows = _after(self._rows, given.get("table:number-rows-repeated"))
            self._columns = range(1, 1)
            if is_hidden:
                self._scan.hidden_rows.append(self._rows)
        elif tag == "table:table-column":
            self._described = _after(self._described, given.get("table:number-columns-repeated"))
            if is_hidden:
                self._scan.hidden_columns.append(self._described)
        elif tag == "table:table":
            self._scan = SheetScan(self._scan.path, given.get("table:name", ""))
            self._rows = self._described = range(1, 1)
            self.scans.setdefault(self._scan.sheet, self._scan)

    def _read(self, text: str) -> None:
        if self._text == "":
            self._text = text

    def _end(self, tag: str) -> None:
        if tag not in _CELLS:
            return
        has_value, has_formula = "office:value-type" in self._cell, "table:formula" in self._cell
        if has_value or has_formula:
            self._scan.reach(self._rows.stop - 1, self._columns.stop - 1)
            self._note_format()
        shows_error = has_formula and _SHOWN_ERROR.fullmatch(self._text or "")
        if shows_error or self._cell.get("calcext:value-type") == "error":
            self._scan.blocks.append((Block(self._rows, self._columns), ERROR))
        elif has_formula and not has_value and self._text is None:
            self._scan.blocks.append((Block(self._rows, self._columns), UNCALCULATED))

    def _note_format(self) -> None:
        row, column = self._rows.start, self._columns.start
        down, across = (
            int(self._cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns")
        )
        if down * across > 1:
            self._scan.merged.append(Block(range(row, row + down), range(column, column + across)))
        if self._cell.get("office:value-type") == "percentage":
            self._percents.append((self._scan, Block(self._rows, self._columns)))


def _after(last: range, repeats: str | None) -> range:
    return range(last.stop, last.stop + int(repeats or 1))
