"""The risk against added firm capacity, far enough each way to pass some standards.

The logarithm of a risk is nearly straight in MW, so a few points give the whole curve. Each step
places its MW where the last point left energy unserved, which keeps them from behind full ties.
Capacity is taken away in proportion to the loads.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.paths.common import Needs, Paths, aimed_paths, plain_paths
from convrel.engines.paths.risk import sampled_risk
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import BeyondExactError
from convrel.model.growth import Place, load_places, places_at, with_firm
from convrel.model.system import System
from convrel.montecarlo.job_kinds import in_short_batches
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate
from convrel.results.indices import MERGING_LOLP
from convrel.results.result import Indices
from convrel.results.standard import Standard

_LEAST_POINTS, _MOST_POINTS = 2, 8  # on each side
# A step changes the logarithm of the risk by about so much, and more while a standard is far off.
_STRIDE, _STEPS_TO_A_FAR_STANDARD = 1.1, 4
# Each simulated point is run to this precision, and is dropped if it is far rougher.
_COV, _ROUGHEST = 0.1, 0.25
# Plain passes need no pilot, and are kept for as long as so many batches of them will do.
_MOST_PLAIN_BATCHES, _MOST_AIMED_BATCHES = 6, 60
_LEAST_PASSES = 500
# The indices of a system, and of each of its areas.
_Found = tuple[Indices, Mapping[str, Indices]]


class Point(NamedTuple):
    """The indices with ``added_mw`` of firm capacity, which is ``placed`` by area or bus."""

    added_mw: float
    indices: Indices
    placed: Mapping[str, float]


@dataclass(frozen=True)
class FirmCurve:
    """Some points in rising order of MW. One is the system as it is."""

    points: list[Point]

    def need(self, standard: Standard) -> Point | None:
        """Where the curve crosses a limit, by interpolation; None if it does not."""
        key = standard.key
        known = [point for point in self.points if _risk(point.indices, key)]
        for low, high in reversed(list(pairwise(known))):
            above, below = _risk(low.indices, key), _risk(high.indices, key)
            if standard.allows(below) and not standard.allows(above):
                share = math.log(above / standard.limit) / math.log(above / below)
                placed = {
                    name: (1 - share) * low.placed.get(name, 0) + share * mw
                    for name, mw in high.placed.items()
                }
                return Point(low.added_mw + share * (high.added_mw - low.added_mw), {}, placed)
        return None


def _risk(indices: Indices, key: str) -> float:
    """0 where it is not known. Past a high LOLP events merge, and their number says nothing."""
    found = indices.get(key)
    if key == "lolf" and _risk(indices, "lolp") > MERGING_LOLP:
        return 0.0
    return float(found) if found and not found.bound and (found.value or 0) > 0 else 0.0


def firm_curve(
    system: System, base: Assessment, standards: Sequence[Standard], runs: RunSequence
) -> FirmCurve:
    """``base`` is the assessment of the system. The curve ends early if the runs are stopped."""
    risks = _Risks(system, base, standards, runs)
    start = Point(0.0, base.indices, {})
    less, more = (_walk(system, base, standards, risks, sign) for sign in (-1, 1))
    return FirmCurve([*reversed(less), start, *more])


def _walk(
    system: System, base: Assessment, standards: Sequence[Standard], risks: "_Risks", sign: int
) -> list[Point]:
    """The points with more firm capacity, or with less."""
    points, last = list[Point](), Point(0.0, base.indices, {})
    lole = _risk(base.indices, "lole")
    # The mean depth of a loss is the MW that change an exponential tail by a factor of e.
    scale_mw = _risk(base.indices, "eens") / lole if lole else system.peak_mw / 30
    shares = _shares(base.buses if system.branches else base.areas if system.areas[1:] else {})
    while len(points) < _MOST_POINTS and scale_mw > 0 and (lole or sign < 0):
        gap = max((_gap(last.indices, standard, sign) for standard in standards), default=0.0)
        if gap <= 0 and len(points) >= _LEAST_POINTS:
            break
        step_mw = scale_mw * max(_STRIDE, min(gap, 30) / _STEPS_TO_A_FAR_STANDARD)
        added_mw = last.added_mw + sign * step_mw
        placed = Counter[str](last.placed)
        placed.update({name: share * step_mw for name, share in shares.items() if sign > 0})
        changed = with_firm(system, _places(system, placed), added_mw)
        if (found := risks.of(changed, added_mw)) is None:
            break
        points.append(last := Point(added_mw, found[0], placed))
        before, lole = lole, _risk(last.indices, "lole")
        if len(system.areas) > 1 and not system.branches:
            shares = _shares(found[1]) or shares
        if before and lole:
            change = max(abs(math.log(lole / before)), 1e-9)
            scale_mw = min(max(step_mw / change, scale_mw / 3), 3 * scale_mw)
    return points


def _gap(indices: Indices, standard: Standard, sign: int) -> float:
    """How far a standard still lies ahead, as a logarithm."""
    if not standard.limit:
        return 0.0
    risk = _risk(indices, standard.key)
    if not risk:
        return _STRIDE if sign < 0 and not _risk(indices, "lole") else 0.0
    return sign * math.log(risk / standard.limit)


def _shares(places: Mapping[str, Indices]) -> dict[str, float]:
    energy = {name: _risk(indices, "eens") for name, indices in places.items()}
    return {name: mwh / sum(energy.values()) for name, mwh in energy.items() if mwh}


def _places(system: System, placed: Mapping[str, float]) -> list[Place]:
    places = []
    for name, mw in placed.items():
        own = [Place(None, name)] if system.branches else places_at(system, name)
        places += [place._replace(size=mw / len(own)) for place in own]
    return places or load_places(system)


class _Risks:
    """The indices of changed systems: exact if those of the ``base`` are, or on common paths."""

    def __init__(
        self, system: System, base: Assessment, standards: Sequence[Standard], runs: RunSequence
    ) -> None:
        self._runs, self._is_convolved = runs, "fallback_reason" not in base.details
        self._hours = system.mean_hours / system.timeline.years
        self._demanded_mwh = system.energy_demanded_mwh()
        counts_days = any(standard.key == "lol_days" for standard in standards)
        self._needs = Needs(
            "lol_days" if counts_days else "eens",
            by_area=len(system.areas) > 1 and not system.branches,
            counts_events=not missing_rates_reason(system),
        )
        self._plain: Paths | None = None
        # Plain passes are not tried with this much firm capacity, or more.
        self._too_rare_mw = math.inf

    def of(self, system: System, added_mw: float) -> _Found | None:
        """None if they cannot be had."""
        if self._runs.stopped_by:
            return None
        try:
            found = _convolved(system) if self._is_convolved else self._sampled(system, added_mw)
        except BeyondExactError:
            return None
        if found is None:
            return None
        indices = dict(found[0])
        indices["lolp"] = indices["lole"].scaled(1 / self._hours, "")
        indices["neue"] = indices["eens"].scaled(1e6 / (self._demanded_mwh or math.inf), "ppm")
        return indices, found[1]

    def _sampled(self, system: System, added_mw: float) -> _Found | None:
        options = self._runs.options
        for is_plain in (True, False) if added_mw < self._too_rare_mw else (False,):
            if is_plain:
                self._plain = self._plain or plain_paths(system, self._needs, options)
                paths = replace(self._plain, job=in_short_batches(self._plain.job))
                most = max(_MOST_PLAIN_BATCHES * self._plain.job.batch_size, _LEAST_PASSES)
            else:
                self._too_rare_mw = min(self._too_rare_mw, added_mw)
                paths = aimed_paths([system], self._needs, replace(options, cov=_COV), _COV)
                most = _MOST_AIMED_BATCHES * paths.job.batch_size
            risk = sampled_risk(paths, system, self._runs, cov=_COV, most=most)
            indices = risk.indices(system)
            if self._runs.stopped_by:
                return None
            if _is_sharp(indices["lole"]):
                areas = system.areas if self._needs.by_area else ()
                return indices, {area: risk.indices(system, area) for area in areas}
        return None


def _convolved(system: System) -> _Found:
    result = assess_by_convolution(system, may_simulate=False)
    return result.indices, result.areas


def _is_sharp(hours: Estimate) -> bool:
    return hours > 0 and (hours.std_error or 0) <= _ROUGHEST * float(hours)
