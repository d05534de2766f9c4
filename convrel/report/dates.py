"""Steps as dates. A series without any is taken to begin each year on 1 January."""

import numpy as np
import pandas as pd

from convrel.model.arrays import Ints
from convrel.model.limits import HOURS_PER_YEAR
from convrel.model.timeline import Timeline

# Years in which to draw a series without dates. Neither is ever shown.
COMMON_YEAR, _LEAP_YEAR = np.datetime64("2001-01-01", "s"), np.datetime64("2004-01-01", "s")


def moments_of(timeline: Timeline, steps: Ints) -> pd.DatetimeIndex:
    """When some steps, counted from 0, begin."""
    if timeline.times is not None:
        return pd.DatetimeIndex(timeline.times[steps])
    edges = timeline.edges("year")
    year = np.searchsorted(edges, steps, "right") - 1
    is_leap = np.diff(edges)[year] * timeline.step_h > HOURS_PER_YEAR
    elapsed_s = np.rint((steps - edges[year]) * timeline.step_h * 3600).astype("timedelta64[s]")
    return pd.DatetimeIndex(np.where(is_leap, _LEAP_YEAR, COMMON_YEAR) + elapsed_s)


def dates_of(timeline: Timeline, steps: Ints, *, with_time: bool = True) -> list[str]:
    """Such as ``18 Dec 2030, 17:00``. Without dates, a part of a year has only its days."""
    years, texts = np.searchsorted(timeline.edges("year"), steps, "right"), []
    for year, moment in zip(years, moments_of(timeline, steps), strict=True):
        day = f"{moment.day} {moment:%b}"
        if timeline.start is not None:
            day += f" {moment.year}"
        elif not timeline.is_annual:
            day = f"day {moment.day_of_year}"
        elif timeline.years > 1:
            day += f" of year {year}"
        texts.append(f"{day}, {moment:%H:%M}" if with_time else day)
    return texts
