"""What screening and capacity credit share: the exact risk by a metric, as the MW change."""

import math
from typing import get_args

from convrel.engines.exact import no_frequency_reason
from convrel.engines.support import EXACT_ONE_NODE, Support
from convrel.exact.one_node.brackets import Bracketed
from convrel.exact.one_node.growth import RiskCurve
from convrel.exact.one_node.node import Node
from convrel.exact.tables.build import TableOptions
from convrel.model.choices import CreditMetric
from convrel.model.errors import BeyondExactError, InputError, check_choice
from convrel.model.growth import with_scaled_load
from convrel.model.system import System
from convrel.results.indices import MERGING_LOLP
from convrel.results.result import Indices
from convrel.results.standard import BAD_YEAR

METRICS = get_args(CreditMetric)
_MERGED = Bracketed(1e30, 1e30, 1e30)
_BOUND = "convolution gives only a bound on the events of this case"


def risk_curve(system: System, study: Support = EXACT_ONE_NODE) -> RiskCurve:
    """The exact risk curve of a system, or the reason that a study can have none."""
    try:
        study.check(system, BeyondExactError)
        EXACT_ONE_NODE.check(system, BeyondExactError)
        return RiskCurve(Node(system, TableOptions()))
    except BeyondExactError as beyond:
        raise InputError(
            f"this study needs one node and the exact engine, but {beyond}"
        ) from beyond


def check_convolved(key: str, system: System) -> None:
    """Raise BeyondExactError for an index that convolution does not give for a system."""
    if key == "lolf" and (reason := no_frequency_reason(system)):
        raise BeyondExactError(reason)
    if key == "lol_days":
        raise BeyondExactError("days with loss follow from the order of events")
    if key == BAD_YEAR:
        raise BeyondExactError("a limit on the tail needs whole years")


def exact_risk(
    curve: RiskCurve, key: str, *, load_scale: float = 1.0, added_mw: float = 0.0
) -> Bracketed:
    """An index of one node, or BeyondExactError where it is only a bound."""
    system, summed = curve.system, "eens" if key == "neue" else key
    sums = curve.sums([summed], load_scale=load_scale, added_mw=added_mw)
    if key == "lolf" and sums.values["lole"] > MERGING_LOLP * system.mean_hours:
        return _MERGED
    if key == "lolf" and sums.frequencies_are_bounds:
        raise BeyondExactError(_BOUND)
    per = system.timeline.years
    if key == "neue":
        per *= with_scaled_load(system, load_scale).energy_demanded_mwh() / 1e6 or math.inf
    value = sums.values[summed]
    return Bracketed(*(own / per for own in (value, *sums.brackets.get(summed, [value] * 2))))


def risk_in(indices: Indices, key: str) -> Bracketed:
    """The same from an exact assessment."""
    found = indices[key]
    if key == "lolf" and (indices["lolp"].value or 0) > MERGING_LOLP:
        return _MERGED
    if found.value is None or found.bound:
        raise BeyondExactError(_BOUND if found.bound else found.note or "")
    return Bracketed(found.value, *(found.bracket or [found.value] * 2))


def metric_key(metric: str, system: System) -> str:
    """The index that a metric names, with hyphens or underscores."""
    key = metric.replace("-", "_")
    check_choice("metric", key, METRICS)
    if key == "lole_daily_peak" and system.timeline.step_h > 24:
        raise InputError("daily-peak LOLE needs steps of a day or less")
    return key
