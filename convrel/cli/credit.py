"""``convrel credit``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.model.adjust import adjust
from convrel.results.result import Result
from convrel.studies.credit import credit, credit_curve


def command(
    resource: Annotated[
        list[str], typer.Option(help="A row of units or a supply series; repeat for a group.")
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
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """The capacity credit of a resource, against the case without it."""
    system = adjust(
        options.open_case(case, units, load), peak_mw=peak_mw, load_uncertainty=load_uncertainty
    )
    how = {"measure": measure, "metric": metric, "growth": growth}
    result: Result
    if scale is None:
        result = credit(system, resource=resource, **how)
    else:
        result = credit_curve(
            system, resource=resource, scale=options.numbers("scale", scale), **how
        )
    emit(result, as_json=as_json, out=out)
