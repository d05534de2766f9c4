"""``convrel report``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from convrel.cli import options
from convrel.cli.output import console, print_warnings
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import with_changes, with_loose_files
from convrel.io.formats.reader import read_variants
from convrel.model.errors import InputError


@with_run_flags
@with_loose_files
@with_changes
def command(
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    cases: Annotated[
        list[str] | None,
        typer.Argument(help="Cases to report on, side by side.", metavar="CASE..."),
    ] = None,
    variants: Annotated[bool, typer.Option("--variants", help="Every variant of a case.")] = False,
    standard: Annotated[
        str | None,
        typer.Option(help="Such as 3h/yr, 0.1d/yr or 20ppm. Without one there is no verdict."),
    ] = None,
    well_being: options.WellBeing = None,
    years: options.Years = None,
    as_json: options.Json = False,
    *,
    run: RunFlags,
    files: dict[str, Any],
    **changes: Any,
) -> None:
    """One self-contained HTML page on a case, or on several."""
    from convrel.report.page import write_report

    if variants and (not cases or any(files.values())):
        raise InputError("--variants needs CASE, without --units and --load")
    if variants and cases:
        systems = [system for case in cases for system in read_variants(case)]
    else:
        names: list[str | None] = [*cases] if cases else [None]
        systems = [options.open_case(case, files) for case in names]
    criterion = well_being or "largest-available"
    with run.with_progress() as keywords:
        results = write_report(
            systems,
            out,
            standard=standard,
            well_being=criterion,
            years=years,
            **keywords,
            **changes,
        )
    print_warnings(dict.fromkeys(text for result in results for text in result.warnings))
    if as_json:
        contents = [result.to_dict() for result in results]
        print(json.dumps(contents[0] | {"report": str(out), "other_cases": contents[1:]}, indent=1))
    else:
        for result in results:
            console().print(f"Read: {result.read}")
        console().print(f"Wrote {out}")
