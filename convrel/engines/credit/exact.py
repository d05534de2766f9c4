"""Capacity credit by convolution, for one node or for areas."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.credit.valuation import NO_RISK, SAME_RISK, Credit, Valuation
from convrel.engines.limits import (
    MOST_SEARCHES,
    bracketed_limit,
    last_true,
    next_width,
    times_too_wide,
)
from convrel.engines.risk_curve import check_convolved, exact_risk, risk_in
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.brackets import REFINED_WIDTH, TOO_WIDE, WIDE_WARNING, Bracketed
from convrel.exact.one_node.growth import RiskCurve
from convrel.exact.one_node.node import Node
from convrel.exact.one_node.partition import on_one_grid
from convrel.exact.tables.build import TableOptions
from convrel.model.errors import BeyondExactError, InputError
from convrel.model.limits import MAX_MW
from convrel.model.options import without_resources
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate

# Two risks this close are the same risk, reached by different roundings.
_ROUND_OFF = 1e-9


class _Risks(NamedTuple):
    """The risk without the resource and with some firm MW; that with it and with more load.

    ``tolerance`` is where a search stops, as a fraction of the valuation's precision. ``account``
    gives the method and the approximations of the answers so far.
    """

    base: Callable[[float], Bracketed]
    full: Callable[[float], Bracketed]
    tolerance: float
    is_exact: bool
    account: Callable[[], tuple[str, tuple[str, ...]]]


def exact_credit(valuation: Valuation) -> Credit:
    """Raises BeyondExactError if convolution cannot represent the system, or only too roughly."""
    check_convolved(valuation.key, valuation.system)
    without = without_resources(valuation.system, valuation.names)
    risks_within = (_in_areas if valuation.system.areas else _in_one_node)(valuation, without)
    width = REFINED_WIDTH
    for _ in range(1 if valuation.system.areas else MOST_SEARCHES):
        risks = risks_within(width)
        _check_risks(valuation, risks)
        details = {"risk_without": risks.base(0).value, "risk_with": risks.full(0).value}
        if risks.is_exact:
            estimate, (method, caveats) = _credit(valuation, risks), risks.account()
            return Credit(estimate, method, details, caveats)
        found = _bracketed_credit(valuation, risks)
        too_wide = times_too_wide(found, valuation.precision_mw)
        reached = (risks.base(0).width + risks.full(0).width) / 2
        if not (width := next_width(width, reached, too_wide)):
            break
    method, caveats = risks.account()
    if too_wide > 1:
        if _may_simulate(valuation) and found.high - found.low > valuation.aim_mw:
            raise BeyondExactError(TOO_WIDE)
        caveats = tuple(dict.fromkeys((*caveats, WIDE_WARNING)))
    bracket = (found.low, found.high) if found.low < found.high else None
    estimate = Estimate(
        value=found.value if bracket else _rounded(valuation, found.value),
        unit="MW",
        bracket=bracket,
    )
    return Credit(estimate, method, details, caveats)


def _may_simulate(valuation: Valuation) -> bool:
    """Simulation has no daily-peak LOLE."""
    return valuation.key != "lole_daily_peak"


def _in_one_node(valuation: Valuation, without: System) -> Callable[[float], _Risks]:
    """The risks, given the width that their brackets are to have."""
    EXACT_ONE_NODE.check(valuation.system, BeyondExactError)
    options = on_one_grid((without, valuation.system), TableOptions())
    base, full = (RiskCurve(Node(system, options)) for system in (without, valuation.system))

    def with_it(mw: float) -> Bracketed:
        if valuation.is_proportional:
            return exact_risk(full, valuation.key, load_scale=1 + mw / without.peak_mw)
        return exact_risk(full, valuation.key, added_mw=mw)

    def within(width: float) -> _Risks:
        base.width = full.width = width
        return _Risks(
            cache(lambda mw: exact_risk(base, valuation.key, added_mw=-mw)),
            cache(with_it),
            1e-5,
            base.is_from_exact_tables and full.is_from_exact_tables,
            lambda: (full.method, (*base.caveats, *full.caveats)),
        )

    return within


def _in_areas(valuation: Valuation, without: System) -> Callable[[float], _Risks]:
    """The brackets of areas cannot be narrowed."""
    assess = partial(assess_by_convolution, may_simulate=_may_simulate(valuation))

    def risk(
        result: Assessment, changed: Callable[[float], System]
    ) -> Callable[[float], Bracketed]:
        @cache
        def at(mw: float) -> Bracketed:
            return risk_in((assess(changed(mw)) if mw else result).indices, valuation.key)

        return at

    results = [assess(system) for system in (without, valuation.system)]
    warnings = (text for result in results for text in result.warnings)
    caveats = tuple(text for text in warnings if text not in without.warnings)
    return lambda _: _Risks(
        risk(results[0], partial(valuation.firmed, without)),
        risk(results[1], partial(valuation.grown, valuation.system)),
        1e-3,
        all(result.exact for result in results),
        lambda: (results[1].method, caveats),
    )


def _check_risks(valuation: Valuation, risks: _Risks) -> None:
    without = risks.base(0)
    if without.value == 0:
        raise InputError(NO_RISK)
    if risks.full(0).low > without.high * (1 + _ROUND_OFF):
        raise InputError("the resource raises the risk, as a supply with negative values can")
    if valuation.measure == "elcc" and risks.full(MAX_MW / 2).value <= without.value * (
        1 + _ROUND_OFF
    ):
        raise InputError("without the resource load is always lost, so no added load matches that")


def _bracketed_credit(valuation: Valuation, risks: _Risks) -> Bracketed:
    """A credit cannot be below 0, nor above the resource's size if load grows where it stands."""
    without, with_it = risks.base(0), risks.full(0)
    tolerance_mw = risks.tolerance * valuation.precision_mw
    is_local = not (valuation.is_proportional or valuation.system.areas)
    if valuation.measure == "elcc":
        most_mw = valuation.reach_mw(lambda mw: not is_local and risks.full(mw).low <= without.high)
        return bracketed_limit(risks.full, without, 0, most_mw, tolerance_mw)
    most_mw = valuation.reach_mw(lambda mw: not is_local and risks.base(mw).high > with_it.low)
    less = bracketed_limit(lambda mw: risks.base(-mw), with_it, -most_mw, 0, tolerance_mw)
    return Bracketed(abs(less.value), abs(less.high), abs(less.low))


