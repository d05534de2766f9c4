"""``convrel table``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.studies.table import outage_table


def command(
    case: options.Case = None,
    units: options.UnitsFile = None,
    load: options.LoadFile = None,
    method: options.TableMethod = None,
    step_mw: options.StepMw = None,
    truncation: options.Truncation = 0.0,
    area: Annotated[str | None, typer.Option(help="The units of this area alone.")] = None,
    step: Annotated[
        int | None, typer.Option(help="Apply the profiles and maintenance of this step, from 1.")
    ] = None,
    assumed_mttr_h: options.AssumedMttrH = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """The capacity outage table, with frequencies."""
    result = outage_table(
        options.open_case(case, units, load),
        method=method,
        step_mw=step_mw,
        truncation=truncation,
        area=area,
        step=step,
        assumed_mttr_h=assumed_mttr_h,
    )
    emit(result, as_json=as_json, out=out)
