"""Arguments and flags that several commands share, declared once so that they match."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from convrel.io.case.assemble import CaseSpec, assemble
from convrel.io.case.builder import spec_of_files
from convrel.io.case.bundled import bundled_cases
from convrel.io.export.results import check_destination
from convrel.io.formats.reader import read_noting
from convrel.io.tabular.source import Reading
from convrel.model import choices
from convrel.model.errors import InputError, check_count
from convrel.model.system import System

# One of a few words. The study checks it, so that its error is the same as in Python.
if TYPE_CHECKING:
    Word = Any
else:
    Word = str

_own_file = partial(typer.Option, rich_help_panel="Your own files, in place of CASE")
_change = partial(typer.Option, rich_help_panel="Changes to the case")
_of_run = partial(typer.Option, rich_help_panel="Where anything is simulated")
_of_output = partial(typer.Option, rich_help_panel="Output")


def words_of(literal: Any) -> Callable[[str], list[str]]:
    """What completes a flag in a shell, with the words of a ``Literal``."""

    def complete(incomplete: str) -> list[str]:
        return [word for word in get_args(literal) if word.startswith(incomplete)]

    return complete


def case_names(incomplete: str) -> list[str]:
    """The bundled cases that begin so. Where there are none, the shell offers files."""
    return [name for name in bundled_cases() if name.startswith(incomplete)]


Case = Annotated[
    str | None,
    typer.Argument(
        help="A bundled name, a folder, a workbook, or a MATPOWER, PRAS or PyPSA file.",
        show_default=False,
        autocompletion=case_names,
    ),
]
UnitsFile = Annotated[Path | None, _own_file("--units", help="The generating units.")]
LoadFiles = Annotated[
    list[Path] | None, _own_file("--load", help="The load: a file or 'load/*.csv'; repeatable.")
]
SupplyFiles = Annotated[
    list[Path] | None, _own_file("--supply", help="Wind or solar in MW; repeatable.")
]
StorageFile = Annotated[Path | None, _own_file("--storage", help="Batteries and other stores.")]
StepH = Annotated[float | None, _own_file(help="The hours of a row, if the load has no times.")]
# The flags that stand in place of CASE.
LOOSE_FILES = {
    "units": UnitsFile,
    "load": LoadFiles,
    "supply": SupplyFiles,
    "storage": StorageFile,
    "step_h": StepH,
}
Json = Annotated[bool, _of_output("--json", help="Print JSON in place of tables.")]
Out = Annotated[
    Path | None,
    _of_output(callback=check_destination, help="Also write a .csv, .json or .xlsx file."),
]

PeakMw = Annotated[float | None, _change(help="Scale the load to this peak.")]
LoadUncertainty = Annotated[
    float | None, _change(help="Standard deviation of the load forecast, such as 0.02.")
]
AssumedMttrH = Annotated[
    float | None, _change(help="Repair time in hours for components that have none.")
]
Stepwise = Annotated[
    bool | None,
    _change("--stepwise/--no-stepwise", help="Components change only between steps."),
]
Rating = Annotated[
    Word | None,
    _change(
        help="Branch rating: continuous, long or short.", autocompletion=words_of(choices.Rating)
    ),
]
OperatingReserve = Annotated[
    str | None, _change(help="Count a reserve as load, such as 1500MW or 3%.")
]
Standards = Annotated[
    list[str] | None,
    typer.Option(
        "--standard",
        help="Meet such as 3h/yr, 0.1d/yr, 0.1events/yr, 20ppm or 1%>12h; repeatable.",
    ),
]
At = Annotated[
    str | None, typer.Option(help="The area or bus of the firm capacity that meets it, or all.")
]
By = Annotated[
    Word | None,
    typer.Option(
        help="Show risk by hour, day, week, month, year, season or scenario.",
        autocompletion=words_of(choices.Breakdown),
    ),
]
WellBeing = Annotated[
    str | None, typer.Option(help="Reserve criterion: largest-available, largest, 400MW or 10%.")
]
StepMw = Annotated[float | None, typer.Option(help="Round capacities to this grid.")]
TableMethod = Annotated[
    Word | None,
    typer.Option(
        help="recursive, fft, gram-charlier or edgeworth; the fastest exact by default.",
        autocompletion=words_of(choices.TableMethod),
    ),
]
Truncation = Annotated[float, typer.Option(help="Leave out outages rarer than this probability.")]

Seed = Annotated[int | None, _of_run(help="Repeat the run that had this seed.")]
Years = Annotated[int | None, _of_run(help="Years to simulate.")]
Cov = Annotated[
    float | None, _of_run(help="Stop when the standard error is this fraction of the estimate.")
]
TimeLimitS = Annotated[float | None, _of_run(help="Stop the whole command after so many seconds.")]
Workers = Annotated[int | None, _of_run(help="Threads to use; all cores by default.")]
Checkpoint = Annotated[Path | None, _of_run(help="Save the run to this file, and resume from it.")]
Scheduler = Annotated[str | None, _of_run(help="Address of a trusted Dask scheduler.")]


def open_case(case: str | None, flags: dict[str, Any], reading: Reading | None = None) -> System:
    """The system that CASE names, or that the flags of ``LOOSE_FILES`` describe."""
    reading = reading or Reading()
    if case is not None and all(flags[name] in (None, []) for name in LOOSE_FILES):
        return read_noting(case, reading)
    if case is None and flags["units"] and flags["load"]:
        return assemble(loose_files(flags), reading)
    raise InputError(
        "give either CASE, or both --units FILE and --load FILE with any --supply, --storage and "
        "--step-h"
    )


def loose_files(flags: dict[str, Any]) -> CaseSpec:
    """What the flags of ``LOOSE_FILES`` say to read."""
    tables = {name: flags[name] for name in LOOSE_FILES if name != "step_h"}
    return spec_of_files(tables, flags["step_h"])


def axes(**texts: str | None) -> dict[str, Any]:
    """The values of each flag of a sweep or a curve that was given."""
    return {name: _numbers(name, text) for name, text in texts.items() if text is not None}


def _numbers(name: str, text: str) -> list[float]:
    """The values of a sweep, given as ``a,b,c`` or as ``first:last:count``."""
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        ends, points = (float(first), float(last)), int(count)
    except ValueError as error:
        raise InputError(f"{name} is {text!r}; give a,b,c or first:last:count") from error
    check_count(f"the count of {name}", points, 2, 1_000_000)
    return [ends[0] + (ends[1] - ends[0]) * point / (points - 1) for point in range(points)]
