"""``convrel credit``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.choices import CreditMeasure, CreditMetric, LoadGrowth
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.credit import credit, credit_curve


@with_run_flags
@study()
def command(
    system: System,
    resource: Annotated[
        list[str], typer.Option(help="A unit, supply, store or limited resource; repeatable.")
    ],
    measure: Annotated[
        options.Word,
        typer.Option(help="elcc or efc.", autocompletion=options.words_of(CreditMeasure)),
    ] = "elcc",
    metric: Annotated[
        options.Word,
        typer.Option(
            help="lole, lole_daily_peak, lol_days, lolf or eens.",
            autocompletion=options.words_of(CreditMetric),
        ),
    ] = "lole",
    growth: Annotated[
        options.Word,
        typer.Option(help="flat or proportional.", autocompletion=options.words_of(LoadGrowth)),
    ] = "flat",
    scale: Annotated[
        str | None, typer.Option(help="A curve over multiples of size: a,b,c or first:last:count.")
    ] = None,
    duration_h: Annotated[
        str | None, typer.Option(help="A curve over a store's hours, or over hours a day.")
    ] = None,
    years: options.Years = None,
    *,
    run: RunFlags,
) -> Result:
    """The capacity credit of a resource, against the case without it."""
    axes = options.axes(scale=scale, duration_h=duration_h)
    with run.with_progress() as keywords:
        return (credit_curve if axes else credit)(
            system,
            resource=resource,
            measure=measure,
            metric=metric,
            growth=growth,
            years=years,
            **keywords,
            **axes,
        )
