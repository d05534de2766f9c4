"""``convrel distribution``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.choices import DistributionMethod
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.distribution import distribution


@with_run_flags
@study()
def command(
    system: System,
    method: Annotated[
        options.Word,
        typer.Option(
            help="chronological or hybrid.", autocompletion=options.words_of(DistributionMethod)
        ),
    ] = "chronological",
    years: options.Years = None,
    well_being: options.WellBeing = None,
    *,
    run: RunFlags,
) -> Result:
    """How hours lost, unserved energy and events vary from year to year."""
    with run.with_progress() as keywords:
        return distribution(
            system,
            method=method,
            years=years,
            **keywords,
            well_being=well_being,
        )
