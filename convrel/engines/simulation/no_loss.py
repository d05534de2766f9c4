"""Upper bounds for the system, an area or a bus in which a run saw no loss.

Each is the least of these. Convolution gives the risk without resources: of an area on its own, and
of tied areas as the sum over all their cuts. Where it cannot, cross-entropy gives that risk. No
place loses more than the one that it is in. And if n plain samples lost nothing, then with 95%
confidence under 3 in n lose anything.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.scopes import SYSTEM
from convrel.engines.guide.cuts import Cuts
from convrel.engines.simulation.cut_risk import CutRisk, most_risk
from convrel.execution.moments import Moments, no_loss_bound
from convrel.execution.runner import Run
from convrel.model.arrays import Bools, Floats
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.recording.columns import DAYS, ENERGY, HOURS
from convrel.montecarlo.samplers.methods import METHODS
from convrel.results.estimate import Z_95, Estimate
from convrel.results.result import Indices

_MOST_TIED_AREAS = 6
# Below this effective sample size, the figure of a place is too rough to bound those in it.
_ENOUGH_LOSSES = 30
_KEYS = {HOURS: "lole", ENERGY: "eens", DAYS: "lol_days"}
_BY_CONVOLUTION = "no loss was seen; by convolution it is at most this"
_BY_CROSS_ENTROPY = "no loss was seen; this is the upper 95% limit of a run with cross-entropy"
_BY_ITS_PLACE = "no loss was seen; this is the upper 95% limit of the place that it is in"

WeightedRun = Callable[[], Indices]
"""Gives the indices of the system without its resources, by cross-entropy; or none."""


class NoLossBounds:
    """Those of one run."""

    def __init__(self, system: System, job: SimulationJob, run: Run, weighted: WeightedRun) -> None:
        self._system, self._job, self._run, self._weighted = system, job, run, cache(weighted)
        self._cuts, self._scopes = Cuts(system, job.model), job.model.recording.scopes
        self._bus_areas, self._of_areas = bus_areas(system), dict[int, CutRisk]()

    def of(self, scope: int, most_mwh: float) -> dict[str, Estimate]:
        """Those that can be had, given the most energy that the scope could lose in a year."""
        found = {}
        for column, key in _KEYS.items():
            bounds = [*self._by_plain_samples(column, most_mwh)]
            for own in self._scope_and_around(scope):
                bounds += self._of_place(own, column)
            if bounds:
                found[key] = min(bounds, key=lambda bound: bound.value or 0)
        return found

    def _scope_and_around(self, scope: int) -> set[int]:
        bus = scope - self._scopes.first_bus
        area = self._scopes.first_area + int(self._bus_areas[bus]) if bus >= 0 else scope
        return {area, SYSTEM}

    def _of_place(self, scope: int, column: int) -> Iterator[Estimate]:
        """Bounds on the system or an area, which hold for all that is in it."""
        system, timeline = self._system, self._system.timeline
        if self._run.tally["indices"].hits[scope, HOURS]:
            moments = self._moments(scope)
            if moments.effective_size(column) >= _ENOUGH_LOSSES:
                limit = (moments.mean + Z_95 * moments.std_error)[column] / timeline.years
                yield _upper(limit, _BY_ITS_PLACE)
            return
        if column == DAYS or system.shiftable:  # a debt can be lost where no shortage is
            return
        is_tight = not system.branches and len(system.areas) <= _MOST_TIED_AREAS
        found = self._weighted().get(_KEYS[column]) if scope == SYSTEM and not is_tight else None
        if found and found.interval:
            yield _upper(found.interval[1], _BY_CROSS_ENTROPY)
        if system.branches:
            return
        risk = self._of_the_system if scope == SYSTEM else self._alone(scope - 1)
        if np.isfinite(risk.totals[column]):
            yield _upper(risk.totals[column], _BY_CONVOLUTION)
        if column == HOURS and risk.hours_by_step is not None:
            yield from self._by_steps(risk.hours_by_step)

    def _by_steps(self, convolved_h: Floats) -> Iterator[Estimate]:
        """No step is lost more often than a pass is, nor than convolution allows."""
        if METHODS[self._job.method].samples_states or not self._plain_samples:
            return
        in_a_step = no_loss_bound(self._plain_samples, self._system.timeline.step_h)
        hours = float(convolved_h.clip(max=in_a_step.value or 0).sum())
        if hours < convolved_h.sum():
            yield replace(in_a_step, value=hours / self._system.timeline.years)

    @cached_property
    def _moments(self) -> Callable[[int], Moments]:
        return cache(partial(self._job.moments, self._run.tally))

    def _by_plain_samples(self, column: int, most_mwh: float) -> Iterator[Estimate]:
        timeline = self._system.timeline
        hours, days = timeline.hours / timeline.years, len(timeline.edges("day")) - 1
        if METHODS[self._job.method].samples_states:
            most_mwh = self._most_at_a_step_mw * hours
        most = {HOURS: hours, ENERGY: most_mwh, DAYS: days / timeline.years}[column]
        if self._plain_samples:
            yield no_loss_bound(self._plain_samples, most)

    @property
    def _plain_samples(self) -> int:
        has_some = self._job.is_plain or self._job.is_chronological
        return round(self._run.tally["plain_samples"].values[0]) if has_some else 0

    @cached_property
    def _most_at_a_step_mw(self) -> float:
        return sum(
            max(float((factor * series.values).max()), 0.0)
            for table, factor in signed_series(self._system)
            for series in getattr(self._system, table)
        )

    def _alone(self, area: int) -> CutRisk:
        if area not in self._of_areas:
            cut = self._cuts.around(np.arange(self._job.model.sites) == area)
            alone = cut._replace(import_mw=np.zeros(len(cut.import_mw)), lent_mw=0.0)
            self._of_areas[area] = most_risk(self._cuts, alone)
        return self._of_areas[area]

    @cached_property
    def _of_the_system(self) -> CutRisk:
        areas = self._job.model.sites
        ties, system = self._system.ties, self._system
        is_plain = not (system.interfaces or system.common_causes or any(t.overrides for t in ties))
        if not (ties and is_plain) or areas > _MOST_TIED_AREAS:
            risks = [self._alone(area) for area in range(areas)]
        else:
            insides = map(np.array, itertools.product((True, False), repeat=areas))
            cuts = (self._cuts.around(own) for own in insides if self._is_in_one_piece(own))
            risks = [most_risk(self._cuts, cut) for cut in cuts]
        by_step = [risk.hours_by_step for risk in risks if risk.hours_by_step is not None]
        totals = np.sum([risk.totals for risk in risks], axis=0)
        return CutRisk(totals, np.sum(by_step, axis=0) if len(by_step) == len(risks) else None)

    def _is_in_one_piece(self, is_inside: Bools) -> bool:
        ends = self._cuts.links.ends
        ends, reached = ends[is_inside[ends].all(axis=1)], np.flatnonzero(is_inside)[:1]
        for _ in is_inside:
            reached = np.union1d(reached, ends[np.isin(ends, reached).any(axis=1)])
        return bool(0 < len(reached) == is_inside.sum())


def signed_series(system: System) -> list[tuple[str, float]]:
    """The tables of series, each with the factor that makes it draw the most."""
    return [("load", system.load_levels[0].max()), ("demand", 1.0), ("supply", -1.0)]


def _upper(value: float, note: str) -> Estimate:
    return Estimate(value=float(value), std_error=None, bound="upper", note=note)
