"""A table of series, read as values by scenario and step."""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.axis import TimeAxis, read_axis, whole_numbers
from convrel.io.tabular.columns.of_series import SeriesLayout, layout_of
from convrel.io.tabular.columns.roles import Roles, find_roles
from convrel.io.tabular.continuity import gap_advice
from convrel.io.tabular.layouts.gaps import (
    check_blank_rows,
    empty_cells,
    gap_lengths,
    interpolated,
    without_idle_rows,
)
from convrel.io.tabular.layouts.long_tables import widened
from convrel.io.tabular.schema import SERIES_TABLES
from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import Table
from convrel.io.tabular.values import is_energy, read_values
from convrel.model.arrays import Floats, Ints

_SHORTEST_SEASON_DAYS = 28


class SeriesValues(NamedTuple):
    """One series with a row per scenario block. ``is_energy`` marks MWh per step."""

    name: str
    values: Floats
    is_energy: bool


class SeriesTable(NamedTuple):
    """The series of one file. ``scenarios`` names its blocks; ``monthly`` means 12 values.

    Each block has its own axis and length. In ``series``, a shorter one repeats its last row.
    """

    table: Table
    axes: list[TimeAxis]
    lengths: list[int]
    series: list[SeriesValues]
    scenarios: list[str]
    monthly: bool
    roles: Roles

    @property
    def axis(self) -> TimeAxis:
        """That of the first of the longest blocks, and of one without gaps if there is any."""
        blocks = zip(self.lengths, self.axes, strict=True)
        return max(blocks, key=lambda block: (block[0], -len(block[1].resumes)))[1]


def _differ_by_leap_days(lengths: list[int], step_h: float) -> bool:
    """Whether scenarios are of one length, but for a whole day or two in each of their years."""
    days = np.array(lengths) * step_h / 24
    lacking = (days.max() - days).round(6)
    most = 2 * np.ceil(days.max() / 366) if days.min() >= _SHORTEST_SEASON_DAYS else 0
    return bool(np.all((lacking % 1 == 0) & (lacking <= most)))


class _Steps(NamedTuple):
    """By block and step: the row that has its values, or -1. Blocks have ``counts`` rows."""

    rows: Ints
    counts: list[int]
    step_h: float


def read_series(table: Table, reading: Reading, step_h: float | None = None) -> SeriesTable:
    """Read a table of series. ``step_h`` is the case's setting."""
    if not table.rows:
        raise table.error("there is a header, but no rows")
    table = widened(table, reading)
    roles = find_roles(table, reading)
    layout = layout_of(table, roles, reading)
    columns = [column for members in layout.series.values() for column in members]
    check_blank_rows(table, roles, columns[0], reading)
    per_row = len(columns) if layout.across == "steps" else 1
    table = without_idle_rows(table, roles, columns, reading) if per_row == 1 else table
    blocks = _years(table, layout) if layout.scenarios else _blocks(table, roles)
    is_power = SERIES_TABLES[table.source.table] == "power"
    monthly = not is_power and roles.keys() - {"scenario", "step"} == {"month"}
    if monthly:
        axes = [TimeAxis()] * len(blocks)
        for name, rows in blocks.items():
            blocks[name] = [
                rows[n] for n in _month_order(table.subset(rows), roles["month"], reading)
            ]
    else:
        axes = _axes(table, roles, blocks, per_row, reading)
        step_h = axes[0].step_h or step_h
        for (name, rows), axis in zip(blocks.items(), axes, strict=True):
            before = np.subtract(
                axis.missing, np.arange(len(axis.missing)), dtype=np.int64, casting="unsafe"
            )
            blocks[name] = np.insert(rows, before, -1).tolist() if axis.missing else rows
        _check_lengths(table, roles, blocks, (step_h or 1.0) * per_row)
    counts = list(map(len, blocks.values()))
    padded = np.array([rows + rows[-1:] * (max(counts) - len(rows)) for rows in blocks.values()])
    steps = _Steps(padded, counts, np.inf if monthly else step_h or 1.0)
    reading.columns += [table.read_as([column], role) for role, column in roles.items()]
    series, filled = [], list[int]()
    for name in layout.series:
        with reading.collecting():
            series.append(_values(table, name, layout, steps, filled, reading))
    if filled:
        text = f"{sum(filled):,} missing value(s) are filled by interpolation"
        table.doubt(f"{text}, so the result is approximate", reading)
    scenarios = list(blocks) if "scenario" in roles or layout.scenarios else []
    lengths = [count * per_row for count in counts]
    return SeriesTable(table, axes, lengths, series, scenarios, monthly, roles)


def _axes(
    table: Table, roles: Roles, blocks: dict[str, list[int]], per_row: int, reading: Reading
) -> list[TimeAxis]:
    """Weather years side by side share their rows, and so their axis."""
    known: dict[tuple[int, ...], TimeAxis] = {}
    axes, given_h = [], table.source.step_h
    for rows in blocks.values():
        if (key := (len(rows), rows[0], rows[-1])) not in known:
            part = table if len(rows) == len(table.rows) else table.subset(rows)
            known[key] = read_axis(part, roles, reading, per_row=per_row)
        axes.append(known[key])
    if any(axis.step_h != axes[0].step_h for axis in axes):
        raise table.error("the scenarios have steps of different lengths")
    if given_h and not np.isclose(axes[0].step_h or given_h, given_h):
        raise table.error(f"its step is {axes[0].step_h:g} h, but its step_h is {given_h:g} h")
    return [axis._replace(step_h=axis.step_h or given_h) for axis in axes]


