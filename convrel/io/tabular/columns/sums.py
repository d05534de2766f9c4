"""A look at columns before they are added up: a total or a counter among them is no part."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.columns.headers import (
    TOTAL,
    is_load_header,
    key_of,
    unit_in,
    words_of,
)
from convrel.io.tabular.numbers import numbers_in
from convrel.io.tabular.source import Reading, listed, quoted
from convrel.io.tabular.table import Table
from convrel.model.arrays import Floats

LIKE_AN_AREA = re.compile(r"\d{1,2}|[a-z]|.*(area|zone|region|north|south|east|west|central).*")
_OF_POWER = re.compile(r"wind|solar|pv|hydro|load|demand|supply|import|export|ev$")
_TOTAL_WORDS = frozenset({"total", "totals", "sum", "system", "subtotal", "gesamt", "summe"})
# A whole number, or a spreadsheet's serial date.
_COUNT = re.compile(r"\d+([.,]0+)?|\d{5}[.,]\d+")
_YEAR_HEADERS = frozenset({"jahr", "année", "annee", "año", "ano", "anno", "jaar", "år", "rok"})
# A step of 5, 10, 15, 30 or 60 minutes, in days, hours, minutes and seconds.
_CLOCK_STEPS = np.outer([5, 10, 15, 30, 60], [1 / 1440, 1 / 60, 1, 60])
_SAMPLE_ROWS, _LEAST_COUNTER_ROWS = 499, 24
# A total is within this share of its parts, besides rounding, in this share of the rows.
_CLOSE, _NAMED_CLOSE, _MOST_ROWS = 0.002, 0.005, 0.99
# Parts whose shares of their sum vary less than this have one shape, and prove little.
_STEADY_SHARE = 0.01


class Sample(NamedTuple):
    """Some columns, and their values in MW at up to a few hundred rows: a row for each column."""

    columns: list[int]
    values: Floats


def sample_of(table: Table, columns: list[int]) -> Sample | None:
    """None if any holds something else than numbers, which is refused later."""
    rows = np.unique(np.linspace(0, len(table.rows) - 1, _SAMPLE_ROWS).astype(np.int64))
    values = np.empty((len(columns), len(rows)))
    for own, column in zip(values, columns, strict=True):
        if (numbers := numbers_in(table, column)) is None:
            return None
        header = table.unit_header(column)
        own[:] = numbers[rows] * (unit_in(header, "power") or unit_in(header, "energy") or 1)
    values = values[:, ~np.isnan(values).any(axis=0)] * table.source.scale
    return Sample(columns, values) if values.size else None


def is_counter(table: Table, column: int) -> bool:
    """Whether a column numbers rows, hours or days, tells the time, or is the year."""
    header, cells = table.headers[column], table.columns[column]
    if len(cells) < (_LEAST_COUNTER_ROWS if header else 3) or not _COUNT.fullmatch(cells[0]):
        return False
    is_named = unit_in(header, "power") or _OF_POWER.search(key_of(header))
    if is_named or is_place(table, column) or (values := numbers_in(table, column)) is None:
        return False
    steps = np.diff(values)
    if not steps.any():
        is_odd_load = table.source.table == "load" and values[0] % 50 != 0
        return 1950 < values[0] < 2100 and (is_odd_load or key_of(header) in _YEAR_HEADERS)
    if len(cells) >= _LEAST_COUNTER_ROWS and _tells_time(values, steps):
        return True
    restarts = (steps < 0) & (values[1:] == values.min()) & (values.min() <= 1)
    if not np.all((steps == 1) | (steps == 0) | restarts):
        return False
    # The number of a day or a month stays for whole days, or hours, of rows.
    runs = np.diff(np.flatnonzero(steps), prepend=-1)
    return bool(np.all(runs == 1) or (runs[0] > 3 and np.mean(runs % 4 == 0) > 0.9))


def _tells_time(values: Floats, steps: Floats) -> bool:
    """Time since the start, Unix time or a spreadsheet's serial dates, which may be rounded."""
    step = (values[-1] - values[0]) / len(steps)
    is_even = np.all(abs(steps - step) < 0.05 * step)
    return bool(is_even and np.isclose(step, _CLOCK_STEPS, rtol=1e-3).any())


def is_place(table: Table, column: int) -> bool:
    """Whether a header is an area or a bus of the case."""
    header = table.headers[column]
    return header in table.source.places or (
        len(table.source.places) < 500 and key_of(header) in map(key_of, table.source.places)
    )


