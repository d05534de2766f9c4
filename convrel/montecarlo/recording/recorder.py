"""Where a batch writes what its samples found, for every sampler and every kind of system."""

from dataclasses import dataclass

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.components import indexes
from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.execution.moments import Kept, Sums, Tally
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.model.system import System
from convrel.model.timeline import season_numbers
from convrel.montecarlo.recording.accumulator import Accumulator, new_accumulator
from convrel.montecarlo.recording.columns import (
    BY_STEP,
    COLUMNS,
    CONTROL,
    DAYS,
    DEEPEST,
    ENERGY,
    EVENTS,
    HOURS,
    LONGEST,
    WITH_ERRORS,
    YEAR_COLUMNS,
)
from convrel.montecarlo.recording.damage import DamageFunctions, damage_functions_of
from convrel.montecarlo.recording.interruptions import Interruptions, new_interruptions

_ROUND_OFF = 1e-10


class Recorder(Struct):
    """``indices`` has a cell for each scope. For the scopes before the buses, ``months``,
    ``seasons`` and ``scenarios`` have one for each of those, and ``steps[step, scope]`` holds sums.
    ``years[sample, year, scope]`` keeps single years of the first scopes, without the weight of
    their group. ``event_h`` is how long each of those has been losing load.

    Only the first ``watched`` scopes are recorded. ``weight`` is that of the loss in hand: the
    ``group_weight``, less on an excursion, and 0 in a warm-up. ``plain_hits[0]`` is the weight
    of the samples that lost load. ``entries`` holds each scope's entries to the loss about to be
    added.
    """

    scopes: Scopes
    watched: int
    day: Indexes
    month: Indexes
    season: Indexes
    year: Indexes
    indices: Accumulator
    months: Accumulator
    seasons: Accumulator
    scenarios: Accumulator
    interruptions: Interruptions
    steps: Floats
    years: Floats
    plain_hits: Floats
    entries: Floats
    last_mw: Floats
    event_h: Floats
    last_day: Ints
    is_calm: bool = True
    weight: float = 1.0
    group_weight: float = 1.0
    inflation: float = 1.0
    first_scenario_cell: int = 0
    sample: int = 0

    @inlined
    def open_group(self, stratum: int, size: int, weight: float) -> None:
        """Begin some samples of one stratum."""
        self.weight = self.group_weight = weight
        self.inflation = size / max(size - 1, 1)
        self.first_scenario_cell = stratum * self.scopes.first_bus % len(self.scenarios.sample)

    @routine
    def add(self, step: int, loss: Floats, hours: float) -> None:
        """Record a loss for some hours, with the ``entries`` to it."""
        entries, one_node = self.entries, self.scopes.one_node
        for scope in range(self.watched):
            if loss[scope] > 0:
                self._add_to(scope, step, hours, hours * loss[scope], entries[scope])
        if self.scopes.added and self.watched > one_node:
            is_short, added_mw = loss[one_node] > 0, loss[SYSTEM] - loss[one_node]
            added = entries[SYSTEM] - entries[one_node] * is_short
            self._add_to(self.scopes.added, step, hours * (not is_short), hours * added_mw, added)

    @inlined
    def _add_to(self, scope: int, step: int, hours: float, energy: float, events: float) -> None:
        if scope < self.years.shape[2] and self.weight > 0:
            year = self.years[self.sample, self.year[step], scope]
            _add_three(year, self.weight / self.group_weight, hours, energy, events)
        self.indices.touch(scope)
        _add_three(self.indices.sample[scope], self.weight, hours, energy, events)
        if scope < self.scopes.first_bus:
            cell = self.month[step] * self.scopes.first_bus + scope
            self.months.touch(cell)
            _add_three(self.months.sample[cell], self.weight, hours, energy, events)
            cell = self.season[step] * self.scopes.first_bus + scope
            self.seasons.touch(cell)
            _add_three(self.seasons.sample[cell], self.weight, hours, energy, events)
            _add_three(self.steps[step, scope], self.weight, hours, energy, events)

    @inlined
    def start_pass(self, loss: Floats, is_calm: bool) -> None:
        """Begin to record in order of time, given the loss just before."""
        self.is_calm = is_calm
        for scope in range(self.watched):
            self.last_mw[scope] = 0.0 if is_calm else loss[scope]
            self.event_h[scope] = 0.0

    @routine
    def add_next(self, step: int, loss: Floats, hours: float) -> None:
        """Record the next piece of a pass: its entries and days are counted as they come."""
        interruptions = self.interruptions
        self._count_healthy(step, loss, False)
        for scope in range(self.watched):
            loss_mw, was_served = loss[scope], self.last_mw[scope] == 0
            self.entries[scope], self.last_mw[scope] = was_served, loss_mw
            if loss_mw > 0:
                self._count_day(scope, step)
                if scope < self.years.shape[2]:
                    self._note_extremes(scope, step, hours, was_served)
                interruptions.claimed_mwh[scope] += self.weight * hours * loss_mw
                if interruptions.is_followed[scope]:
                    interruptions.extend(scope, hours, loss_mw)
            elif not was_served:
                interruptions.close(scope)
        self.is_calm = False
        self.add(step, loss, hours)

    @inlined
    def _count_day(self, scope: int, step: int) -> None:
        if self.last_day[scope] != self.day[step]:
            self.last_day[scope] = self.day[step]
            self.indices.add(scope, DAYS, self.weight)
            if scope < self.scopes.first_bus:
                self.steps[step, scope, DAYS] += self.weight
            if scope < self.years.shape[2]:
                share = self.weight / self.group_weight
                self.years[self.sample, self.year[step], scope, DAYS] += share

    @inlined
    def _note_extremes(self, scope: int, step: int, hours: float, is_new: bool) -> None:
        self.event_h[scope] = hours if is_new else self.event_h[scope] + hours
        if self.weight > 0:
            year = self.years[self.sample, self.year[step], scope]
            year[LONGEST] = max(year[LONGEST], self.event_h[scope])
            year[DEEPEST] = max(year[DEEPEST], self.last_mw[scope])

    @inlined
    def _count_healthy(self, step: int, loss: Floats, is_calm: bool) -> None:
        """Record the system and the areas that become healthy with the next piece."""
        scopes = self.scopes
        for place in range(scopes.stop_area if scopes.healthy else 0):
            is_healthy = is_calm or loss[place] + loss[scopes.marginal + place] == 0
            if is_healthy and self.last_mw[place] + self.last_mw[scopes.marginal + place] > 0:
                self._add_to(scopes.healthy + place, step, 0.0, 0.0, 1.0)

    @routine
    def become_calm(self, step: int) -> None:
        """Record that all load, and any reserve, is met again."""
        self._count_healthy(step, self.last_mw, True)
        for scope in range(self.watched):
            self.last_mw[scope] = 0.0
            self.interruptions.close(scope)
        self.is_calm = True

    @inlined
    def end_pass(self, hours: float) -> None:
        """Cut off what is still open at the end of a pass of so many hours."""
        for scope in range(self.watched):
            self.last_day[scope] = -1
            if not self.is_calm:
                self.interruptions.close(scope)
        scopes, sample, whole_h = self.scopes, self.indices.sample, self.weight * hours
        for place in range(scopes.stop_area if scopes.healthy else 0):
            healthy_h = whole_h - sample[place, HOURS] - sample[scopes.marginal + place, HOURS]
            is_some = healthy_h > _ROUND_OFF * whole_h
            self.indices.add(scopes.healthy + place, HOURS, healthy_h if is_some else 0.0)

    @inlined
    def close_sample(self) -> None:
        """Finish the sample in hand."""
        self.sample += 1
        if self.indices.touched_count:
            self._close_touched()

    @routine
    def _close_touched(self) -> None:
        indices, scopes = self.indices, self.scopes
        self.plain_hits[0] += self.weight * (indices.sample[SYSTEM, HOURS] > 0)
        for scope in indices.touched[: indices.touched_count]:
            own = indices.sample[scope]
            if scope < scopes.first_bus < len(self.scenarios.sample):
                for column in range(WITH_ERRORS):
                    self.scenarios.add(self.first_scenario_cell + scope, column, own[column])
            for column in range(len(own) - CONTROL):
                own[CONTROL + column] = indices.sample[scopes.one_node, column]
        for accumulator in self._accumulators():
            if accumulator.touched_count:
                accumulator.close_sample(self.inflation)

    @routine
    def close_group(self, size: int) -> None:
        """Finish the group in hand. A scope's control counts where the scope lost nothing too."""
        group = self.indices.group
        for scope in range(len(group)):
            for column in range(group.shape[1] - CONTROL):
                group[scope, CONTROL + column] = group[self.scopes.one_node, column]
        for accumulator in self._accumulators():
            accumulator.close_group(size)

    @inlined
    def _accumulators(self) -> tuple[Accumulator, ...]:
        return self.indices, self.months, self.seasons, self.scenarios, self.interruptions.classes

    def tally(self, count: int) -> Tally:
        """What a batch of so many samples found."""
        tally = {
            "indices": self.indices.moments(count),
            "months": self.months.moments(count),
            "seasons": self.seasons.moments(count),
            "scenarios": self.scenarios.moments(count),
            "classes": self.interruptions.classes.moments(count),
            "steps": Sums(self.steps),
            "histograms": Sums(self.interruptions.histograms),
            "plain_hits": Sums(self.plain_hits),
        }
        return tally | ({"years": Kept((self.years,))} if self.years.size else {})


