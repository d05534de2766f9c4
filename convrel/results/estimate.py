"""A number that knows its unit and how far it can be trusted."""

import math
from dataclasses import dataclass
from typing import Any

from convrel.model.errors import InputError

# The normal quantile of a two-sided 95% interval.
Z_95 = 1.959963984540054


@dataclass(frozen=True, kw_only=True, init=False, eq=False)
class Estimate:
    """A number that knows its unit and how far it can be trusted.

    ``float``, ``round``, format specifiers and comparisons act on its value. ``str`` gives the
    digits that its error supports, with the unit.

    Parameters
    ----------
    value
        None where the index cannot be had.
    std_error
        Its standard error, in the same unit. It is 0 where nothing was sampled.
    unit
        Such as ``"h/yr"``.
    interval
        The 95% confidence interval of a sampled value.
    bracket
        The values between which the truth is sure to lie, where convolution is not exact.
    bound
        Says that the value is only a lower or an upper bound on the index.
    note
        Why it is a bound, or why it cannot be had.
    weather_std_error
        The standard error that comes from having only so many weather years.

    References
    ----------
    The manual's page "Indices".

    Examples
    --------
    >>> lole = convrel.Estimate(value=2.8634, std_error=0.051, unit="h/yr")
    >>> print(lole, f"{lole:.1f}", lole < 3)
    2.863 ± 0.051 h/yr 2.9 True
    """

    value: float | None
    std_error: float | None = 0.0
    unit: str = ""
    interval: tuple[float, float] | None = None
    bracket: tuple[float, float] | None = None
    bound: str | None = None
    note: str | None = None
    weather_std_error: float | None = None

    def __init__(
        self,
        *,
        value: float | None,
        std_error: float | None = 0.0,
        unit: str = "",
        interval: tuple[float, float] | None = None,
        bracket: tuple[float, float] | None = None,
        bound: str | None = None,
        note: str | None = None,
        weather_std_error: float | None = None,
    ) -> None:
        if value is None:
            std_error = weather_std_error = None
        elif std_error and interval is None:
            interval = value - Z_95 * std_error, value + Z_95 * std_error
        # The __init__ that a frozen dataclass is given is several times slower.
        own = self.__dict__
        own["value"], own["std_error"], own["unit"] = value, std_error, unit
        own["interval"], own["bracket"] = interval, bracket
        own["bound"], own["note"], own["weather_std_error"] = bound, note, weather_std_error

    def scaled(self, factor: float, unit: str) -> "Estimate":
        """The same estimate times a factor of 0 or more, in another unit."""
        # A copy, since the constructor would take a tenth of a small assessment.
        scaled = object.__new__(Estimate)
        own = scaled.__dict__
        own.update(self.__dict__)
        own["unit"] = unit
        if self.value:
            own["value"] = self.value * factor
        if self.std_error:
            own["std_error"] = self.std_error * factor
        if self.weather_std_error:
            own["weather_std_error"] = self.weather_std_error * factor
        if self.interval:
            own["interval"] = self.interval[0] * factor, self.interval[1] * factor
        if self.bracket:
            own["bracket"] = self.bracket[0] * factor, self.bracket[1] * factor
        return scaled

    def to_dict(self) -> dict[str, Any]:
        """The JSON form: value, std_error and unit, then whichever other fields are set."""
        always = ("value", "std_error", "unit")
        return {key: item for key, item in vars(self).items() if item is not None or key in always}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Estimate":
        """The estimate that ``to_dict`` wrote."""
        fields = {key: tuple(item) if type(item) is list else item for key, item in fields.items()}
        return cls(**fields)

    @property
    def digits(self) -> str:
        """The value as text, to the digits that its standard error supports."""
        if self.value is None:
            return "not available"
        sign = {"lower": "≥ ", "upper": "≤ ", None: ""}[self.bound]
        if self.bound and not self.std_error:
            return f"{sign}{_rounded(self.value, 3, is_up=self.bound == 'upper'):.7g}"
        if not self.std_error:
            return f"{self.value:.7g}"
        size = math.floor(math.log10(max(abs(self.value), self.std_error)))
        exponent = 0 if -4 <= size < 7 else size
        value, error = self.value / 10.0**exponent, self.std_error / 10.0**exponent
        places = min(1 - math.floor(math.log10(error)), 12)
        text = " ± ".join(f"{round(x, places):.{max(places, 0)}f}" for x in (value, error))
        return f"{sign}({text})e{exponent}" if exponent else sign + text

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.digits} ({self.note})" if self.note else self.digits
        return f"{self.digits} {self.unit}".rstrip()

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec and self.value is not None else str(self)

    def __float__(self) -> float:
        if self.value is None:
            raise InputError(f"the figure is {self}")
        return float(self.value)

    def __round__(self, ndigits: int | None = None) -> float:
        return round(float(self), ndigits)

    def __eq__(self, other: object) -> bool:
        """Two estimates are equal only in all their fields."""
        if isinstance(other, Estimate):
            return vars(self) == vars(other)
        return self.value is not None and self.value == other

    def __hash__(self) -> int:
        return hash(self.value)

    def __lt__(self, other: "Estimate | float") -> bool:
        return float(self) < self._comparable(other)

    def __le__(self, other: "Estimate | float") -> bool:
        return float(self) <= self._comparable(other)

    def __gt__(self, other: "Estimate | float") -> bool:
        return float(self) > self._comparable(other)

    def __ge__(self, other: "Estimate | float") -> bool:
        return float(self) >= self._comparable(other)

    def _comparable(self, other: "Estimate | float") -> float:
        """Hours a year are not to be held against days a year, though both are called LOLE."""
        if not isinstance(other, Estimate):
            return other
        if self.unit and other.unit and self.unit != other.unit:
            raise InputError(f"{self} cannot be compared with {other}, as the units differ")
        return float(other)


def _rounded(value: float, digits: int, *, is_up: bool) -> float:
    """Up or down to so many digits, so that a bound is still one."""
    if not 0 < abs(value) < math.inf:
        return value
    size = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits)
    return (math.ceil if is_up else math.floor)(round(value / size, 9)) * size


def unavailable(reason: str) -> Estimate:
    """An index that cannot be had, with the reason."""
    return Estimate(value=None, note=reason)


def bracket_columns(name: str, estimate: Estimate) -> dict[str, float]:
    """The ends of any bracket, as the columns that follow a table's column of this name."""
    return dict(zip((f"{name}_low", f"{name}_high"), estimate.bracket or (), strict=False))


def interval_text(estimate: Estimate) -> str:
    """The ends of any 95% interval, to the place of the second digit of the standard error."""
    if not (estimate.interval and estimate.std_error):
        return ""
    places = 1 - math.floor(math.log10(min(estimate.std_error, 1e300)))
    return " to ".join(f"{round(end, places):.7g}" for end in estimate.interval)


def bracket_text(estimate: Estimate) -> str:
    """The ends of any bracket, rounded outward so that they still hold the true value."""
    if not estimate.bracket:
        return ""
    low, high = estimate.bracket
    size = 10.0 ** (math.floor(math.log10(max(abs(low), abs(high), 1e-300))) - 5)
    return f"{math.floor(low / size) * size:.7g} to {math.ceil(high / size) * size:.7g}"
