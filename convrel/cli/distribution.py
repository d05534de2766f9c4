"""``convrel distribution``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.cli.progress import progress_bar
from convrel.studies.distribution import distribution


def command(
    case: options.Case = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    method: Annotated[str, typer.Option(help="chronological or hybrid.")] = "chronological",
    years: options.Years = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    well_being: options.WellBeing = None,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    stepwise: options.Stepwise = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """How hours lost, unserved energy and events vary from year to year."""
    system = options.open_case(case, units, load)
    with progress_bar() as progress:
        result = distribution(
            system,
            method=method,
            years=years,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            well_being=well_being,
            peak_mw=peak_mw,
            load_uncertainty=load_uncertainty,
            assumed_mttr_h=assumed_mttr_h,
            stepwise=stepwise,
        )
    emit(result, as_json=as_json, out=out)
