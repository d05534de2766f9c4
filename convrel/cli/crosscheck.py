"""``convrel crosscheck``."""

from pathlib import Path
from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.choices import SamplerName
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.crosscheck.study import crosscheck


@with_run_flags
@study()
def command(
    system: System,
    results: Annotated[
        Path | None,
        typer.Option(help="Another tool's figures: index, value, std_error; or a row per year."),
    ] = None,
    false_alarm_rate: Annotated[
        float, typer.Option(help="The chance of calling right figures wrong, over all of them.")
    ] = 0.01,
    method: Annotated[
        options.Word | None,
        typer.Option(
            help="The sampler; by default sequential, if it can be.",
            autocompletion=options.words_of(SamplerName),
        ),
    ] = None,
    cross_entropy: Annotated[
        bool | None, typer.Option("--cross-entropy/--no-cross-entropy", help="As in simulate.")
    ] = None,
    years: options.Years = None,
    *,
    run: RunFlags,
) -> Result:
    """One engine against another, or another tool against ours. Status 1 means they disagree."""
    with run.with_progress() as keywords:
        return crosscheck(
            system,
            results=results,
            false_alarm_rate=false_alarm_rate,
            method=method,
            cross_entropy=cross_entropy,
            years=years,
            **keywords,
        )
