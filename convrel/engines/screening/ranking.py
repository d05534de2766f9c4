"""For one unit of each group: the risk if it retires, and the risk saved if it never failed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.risk_curve import exact_risk, risk_in
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.brackets import WIDE_WARNING, WIDEST, Bracketed
from convrel.exact.one_node.growth import RiskCurve
from convrel.exact.one_node.node import Node
from convrel.exact.one_node.ranking import unit_risks
from convrel.exact.tables.build import TableOptions
from convrel.model.errors import BeyondExactError
from convrel.model.regroup import with_firm_unit, without_one_of
from convrel.model.system import System
from convrel.model.units import UnitGroup
from convrel.results.estimate import Estimate

RANKED = ("lole", "eens")
_ROUND_OFF = 1e-9
# In areas each group takes two assessments.
_MOST_GROUPS_IN_AREAS = 100
Risks = Mapping[str, Bracketed]


class Ranking(NamedTuple):
    """The risk as it stands, and for each group that on ``retirement`` and the ``gain`` if firm."""

    base: dict[str, Estimate]
    units: list[tuple[UnitGroup, dict[str, Estimate], dict[str, Estimate]]]
    method: str
    caveats: list[str]
    details: dict[str, Any]


def exact_ranking(system: System) -> Ranking:
    """Raises BeyondExactError where the risk has to be simulated."""
    return _of_one_node(system) if EXACT_ONE_NODE.takes(system) else _of_areas(system)


def _of_one_node(system: System) -> Ranking:
    curve = RiskCurve(Node(system, TableOptions()))
    base = {key: exact_risk(curve, key) for key in RANKED}
    risks, model = unit_risks(curve.node)
    widths = [own.width for _, retired, _ in risks for own in retired.values()]
    caveats = curve.node.caveats(model, is_bracketed=max(widths, default=0) > _ROUND_OFF)
    return _ranking(base, list(risks), curve.method, [*curve.caveats, *caveats])


def _of_areas(system: System) -> Ranking:
    def risks(changed: System) -> Risks:
        indices = assess_by_convolution(changed, may_simulate=False).indices
        return {key: risk_in(indices, key) for key in RANKED}

    result, groups = assess_by_convolution(system), system.unit_groups
    if len(groups) > _MOST_GROUPS_IN_AREAS:
        raise BeyondExactError(f"{len(groups):,} groups of units are too many to assess one by one")
    found = []
    for group in groups:
        retired = without_one_of(system, group)
        found.append((group, risks(retired), risks(with_firm_unit(retired, system, group))))
    base = {key: risk_in(result.indices, key) for key in RANKED}
    caveats = [text for text in result.warnings if text not in system.warnings]
    return _ranking(base, found, result.method, caveats)


def _ranking(
    base: Risks, units: list[tuple[UnitGroup, Risks, Risks]], method: str, caveats: list[str]
) -> Ranking:
    def estimate(value: float, low: float, high: float) -> Estimate:
        return Estimate(value=value, bracket=(low, high) if caveats else None)

    def gain(before: Bracketed, firm: Bracketed) -> Estimate:
        gains = before.value - firm.value, before.low - firm.high, before.high - firm.low
        return estimate(*(max(own, 0.0) for own in gains))

    if any(own.width > WIDEST for _, retired, _ in units for own in retired.values()):
        caveats = [*caveats, WIDE_WARNING]
    rows = [
        (
            group,
            {key: estimate(*retired[key]) for key in RANKED},
            {key: gain(base[key], firm[key]) for key in RANKED},
        )
        for group, retired, firm in units
    ]
    return Ranking({key: estimate(*base[key]) for key in RANKED}, rows, method, caveats, {})
