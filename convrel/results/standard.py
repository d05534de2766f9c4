"""A reliability standard: a limit on an index, or on the chance of a long or deep event."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from convrel.model.errors import InputError, check_range, nearest_name
from convrel.model.system import System
from convrel.model.timeline import Timeline
from convrel.results.estimate import Estimate

# The key of a limit on the tail.
BAD_YEAR = "bad_year_chance"
# Each unit, with its index and how many of the index's own unit it is.
_UNITS = {
    "h": ("lole", 1.0),
    "d": ("lole_daily_peak", 1.0),
    "lossdays": ("lol_days", 1.0),
    "dayswithloss": ("lol_days", 1.0),
    "events": ("lolf", 1.0),
    "event": ("lolf", 1.0),
    "mwh": ("eens", 1.0),
    "gwh": ("eens", 1e3),
    "ppm": ("neue", 1.0),
    "%": ("neue", 1e4),
}
_NUMBER = r"(\d*\.?\d+(?:e-?\d+)?)"
_OF_INDEX = re.compile(rf"{_NUMBER}([a-z_%-]+)(?:/(?:yr|year|period))?")
_SIZE = re.compile(rf">?{_NUMBER}(h|mw|gw)")
_OF_TAIL = re.compile(rf"{_NUMBER}%(>.+)")
_EXAMPLES = (
    "3h/yr, 0.1d/yr (daily-peak LOLE), 0.1loss-days/yr, 0.1events/yr, 500MWh/yr, 20ppm or 0.002%; "
    "or, for the chance in a year of a long or a deep event, 1%>12h or 1%>5000MW"
)


class Standard(NamedTuple):
    """The key of an index and the most that it may be, in an ``area`` or else in the system.

    A limit on the tail has the key ``BAD_YEAR``: a year with an event of more than ``longer_h``,
    or a loss of more than ``deeper_mw``. ``text`` is the standard as the user gave it.
    """

    key: str
    limit: float
    text: str
    area: str | None = None
    longer_h: float = math.inf
    deeper_mw: float = math.inf

    @classmethod
    def parse(cls, text: str, timeline: Timeline) -> "Standard":
        """Read one limit, such as ``3h/yr``, ``20ppm`` or ``1%>12h or 5000MW``."""
        text = str(text).strip()
        folded = "".join(text.casefold().split())
        if not timeline.is_annual and "/y" in folded:
            raise InputError(
                "the series is shorter than a year; give a standard such as 3h/period, or set "
                "years = 1 if it holds all of a year's risk"
            )
        if (match := _OF_INDEX.fullmatch(folded)) and (
            unit := _UNITS.get(re.sub("[_-]", "", match[2]))
        ):
            return cls(unit[0], float(match[1]) * unit[1], text)
        if match := _OF_TAIL.fullmatch(folded):
            sizes = [_SIZE.fullmatch(part) for part in match[2].split("or")]
            ends = {
                "longer_h" if size[2] == "h" else "deeper_mw": float(size[1])
                * (1e3 if size[2] == "gw" else 1)
                for size in filter(None, sizes)
            }
            if len(ends) == len(sizes):
                check_range(f"the chance in {text!r}, in %,", float(match[1]), 0, 100)
                return cls(BAD_YEAR, float(match[1]) / 100, text, None, **ends)
        raise InputError(f"unknown standard {text!r}; give such as {_EXAMPLES}")

    def allows(self, risk: float) -> bool:
        """Whether a risk is within the limit; one that equals it but for round-off is."""
        return risk <= self.limit * (1 + 1e-12)

    def is_met_by(self, estimate: Estimate) -> bool | None:
        """None where the estimate is missing, or its uncertainty spans the limit."""
        if estimate.value is None:
            return None
        low, high = estimate.interval or estimate.bracket or (estimate.value, estimate.value)
        if self.allows(high) and estimate.bound != "lower":
            return True
        return False if not self.allows(low) and estimate.bound != "upper" else None


def standards_of(given: str | Iterable[str], system: System) -> list[Standard]:
    """Read limits that are separated by commas, such as ``0.1events/yr, 1%>12h``.

    An area's name and a colon give it limits of its own, up to the next semicolon.
    """
    found = []
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in (part for own in texts for part in str(own).split(";")):
        name, _, limits = text.rpartition(":")
        area = name.strip() or None
        if area is not None and area not in system.areas:
            known = nearest_name(area, system.areas) if system.areas else "The case has no areas."
            raise InputError(f"the standard {text.strip()!r} names an unknown area. {known}")
        area = area if len(system.areas) > 1 else None
        for limit in limits.split(","):
            found.append(Standard.parse(limit, system.timeline)._replace(area=area))
    if not found:
        raise InputError(f"give a standard, such as {_EXAMPLES}")
    return list(dict.fromkeys(found))
