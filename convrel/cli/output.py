"""Results on the terminal: tables on standard output, warnings on standard error."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from convrel.io.export.results import write_result
from convrel.results.display import as_shown
from convrel.results.estimate import Estimate, bracket_text, interval_text
from convrel.results.indices import INDICES
from convrel.results.result import Indices, Result, doubt_of, is_sampled

if TYPE_CHECKING:
    import pandas as pd

# Rich lays out about a thousand rows a second, so longer tables are printed as plain columns.
_MOST_RICH_ROWS = 400
_STATES = ("healthy_", "marginal_")
_MAIN_KEYS = ("lole", "eens")
_SCOPE_KEYS = ("lolp", "lole", "eens", "lolf", "lold", "lolc")
_WELL_BEING_KEYS = ("healthy_probability", "marginal_hours", "marginal_frequency")
# What a message advises in Python, and the same on the command line.
_FLAGS = {
    "with assumed_mttr_h": "with --assumed-mttr-h",
    "coarser step_mw": "coarser --step-mw",
    "read_files(units=..., load=...)": "--units FILE --load FILE",
    "a stepwise run": "convrel's --stepwise",
}


def _with_flags(message: str) -> str:
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    return message


def console(*, stderr: bool = False) -> Console:
    """A console that prints names as they are, never as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_error(message: str) -> None:
    """Say on standard error why the command stopped."""
    console(stderr=True).print(Text.assemble(("Error: ", "bold red"), _with_flags(message)))


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        console(stderr=True).print(Text.assemble(("Warning: ", "yellow"), _with_flags(warning)))


def emit(result: Result, *, as_json: bool, out: Path | None) -> None:
    """Write the result to ``out`` if given, and print it as JSON or as tables."""
    if out is not None:
        write_result(result, out)
    print_warnings(result.warnings)
    if as_json:
        print(json.dumps(result.to_dict(), indent=1, allow_nan=False))
        return
    for line in result.read.splitlines():
        console().print(f"Read: {line}")
    console().print(result.headline, style="bold")
    if result.indices:
        _print_indices(result.indices)
    for title, scopes in (("Area", result.areas), ("Bus", result.buses)):
        if scopes:
            _print_scopes(title, scopes, _SCOPE_KEYS)
    if "well_being" in result.details and len(result.areas) > 1:
        _print_scopes("Area", result.areas, _WELL_BEING_KEYS)
    for name in result.shown:
        if name == "distortion" and "fallback_reason" in result.details:
            continue  # it is for those who chose to simulate
        title = name.replace("_", " ").capitalize()
        print_frame(result.tables[name], title=title, rounded=is_sampled(result))
    for note in result.notes:
        console().print(note)


def print_frame(frame: pd.DataFrame, *, title: str = "", rounded: bool = False) -> None:
    """Print a DataFrame whole, with each well-being state apart. A sampled one is ``rounded``."""
    is_number = {str(name): dtype.kind in "fiu" for name, dtype in frame.dtypes.items()}
    frame = as_shown(frame.rename(columns=str), is_sampled=rounded)
    names = list(frame.columns)
    of_states = [name for name in names if name in INDICES and name.startswith(_STATES)]
    blocks = {title: [name for name in names if name not in of_states]}
    labels = list(takewhile(lambda name: name not in INDICES, names))
    for state in _STATES:
        if own := [name for name in of_states if name.startswith(state)]:
            blocks[f"{title}, {state.rstrip('_')}"] = labels + own
    for heading, block in blocks.items():
        rows = [[_cell(value) for value in row] for row in frame[block].itertuples(index=False)]
        headers = [name.partition("_")[2] if name in of_states else name for name in block]
        print_rows(headers, rows, [is_number[name] for name in block], title=heading)


def print_rows(
    headers: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool], *, title: str = ""
) -> None:
    """Print rows of text under headers, never cutting a cell short to fit the terminal."""
    console().print(f"\n{title}" if title else "", style="bold")
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    if len(rows) > _MOST_RICH_ROWS:
        lines = ("  ".join(map(str.rjust, row, widths)) for row in (headers, *rows))
        print("\n".join(lines))
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, is_right in zip(headers, right, strict=True):
        table.add_column(Text(header), justify="right" if is_right else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    wide = console()
    wide.width = max(wide.width, 2 * sum(widths) + 3 * len(widths))
    wide.print(table)


def _print_indices(indices: Indices) -> None:
    shown = {key: estimate for key, estimate in indices.items() if estimate.value is not None}
    columns = {
        "Index": [INDICES[key].label for key in shown],
        "Value": [estimate.digits for estimate in shown.values()],
        "Unit": [estimate.unit for estimate in shown.values()],
        "95% interval": list(map(interval_text, shown.values())),
        "Weather error": [_weather_error(estimate) for estimate in shown.values()],
        "Bracket": list(map(bracket_text, shown.values())),
        "Meaning": [INDICES[key].meaning for key in shown],
    }
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    if columns:
        rows = list(zip(*columns.values(), strict=True))
        print_rows(list(columns), rows, [header == "Value" for header in columns])
    remarks: dict[str, list[str]] = {}
    for key, estimate in indices.items():
        if estimate.note:
            remark = estimate.note if key in shown else f"not available; {estimate.note}"
            remarks.setdefault(remark, []).append(INDICES[key].label)
    if remarks:
        console().print()
    for remark, labels in remarks.items():
        console().print(f"{', '.join(labels)}: {_with_flags(remark)}.")


def _print_scopes(title: str, scopes: Mapping[str, Indices], keys: Sequence[str]) -> None:
    units = {
        key: indices[key].unit
        for key in keys
        for indices in scopes.values()
        if key in indices and indices[key].value is not None
    }
    absent = Estimate(value=None)
    columns = {}
    for key, unit in units.items():
        label, estimates = INDICES[key].label, [own.get(key, absent) for own in scopes.values()]
        columns[f"{label} {unit}".rstrip()] = [estimate.digits for estimate in estimates]
        if key in _MAIN_KEYS and any(brackets := list(map(bracket_text, estimates))):
            columns[f"{label} bracket"] = brackets
        if key in _MAIN_KEYS and any(errors := list(map(_weather_error, estimates))):
            columns[f"{label} weather error"] = errors
    if any(doubts := [doubt_of(own) for own in scopes.values()]):
        columns["Doubt"] = doubts
    rows = list(zip(scopes, *columns.values(), strict=True))
    print_rows([title, *columns], rows, [False] + [True] * len(columns))


def _weather_error(estimate: Estimate) -> str:
    """Two significant digits, as a sampling error has."""
    error = estimate.weather_std_error
    return "" if error is None else f"± {float(f'{error:.2g}'):.7g}"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value)
