"""The firm capacity that meets a standard, and the peak that can be carried, by convolution."""

from collections.abc import Callable
from functools import cache

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.limits import (
    MOST_SEARCHES,
    bracketed_limit,
    last_true,
    next_width,
    start_within,
    times_too_wide,
)
from convrel.engines.risk_curve import check_convolved, exact_risk, risk_in
from convrel.engines.screening.goal import Capability, Goal
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.brackets import WIDE_WARNING, WIDEST, Bracketed
from convrel.exact.one_node.growth import RiskCurve
from convrel.exact.one_node.node import Node
from convrel.exact.tables.build import TableOptions
from convrel.model.limits import MAX_MW
from convrel.results.estimate import Estimate

_PRECISION_MW = 1.0
# Risk grows so fast with load that a rough bracket on it often gives a narrow one on the MW.
_ROUGH_WIDTH = 0.02
# Each risk of areas is an assessment, so their searches stop sooner.
_NODE_TOLERANCE_MW, _AREAS_TOLERANCE_MW = 1e-5, 1e-3
Risk = Callable[[float], Bracketed]


def exact_capability(goal: Goal) -> Capability:
    """Raises BeyondExactError where the risk has to be simulated."""
    check_convolved(goal.standard.key, goal.system)
    return _of_one_node(goal) if EXACT_ONE_NODE.takes(goal.system) else _of_areas(goal)


def _of_one_node(goal: Goal) -> Capability:
    curve, key = RiskCurve(Node(goal.system, TableOptions())), goal.standard.key

    def at_peak(mw: float) -> Bracketed:
        return exact_risk(curve, key, load_scale=mw / goal.peak_mw)

    def with_more(mw: float) -> Bracketed:
        return exact_risk(curve, key, added_mw=mw)

    def most_mw(risk: Risk, low_mw: float, near_mw: float, earlier: Bracketed | None) -> Bracketed:
        if curve.is_from_exact_tables:
            found = last_true(lambda mw: goal.standard.allows(risk(mw).value), low_mw, MAX_MW)
            return Bracketed(found, found, found)
        start = {"near_mw": near_mw, "stride_mw": goal.peak_mw / 50}
        start = start_within(earlier) if earlier else start
        return bracketed_limit(risk, _limit(goal), low_mw, MAX_MW, _NODE_TOLERANCE_MW, **start)

    if not goal.standard.allows(at_peak(0).value):
        raise goal.unmet_without_load()
    if goal.standard.allows(at_peak(MAX_MW).value):
        raise goal.always_met()
    risk, curve.width = with_more(0), _ROUGH_WIDTH
    spare = carried = None
    for _ in range(MOST_SEARCHES):
        spare = most_mw(with_more, -MAX_MW, 0.0, spare)
        carried = most_mw(at_peak, 0.0, goal.peak_mw + spare.value, carried)
        if (too_wide := _times_too_wide(spare, carried)) <= 1:
            break
        reached = max(with_more(spare.value).width, at_peak(carried.value).width)
        curve.width = next_width(curve.width, reached, too_wide)
        if not curve.width:
            break
    assert spare and carried
    return _capability(risk, spare, carried, curve.method, [*curve.caveats])


def _of_areas(goal: Goal) -> Capability:
    standard, may_simulate = goal.standard, goal.standard.key != "lole_daily_peak"
    as_given = assess_by_convolution(goal.system, may_simulate=may_simulate)

    def risk_of(mw: float, *, is_peak: bool) -> Bracketed:
        system = goal.at_peak(mw) if is_peak else goal.with_spare_taken(mw)
        result = assess_by_convolution(system, may_simulate=False)
        own = result.areas[standard.area] if standard.area else result.indices
        if standard.key != "neue" or is_peak:
            return risk_in(own, standard.key)
        demanded_mwh = goal.system.energy_demanded_mwh(standard.area)
        return Bracketed(*(1e6 * mwh / demanded_mwh for mwh in risk_in(own, "eens")))

    def most_mw(risk: Risk, limits_mw: tuple[float, float], near_mw: float) -> Bracketed:
        found = bracketed_limit(
            risk,
            _limit(goal),
            *limits_mw,
            _AREAS_TOLERANCE_MW,
            near_mw=near_mw,
            stride_mw=goal.stride_mw,
        )
        if found.low < found.high:
            return found
        # The search may end on the wrong side of a step of the staircase.
        reach_mw, (low_mw, high_mw) = 2 * _AREAS_TOLERANCE_MW, limits_mw
        while standard.allows(risk(min(found.value + reach_mw, high_mw)).value):
            reach_mw *= 8
        low_mw, high_mw = max(found.value - reach_mw, low_mw), min(found.value + reach_mw, high_mw)
        mw = last_true(lambda mw: standard.allows(risk(mw).value), low_mw, high_mw, 1e-3)
        return Bracketed(mw, mw, mw)

    with_more = cache(lambda mw: risk_of(mw, is_peak=False))
    at_peak = cache(lambda mw: risk_of(mw, is_peak=True))
    low_mw, high_mw = goal.spare_limits_mw
    if not standard.allows(left := with_more(low_mw).value):
        raise goal.out_of_reach(left)
    if standard.allows(with_more(high_mw).value):
        raise goal.always_met()
    spare, carried = most_mw(with_more, goal.spare_limits_mw, 0.0), None
    low_mw, high_mw = goal.peak_limits_mw
    if goal.peak_mw and standard.allows(at_peak(low_mw).value):
        is_limited = not standard.allows(at_peak(high_mw).value)
        carried = most_mw(at_peak, goal.peak_limits_mw, goal.peak_mw) if is_limited else None
    caveats = [text for text in as_given.warnings if text not in goal.system.warnings]
    return _capability(with_more(0.0), spare, carried, as_given.method, caveats)


def _limit(goal: Goal) -> Bracketed:
    return Bracketed(*[goal.standard.limit] * 3)


def _times_too_wide(*found: Bracketed | None) -> float:
    return max(times_too_wide(mw, _PRECISION_MW) for mw in found if mw)


def _capability(
    risk: Bracketed, spare: Bracketed, carried: Bracketed | None, method: str, caveats: list[str]
) -> Capability:
    def estimate(found: Bracketed | None) -> Estimate:
        if found is None:
            return Estimate(value=None)
        return Estimate(value=found.value, bracket=(found.low, found.high) if caveats else None)

    if _times_too_wide(spare, carried) > 1 or risk.width > WIDEST:
        caveats = [*caveats, WIDE_WARNING]
    needed = Bracketed(-spare.value, -spare.high, -spare.low)
    return Capability(estimate(risk), estimate(needed), estimate(carried), method, tuple(caveats))
