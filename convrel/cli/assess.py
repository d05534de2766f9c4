"""``convrel assess``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.studies.assess import assess


def command(
    case: options.Case = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    method: options.TableMethod = None,
    step_mw: options.StepMw = None,
    truncation: options.Truncation = 0.0,
    wind: Annotated[
        str, typer.Option(help="chronological; or, for comparison, one-by-one or aggregated.")
    ] = "chronological",
    well_being: options.WellBeing = None,
    by: options.By = None,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    rating: options.Rating = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """The risk indices of a case, exact wherever convolution can be."""
    result = assess(
        options.open_case(case, units, load),
        method=method,
        step_mw=step_mw,
        truncation=truncation,
        wind=wind,
        well_being=well_being,
        by=by,
        peak_mw=peak_mw,
        load_uncertainty=load_uncertainty,
        assumed_mttr_h=assumed_mttr_h,
        rating=rating,
        seed=seed,
    )
    emit(result, as_json=as_json, out=out)
