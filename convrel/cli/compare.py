"""``convrel compare``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.io.case import read_variants
from convrel.studies.compare import compare


def command(
    cases: Annotated[
        list[str],
        typer.Argument(help="Cases; one that has variants stands for all.", show_default=False),
    ],
    step_mw: options.StepMw = None,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Cases, or the variants of one, side by side."""
    result = compare(
        [system for case in cases for system in read_variants(case)],
        step_mw=step_mw,
        peak_mw=peak_mw,
        load_uncertainty=load_uncertainty,
        assumed_mttr_h=assumed_mttr_h,
        seed=seed,
    )
    emit(result, as_json=as_json, out=out)
