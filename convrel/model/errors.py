"""The errors that users see, and the checks that raise them."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real

from convrel.model.limits import MAX_MW


class InputError(ValueError):
    """Bad input: the message says where it is, what is wrong and, where known, the remedy.

    Parameters
    ----------
    message
        What the user reads.
    table, index, field
        Where the fault lies in a `System`, with rows counted from 0. A reader turns these into the
        file, row and column that it came from.

    Examples
    --------
    >>> try:
    ...     convrel.Unit(name="gas", capacity_mw=100, forced_outage_rate=8)
    ... except convrel.InputError as error:
    ...     print(error.field)
    forced_outage_rate
    """

    def __init__(
        self,
        message: str,
        *,
        table: str | None = None,
        index: int | None = None,
        field: str | None = None,
    ) -> None:
        super().__init__(message)
        self.table = table
        self.index = index
        self.field = field


class BeyondExactError(InputError):
    """A valid case that convolution cannot represent. The message says why."""


def nearest_name(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name closest to a misspelt one, or lists a few."""
    by_folded = {option.casefold(): option for option in valid}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {by_folded[close[0]]!r}?"
    options = list(by_folded.values())
    if not options:
        return "The case has none."
    more = ", ..." if len(options) > 10 else "."
    return f"Valid names: {', '.join(options[:10])}{more}"


def check_choice(field: str, value: str, choices: Collection[str]) -> None:
    """Refuse an option that is not one of its choices."""
    if value not in choices:
        raise InputError(f"unknown {field} {value!r}. {nearest_name(str(value), choices)}")


def check_range(
    field: str,
    value: float,
    low: float = 0.0,
    high: float = math.inf,
    *,
    above_low: bool = False,
    owner: str = "",
) -> None:
    """Refuse a value that is not a finite number from ``low`` (or above it) to ``high``."""
    is_number = isinstance(value, Real) and math.isfinite(value)
    if is_number and (value > low if above_low else value >= low) and value <= high:
        return
    valid = f"above {low:,.10g}" if above_low else f"at least {low:,.10g}"
    if high < math.inf:
        valid += f" and at most {high:,.10g}"
    shown = f"{value:.10g}" if isinstance(value, Real) else repr(value)
    prefix = f"{owner}: " if owner else ""
    raise InputError(f"{prefix}{field} is {shown}; it must be a number {valid}", field=field)


def check_count(
    field: str, value: int, low: int = 0, high: float = math.inf, *, owner: str = ""
) -> None:
    """Refuse a value that is not a whole number from ``low`` to ``high``."""
    check_range(field, value, low, high, owner=owner)
    if not isinstance(value, Integral):
        prefix = f"{owner}: " if owner else ""
        raise InputError(f"{prefix}{field} is {value!r}; it must be a whole number", field=field)


def check_mw(field: str, value: float, *, owner: str = "", unlimited: bool = False) -> None:
    """Refuse a power that is negative or past the limit; infinity passes if ``unlimited``."""
    if not (unlimited and value == math.inf):
        check_range(field, value, 0.0, MAX_MW, owner=owner)
