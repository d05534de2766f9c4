"""From the tally of a run to the indices of the system, of each area and of each bus."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.engines.simulation.no_loss import NoLossBounds, WeightedRun, signed_series
from convrel.execution.moments import Moments
from convrel.execution.runner import Run
from convrel.model.adjust import missing_rates_reason
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.recording.columns import COLUMNS, EVENTS, HOURS
from convrel.montecarlo.samplers.methods import METHODS
from convrel.results.estimate import Estimate, unavailable
from convrel.results.indices import complete_indices
from convrel.results.result import Indices


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished run of a job. Unless it ``may_lose``, no state of the system loses load."""

    system: System
    job: SimulationJob
    run: Run
    may_lose: bool = True
    weighted_run: WeightedRun = dict

    @property
    def scopes(self) -> Scopes:
        """The layout of the tally."""
        return self.job.model.recording.scopes

    @property
    def area_scopes(self) -> dict[str, int]:
        """The scope of each area."""
        return {area: scope for scope, area in enumerate(self.system.areas, self.scopes.first_area)}

    @cached_property
    def out_of_reach(self) -> dict[str, Estimate]:
        """The indices that this sampler cannot give for this system, each with the reason."""
        system, job = self.system, self.job
        reasons = {"lole_daily_peak": "it is a sum of exact probabilities, which simulation lacks"}
        if job.model.dispatch.has_history:
            reasons["lole_daily_peak"] = "it takes no account of history"
        if not job.is_chronological:
            reasons["lol_days"] = "it needs the sequential sampler without cross-entropy"
        if system.timeline.step_h > 24:
            reasons["lol_days"] = "the steps are longer than a day"
        if not METHODS[job.method].follows:
            reasons["lolc"] = "it needs the sequential or the pseudo-chronological sampler"
        if not system.damage:
            reasons["lolc"] = "the case has no damage functions"
        if no_rates := missing_rates_reason(system):
            reasons["lolf"] = no_rates
        return {key: unavailable(reason) for key, reason in reasons.items()}

    def moments(self, scope: int) -> Moments:
        """Those of a scope, with any control variate."""
        return self.job.moments(self.run.tally, scope)

    def indices(self) -> tuple[Indices, dict[str, Indices], dict[str, Indices]]:
        """Those of the system, of each area and of each bus."""
        system, first_bus = self.system, self.scopes.first_bus
        demanded_mwh, most_mwh = _energies_mwh(system)
        places = iter(range(len(demanded_mwh)))

        def of_scope(scope: int) -> Indices:
            place = next(places)
            measured = self._measured(scope, float(most_mwh[place]))
            return complete_indices(system, measured, float(demanded_mwh[place]))

        return (
            of_scope(SYSTEM),
            {area: of_scope(scope) for area, scope in self.area_scopes.items()},
            {bus.name: of_scope(scope) for scope, bus in enumerate(system.buses, first_bus)},
        )

    def _measured(self, scope: int, most_mwh: float) -> dict[str, Estimate]:
        moments, per_year = self.moments(scope), 1 / self.system.timeline.years
        measured = {key: moments.estimate(column, per_year) for column, key in enumerate(COLUMNS)}
        if not moments.total[HOURS]:
            measured = self._without_loss(scope, most_mwh)
        measured |= self.out_of_reach
        if measured["lolf"].value:
            measured["lold"] = moments.ratio(HOURS, EVENTS)
        measured |= self._states(scope)
        return {key: _tidied(estimate) for key, estimate in measured.items()}

    def well_being(self, area: str | None) -> Indices:
        """The indices of the healthy and the marginal state alone, of an area or the system."""
        states = self._states(SYSTEM if area is None else self.area_scopes[area])
        return complete_indices(self.system, {key: _tidied(own) for key, own in states.items()}, 0)

    def _states(self, scope: int) -> dict[str, Estimate]:
        scopes, per_year, measured = self.scopes, 1 / self.system.timeline.years, {}
        firsts = {"marginal": scopes.marginal, "healthy": scopes.healthy}
        for state, first in firsts.items() if scopes.marginal and scope < scopes.stop_area else ():
            stays: Moments = self.run.tally["indices"][first + scope]
            measured[f"{state}_hours"] = stays.estimate(HOURS, per_year)
            measured[f"{state}_frequency"] = stays.estimate(EVENTS, per_year)
            if stays.total[EVENTS]:
                measured[f"{state}_duration"] = stays.ratio(HOURS, EVENTS)
        return measured

    def _without_loss(self, scope: int, most_mwh: float) -> dict[str, Estimate]:
        """What can be said where no loss was seen, given the most that could be lost in a year."""
        if self.job.is_certain:
            return dict.fromkeys(COLUMNS, Estimate(value=0.0, note="no load is lost"))
        if not (self.may_lose and most_mwh):
            return dict.fromkeys(COLUMNS, Estimate(value=0.0, note="no state loses load"))
        found = dict.fromkeys(COLUMNS, unavailable("no loss was seen; run for longer"))
        is_watched = scope == SYSTEM or self.job.by_place
        return found | self._bounds.of(scope, most_mwh) if is_watched else found

    @cached_property
    def _bounds(self) -> NoLossBounds:
        return NoLossBounds(self.system, self.job, self.run, self.weighted_run)


def _tidied(estimate: Estimate) -> Estimate:
    if estimate.value == 0 and not estimate.note:
        return replace(estimate, std_error=None, note="none was seen in this run")
    if estimate.interval and estimate.interval[0] < 0:
        return replace(estimate, interval=(0.0, estimate.interval[1]))
    return estimate


def _energies_mwh(system: System) -> tuple[Floats, Floats]:
    """For the system, each area and each bus: the energy demanded in a year, and the most that
    could be lost in one."""
    timeline = system.timeline
    demanded_mwh, most_mwh = np.zeros((2, 1 + len(system.areas) + len(system.buses)))
    for table, factor in signed_series(system):
        for series in getattr(system, table):
            in_area = [area == system.area_of(series) for area in system.areas]
            shares = np.concatenate(([1.0], in_area, system.bus_shares(series)))
            shares *= timeline.step_h / timeline.years
            most_mwh += shares * (factor * series.values).clip(0).sum(axis=1).max()
            if table != "supply":
                demanded_mwh += shares * system.expected_sum(series.values)
    return demanded_mwh, most_mwh
