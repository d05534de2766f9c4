"""Bounds on the risk of one cut of a system, by convolution."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from convrel.dispatch.components import sites_of
from convrel.engines.exact import assess_exact
from convrel.engines.guide.cuts import Cut, Cuts
from convrel.engines.simulation.bounds import unit_like, without_history
from convrel.exact.tables.build import TableOptions
from convrel.model.adjust import as_one_node, unplaced
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.options import unused_name
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.results.assessment import Assessment

# A bound need not be sharp, and is then quick. A profile with more changes than this is flattened,
# and the grid has at most so many points in all, and so many to a unit of the mean size.
_MOST_CHANGES, _MOST_POINTS, _POINTS_TO_A_UNIT = 60, 1 << 18, 256
# Up to so many units times points, recursion takes less time than loading the FFT library does.
_MOST_RECURSION = 100_000_000
# A floor is lower without common causes, and far quicker than with more than so many.
_MOST_CAUSES = 3


class CutRisk(NamedTuple):
    """The hours and the energy that are lost in a year, and the hours by step if they are exact."""

    totals: Floats
    hours_by_step: Floats | None = None


def least_risk(cuts: Cuts, cut: Cut) -> Floats:
    """The LOLE and EENS that a cut has at the least: with resources that never run out, and with
    all that its links can bring in. They are 0 where convolution cannot say."""
    node = _flattened(_node_of(cuts, cut, True), is_floor=True)
    if len(node.common_causes) > _MOST_CAUSES:
        node = replace(node, common_causes=())
    if node.has_changing_rates:
        return _at_the_worst_steps(node)
    result = _convolved(node)
    return np.zeros(2) if result is None else _ends(result).min(axis=1)


def most_risk(cuts: Cuts, cut: Cut) -> CutRisk:
    """The risk that a cut has at the most from its own need and outages, with no resources."""
    if (result := _convolved(_flattened(_node_of(cuts, cut, False), is_floor=False))) is None:
        return CutRisk(np.full(2, np.inf))
    is_exact = not result.lole.bracket
    return CutRisk(
        _ends(result).max(axis=1), result.hourly["lole"].to_numpy() if is_exact else None
    )


def _at_the_worst_steps(node: System) -> Floats:
    """Where rates change with time, a floor is quick only if it leaves most steps out."""
    from convrel.exact.weather.floor import least_risk_of

    try:
        return least_risk_of(node)
    except InputError:
        return np.zeros(2)


def _can_fail(node: System, unit: Unit) -> bool:
    return bool(unit.count) and (len(unit.chain.probability) > 1 or node.can_fail(unit))


def _convolved(node: System) -> Assessment | None:
    failing = [unit for unit in node.units if _can_fail(node, unit)]
    total_mw = sum(unit.count * unit.capacity_mw for unit in failing) or 1.0
    count = max(sum(unit.count for unit in failing), 1)
    points = min(_MOST_POINTS, _POINTS_TO_A_UNIT * count)
    is_small = count * points <= _MOST_RECURSION and not node.maintenance
    step_mw = 2.0 ** math.floor(math.log2(total_mw / points))
    try:
        options = TableOptions(method="recursive" if is_small else None, step_mw=step_mw)
        return assess_exact(
            node, TableOptions() if node.has_changing_rates else options, by_cause=False
        )
    except InputError:
        return None


def _ends(result: Assessment) -> Floats:
    estimates = result.lole, result.eens
    return np.array([one.bracket or (one.value, one.value) for one in estimates], float)


def _node_of(cuts: Cuts, cut: Cut, with_resources: bool) -> System:
    """The inside of a cut as one node, in which each link is a unit. It needs no frequencies.

    A link has its highest limit and no common cause.
    """
    system = without_history(cuts.system, endless=with_resources)

    def inside(rows: Any) -> list[Any]:
        return [
            row
            for row, site in zip(rows, sites_of(system, rows), strict=True)
            if cut.is_inside[site]
        ]

    def series_inside(table: str) -> list[Series]:
        rows = getattr(system, table)
        if not system.branches:
            return [replace(row, area=None, bus=None) for row in inside(rows)]
        shares = [system.bus_shares(row)[cut.is_inside].sum() for row in rows]
        return [
            Series(name=row.name, values=share * row.values)
            for row, share in zip(rows, shares, strict=True)
            if share
        ]

    units = [unplaced(system, unit) for unit in inside(system.units)]
    tables, prefix = as_one_node(system, units), unused_name(system, "import")
    import_mw = cuts.imports_mw(cut, cuts.need_mw(cut.is_inside).max())
    for number, link in enumerate(system.branches or system.ties):
        if import_mw[number]:
            units.append(unit_like(unplaced(system, link), f"{prefix} {number}", import_mw[number]))
    if import_mw[-1]:
        units.append(Unit(name=prefix, capacity_mw=import_mw[-1]))
    no_load = Series(name="load", values=np.zeros(system.timeline.steps))
    tables |= {
        "units": units,
        "load": series_inside("load") or [no_load],
        "supply": series_inside("supply"),
        "demand": series_inside("demand"),
        "inflows": (),
        "stepwise": system.stepwise or system.outage_response != "lagged",
    }
    return replace(system, **tables)


def _flattened(node: System, *, is_floor: bool) -> System:
    """Units on a busy profile fail by their least capacity, or their most. The rest is a series."""
    for profile in node.profiles:
        own = [u for u in node.units if u.profile == profile.name and _can_fail(node, u)]
        if not own or np.count_nonzero(np.diff(profile.values.ravel())) <= _MOST_CHANGES:
            continue
        factor = float(profile.values.min() if is_floor else profile.values.max())
        total_mw, names = sum(one.count * one.capacity_mw for one in own), {u.name for u in own}
        flat = Series(
            name=unused_name(node, f"flat {profile.name}"),
            values=np.full(node.timeline.steps, factor),
        )
        node = replace(
            node,
            units=tuple(
                replace(u, profile=flat.name) if u.name in names else u for u in node.units
            ),
            profiles=(*node.profiles, flat),
            supply=(*node.supply, replace(flat, values=total_mw * (profile.values - factor))),
        )
    return node
