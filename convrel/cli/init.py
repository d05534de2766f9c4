"""``convrel init``: a case to edit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from convrel.cli.options import loose_files
from convrel.cli.output import console, print_warnings
from convrel.cli.study import with_loose_files
from convrel.io.case.own_files import describe_files
from convrel.io.case.template import copy_case
from convrel.io.formats.reader import find_own_case
from convrel.model.errors import InputError


@with_loose_files
def command(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.", show_default=False)],
    case: Annotated[
        str | None, typer.Option("--from", help="The case to start from; rbts by default.")
    ] = None,
    *,
    files: dict[str, Any],
) -> None:
    """Write a case to edit: a copy of another, or a case.toml for your own files."""
    if not any(files.values()):
        written = copy_case(find_own_case(case or "rbts"), folder)
        console().print(f"Wrote {', '.join(written)} to {folder}.")
        console().print(f"Edit them, then run: convrel check {folder}")
        return
    if case is not None:
        raise InputError("give either --from CASE or your own files, not both")
    draft = describe_files(loose_files(files), folder)
    print_warnings(draft.problems or draft.warnings)
    console().print(draft.summary or "The files cannot be read as they are.")
    remarks = "its comments say what to settle" if draft.problems or draft.warnings else "no doubts"
    console().print(f"Wrote {folder / 'case.toml'}; {remarks}. Then run: convrel check {folder}")
