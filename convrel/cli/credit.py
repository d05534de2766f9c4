"""``convrel credit``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.cli.progress import progress_bar
from convrel.model.adjust import adjust
from convrel.results.result import Result
from convrel.simulation.runner import compile_notice
from convrel.studies.credit import credit, credit_curve


def command(
    resource: Annotated[
        list[str], typer.Option(help="A unit, supply, store or limited resource; repeatable.")
    ],
    case: options.Case = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    measure: Annotated[str, typer.Option(help="elcc or efc.")] = "elcc",
    metric: Annotated[str, typer.Option(help="lole, lole_daily_peak or eens.")] = "lole",
    growth: Annotated[str, typer.Option(help="flat or proportional.")] = "flat",
    scale: Annotated[
        str | None, typer.Option(help="A curve over multiples of size: a,b,c or first:last:count.")
    ] = None,
    peak_mw: options.PeakMw = None,
    load_uncertainty: options.LoadUncertainty = None,
    stepwise: options.Stepwise = None,
    years: options.Years = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """The capacity credit of a resource, against the case without it."""
    system = adjust(
        options.open_case(case, units, load),
        peak_mw=peak_mw,
        load_uncertainty=load_uncertainty,
        stepwise=stepwise,
    )
    how = {"measure": measure, "metric": metric, "growth": growth}
    result: Result
    if scale is None:
        is_sampled = bool(system.storage or system.limited)
        with progress_bar() as progress, compile_notice(progress if is_sampled else None):
            result = credit(
                system, resource=resource, years=years, seed=seed, workers=workers, **how
            )
    else:
        result = credit_curve(
            system, resource=resource, scale=options.numbers("scale", scale), **how
        )
    emit(result, as_json=as_json, out=out)
