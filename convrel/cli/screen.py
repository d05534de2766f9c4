"""``convrel screen``."""

from typing import Annotated, Any

import typer

from convrel.cli import options
from convrel.cli.study import study
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.screen import capability, rank_units, sweep


@study(changes=("load_uncertainty", "assumed_mttr_h"))
def command(
    system: System,
    standard: Annotated[
        str | None, typer.Option(help="Find what meets this: 0.1d/yr, 3h/yr or 500MWh/yr.")
    ] = None,
    peak_mw: Annotated[str | None, typer.Option(help="Sweep: a,b,c or first:last:count.")] = None,
    outage_multiplier: Annotated[str | None, typer.Option(help="Sweep outage rates.")] = None,
    supply_scale: Annotated[str | None, typer.Option(help="Sweep wind and other supply.")] = None,
    demand_scale: Annotated[str | None, typer.Option(help="Sweep EV and other demand.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="Sweep a change such as '-U400 +2*U155'; repeatable.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Threads for a sweep; 1 by default.")] = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
) -> Result:
    """Meet a standard, or sweep over variants; with neither, rank the units."""
    axes = options.axes(
        peak_mw=peak_mw,
        outage_multiplier=outage_multiplier,
        supply_scale=supply_scale,
        demand_scale=demand_scale,
    )
    if standard is not None and (axes or option):
        raise InputError("give --standard or a sweep, not both")
    running: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "checkpoint": checkpoint}
    given = [name for name, value in running.items() if value is not None]
    if given and not (axes or option):
        study = "the ranking of units" if standard is None else "--standard"
        raise InputError(f"--{given[0]} applies to a sweep, not to {study}; leave it out")
    if standard is not None:
        result = capability(system, standard=standard)
    elif axes or option:
        result = sweep(system, options=option or None, **running, **axes)
    else:
        result = rank_units(system)
    return result
