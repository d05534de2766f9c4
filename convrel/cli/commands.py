"""The commands of the ``convrel`` program, and how they end on bad input."""

import importlib
import io
import sys
from typing import Annotated

import typer

from convrel._version import __version__
from convrel.cli.interrupt import stoppable
from convrel.cli.output import print_error
from convrel.model.errors import InputError

# Each lives in the module of its name, which is imported only when the command may be needed.
_COMMANDS = (
    "assess",
    "table",
    "compare",
    "equivalent",
    "simulate",
    "distribution",
    "crosscheck",
    "credit",
    "accredit",
    "screen",
    "schedule",
    "report",
    "cases",
    "init",
    "check",
    "convert",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Power-system resource adequacy: exact by convolution, checked by Monte Carlo."""


def run_command(arguments: list[str]) -> None:
    """Run the command that the arguments name, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe may have a code page that lacks a character of a name, or of ours.
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_options)
    for name in arguments[:1] if arguments and arguments[0] in _COMMANDS else _COMMANDS:
        app.command(name)(stoppable(importlib.import_module(f"convrel.cli.{name}").command))
    try:
        app(arguments, prog_name="convrel")
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