@inlined
def _add_three(row: Floats, weight: float, hours: float, energy: float, events: float) -> None:
    row[HOURS] += weight * hours
    row[ENERGY] += weight * energy
    row[EVENTS] += weight * events


@dataclass(frozen=True, kw_only=True)
class RecorderLayout:
    """What every recorder of a system is made from. ``day`` to ``year`` are by step."""

    scopes: Scopes
    day: Indexes
    month: Indexes
    season: Indexes
    year: Indexes
    scenarios: int
    damage: DamageFunctions
    bus_area: Indexes

    @classmethod
    def of(cls, system: System, scopes: Scopes) -> "RecorderLayout":
        """The layout for a system."""
        timeline = system.timeline
        return cls(
            scopes=scopes,
            day=indexes(timeline.numbers("day")),
            month=indexes(timeline.numbers("month")),
            season=indexes(season_numbers(timeline)),
            year=indexes(timeline.numbers("year")),
            scenarios=len(system.scenarios),
            damage=damage_functions_of(system),
            bus_area=bus_areas(system),
        )

    def new(self, samples: int, *, by_place: bool, follows: bool, keep_years: bool) -> Recorder:
        """An empty recorder for a batch. Unless ``by_place``, it is for the system's loss alone."""
        scopes, years = self.scopes, int(self.year[-1]) + 1
        indices = new_accumulator(scopes.size, len(COLUMNS) + WITH_ERRORS * bool(scopes.one_node))
        kept = (scopes.stop_area if by_place else 1) if keep_years else 0
        entries, last_mw, event_h = np.zeros((3, scopes.size))
        return Recorder(
            scopes=scopes,
            watched=scopes.size if by_place else 1,
            day=self.day,
            month=self.month,
            season=self.season,
            year=self.year,
            indices=indices,
            months=new_accumulator((int(self.month[-1]) + 1) * scopes.first_bus, WITH_ERRORS),
            seasons=new_accumulator((int(self.season.max()) + 1) * scopes.first_bus, WITH_ERRORS),
            scenarios=new_accumulator(self.scenarios * scopes.first_bus, WITH_ERRORS),
            interruptions=new_interruptions(
                scopes, self.damage, self.bus_area, indices, wanted=follows and by_place
            ),
            steps=np.zeros((len(self.day), scopes.first_bus, BY_STEP)),
            years=np.zeros((samples, years, kept, len(YEAR_COLUMNS))),
            plain_hits=np.zeros(1),
            entries=entries,
            last_mw=last_mw,
            event_h=event_h,
            last_day=np.full(scopes.size, -1, np.int64),
        )
