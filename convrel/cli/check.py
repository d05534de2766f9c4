"""``convrel check``: what was understood of a case, and everything that is wrong with it."""

import json
from typing import Any

import typer

from convrel.cli.options import Case, Json, open_case
from convrel.cli.output import console, print_error, print_rows, print_warnings
from convrel.cli.study import with_loose_files
from convrel.io.tabular.source import InputProblemsError, Reading
from convrel.model.adjust import missing_rates_reason
from convrel.model.calendar_warnings import day_end_warnings
from convrel.model.errors import InputError
from convrel.model.system import System

_MOST_PROBLEMS_SHOWN = 100
_LABELS = {
    "case": "Case",
    "units": "Units",
    "installed_mw": "Installed capacity, MW",
    "peak_load_mw": "Peak load, MW",
    "peak_net_load_mw": "Peak net load, MW",
    "energy_mwh": "Energy demanded, MWh per year or shorter period",
    "steps": "Steps",
    "step_h": "Step, h",
    "start": "Start",
    "time_zone": "Time zone",
    "years": "Years",
    "scenarios": "Scenarios",
    "areas": "Areas",
}


@with_loose_files
def command(case: Case = None, as_json: Json = False, *, files: dict[str, Any]) -> None:
    """Validate a case, and show which column was read as what."""
    reading, totals = Reading(), {}
    problems: list[str] = []
    try:
        system = open_case(case, files, reading)
        totals = _totals(system)
        reading.warnings += [*system.warnings, *day_end_warnings(system, ["lole_daily_peak"])]
        if reason := missing_rates_reason(system):
            reading.notes.append(f"Frequency and duration are not available: {reason}.")
    except InputError as error:
        problems = error.problems if isinstance(error, InputProblemsError) else [str(error)]
    warnings = list(dict.fromkeys(reading.warnings))
    if as_json:
        columns = [column._asdict() for column in reading.columns]
        report = {"format": 1, "valid": not problems, **totals, "columns": columns}
        report |= {"notes": reading.notes, "warnings": warnings, "problems": problems}
        print(json.dumps(report, indent=1))
    else:
        _print_reading(reading, totals)
    print_warnings(warnings)
    for problem in problems[:_MOST_PROBLEMS_SHOWN]:
        print_error(problem)
    if more := problems[_MOST_PROBLEMS_SHOWN:]:
        print_error(f"{len(more)} more problems; --json lists all")
    if problems:
        raise typer.Exit(2)


def _totals(system: System) -> dict[str, object]:
    start = system.timeline.start
    return {
        "case": system.name,
        "units": sum(unit.count for unit in system.units),
        "installed_mw": system.installed_mw,
        "peak_load_mw": system.peak_mw,
        "peak_net_load_mw": float(system.net_load_mw().max()),
        "energy_mwh": system.energy_demanded_mwh(),
        "steps": system.timeline.steps,
        "step_h": system.timeline.step_h,
        "start": start and start.isoformat(" ", "minutes"),
        "time_zone": system.timeline.time_zone,
        "years": system.timeline.years if system.timeline.is_annual else None,
        "scenarios": len(system.scenarios),
        "areas": list(system.areas),
    }


def _print_reading(reading: Reading, totals: dict[str, object]) -> None:
    for table, file in dict.fromkeys((column.table, column.file) for column in reading.columns):
        rows = [column[2:] for column in reading.columns if column[:2] == (table, file)]
        print_rows(["Column", "Read as", "Values"], rows, [False] * 3, title=f"{table}: {file}")
    if totals:
        figures = [(_LABELS[key], _shown(value)) for key, value in totals.items() if value]
        print_rows(["Total", "Value"], figures, [False, False], title="The case is valid")
    for note in reading.notes:
        console().print(note)


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    return f"{value:,.9g}" if isinstance(value, int | float) else str(value)
