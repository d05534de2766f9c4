"""``convrel assess``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.choices import WindTreatment
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.assess import assess


@with_run_flags
@study()
def command(
    system: System,
    method: options.TableMethod = None,
    step_mw: options.StepMw = None,
    truncation: options.Truncation = 0.0,
    wind: Annotated[
        options.Word,
        typer.Option(
            help="chronological; or, for comparison, one-by-one or aggregated.",
            autocompletion=options.words_of(WindTreatment),
        ),
    ] = "chronological",
    well_being: options.WellBeing = None,
    by: options.By = None,
    *,
    run: RunFlags,
) -> Result:
    """The risk indices of a case, exact wherever convolution can be."""
    with run.with_progress() as keywords:
        return assess(
            system,
            method=method,
            step_mw=step_mw,
            truncation=truncation,
            wind=wind,
            well_being=well_being,
            by=by,
            **keywords,
        )