def _years(table: Table, layout: SeriesLayout) -> dict[str, list[int]]:
    """Beside leap years, the others have no values on 29 February, or else on the last day."""
    columns, blocks = max(layout.series.values(), key=len), {}
    every_row = list(range(len(table.rows)))
    for name, column in zip(layout.scenarios, columns, strict=True):
        empty, blocks[name] = np.flatnonzero(empty_cells(table, column)), every_row
        is_one_day = len(empty) * 366 == len(every_row) and empty[-1] - empty[0] < len(empty)
        if is_one_day and empty[0] // len(empty) in (59, 365):
            blocks[name] = np.delete(every_row, empty).tolist()
    return blocks


def _blocks(table: Table, roles: Roles) -> dict[str, list[int]]:
    if "scenario" not in roles:
        return {"": list(range(len(table.rows)))}
    blocks: dict[str, list[int]] = defaultdict(list)
    stop = 0
    for name, run in groupby(table.columns[roles["scenario"]]):
        start, stop = stop, stop + len(list(run))
        blocks[name] += range(start, stop)
    if "" in blocks:
        raise table.error("the cell is empty", blocks[""][0], roles["scenario"])
    return blocks


def _check_lengths(table: Table, roles: Roles, blocks: dict[str, list[int]], row_h: float) -> None:
    lengths = [len(rows) for rows in blocks.values()]
    for count, name in enumerate(blocks, start=1):
        if not _differ_by_leap_days(lengths[:count], row_h):
            cause = (
                f"scenario {name!r} has {lengths[count - 1]} rows, but {next(iter(blocks))!r} has "
                f"{lengths[0]}; scenarios may differ only by a whole day or two a year"
            )
            raise table.error(cause, blocks[name][-1], roles.get("scenario"))


def _month_order(table: Table, column: int, reading: Reading) -> list[int]:
    months = whole_numbers(table, column, reading).tolist()
    if sorted(months) != list(range(1, 13)):
        raise table.error("a monthly profile needs each month from 1 to 12 once", None, column)
    return [months.index(month) for month in range(1, 13)]


def _values(
    table: Table,
    name: str,
    layout: SeriesLayout,
    steps: _Steps,
    filled: list[int],
    reading: Reading,
) -> SeriesValues:
    """``filled`` gains the number of values that are made up."""
    columns = layout.series[name]
    energies = {is_energy(table, column) for column in columns}
    if len(energies) > 1:
        raise table.error(f"series {name!r} would mix columns in MW with columns in MWh")
    cells = np.stack([read_values(table, column, name, reading) for column in columns], axis=1)
    rows, picked = steps.rows[:, :, None], np.arange(len(columns))[None, None, :]
    if layout.scenarios and len(columns) > 1:
        picked = picked.reshape(-1, 1, 1)
    values = cells[rows, picked]
    values[steps.rows < 0] = np.nan
    shape = (len(values), -1, 1) if layout.across == "steps" else values.shape
    if np.isnan(values).any():
        places = [np.broadcast_to(own, values.shape).reshape(shape) for own in (rows, picked)]
        values = values.reshape(shape)
        filled.append(_fill(table, values, places[0], np.array(columns)[places[1]], steps))
    values = values.reshape(shape).sum(axis=2)
    how = {"parts": "sum: ", "steps": "a row per day of ", "scenarios": "weather years of "}
    summary = f"{values.shape[1]:,} values, {values.min():.6g} to {values.max():.6g}"
    meaning = how[layout.across] + name if len(columns) > 1 else name
    reading.columns.append(table.read_as(columns, meaning, f"{summary}, mean {values.mean():.6g}"))
    return SeriesValues(name, values, energies.pop())


def _fill(table: Table, values: Floats, rows: Ints, columns: Ints, steps: _Steps) -> int:
    """Fill the gaps that may be, and count them. The arrays are by block, step and part."""
    count, per_row = 0, values.shape[1] // steps.rows.shape[1]
    gaps = {
        (block, part): gap_lengths(np.isnan(values[block, : steps.counts[block] * per_row, part]))
        for block, part in np.argwhere(np.isnan(values).any(axis=1)).tolist()
    }
    longest_h = max(own.max() if not own.all() else np.inf for own in gaps.values()) * steps.step_h
    for (block, part), lengths in gaps.items():
        is_long = (lengths > table.source.fill_gaps_h / steps.step_h + 1e-9) | lengths.all()
        if is_long.any():
            step = int(np.argmax(is_long & (rows[block, : len(lengths), part] >= 0)))
            row, column = int(rows[block, step, part]), int(columns[block, step, part])
            cause = f"{table.no_value(row, column)}; a series needs a value at every step"
            raise table.error(cause + gap_advice(table, longest_h), row, column)
        values[block, :, part] = interpolated(values[block, :, part])
        count += int(np.count_nonzero(lengths))
    return count
