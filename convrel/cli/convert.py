"""``convrel convert``: any case, written in the case format or as a .pras file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from convrel.cli.options import Case, open_case
from convrel.cli.output import console, print_warnings
from convrel.cli.study import with_loose_files
from convrel.io.case.writer import write_case
from convrel.io.formats.pras.writer import write_pras


@with_loose_files
def command(
    out: Annotated[
        Path,
        typer.Option(help="A new or empty folder, or a file ending in .pras.", show_default=False),
    ],
    case: Case = None,
    *,
    files: dict[str, Any],
) -> None:
    """Write a case as plain CSV files with the standard names, columns and units; or for PRAS."""
    system = open_case(case, files)
    differences: list[str] = []
    if out.suffix.casefold() == ".pras":
        differences = write_pras(system, out)
    else:
        write_case(system, out)
    print_warnings([*system.warnings, *differences])
    console().print(f"Wrote {system.name} to {out}.")
