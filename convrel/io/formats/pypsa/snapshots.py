"""PyPSA's weighted snapshots as equal steps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convrel.model.arrays import Ints
from convrel.model.errors import InputError
from convrel.model.timeline import Timeline

# Unequal weights are cut into the longest of these steps that fits them all; or else the last.
_STEPS_H = (24, 12, 6, 4, 3, 2, 1, 0.5, 0.25)


class SnapshotSteps(NamedTuple):
    """The timeline, the snapshot of each of its steps, and what to say of them."""

    timeline: Timeline
    snapshot: Ints
    remarks: list[str]


def steps_of(weightings: Any, *, has_storage: bool) -> SnapshotSteps:
    """A snapshot lasts for its ``generators`` weighting, which is what PyPSA counts energy by."""
    hours, remarks = weightings["generators"].to_numpy(float), []
    if not (np.isfinite(hours).all() and hours.min() >= 0 and hours.any()):
        raise InputError("the snapshot weightings must be numbers of 0 or more, and not all 0")
    times = weightings.index if isinstance(weightings.index, pd.DatetimeIndex) else None
    gaps_h = np.ones(0) if times is None else np.diff(times.to_numpy()) / np.timedelta64(1, "h")
    is_even = len(gaps_h) > 0 and gaps_h[0] > 0 and np.allclose(gaps_h, gaps_h[0])
    if is_even and np.all(weightings.to_numpy() == 1) and gaps_h[0] != 1:
        hours = hours * gaps_h[0]
        remarks.append(f"The weightings are 1, but each snapshot is taken as its {gaps_h[0]:g} h")
    elif not np.allclose(weightings["objective"], hours):
        remarks.append("Snapshots last for their generators weighting; the objective one differs")
    if has_storage and not np.allclose(weightings["stores"], weightings["generators"]):
        remarks.append("Stores must last through each snapshot's whole weighting, unlike in PyPSA")
    step_h = float(hours[0])
    if not np.allclose(hours, step_h):
        whole = (own for own in _STEPS_H if np.allclose(hours / own, np.rint(hours / own)))
        step_h = next(whole, _STEPS_H[-1])
    ends = np.rint(np.cumsum(hours) / step_h).astype(np.int64)
    if not np.allclose(ends * step_h, np.cumsum(hours)):
        remarks.append(f"The weightings are rounded to {step_h:g} h, which is approximate")
    is_in_order = times is not None and np.allclose(gaps_h, hours[:-1])
    if times is not None and not is_in_order:
        remarks.append("The snapshots are laid end to end, so dates and durations mean little")
    start = times[0].to_pydatetime() if times is not None and is_in_order else None
    timeline = Timeline(steps=int(ends[-1]), step_h=step_h, start=start)
    return SnapshotSteps(
        timeline, np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0)), remarks
    )
