"""Cells as dates and times of day, in the usual spellings."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.source import quoted
from convrel.io.tabular.table import Table
from convrel.model.arrays import Bools, Ints
from convrel.model.clock import DAY_S

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25_569
_A_LEAP_YEAR = " 2000"
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"\(?(?:z|utc|gmt|[a-z]{1,3}[sde]t)?\)?\s*(?:([-+])(\d\d):?(\d\d)?)?"
)
_CLOCK_START = re.compile(r"(?:^|[\sT,_]+)(?=\d{1,2}(?::\d\d|\s?[AaPp][Mm]))|(?<=\d)T(?=\d\d$)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ZONE = re.compile(r"(?i):\d\d[\d.]*\s*(z|utc|gmt|[-+]\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")


class Stamps(NamedTuple):
    """Moments as days from 1970, seconds into the day, and seconds ahead of UTC."""

    days: Ints
    seconds: Ints
    offsets: Ints
    has_clock: Bools

    @property
    def local(self) -> Ints:
        """Seconds from 1970 on the local clock."""
        return self.days * DAY_S + self.seconds


def month_number(word: str) -> int | None:
    """The month that an English name or its abbreviation stands for."""
    word = word.casefold().rstrip(".")
    numbered = enumerate(_MONTHS.split(), start=1)
    return next((n for n, name in numbered if len(word) > 2 and name.startswith(word)), None)


def day_number(year: int, month: int, day: int) -> int | None:
    """Days from 1970, or None if there is no such date."""
    try:
        # The first and last years would overflow when a step is added or taken away.
        return date(year, month, day).toordinal() - _EPOCH if 1 < year < 9999 else None
    except (ValueError, OverflowError):
        return None


def is_date(cell: str) -> bool:
    """Whether a cell spells a date, with or without a time."""
    text = _split(cell)[0]
    return not text.isdigit() and any(_day(text, order) is not None for order in ("dmy", "mdy"))


def lacks_year(cell: str) -> bool:
    """Whether a cell spells only a day and a month, with or without a time."""
    return not is_date(cell) and is_date(_split(cell)[0] + _A_LEAP_YEAR)


def has_offset(cell: str) -> bool:
    """Whether a time says that it is in UTC, or how far from it."""
    return _ZONE.search(cell) is not None


def clock_of(text: str) -> tuple[int, int] | None:
    """A time of day in seconds, up to 24:00, and its offset from UTC."""
    found = _CLOCK.fullmatch(text.casefold())
    if not found:
        return None
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute or 0) + round(float((second or "0").replace(",", ".")))
    if seconds > DAY_S or int(minute or 0) > 59 or int(zone_hours or 0) > 14:
        return None
    offset = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return seconds, -offset if sign == "-" else offset


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, and no bare number."""
    return not cell.isdigit() and clock_of(cell) is not None


def read_stamps(table: Table, columns: list[int], *, in_sequence: bool = False) -> list[Stamps]:
    """The moments in some columns, which together settle whether day or month comes first.

    Where both orders give dates and the rows are ``in_sequence``, the order without gaps wins.
    Such rows may also lack a year, and are then all given the same leap year.
    """
    split = [_split_column(table.columns[column]) for column in columns]
    year = _A_LEAP_YEAR if in_sequence and lacks_year(table.columns[columns[0]][0]) else ""
    texts = dict.fromkeys(text for dates, _ in split for text in dates.texts)
    days = _days(table, columns[0], list(texts), year, in_sequence)
    stamps = []
    for column, (dates, clocks) in zip(columns, split, strict=True):
        numbers = [days[text] for text in dates.texts]
        times = [clock_of(text or "0") for text in clocks.texts]
        if None in numbers or None in times:
            by_row = zip(dates.of_row, clocks.of_row, strict=True)
            row = next(i for i, (d, c) in enumerate(by_row) if None in (numbers[d], times[c]))
            cell = table.columns[column][row]
            cause = f"{cell!r} is not a date such as 2030-01-31 18:00"
            if in_sequence and row == 0:
                setting = f"ignore = {quoted([table.name_of(column)])} and step_h"
                cause += f". If the rows are evenly spaced, {table.source.advice(setting)}"
            raise table.error(cause if cell else "the cell is empty", row, column)
        seconds, offsets = np.array(times, np.int64).reshape(-1, 2)[clocks.of_row].T
        has_clock = np.array(list(map(bool, clocks.texts)))[clocks.of_row]
        stamps.append(
            Stamps(np.array(numbers, np.int64)[dates.of_row], seconds, offsets, has_clock)
        )
    return stamps


