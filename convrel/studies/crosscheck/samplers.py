"""For a case with no exact value: the fast estimate against plain passes, and both against bounds.

The two runs are independent, and neither has a control variate, which would rest on convolution.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.simulation.bounds import without_history
from convrel.engines.support import NON_SEQUENTIAL, SEQUENTIAL
from convrel.execution.runner import CUT_SHORT, DEFAULT_COV
from convrel.execution.sequence import RunSequence
from convrel.execution.streams import other_seed
from convrel.model.adjust import single_node
from convrel.model.choices import SamplerName
from convrel.model.errors import BeyondExactError
from convrel.model.features import is_random
from convrel.model.options import unused_name
from convrel.model.series import Series
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.store_limits import most_mw
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate
from convrel.results.result import Indices, Result
from convrel.studies import simulate
from convrel.studies.crosscheck.verdict import Row, compared, z_score

_KEYS = ("lole", "eens", "lolf", "lol_days")
_BOUNDED = ("lole", "eens")
# A figure is too skewed to judge at a relative error above the first; a plain one, the second.
_ROUGHEST, _ROUGHEST_REFERENCE = 0.1, 0.15
# Where losses are rare, the plain run stops after so many times the samples of the fast one. It has
# at least the second number.
_PLAIN_SAMPLES, _LEAST_PLAIN_SAMPLES = 1000, 20_000


class Checked(NamedTuple):
    """The tables of a check, the run that was checked, and what to say of them."""

    tables: dict[str, list[Row]]
    method: str
    details: dict[str, Any]
    warnings: tuple[str, ...]


def sampler_for(system: System) -> SamplerName:
    """The sequential sampler, unless the case lacks repair times and can do without them."""
    is_in_order = SEQUENTIAL.takes(system) or not NON_SEQUENTIAL.takes(system)
    return "sequential" if is_in_order else "non-sequential"


def against_plain(
    system: System, runs: RunSequence, method: SamplerName | None, cross_entropy: bool | None
) -> Checked:
    """The table ``comparison`` has the plain run as its reference, and ``bounds`` the bounds."""
    options, has_history = runs.options, not NON_SEQUENTIAL.takes(system)
    in_order = sampler_for(system)
    control_variate = False if system.branches or has_history else None
    fast = simulate.simulate(
        system,
        **replace(runs.start("fast", 0.4), cov=options.cov or DEFAULT_COV).keywords(),
        control_variate=control_variate,
        method=method or ("non-sequential" if system.branches and not has_history else in_order),
        cross_entropy=True if cross_entropy is None else cross_entropy,
        years=options.samples,
    )
    runs.ended(fast.details["stopped_by"])
    found, plain = {"fast": fast}, None
    if runs.stopped_by != "interrupted":
        with runs.until_interrupted():
            own = replace(
                runs.start("plain"), seed=other_seed(options.root_seed), cov=options.target_cov
            )
            is_in_passes = fast.details["sample_unit"] != "states" and in_order == "sequential"
            most = _PLAIN_SAMPLES * fast.details["samples"] if is_in_passes else None
            found["plain"] = plain = simulate.simulate(
                system,
                **own.labelled("Plain").keywords(),
                control_variate=control_variate,
                method=in_order,
                cross_entropy=False,
                years=options.samples,
                samples=None if options.samples else most and max(most, _LEAST_PLAIN_SAMPLES),
            )
    details = {key: fast.details[key] for key in ("seed", "samples", "converged")}
    stops = [run.details["stopped_by"] for run in found.values()]
    for stopped_by in (
        own for own in (*stops, None if plain else "interrupted") if own in CUT_SHORT
    ):
        details["stopped_by"] = stopped_by
    tables = {"comparison": _comparison(system, fast, plain)} if plain else {}
    if bounds := _bounds(system, found):
        tables["bounds"] = bounds
    warnings = list(fast.warnings)
    if plain:
        details["plain_samples"] = plain.details["samples"]
        warnings += _blindness(plain)
    return Checked(tables, fast.method, details, tuple(warnings))


def of_runs(system: System, fast: Result, plain: Result) -> Checked:
    """The same comparison for two runs that are at hand, which must have different seeds."""
    rows = _comparison(system, fast, plain)
    return Checked({"comparison": rows}, fast.method, {}, tuple(_blindness(plain)))


def _is_rough(system: System, figure: Estimate, roughest: float = _ROUGHEST) -> bool:
    if not is_random(system):
        return False
    error = figure.std_error or math.inf
    return bool(figure.bound or not figure.value or error > roughest * figure.value)


def _comparison(system: System, fast: Result, plain: Result) -> list[Row]:
    scopes = {"": (plain.indices, fast.indices)}
    scopes |= {
        area: (own, fast.areas[area]) for area, own in plain.areas.items() if system.areas[1:]
    }
    rows = []
    for area, (truth, found) in scopes.items():
        for key in (key for key in _KEYS if None not in (truth[key].value, found[key].value)):
            row = compared(key, truth[key], found[key])
            if _is_rough(system, truth[key], _ROUGHEST_REFERENCE) or _is_rough(system, found[key]):
                row["z"] = math.nan
            rows.append(({"area": area} if len(scopes) > 1 else {}) | row)
    return rows


def _blindness(plain: Result) -> list[str]:
    """A warning, if the plain run is too rough to show a bias that would matter."""
    hours = plain.indices["lole"]
    if hours.value and not hours.bound and (hours.std_error or 0) <= _ROUGHEST / 3 * hours.value:
        return []
    length = f"{plain.details['samples']:,} plain {plain.details['sample_unit']}"
    return [f"{length} can show only a gross error in the fast estimate; give more years."]


def _bounds(system: System, runs: Mapping[str, Assessment]) -> list[Row]:
    """A figure between its bounds has a z of 0."""
    least, most = _least(system), _most(system)
    rows = []
    for key in _BOUNDED if least or most else ():
        low = (least[key].bracket or [least[key].value or 0.0])[0] if least else 0.0
        high = (
            sum((own[key].bracket or [own[key].value or 0.0])[-1] for own in most)
            if most
            else math.inf
        )
        if key == "lole" and system.shiftable:  # a debt may be lost over more hours
            high = math.inf
        for name, run in runs.items() if low > 0 or high < math.inf else ():
            figure = run.indices[key]
            z = z_score(Estimate(value=low, bracket=(low, high)), figure)
            row = {"run": name, "index": key, "unit": figure.unit, "at_least": low, "at_most": high}
            row |= {"value": figure.value, "std_error": figure.std_error}
            rows.append(row | {"z": math.nan if _is_rough(system, figure) else z})
    return rows


def _least(system: System) -> Indices | None:
    """With resources that never run out; if need be in one node, where they never fail either."""
    endless = without_history(system, endless=True)
    return _exact(endless) or _exact(single_node(endless)) or _exact(_all_firm(single_node(system)))


def _all_firm(node: System) -> System:
    rows = [row for table in RESOURCES_WITH_HISTORY for row in getattr(node, table)]
    given_mw = sum((most_mw(node, row) for row in rows), np.zeros((1, node.timeline.steps)))
    firm = Series(name=unused_name(node, "firm"), values=given_mw)
    return replace(node, supply=(*node.supply, firm), storage=(), limited=(), shiftable=())


def _most(system: System) -> list[Indices]:
    """Risks whose sum is no less: that without the resources, or else that of each area alone."""
    is_costly = any(
        row.interest_per_h > 0 or row.initial_debt or row.overrides for row in system.shiftable
    )
    if is_costly or system.branches:
        return []
    bare = without_history(system)
    if whole := _exact(bare):
        return [whole]
    alone = [_exact(single_node(bare, area)) for area in system.areas]
    return [own for own in alone if own] if all(alone) else []


def _exact(system: System) -> Indices | None:
    with suppress(BeyondExactError):
        return assess_by_convolution(system, may_simulate=False).indices
    return None
