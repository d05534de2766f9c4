"""The text of a MATPOWER case file, as matrices. No code in it is run."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from convrel.io.tabular.raw_table import read_bytes
from convrel.model.errors import InputError

# How many leading columns of each matrix are needed.
_WIDTHS = {"bus": 7, "gen": 10, "branch": 11, "dcline": 11}
_BLOCK_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$")
_CODE = re.compile(
    r"(?m)mpc\.(bus|gen|branch|dcline)\s*(\(.*\)\s*=|=(?!\s*\[)).*|(^|;)[ \t]*mpc\s*=.*"
)
MatrixRow = dict[str, float]


class MatpowerFile(NamedTuple):
    """``fuels`` has what the file calls each generator: its fuel, its type, or both or neither."""

    matrices: dict[str, list[MatrixRow]]
    base_mva: float
    fuels: list[tuple[str, ...]]


def read_matpower(path: Path) -> MatpowerFile:
    """The matrices ``bus``, ``gen``, ``branch`` and ``dcline``, of which the last may be empty."""
    commented = "\n".join(read_bytes(path).decode("utf-8", errors="replace").splitlines())
    commented = _BLOCK_COMMENT.sub("", commented)
    text = re.sub(r"%[^\n]*", "", commented)
    if statement := _CODE.search(text):
        raise _code_error(path, statement[0])
    has_dc_lines = re.search(r"mpc\.dcline\s*=\s*\[\s*\d", text)
    matrices = {
        name: _matrix(path, text, name) if name != "dcline" or has_dc_lines else []
        for name in _WIDTHS
    }
    base = re.search(r"mpc\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE]\+?\d+)?)\s*[;\n]", text)
    base_mva = float(base[1]) if base else math.nan
    return MatpowerFile(matrices, base_mva, _fuels(text, commented, len(matrices["gen"])))


def _fuels(text: str, commented: str, count: int) -> list[tuple[str, ...]]:
    """MATPOWER has lists of them, and pglib a comment at the end of each row."""
    lists = [
        re.findall(r"['\"]([^'\"]*)['\"]", found[1])
        for name in ("genfuel", "gentype")
        if (found := re.search(rf"mpc\.{name}\s*=\s*\{{([^}}]*)\}}", text))
    ]
    if rows := re.search(r"(?m)^[^%\n]*mpc\.gen\s*=\s*\[([^\]]*)\]", commented):
        comments = re.findall(r"(?m)^[ \t]*\d[^%\n]*(?:%[ \t]*([A-Za-z][\w-]*)[ \t]*$)?", rows[1])
        lists += [comments] if any(comments) else []
    whole = [own for own in lists if len(own) == count]
    return list(zip(*whole, strict=True)) if whole else [()] * count


def _code_error(path: Path, statement: str) -> InputError:
    return InputError(
        f"{path.name} changes its data with code ({statement.strip('; ')}), which is not run; "
        "load it in MATPOWER and write it out with savecase"
    )


def _matrix(path: Path, text: str, name: str) -> list[MatrixRow]:
    from matpowercaseframes.constants import COLUMNS
    from matpowercaseframes.reader import parse_file

    cells = parse_file(name, _one_row_a_line(path, text, name))
    for number, row in enumerate(cells, start=1):
        place = f"{path.name}, mpc.{name}, row {number}"
        if len(row) != (needed := max(len(cells[0]), _WIDTHS[name])):
            raise InputError(f"{place}: {len(row)} values, not {needed}")
        for column, value in zip(COLUMNS[name][: _WIDTHS[name]], row, strict=False):
            if isinstance(value, str) or (math.isnan(value) and "STATUS" in column):
                raise InputError(f"{place}, column {column}: {value!r} is not a number")
    return [dict(zip(COLUMNS[name], row, strict=False)) for row in cells]


def _one_row_a_line(path: Path, text: str, name: str) -> str:
    """The statement that gives a matrix, in the only layout that the library reads right."""
    found = re.findall(rf"mpc\.{name}\s*=\s*\[([^\]]*)\][ \t]*([^;\n]*)", text)
    if not found:
        raise InputError(f"{path.name} has no matrix mpc.{name}; version 2 of the format is needed")
    (body, operation), *others = found
    if operation or others:
        raise _code_error(path, f"mpc.{name} = [...] {operation or 'a second time'}")
    rows = re.sub(r"\.\.\..*\n", " ", body).replace(",", " ").replace(";", "\n")
    return f"mpc.{name} = [\n{rows}\n];"
