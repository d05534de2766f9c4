"""Buses and branches. Without branches, buses are the load points of their area."""

import math
from dataclasses import dataclass
from typing import get_args

from convrel.model.choices import Rating
from convrel.model.errors import InputError, check_count, check_mw, check_range
from convrel.model.limits import HOURS_PER_YEAR

RATINGS = get_args(Rating)


@dataclass(frozen=True, kw_only=True)
class Bus:
    """A node of the network, or a load point.

    Parameters
    ----------
    name
        What other records, and results, call it.
    peak_load_mw
        Sets its share of those series of its area that name no bus.
    area
        The name of its area, if the system has any.
    priority
        Buses of priority 1 are served first and shed last. Equal ones shed in proportion to load.
    consumer_class
        Prices all of its interruptions with that class's `DamageFunction`.

    References
    ----------
    Kanchari Bavajigari (2019), *Composite System Reliability Evaluation and Effective Capacity
    Evaluation of Time Limited Energy Resources*.

    Examples
    --------
    >>> town = convrel.Bus(name="7", peak_load_mw=125)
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
    """A line or transformer of the DC network.

    Parameters
    ----------
    name
        What other records, and results, call it.
    from_bus, to_bus
        The names of its ends.
    x_pu
        Its reactance, per unit.
    rating_mw, long_rating_mw, short_rating_mw
        Its continuous and emergency limits in MW. Each may be infinite.
    outage_rate_per_yr, outage_duration_h
        How often it fails, and for how many hours on average.
    technology, outage_profile, temperature
        As for a `Unit`. They replace the chance that the branch is out, and keep the duration.
    shift_deg
        A fixed phase shift, in degrees. The flow in MW is 100 × (the difference of the angles at
        the ends, less the shift, in radians) / ``x_pu``, so reactances must be on a base of 100
        MVA.
    dc_line
        Whether it carries whatever is best within its rating. Its ``x_pu`` is then not used.
    reverse_rating_mw
        A DC line's limit from ``to_bus`` to ``from_bus``, if that differs.

    References
    ----------
    Kanchari Bavajigari (2019), *Composite System Reliability Evaluation and Effective Capacity
    Evaluation of Time Limited Energy Resources*.

    Examples
    --------
    >>> line = convrel.Branch(name="A1", from_bus="1", to_bus="2", x_pu=0.014, rating_mw=175)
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
