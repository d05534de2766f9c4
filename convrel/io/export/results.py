"""Results to CSV, JSON and workbook files."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from convrel.model.atomic import replacing
from convrel.model.errors import InputError
from convrel.results.result import Result

_SHEET_ROWS = 1_048_575


class ExportFormat(NamedTuple):
    """One format of result file. ``holds`` says in words what it keeps of a result."""

    name: str
    encode: Callable[[Result], bytes]
    holds: str


def check_destination(path: Path | None) -> Path | None:
    """Refuse a path that a result cannot be written to, before any work is done."""
    if path is not None:
        if path.suffix.lower() not in EXPORT_FORMATS:
            raise InputError(f"{path}: the name must end in one of {', '.join(EXPORT_FORMATS)}")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: the folder {path.parent} does not exist")
    return path


def write_result(result: Result, path: str | Path) -> None:
    """Write a result, whole or not at all.

    Parameters
    ----------
    result
        The result of any study.
    path
        Its ending picks the format. ``.json`` and ``.xlsx`` hold every table, and ``.csv`` the
        first one that is printed, or else the indices.

    References
    ----------
    The manual's page "Reports and export".

    Examples
    --------
    >>> convrel.write_result(convrel.assess("rbts", by="month"), "months.csv")
    """
    path = Path(path)
    check_destination(path)
    with replacing(path) as scratch:
        scratch.write_bytes(EXPORT_FORMATS[path.suffix.lower()].encode(result))


def _json(result: Result) -> bytes:
    return json.dumps(result.to_dict(all_tables=True), allow_nan=False).encode()


def _csv(result: Result) -> bytes:
    frame = (result.tables[result.shown[0]] if result.shown else result.to_frame()).copy()
    for name, dtype in frame.dtypes.items():
        if dtype.kind == "O":
            frame[name] = frame[name].map(_as_text)
    text = frame.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    # Excel needs a byte-order mark to read accents. Other programs are spared it where they can be.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(cell: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def _workbook(result: Result) -> bytes:
    import pandas as pd

    about = [(key, getattr(result, key)) for key in ("case", "read", "method", "exact", "version")]
    about += _flattened("", dict(result.details))
    about += [("note", note) for note in result.notes]
    about += [("warning", warning) for warning in result.warnings]
    sheets = {"indices": result.to_frame()} if result.indices or result.areas else {}
    for name, table in result.tables.items():
        if len(table) <= _SHEET_ROWS:
            sheets[name] = table
        else:
            about.append(("warning", f"The table {name} is too long for a sheet and is left out."))
    sheets["about"] = pd.DataFrame(about, columns=["item", "value"])
    content = io.BytesIO()
    text_stays_text = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    with pd.ExcelWriter(content, engine="xlsxwriter", engine_kwargs=text_stays_text) as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name[:31], index=False, freeze_panes=(1, 0))
            book.sheets[name[:31]].set_column(0, len(table.columns), 19)
    return content.getvalue()


def _flattened(prefix: str, item: Any) -> list[tuple[str, Any]]:
    if not isinstance(item, dict):
        return [(prefix.rstrip("."), item)]
    return [row for key, value in item.items() for row in _flattened(f"{prefix}{key}.", value)]


# By the ending of the file's name.
EXPORT_FORMATS = {
    ".csv": ExportFormat("CSV", _csv, "The first table that is shown, or else the indices"),
    ".json": ExportFormat("JSON", _json, "Everything; read_result opens it again"),
    ".xlsx": ExportFormat("Workbook", _workbook, "Everything, except a table too long for a sheet"),
}
