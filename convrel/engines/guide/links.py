"""The ties or branches of a system, as a graph on its sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convrel.dispatch.components import Group
from convrel.model.arrays import Floats, Ints
from convrel.model.system import System

TIME_SHARES = np.array([0, 0.002, 0.02, 0.2, 1])


class Links(NamedTuple):
    """By link: its two ``ends``, its limit from the first to the second and back at their highest,
    and its usual chance of being out."""

    ends: Ints
    limit_mw: Floats
    outage: Floats


class Sites(NamedTuple):
    """By site: its load less its mean capacity, and the variance of that.

    ``need_mw`` has a row for the top of each band of time, from one of `TIME_SHARES` to the next.
    """

    need_mw: Floats
    variance: Floats


def links_of(system: System, groups: Sequence[Group]) -> Links:
    """Those of a system, which may have none."""
    if system.branches:
        number = {bus.name: site for site, bus in enumerate(system.buses)}
        ends = [(number[one.from_bus], number[one.to_bus]) for one in system.branches]
        limits = [one.limits_mw(system.rating) for one in system.branches]
    else:
        number = {area: site for site, area in enumerate(system.areas)}
        ends = [(number[one.from_area], number[one.to_area]) for one in system.ties]
        limits = [(0, 0) if system.is_always_out(one) else one.limits_mw for one in system.ties]
    usual = {id(own.record): own.chain.probability[1] for own in groups if own.course >= 0}
    outage = [usual.get(id(one), one.forced_outage_rate) for one in system.branches or system.ties]
    return Links(
        np.array(ends, np.int64).reshape(-1, 2),
        np.array(limits, float).reshape(-1, 2),
        np.array(outage, float),
    )