class _Distinct(NamedTuple):
    """The different texts of a column in order of appearance, and which of them each row has."""

    texts: list[str]
    of_row: Ints


def _distinct(cells: list[str]) -> _Distinct:
    numbers = {text: number for number, text in enumerate(dict.fromkeys(cells))}
    return _Distinct(list(numbers), np.fromiter(map(numbers.get, cells), np.int64, len(cells)))


def _split_column(cells: Sequence[str]) -> tuple[_Distinct, _Distinct]:
    """The dates and the times of day. Each recurs, so each is interpreted only once."""
    if {cell[10:14:3] for cell in cells} <= {" :", "T:"} and " - " not in "\n".join(cells):
        return _distinct([cell[:10] for cell in cells]), _distinct([cell[11:] for cell in cells])
    pairs = list(map(_split, cells))
    return _distinct([day for day, _ in pairs]), _distinct([clock for _, clock in pairs])


def _split(cell: str) -> tuple[str, str]:
    cell = cell.partition(" - ")[0] if cell.count(":") > 1 else cell  # the start of an interval
    if cell[13:14] == ":" and cell[10] in " T":
        return cell[:10], cell[11:]
    if _SERIAL.fullmatch(cell):
        serial, minute = divmod(round(float(cell.replace(",", ".")) * 1440), 1440)
        return str(serial), f"{minute // 60}:{minute % 60:02}" if minute else ""
    if cell.isdigit() and len(cell) in (10, 12) and cell[:2] in ("19", "20"):
        return cell[:8], f"{cell[8:10]}:{cell[10:] or '00'}"
    day, *clock = _CLOCK_START.split(cell, maxsplit=1)
    return day, "".join(clock)


def _days(
    table: Table, column: int, texts: list[str], year: str, in_sequence: bool
) -> dict[str, int | None]:
    if table.source.date_order:
        return {text: _day(text + year, table.source.date_order) for text in texts}
    day_first, month_first = (
        [_day(text + year, order) for text in texts] for order in ("dmy", "mdy")
    )
    scores = [days.count(None) for days in (day_first, month_first)]
    if day_first != month_first and scores == [0, 0]:
        if in_sequence:
            scores = [
                int(np.any(np.diff(np.array(days)) != 1)) for days in (day_first, month_first)
            ]
        if scores[0] == scores[1]:
            text = next(t for t, a, b in zip(texts, day_first, month_first, strict=True) if a != b)
            advice = table.source.advice('date_order = "dmy" or "mdy"')
            cause = f"{text!r} could have the day or the month first; write 2030-01-31, or {advice}"
            raise table.error(cause, None, column)
    return dict(zip(texts, day_first if scores[0] <= scores[1] else month_first, strict=True))


def _day(text: str, order: str) -> int | None:
    if _ISO_DATE.fullmatch(text):
        return day_number(int(text[:4]), int(text[5:7]), int(text[8:]))
    if text.isdecimal() and _SERIAL.fullmatch(text):
        return int(text) - _SPREADSHEET_EPOCH_DAYS
    if text.isdecimal() and len(text) == 8:
        return day_number(int(text[:4]), int(text[4:6]), int(text[6:]))
    parts = re.findall(r"\d{1,9}|[a-z]+", _WEEKDAY.sub("", text.casefold()))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdigit()):
        month, day, year = parts
    else:
        day, month, year = parts
    number = int(month) if month.isdigit() else month_number(month)
    if number is None or not (day + year).isdigit() or len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return day_number(century + int(year), number, int(day))