def without_totals(table: Table, sample: Sample, is_asked: bool, reading: Reading) -> Sample:
    """Leave out each column that is the sum of the others, or of a run of its neighbours.

    ``is_asked`` says that the user wants whatever columns there are added up.
    """
    columns, values = sample
    kept, means = list(range(len(columns))), values.mean(axis=1)
    for own in np.argsort(abs(means), kind="stable").tolist():
        if is_place(table, columns[own]):
            continue
        header = table.headers[columns[own]]
        for parts in _possible_parts(own, kept, means):
            is_named = _is_named_total(header, len(parts))
            if not _adds_up(values[own], values[parts], is_named):
                continue
            is_whole = len(parts) == len(kept) - 1
            is_likely = is_whole and _is_likely_total(table, columns, own, parts, is_asked)
            if is_named:
                place = table.where(None, columns[own])
                reading.notes.append(f"{place}: skipped as the sum of the others.")
            elif is_likely or not _have_one_shape(values[parts]):
                text = "is not added, as it equals the sum of the other columns"
                table.doubt(f"{table.name_of(columns[own])!r} {text}", reading)
            else:
                if is_whole:
                    name = table.name_of(columns[own])
                    text = "equals the sum of the other columns, and is added to them"
                    remedy = f"If it is their total, set ignore = {quoted([name])}"
                    table.doubt(f"{name!r} {text}. {remedy}", reading)
                continue
            kept.remove(own)
            break
    return Sample([columns[own] for own in kept], values[kept])


def refuse_rough_total(table: Table, sample: Sample, is_asked: bool) -> None:
    """A total may have losses in it, or a part that has no column."""
    columns, values = sample
    own = int(np.argmax(values.mean(axis=1)))
    others, name = values.sum(axis=0) - values[own], table.name_of(columns[own])
    if len(columns) < 3 or others.min() <= 0 or is_place(table, columns[own]):
        return
    gaps = abs(values[own] / others - 1)
    is_named = TOTAL.fullmatch(name) or (is_load_header(name) and _is_named_total(name, 1))
    is_near = is_asked and len(columns) > 3 and _CLOSE < np.quantile(gaps, _MOST_ROWS) < 0.05
    if is_near or (is_named and np.median(gaps) < 0.25):
        parts = listed([table.name_of(column) for column in columns if column != columns[own]], 3)
        advice = table.source.advice(f"columns.{table.source.table} = {quoted(name)}")
        raise table.error(
            f"it is nearly the sum of {parts}, so it is not added to them. If it is their total, "
            f"{advice}, without sum; if not, give each column a name of its own under columns",
            None,
            columns[own],
        )


def _possible_parts(own: int, kept: list[int], means: Floats) -> Iterator[list[int]]:
    """All the other columns, and each run beside this one, whose means add up to about its own."""
    place, slack = kept.index(own), 0.02 * abs(means[own]) + 0.5
    if abs(means[kept].sum() - 2 * means[own]) <= slack and len(kept) > 1:
        yield kept[:place] + kept[place + 1 :]
    for side in (kept[:place][::-1], kept[place + 1 :]):
        fits = np.flatnonzero(abs(np.cumsum(means[side[:200]]) - means[own]) <= slack)
        yield from (side[: last + 1] for last in fits[:3].tolist() if 0 < last < len(kept) - 2)


def says_total(header: str) -> bool:
    """Whether a header has a word for a total in it."""
    key = key_of(header)
    return bool(_TOTAL_WORDS & set(words_of(header))) or key.startswith(("total", "system"))


def _is_named_total(header: str, parts: int) -> bool:
    if says_total(header):
        return True
    return bool(TOTAL.fullmatch(header) or (header and is_load_header(header) and parts > 1))


def _adds_up(total: Floats, parts: Floats, is_named: bool) -> bool:
    if is_named:
        slack = _NAMED_CLOSE * abs(total) + 0.5
    else:
        slack = _CLOSE * abs(total) + min(0.5 * len(parts), 0.01 * abs(total).mean())
        sizes = np.sort(abs(parts).mean(axis=1))
        if len(parts) < 2 or sizes[:-1].sum() < 3 * slack.mean() or len(np.unique(total)) < 5:
            return False
    return bool(np.mean(abs(parts.sum(axis=0) - total) <= slack) >= _MOST_ROWS)


def _have_one_shape(parts: Floats) -> bool:
    total = parts.sum(axis=0)
    is_large = abs(total) > 0.05 * abs(total).max()
    return bool((parts[:, is_large] / total[is_large]).std(axis=1).max() < _STEADY_SHARE)


def _is_likely_total(
    table: Table, columns: list[int], own: int, parts: list[int], is_asked: bool
) -> bool:
    """Zones that are 50, 30 and 20% of one load also add up in this way."""
    if LIKE_AN_AREA.fullmatch(key_of(table.headers[columns[own]])) and not is_asked:
        return False
    is_one_load = table.source.table == "load" and not table.source.places
    return (is_asked or is_one_load) and (len(parts) > 2 or own > max(parts))
