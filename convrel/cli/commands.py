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

# Commands by purpose, each with an example. A command lives in the module of its name, which is
# imported only when it may be needed.
COMMANDS = {
    "Measure the risk": {
        "assess": "rts79 --by month",
        "report": "rts79 --standard 3h/yr --out report.html",
        "distribution": "rts79 --years 10000",
        "compare": "rts79 rts79-battery",
    },
    "Find what helps": {
        "screen": "rts79 --standard 0.1d/yr",
        "credit": "rts79 --resource U350",
        "accredit": "rts79 --by season",
        "schedule": "rts79-maintenance --out maintenance.csv",
    },
    "Check a result": {
        "crosscheck": "rts79 --seed 1",
        "simulate": "rts96 --cov 0.02 --seed 1",
    },
    "Prepare a case": {
        "cases": "",
        "init": "my-case --from rts79",
        "check": "rts79",
        "convert": "rts79:derated --out plain",
    },
    "Look at the fleet": {
        "table": "rbts --out table.csv",
        "equivalent": "rbts --states 5",
    },
}
_FIRST_STEPS = (
    "Try: convrel assess rts79\n\n"
    "With your own files: convrel assess --units units.xlsx --load load.csv\n\n"
    "convrel COMMAND --help shows a command's flags and an example."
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
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(epilog=_FIRST_STEPS)(_options)
    purposes = {name: purpose for purpose, own in COMMANDS.items() for name in own}
    for name in arguments[:1] if arguments and arguments[0] in purposes else purposes:
        command = importlib.import_module(f"convrel.cli.{name}").command
        example = f"Example: convrel {name} {COMMANDS[purposes[name]][name]}"
        app.command(name, rich_help_panel=purposes[name], epilog=example)(stoppable(command))
    try:
        app(arguments, prog_name="convrel")
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
