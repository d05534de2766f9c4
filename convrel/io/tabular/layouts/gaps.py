"""Rows without values: those that are no steps at all, and gaps that are filled on request."""

import numpy as np

from convrel.io.tabular.axis import row_times
from convrel.io.tabular.columns.roles import Roles
from convrel.io.tabular.continuity import goes_forward
from convrel.io.tabular.plain import NumberColumn
from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import EMPTY_CELLS, Table
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.clock import HOUR_S
from convrel.model.errors import InputError


def check_blank_rows(table: Table, roles: Roles, column: int, reading: Reading) -> None:
    """Without stamps or a counter, a blank row cannot be told from a missing value."""
    blanks = [row for row in table.blank_rows if row > table.rows[0]]
    if blanks and not roles.keys() - {"scenario"}:
        raise InputError(
            f"{table.row_named(blanks[0])}, column {table.headers[column] or 1!r}: "
            "the cell is empty; give its value, or delete the row if it is not a step"
        )
    if table.blank_rows:
        remarks = reading.notes if roles else reading.warnings
        remarks.append(f"{table.label}: {len(table.blank_rows)} blank row(s) are skipped.")


def empty_cells(table: Table, column: int) -> Bools:
    """Which rows of a column have no value."""
    cells = table.columns[column]
    if isinstance(cells, NumberColumn):
        return np.zeros(len(cells), np.bool_)
    return np.fromiter((cell.casefold() in EMPTY_CELLS for cell in cells), np.bool_, len(cells))


def without_idle_rows(table: Table, roles: Roles, columns: list[int], reading: Reading) -> Table:
    """Leave out the hour that a clock skips, and rows that are finer than the values."""
    is_empty = empty_cells(table, columns[0])
    for column in columns[1:] if is_empty.any() else ():
        is_empty &= empty_cells(table, column)
    if not is_empty.any() or is_empty.all() or not (times := row_times(table, roles, Reading())):
        return table
    filled = np.flatnonzero(~is_empty)
    strides = np.diff(filled)
    stride = int(np.median(strides)) if len(strides) > 3 else 1
    if stride > 1 and np.all(strides % stride == 0) and filled[0] < stride:
        is_idle = (np.arange(len(is_empty)) - filled[0]) % stride != 0
        table.doubt(f"Only one row in {stride} has values, and each of those is a step", reading)
        return without_idle_rows(
            table.subset(np.flatnonzero(~is_idle).tolist()), roles, columns, reading
        )
    is_idle = np.zeros_like(is_empty)
    for before, after in zip(filled[:-1][strides > 1], filled[1:][strides > 1], strict=True):
        step_s = int(times.local[before + 1] - times.local[before])
        is_an_hour = times.local[after] - times.local[before] == step_s + HOUR_S
        if is_an_hour and not times.is_zoned and goes_forward(int(times.local[before]), step_s):
            is_idle[before + 1 : after] = True
    return table.subset(np.flatnonzero(~is_idle).tolist()) if is_idle.any() else table


def gap_lengths(is_gap: Bools) -> Ints:
    """For each step: the length of the run of gaps that it is in, or 0."""
    runs = np.cumsum(~is_gap)
    return np.asarray(np.bincount(runs, is_gap)[runs] * is_gap, np.int64)


def interpolated(values: Floats) -> Floats:
    """With each NaN on the line between its neighbours, or at the nearest value at either end."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))
