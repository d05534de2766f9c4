"""What the commands that study one case share: finding the case, changing it, and the output."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from convrel.cli import options
from convrel.cli.output import emit
from convrel.model.adjust import adjust
from convrel.results.result import Result

_SOURCE = {"case": options.Case, **options.LOOSE_FILES}
_CHANGES = {
    "peak_mw": options.PeakMw,
    "load_uncertainty": options.LoadUncertainty,
    "assumed_mttr_h": options.AssumedMttrH,
    "stepwise": options.Stepwise,
    "rating": options.Rating,
    "operating_reserve": options.OperatingReserve,
}
_OUTPUT = {"as_json": options.Json, "out": options.Out}


def study(
    *, changes: tuple[str, ...] = tuple(_CHANGES)
) -> Callable[[Callable[..., Result]], Callable[..., None]]:
    """Make a command of a function that takes a system, then its own flags, and gives a result."""

    def decorate(function: Callable[..., Result]) -> Callable[..., None]:
        @wraps(function)
        def command(*, as_json: bool, out: Any, **flags: Any) -> None:
            system = options.open_case(
                flags.pop("case"), {name: flags.pop(name) for name in options.LOOSE_FILES}
            )
            result = function(
                adjust(system, **{name: flags.pop(name) for name in changes}), **flags
            )
            emit(result, as_json=as_json, out=out)
            if result.details.get("agrees") is False:
                raise SystemExit(1)

        _, *own = inspect.signature(function).parameters.values()
        return with_flags(
            command, _SOURCE, own, {name: _CHANGES[name] for name in changes} | _OUTPUT
        )

    return decorate


def with_changes(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command that ends in ``**changes`` the flags that change a case."""
    *own, _ = inspect.signature(function).parameters.values()
    return with_flags(function, {}, own, _CHANGES)


def with_loose_files(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command that has the keyword ``files`` the flags that stand in place of CASE."""

    @wraps(function)
    def command(**flags: Any) -> None:
        function(files={name: flags.pop(name) for name in options.LOOSE_FILES}, **flags)

    own = [p for p in inspect.signature(function).parameters.values() if p.name != "files"]
    return with_flags(command, {}, own, options.LOOSE_FILES)


def with_flags(
    command: Any, before: dict[str, Any], own: list[inspect.Parameter], after: dict[str, Any]
) -> Callable[..., None]:
    """Declare a command's flags in its signature and annotations, where Typer reads them."""
    kind = inspect.Parameter.KEYWORD_ONLY
    first, last = (
        [
            inspect.Parameter(
                name, kind, annotation=flag, default=False if name == "as_json" else None
            )
            for name, flag in flags.items()
        ]
        for flags in (before, after)
    )
    parameters = [*first, *(parameter.replace(kind=kind) for parameter in own), *last]
    command.__signature__ = inspect.Signature(parameters)
    command.__annotations__ = {flag.name: flag.annotation for flag in parameters}
    finished: Callable[..., None] = command
    return finished
