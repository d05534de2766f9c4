"""``convrel crosscheck``."""

from pathlib import Path
from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.cli.progress import progress_bar
from convrel.io.other_results import read_other_results
from convrel.studies.crosscheck import crosscheck


def command(
    case: options.Case = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    results: Annotated[
        Path | None,
        typer.Option(help="Another tool's figures: index, value, std_error; or a row per year."),
    ] = None,
    false_alarm_rate: Annotated[
        float, typer.Option(help="The chance of calling right figures wrong, over all of them.")
    ] = 0.01,
    method: Annotated[str | None, typer.Option(help="The sampler; sequential by default.")] = None,
    cross_entropy: Annotated[
        bool | None, typer.Option("--cross-entropy/--no-cross-entropy", help="As in simulate.")
    ] = None,
    cov: options.Cov = None,
    years: options.Years = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Exact figures against simulated ones. The exit status is 1 if they disagree."""
    system = options.open_case(case, units, load)
    with progress_bar() as progress:
        result = crosscheck(
            system,
            results=None if results is None else read_other_results(results),
            false_alarm_rate=false_alarm_rate,
            method=method,
            cross_entropy=cross_entropy,
            cov=cov,
            years=years,
            seed=seed,
            workers=workers,
            progress=progress,
            peak_mw=peak_mw,
            load_uncertainty=load_uncertainty,
            assumed_mttr_h=assumed_mttr_h,
        )
    emit(result, as_json=as_json, out=out)
    if not result.agrees:
        raise typer.Exit(1)
