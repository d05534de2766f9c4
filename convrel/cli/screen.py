"""``convrel screen``."""

import re
from itertools import product
from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import study
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.screen import capability, rank_units, sweep


@with_run_flags
@study(changes=("load_uncertainty", "assumed_mttr_h", "stepwise", "rating"))
def command(
    system: System,
    standard: options.Standards = None,
    at: options.At = None,
    peak_mw: Annotated[str | None, typer.Option(help="Sweep: a,b,c or first:last:count.")] = None,
    outage_multiplier: Annotated[str | None, typer.Option(help="Sweep outage rates.")] = None,
    supply_scale: Annotated[str | None, typer.Option(help="Sweep wind and other supply.")] = None,
    demand_scale: Annotated[str | None, typer.Option(help="Sweep EV and other demand.")] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(help="Sweep a change: '-U400 +2*U155', '+{100,200}MW/4h'; repeatable."),
    ] = None,
    operating_reserve: options.OperatingReserve = None,
    years: options.Years = None,
    *,
    run: RunFlags,
) -> Result:
    """Meet a standard, or sweep over variants; with neither, rank the units."""
    axes = options.axes(
        peak_mw=peak_mw,
        outage_multiplier=outage_multiplier,
        supply_scale=supply_scale,
        demand_scale=demand_scale,
    )
    if standard and (axes or option):
        raise InputError("give --standard or a sweep, not both")
    if at is not None and not standard:
        raise InputError("--at places the firm capacity that meets a --standard; give one")
    with run.with_progress() as keywords:
        common = {"years": years, "operating_reserve": operating_reserve, **keywords}
        if standard:
            return capability(system, standard=standard, at=at, **common)  # type: ignore[arg-type]
        if axes or option:
            changes = [own for text in option for own in _expanded(text)] if option else None
            return sweep(system, options=changes, **common, **axes)  # type: ignore[arg-type]
        return rank_units(system, **common)  # type: ignore[arg-type]


def _expanded(option: str) -> list[str]:
    """An option for each of the values in any braces, such as ``+{100:500:5}MW/4h``."""
    parts = re.split(r"\{([^{}]*)\}", option)
    choices = [
        [f"{value:.10g}" for value in options.axes(option=part)["option"]] if odd % 2 else [part]
        for odd, part in enumerate(parts)
    ]
    return list(map("".join, product(*choices)))
