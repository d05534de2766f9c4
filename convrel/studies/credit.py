"""Capacity credit: what a resource is worth in MW of load, or of firm capacity."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from convrel.analytical.growth import RiskCurve
from convrel.model.errors import InputError, check_choice, check_range
from convrel.model.limits import MAX_MW
from convrel.model.options import with_resized, without_resources
from convrel.model.system import System
from convrel.results.estimate import Estimate
from convrel.results.indices import INDICES, unit_of
from convrel.results.result import Result
from convrel.results.screening import Screening
from convrel.simulation.runner import RunOptions
from convrel.studies.exact import approximations_of
from convrel.studies.screen import screening
from convrel.studies.search import last_true, metric_key, risk_curve

# Two risks this close are the same risk, reached by different roundings.
_SAME_RISK = 1e-9
_WIDE_MW = 0.05


def credit(
    system: System,
    *,
    resource: str | Sequence[str],
    measure: str = "elcc",
    metric: str = "lole",
    growth: str = "flat",
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
) -> Result:
    """The credit of a resource, or of a group of them, against the case without it.

    ``elcc`` is the load that can be added with the resource at the risk there is without it;
    ``growth`` adds it to every step alike (``flat``) or to the peak (``proportional``). ``efc``
    is the firm capacity that would lower the risk as much as the resource does. A case with
    storage or time-limited resources is simulated: for ``years``, or by default to ±1 MW.
    """
    names = _names(resource)
    key = metric_key(metric, system)
    _check_measure(system, measure, growth)
    without = without_resources(system, names)
    caveats: set[str] = set()
    if system.storage or system.limited:
        from convrel.studies.sampled_credit import sampled_credit

        options = RunOptions(seed=seed, samples=years, workers=workers)
        how, method = (measure, key, growth), "sequential"
        estimate, risks = sampled_credit(without, system, _most_mw(system, names), how, options)
    else:
        base, full = risk_curve(without), risk_curve(system)
        estimate, method = _credit(base, full, names, measure, key, growth), full.capacity.method
        caveats = {*approximations_of(base.capacity), *approximations_of(full.capacity)}
        risks = {"risk_without": base.risk(key), "risk_with": full.risk(key)}
    note = (
        f"{', '.join(names)}, at most {_most_mw(system, names):g} MW, lowers {INDICES[key].label} "
        f"from {risks['risk_without']:.6g} to {risks['risk_with']:.6g} {unit_of(key, system)}."
    )
    return Result(
        case=system.name,
        method=method,
        exact=not (caveats or estimate.std_error),
        indices={measure: estimate},
        details={"resource": names, "metric": key, "growth": growth, **risks},
        notes=(note,),
        warnings=(*system.warnings, *sorted(caveats)),
    )


def credit_curve(
    system: System,
    *,
    resource: str | Sequence[str],
    scale: Iterable[float],
    measure: str = "elcc",
    metric: str = "lole",
    growth: str = "flat",
) -> Screening:
    """The credit at several multiples of a resource's size, with its average and marginal share."""
    names, key = _names(resource), metric_key(metric, system)
    _check_measure(system, measure, growth)
    base = risk_curve(without_resources(system, names))
    rows: list[dict[str, Any]] = []
    curves, last_size_mw, last_mw = [base], 0.0, 0.0
    for factor in sorted(set(scale)):
        check_range("scale", factor, above_low=True)
        curves.append(risk_curve(with_resized(system, names, factor)))
        size_mw = _most_mw(curves[-1].system, names)
        if size_mw == 0:
            raise InputError(f"{', '.join(names)} has no capacity to scale")
        credit_mw = _credit(base, curves[-1], names, measure, key, growth).value or 0.0
        marginal = (credit_mw - last_mw) / (size_mw - last_size_mw)
        rows.append(
            {"scale": factor, "size_mw": size_mw, f"{measure}_mw": credit_mw}
            | {"average": credit_mw / size_mw, "marginal": marginal}
        )
        last_size_mw, last_mw = size_mw, credit_mw
    return screening("curve", rows, curves, "Size is the most that the resource ever gives.")


def _check_measure(system: System, measure: str, growth: str) -> None:
    check_choice("measure", measure, ("elcc", "efc"))
    check_choice("growth", growth, ("flat", "proportional"))
    if growth == "proportional" and (measure == "efc" or system.peak_mw <= 0):
        raise InputError("proportional growth applies to elcc, in a case with load")


def _names(resource: str | Sequence[str]) -> list[str]:
    names = [resource] if isinstance(resource, str) else list(resource)
    if not names:
        raise InputError("name at least one resource")
    return names


def _most_mw(system: System, names: Sequence[str]) -> float:
    output = system.total_mw(series for series in system.supply if series.name in names)
    for group in system.unit_groups:
        if group.unit.name in names:
            factor = system.capacity_factor(group)
            output += group.size * group.unit.capacity_mw * (1.0 if factor is None else factor)
    output += sum(store.power_mw for store in system.storage if store.name in names)
    output += sum(one.power_mw for one in system.limited if one.name in names)
    return max(float(np.max(output)), 0.0)


def _credit(
    base: RiskCurve, full: RiskCurve, names: Sequence[str], measure: str, key: str, growth: str
) -> Estimate:
    without, with_it, peak_mw = base.risk(key), full.risk(key), base.system.peak_mw
    if without == 0:
        raise InputError("without the resource there is no risk to lower, so it has no credit")
    if with_it > without * (1 + _SAME_RISK):
        raise InputError("the resource raises the risk, as a supply with negative values can")
    proportional = growth == "proportional"

    def excess(mw: float) -> float:
        """Above 0 once ``mw`` is more than the credit; relative to the risk being matched."""
        if measure == "efc":
            return (with_it - base.risk(key, added_mw=-mw)) / (with_it or without)
        if proportional:
            return full.risk(key, load_scale=1 + mw / peak_mw) / without - 1
        return full.risk(key, added_mw=mw) / without - 1

    if measure == "elcc" and excess(MAX_MW) <= _SAME_RISK:
        raise InputError("without the resource load is always lost, so no added load matches that")
    most_mw = MAX_MW if proportional else _most_mw(full.system, names)
    low = last_true(lambda mw: excess(mw) < -_SAME_RISK, 0, most_mw)
    high = last_true(lambda mw: excess(mw) <= _SAME_RISK, low, most_mw)
    # A range that reaches the full size is how a firm resource looks on a staircase.
    is_firm = high == most_mw and low > 0 and (measure == "elcc" or with_it > 0)
    value = round(high if is_firm else low, 4)
    if high - low < _WIDE_MW:
        return Estimate(value=value, unit="MW")
    note = "every MW in the bracket gives the same risk; eens gives a sharper answer"
    return Estimate(value=value, unit="MW", bracket=(low, high), note=note)
