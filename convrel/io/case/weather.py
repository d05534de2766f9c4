"""Outage curves: those that convrel ships, those of a table, and the classes that follow them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from convrel.io.case.bundled import bundled_folder
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.records import Record, Records
from convrel.io.tabular.source import Reading, listed
from convrel.model.system import System
from convrel.model.weather import COLDEST_C, FAILING_TABLES, HOTTEST_C, OutageCurve

# The curves that a case may name in place of a file, each with its source.
SHIPPED_CURVES = {
    "murphy-2019": "Murphy, Sowell and Apt, Applied Energy 253, 113513 (2019), for units in PJM"
}


def curves_file(name: str) -> Path | None:
    """The file of the shipped curves of this name, if there are any."""
    return bundled_folder() / "outage-curves" / f"{name}.csv" if name in SHIPPED_CURVES else None


def match_classes(records: Records) -> None:
    """Spell each class as its curve first does, whatever the case, spaces and punctuation."""
    spelling: dict[str, str] = {}
    for table in ("outage_curves", *FAILING_TABLES):
        for values in (row.values for row in records[table] if "class" in row.values):
            key = key_of(values["class"]) or values["class"]
            if table == "outage_curves":
                spelling.setdefault(key, values["class"])
            values["class"] = spelling.get(key, values["class"])


def follows_weather(record: Record, classes: set[str]) -> bool:
    """Whether a row's forced outage rate comes from a series, or the curve of one of these."""
    return "outage_profile" in record.values or record.values.get("class") in classes


def outage_curves(records: list[Record], reading: Reading) -> list[OutageCurve]:
    """A curve for each class. Its rows may come in any order."""
    points: dict[str, dict[float, float]] = defaultdict(dict)
    for record in records:
        own, degrees = points[record.values["class"]], record.values["temperature_c"]
        if degrees in own:
            record.report(f"the class has two rates at {degrees:g} °C", "temperature_c", reading)
        elif not COLDEST_C <= degrees <= HOTTEST_C:
            cause = f"{degrees:g} is not a temperature in °C, from {COLDEST_C:g} to {HOTTEST_C:g}"
            record.report(cause, "temperature_c", reading)
        else:
            own[degrees] = record.values["for"]
    for name, source in SHIPPED_CURVES.items():
        if any(record.table.source.path == curves_file(name) for record in records):
            reading.notes.append(f"The outage curves {name} are those of {source}.")
    return [
        OutageCurve(
            technology=name,
            temperature_c=tuple(sorted(own)),
            forced_outage_rate=tuple(own[degrees] for degrees in sorted(own)),
        )
        for name, own in points.items()
        if own
    ]


def weather_warnings(system: System) -> Iterator[str]:
    """A series or a class that was probably meant to change an outage rate, and does not."""
    rows = [row for table in FAILING_TABLES for row in getattr(system, table)]
    used = {row.outage_profile for row in rows}
    if idle := [series.name for series in system.outage_rates if series.name not in used]:
        yield f"No outage_profile names the outage rates {listed(idle)}, so they have no effect."
    curves = [curve.technology for curve in system.outage_curves]
    classes_in_use = {row.technology for row in rows}
    single = (own.technology for own in system.outage_curves if len(own.temperature_c) == 1)
    if stray := [name for name in single if name not in classes_in_use]:
        yield f"The outage curves have one row for {listed(stray)}, which is no class of the case."
    if curves and not any(row.technology in curves for row in rows):
        yield f"No row has one of the classes {listed(curves)}, so their curves have no effect."
    elif curves:
        steady = (unit for unit in system.units if unit.technology and system.can_fail(unit))
        if classes := [unit.technology for unit in steady if not system.changing_rate(unit)]:
            yield (
                f"There is no outage curve for {listed(list(map(str, dict.fromkeys(classes))))}, "
                "so those units keep their own rate at every temperature."
            )
