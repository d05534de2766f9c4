"""``convrel distribution``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.progress import progress_bar
from convrel.cli.study import study
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.distribution import distribution


@study()
def command(
    system: System,
    method: Annotated[str, typer.Option(help="chronological or hybrid.")] = "chronological",
    years: options.Years = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    well_being: options.WellBeing = None,
) -> Result:
    """How hours lost, unserved energy and events vary from year to year."""
    with progress_bar() as progress:
        return distribution(
            system,
            method=method,
            years=years,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            well_being=well_being,
        )
