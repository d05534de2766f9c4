"""Buses and branches. Without branches, buses are the load points of their area."""

import math
from dataclasses import dataclass

from convrel.model.errors import InputError, check_count, check_mw, check_range
from convrel.model.limits import HOURS_PER_YEAR

RATINGS = ("continuous", "long", "short")


@dataclass(frozen=True, kw_only=True)
class Bus:
    """A node of the network, or a load point.

    ``peak_load_mw`` sets the bus's share of those series of its area that name no bus. Buses of
    ``priority`` 1 are served first and shed last; equal priorities shed in proportion to load.
    ``consumer_class`` prices all of the bus's interruptions with that class's damage function.
    """

    name: str
    peak_load_mw: float = 0.0
    area: str | None = None
    priority: int = 1
    consumer_class: str | None = None

    def __post_init__(self) -> None:
        check_mw("peak_load_mw", self.peak_load_mw, owner=f"bus {self.name!r}")
        check_count("priority", self.priority, 1, owner=f"bus {self.name!r}")


@dataclass(frozen=True, kw_only=True)
class Branch:
    """A line or transformer of the DC network. A rating may be infinite.

    A phase shifter has a fixed ``shift_deg``. Its flow in MW is 100 × (the difference of the angles
    at its ends, less the shift, in radians) / ``x_pu``, so reactances must be on a base of 100 MVA.
    A ``dc_line`` carries whatever is best within its rating, and its ``x_pu`` is not used.
    ``reverse_rating_mw`` gives one another limit from ``to_bus`` to ``from_bus``.

    ``technology``, ``outage_profile`` and ``temperature`` are as for a `Unit`. They replace the
    probability that the branch is out, and keep its ``outage_duration_h``.
    """

    name: str
    from_bus: str
    to_bus: str
    x_pu: float
    rating_mw: float
    long_rating_mw: float | None = None
    short_rating_mw: float | None = None
    outage_rate_per_yr: float = 0.0
    outage_duration_h: float | None = None
    technology: str | None = None
    outage_profile: str | None = None
    temperature: str | None = None
    shift_deg: float = 0.0
    dc_line: bool = False
    reverse_rating_mw: float | None = None

    def __post_init__(self) -> None:
        owner = f"branch {self.name!r}"
        if self.from_bus == self.to_bus:
            raise InputError(f"{owner} joins bus {self.from_bus!r} to itself", field="to_bus")
        if (self.x_pu == 0 and not self.dc_line) or not math.isfinite(self.x_pu):
            message = f"{owner}: x_pu is {self.x_pu:g}; DC power flow needs a non-zero reactance"
            raise InputError(message, field="x_pu")
        check_range("shift_deg", self.shift_deg, -360, 360, owner=owner)
        if self.dc_line and self.shift_deg:
            raise InputError(f"{owner} is a DC line, so it has no shift_deg", field="shift_deg")
        if self.reverse_rating_mw is not None and not self.dc_line:
            raise InputError(f"{owner} is no DC line, so it has one rating for both directions")
        for field in ("rating_mw", "long_rating_mw", "short_rating_mw", "reverse_rating_mw"):
            if (rating := getattr(self, field)) is not None:
                check_mw(field, rating, owner=owner, unlimited=True)
        check_range("outage_rate_per_yr", self.outage_rate_per_yr, owner=owner)
        if self.outage_duration_h is not None:
            check_range("outage_duration_h", self.outage_duration_h, owner=owner)
        elif self.outage_rate_per_yr > 0:
            message = f"{owner} has an outage rate, so it needs outage_duration_h"
            raise InputError(message, field="outage_duration_h")

    def limit_mw(self, rating: str) -> float:
        """The continuous, long-term or short-term rating."""
        limits = (self.rating_mw, self.long_rating_mw, self.short_rating_mw)
        limit = limits[RATINGS.index(rating)]
        if limit is None:
            field = f"{rating}_rating_mw"
            raise InputError(f"branch {self.name!r} has no {field}", field=field)
        return limit

    def limits_mw(self, rating: str) -> tuple[float, float]:
        """Forward and back."""
        limit = self.limit_mw(rating)
        return limit, limit if self.reverse_rating_mw is None else self.reverse_rating_mw

    @property
    def forced_outage_rate(self) -> float:
        """The probability that the branch is out."""
        odds = self.outage_rate_per_yr / HOURS_PER_YEAR * (self.outage_duration_h or 0.0)
        return odds / (1 + odds)

    @property
    def mttr_h(self) -> float | None:
        """The mean length of an outage, if there are any."""
        return self.outage_duration_h or None
