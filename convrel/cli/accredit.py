"""``convrel accredit``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.accredit import accredit


@with_run_flags
@study()
def command(
    system: System,
    by: Annotated[
        list[options.Word] | None, typer.Option(help="Also rate by season or by area; repeatable.")
    ] = None,
    standard: options.Standards = None,
    at: options.At = None,
    years: options.Years = None,
    *,
    run: RunFlags,
) -> Result:
    """The marginal ELCC of every resource and class, and its mean output in hours of loss."""
    with run.with_progress() as keywords:
        return accredit(
            system,
            by=by,
            standard=standard or None,
            at=at,
            years=years,
            **keywords,
        )
