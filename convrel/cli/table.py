"""``convrel table``."""

from typing import Annotated

import typer

from convrel.cli import options
from convrel.cli.study import study
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.table import outage_table


@study(changes=("assumed_mttr_h",))
def command(
    system: System,
    method: options.TableMethod = None,
    step_mw: options.StepMw = None,
    truncation: options.Truncation = 0.0,
    area: Annotated[str | None, typer.Option(help="The units of this area alone.")] = None,
    step: Annotated[
        int | None, typer.Option(help="Apply the profiles and maintenance of this step, from 1.")
    ] = None,
) -> Result:
    """The capacity outage table, with frequencies."""
    return outage_table(
        system,
        method=method,
        step_mw=step_mw,
        truncation=truncation,
        area=area,
        step=step,
    )
