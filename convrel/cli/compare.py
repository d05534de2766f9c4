"""``convrel compare``."""

from typing import Annotated, Any

import typer

from convrel.cli import options
from convrel.cli.output import emit
from convrel.cli.running import RunFlags, with_run_flags
from convrel.cli.study import with_changes
from convrel.io.formats.reader import read_variants
from convrel.studies.compare import compare


@with_run_flags
@with_changes
def command(
    cases: Annotated[
        list[str],
        typer.Argument(
            help="Cases; one that has variants stands for all.",
            show_default=False,
            autocompletion=options.case_names,
        ),
    ],
    step_mw: options.StepMw = None,
    as_json: options.Json = False,
    out: options.Out = None,
    *,
    run: RunFlags,
    **changes: Any,
) -> None:
    """Cases, or the variants of one, side by side."""
    systems = [system for case in cases for system in read_variants(case)]
    with run.with_progress() as keywords:
        result = compare(systems, step_mw=step_mw, **keywords, **changes)
    emit(result, as_json=as_json, out=out)
