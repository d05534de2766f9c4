"""``convrel report``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import console, print_warnings
from convrel.cli.progress import progress_bar
from convrel.io.case import read_variants
from convrel.model.adjust import adjust
from convrel.model.errors import InputError


def command(
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    cases: Annotated[
        list[str] | None,
        typer.Argument(help="Cases to report on, side by side.", metavar="CASE..."),
    ] = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    variants: Annotated[bool, typer.Option("--variants", help="Every variant of a case.")] = False,
    standard: Annotated[
        str | None, typer.Option(help="0.1d/yr, 3h/yr or 500MWh/yr; 3 hours by default.")
    ] = None,
    well_being: options.WellBeing = None,
    years: Annotated[int, typer.Option(help="Years to simulate for the distribution.")] = 20_000,
    seed: Annotated[int, typer.Option(help="Seed of the random streams.")] = 1,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    as_json: options.Json = False,
) -> None:
    """One self-contained HTML page on a case, or on several."""
    from convrel.report.page import write_report
    from convrel.simulation.runner import compile_notice

    if variants and (not cases or units or load):
        raise InputError("--variants needs CASE, without --units and --load")
    if variants and cases:
        systems = [system for case in cases for system in read_variants(case)]
    else:
        names: list[str | None] = [*cases] if cases else [None]
        systems = [options.open_case(case, units, load) for case in names]
    systems = [
        adjust(
            one, peak_mw=peak_mw, load_uncertainty=load_uncertainty, assumed_mttr_h=assumed_mttr_h
        )
        for one in systems
    ]
    criterion = well_being or "largest-available"
    with progress_bar() as progress, compile_notice(progress):
        results = write_report(
            systems, out, standard=standard, well_being=criterion, years=years, seed=seed
        )
    print_warnings(dict.fromkeys(text for result in results for text in result.warnings))
    if as_json:
        contents = [result.to_dict() for result in results]
        print(json.dumps(contents[0] | {"report": str(out), "other_cases": contents[1:]}, indent=1))
    else:
        console().print(f"Wrote {out}")
