"""Capacity credit by convolution, for one node or for areas."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from convrel.analytical.capacity import capacity_of
from convrel.analytical.growth import RiskCurve
from convrel.convolution.build import TableOptions
from convrel.model.errors import InputError
from convrel.model.limits import MAX_MW
from convrel.model.options import without_resources
from convrel.model.system import System
from convrel.results.estimate import Estimate
from convrel.studies.assess import assess_by_convolution
from convrel.studies.credit.question import Answer, Question
from convrel.studies.exact import approximations_of, check_single_node
from convrel.studies.search import last_true

# Two risks this close are the same risk, reached by different roundings.
_SAME_RISK = 1e-9
_WIDE_MW = 0.05


class _Risks(NamedTuple):
    """The risk without the resource and with some firm MW; that with it and with more load."""

    base: Callable[[float], float]
    full: Callable[[float], float]
    tolerance_mw: float
    method: str
    caveats: tuple[str, ...]


def exact_credit(question: Question) -> Answer:
    """Raises BeyondExactError for a system that convolution cannot represent."""
    without = without_resources(question.system, question.names)
    risks = (_in_areas if question.system.areas else _in_one_node)(question, without)
    details = {"risk_without": risks.base(0), "risk_with": risks.full(0)}
    return Answer(_credit(question, risks), risks.method, details, risks.caveats)


def _in_one_node(question: Question, without: System) -> _Risks:
    check_single_node(question.system)
    base, full = (
        RiskCurve(one, capacity_of(one, TableOptions())) for one in (without, question.system)
    )
    peak_mw = without.peak_mw

    def with_it(mw: float) -> float:
        if question.is_proportional:
            return full.risk(question.key, load_scale=1 + mw / peak_mw)
        return full.risk(question.key, added_mw=mw)

    caveats = (*approximations_of(base.capacity), *approximations_of(full.capacity))
    return _Risks(
        lambda mw: base.risk(question.key, added_mw=-mw),
        with_it,
        1e-5,
        full.capacity.method,
        caveats,
    )


def _in_areas(question: Question, without: System) -> _Risks:
    def risk(system: System) -> float:
        return assess_by_convolution(system).indices[question.key].value or 0.0

    results = [assess_by_convolution(system) for system in (without, question.system)]
    return _Risks(
        cache(lambda mw: risk(question.firmed(without, mw))),
        cache(lambda mw: risk(question.grown(question.system, mw))),
        1e-3,
        results[1].method,
        tuple(text for one in results for text in one.warnings if text not in without.warnings),
    )


def _credit(question: Question, risks: _Risks) -> Estimate:
    without, with_it, is_elcc = risks.base(0), risks.full(0), question.measure == "elcc"
    if without == 0:
        raise InputError("without the resource there is no risk to lower, so it has no credit")
    if with_it > without * (1 + _SAME_RISK):
        raise InputError("the resource raises the risk, as a supply with negative values can")

    def excess(mw: float) -> float:
        """Above 0 once ``mw`` is more than the credit; relative to the risk being matched."""
        if is_elcc:
            return risks.full(mw) / without - 1
        return (with_it - risks.base(mw)) / (with_it or without)

    def is_below(mw: float) -> bool:
        return excess(mw) < -_SAME_RISK

    def is_within(mw: float) -> bool:
        return excess(mw) <= _SAME_RISK

    if is_elcc and is_within(MAX_MW / 2):
        raise InputError("without the resource load is always lost, so no added load matches that")
    most_mw = question.reach_mw(is_within if question.is_proportional else is_below)
    low = high = last_true(is_below, 0, most_mw, risks.tolerance_mw)
    if is_within(min(low + _WIDE_MW, most_mw)):
        high = last_true(is_within, low, most_mw, risks.tolerance_mw)
    # A range that reaches the full size is how a firm resource looks on a staircase.
    is_firm = high == question.size_mw and low > 0 and (is_elcc or with_it > 0)
    value = round(high if is_firm else low, 4)
    if high - low < _WIDE_MW:
        return Estimate(value=value, unit="MW")
    note = "every MW in the bracket gives the same risk; eens gives a sharper answer"
    return Estimate(value=value, unit="MW", bracket=(low, high), note=note)