def _rounded(valuation: Valuation, mw: float) -> float:
    return round(mw, 4 - math.floor(math.log10(valuation.precision_mw)))


def _credit(valuation: Valuation, risks: _Risks) -> Estimate:
    without, with_it = risks.base(0).value, risks.full(0).value
    is_elcc = valuation.measure == "elcc"

    def excess(mw: float) -> float:
        """Above 0 once ``mw`` is more than the credit; relative to the risk being matched."""
        if is_elcc:
            return risks.full(mw).value / without - 1
        return (with_it - risks.base(mw).value) / (with_it or without)

    def is_below(mw: float) -> bool:
        return excess(mw) < -_ROUND_OFF

    def is_within(mw: float) -> bool:
        return excess(mw) <= _ROUND_OFF

    most_mw = valuation.reach_mw(is_within if valuation.is_proportional else is_below)
    tolerance_mw, wide_mw = risks.tolerance * valuation.precision_mw, valuation.precision_mw / 20
    low = high = last_true(is_below, 0, most_mw, tolerance_mw)
    if is_within(min(low + wide_mw, most_mw)):
        high = last_true(is_within, low, most_mw, tolerance_mw)
    # A range that reaches the full size is how a firm resource looks on a staircase.
    is_firm = high == valuation.size_mw and low > 0 and (is_elcc or with_it > 0)
    value = _rounded(valuation, high if is_firm else low)
    if high - low < wide_mw:
        return Estimate(value=value, unit="MW")
    return Estimate(value=value, unit="MW", bracket=(low, high), note=SAME_RISK)
