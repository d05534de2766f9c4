"""The maintenance table, with its dates turned into steps."""

from datetime import datetime
from itertools import groupby

from convrel.io.dates import DAY_S, read_stamps
from convrel.io.records import Record
from convrel.io.source import Reading
from convrel.model.timeline import Timeline
from convrel.model.units import Maintenance

_ENDS = ("start", "end")


def build_maintenance(
    records: list[Record], timeline: Timeline, reading: Reading
) -> list[Maintenance]:
    """The planned outages, in the order of their rows."""
    rows = []
    for _, of_one_file in groupby(records, lambda record: id(record.table)):
        file = list(of_one_file)
        steps = {r.row: [_step_number(r.values[end]) for end in _ENDS] for r in file}
        if dated := [record for record in file if None in steps[record.row]]:
            steps |= _dates_as_steps(dated, timeline, reading)
        for record in file:
            with reading.collecting(), record.locating():
                values = record.values | dict(zip(_ENDS, steps[record.row], strict=True))
                rows.append(Maintenance(**values))
    return rows


def _step_number(text: str) -> int | None:
    """Eight digits are a date: no timeline has that many steps."""
    whole, _, decimals = text.partition(".")
    is_step = whole.removeprefix("-").isdecimal() and len(whole) < 8 and not decimals.strip("0")
    return int(whole) if is_step else None


def _dates_as_steps(
    records: list[Record], timeline: Timeline, reading: Reading
) -> dict[int, list[int | None]]:
    """An end without a time of day takes in the whole of that day."""
    example = records[0]
    if timeline.start is None:
        raise example.error(
            f"{example.values['start']} to {example.values['end']} are not step numbers, and the "
            "load has no dates; give step numbers, a time column, or start in case.toml",
            "start",
        )
    table = example.table.subset([record.row for record in records])
    start, end = read_stamps(table, [example.found[column] for column in _ENDS])
    origin = round((timeline.start - datetime(1970, 1, 1)).total_seconds())
    step_s = timeline.step_h * 3600
    # Spreadsheets and DataFrames write plain dates as midnight.
    only_midnights = not (start.seconds.any() or end.seconds.any())
    spans = [(DAY_S - 1) * (~stamps.has_clock | only_midnights) for stamps in (start, end)]
    steps: dict[int, list[int | None]] = {record.row: [] for record in records}
    for column, stamps, span in zip(_ENDS, (start, end), spans, strict=True):
        firsts, lasts = ((stamps.local + extra - origin) // step_s + 1 for extra in (0, span))
        for record, first, last in zip(records, firsts.tolist(), lasts.tolist(), strict=True):
            if last < 1 or first > timeline.steps:
                cause = (
                    f"{record.values[column]} is outside the load series, which has "
                    f"{timeline.steps} steps from {timeline.start:%Y-%m-%d %H:%M}"
                )
                reading.problems.append(str(record.error(cause, column)))
            step = first if column == "start" else last
            steps[record.row].append(int(min(max(step, 1), timeline.steps)))
    return steps
