"""The whole description of a power system over a timeline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from convrel.model.areas import Agreement, Interface, Tie
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.calendar_warnings import with_calendar_warnings
from convrel.model.choices import OutageResponse, Rating, Sharing, StorageRule, StorageStart
from convrel.model.common_causes import CommonCause
from convrel.model.consistency import (
    LOCATED_TABLES,
    SERIES_TABLES,
    check_changing_rates,
    check_system,
)
from convrel.model.costs import CurtailmentShare, DamageFunction
from convrel.model.errors import InputError
from convrel.model.maintenance import Maintenance, split_by_maintenance
from convrel.model.network import Branch, Bus
from convrel.model.series import Scenario, Series, padded
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.summary import summary_of
from convrel.model.timeline import Timeline
from convrel.model.units import Unit, UnitGroup
from convrel.model.weather import ChangingRate, OutageCurve, changing_rates

# The seven-step normal distribution as Billinton and Allan tabulate it, at -3 to +3 sigma.
_SEVEN_STEPS = np.array([0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class System:
    """A power system. It is immutable: derive another with ``dataclasses.replace`` or `adjust`.

    `read_case` and `build_system` are the easy ways to make one. Net load is ``load`` less
    ``supply`` plus ``demand``.

    Parameters
    ----------
    name, description
        What results and reports call it.
    timeline
        The steps that every series has.
    units, maintenance, common_causes
        The generating units, their planned outages, and the failures that take out several.
    load, supply, demand
        Series in MW: the load, what wind and solar give, and added demand such as EV charging.
    profiles, inflows
        The series that units name to scale their capacity, and that stores name to fill them.
    scenarios
        The weather years, or other courses that the series may take.
    storage, limited, shiftable
        The resources whose output depends on earlier hours.
    areas
        Their names. Without any the system is one node. With them, every unit, series and resource
        names its area, or a bus that does.
    ties, interfaces, agreements
        How areas help each other.
    buses, branches
        A DC network.
    damage, curtailment, currency
        What interruptions cost, whose load is cut, and the label of those costs.
    load_uncertainty
        The standard deviation of the load forecast, as a fraction. It scales ``load`` alone, by one
        factor for all areas and steps.
    stepwise
        Whether components change state only between steps.
    rating
        Which of its limits applies to every branch.
    storage_rule
        Stores share a shortage so as to run out together (``level``), or are emptied ``in-turn``.
    storage_start
        Stores begin a year as ``given`` by their initial charge, or as in the long run
        (``cyclic``).
    sharing
        Tied areas are served in their ``order``, or ``pro-rata`` to what each would lose alone.
    outage_rates, outage_curves, temperature
        Forced outage rates that change: as series, or as curves with series in °C.
    outage_response
        The chance of being out is that rate at once (``immediate``), or follows it as failures and
        repairs come (``lagged``).
    warnings
        What the reader had to say of the data. Every result repeats them.

    References
    ----------
    The manual's page "The case format" has a table for each of these.

    Examples
    --------
    >>> from dataclasses import replace
    >>> rts = convrel.read_case("rts79")
    >>> peaker = convrel.Unit(name="peaker", capacity_mw=100, forced_outage_rate=0.08, mttr_h=40)
    >>> replace(rts, units=(*rts.units, peaker)).installed_mw
    3505.0
    """

    name: str = "system"
    timeline: Timeline
    units: tuple[Unit, ...]
    load: tuple[Series, ...]
    supply: tuple[Series, ...] = ()
    demand: tuple[Series, ...] = ()
    profiles: tuple[Series, ...] = ()
    inflows: tuple[Series, ...] = ()
    scenarios: tuple[Scenario, ...] = (Scenario(name="base", probability=1.0),)
    maintenance: tuple[Maintenance, ...] = ()
    storage: tuple[Store, ...] = ()
    limited: tuple[LimitedResource, ...] = ()
    areas: tuple[str, ...] = ()
    ties: tuple[Tie, ...] = ()
    agreements: tuple[Agreement, ...] = ()
    buses: tuple[Bus, ...] = ()
    branches: tuple[Branch, ...] = ()
    damage: tuple[DamageFunction, ...] = ()
    curtailment: tuple[CurtailmentShare, ...] = ()
    load_uncertainty: float = 0.0
    stepwise: bool = False
    rating: Rating = "continuous"
    currency: str = "$"
    description: str = ""
    warnings: tuple[str, ...] = ()
    storage_rule: StorageRule = "level"
    storage_start: StorageStart = "given"
    sharing: Sharing = "order"
    outage_rates: tuple[Series, ...] = ()
    temperature: tuple[Series, ...] = ()
    outage_curves: tuple[OutageCurve, ...] = ()
    outage_response: OutageResponse = "immediate"
    common_causes: tuple[CommonCause, ...] = ()
    shiftable: tuple[Shiftable, ...] = ()
    interfaces: tuple[Interface, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            if str(field.type).startswith("tuple"):
                rows = getattr(self, field.name)
                if not isinstance(rows, tuple | list):
                    raise InputError(
                        f"{field.name} must be a list or tuple of records; "
                        "convrel.build_system takes DataFrames and arrays"
                    )
                object.__setattr__(self, field.name, tuple(rows))
        check_system(self)
        _ = self.unit_groups  # splitting them checks the maintenance counts
        if self.is_padded:
            for table in SERIES_TABLES:
                object.__setattr__(self, table, tuple(map(self._padded, getattr(self, table))))
        check_changing_rates(self)
        object.__setattr__(self, "warnings", with_calendar_warnings(self))

    def __getstate__(self) -> dict[str, Any]:
        """A copy has other records, so it finds their rates again."""
        return {name: value for name, value in vars(self).items() if name != "_changing_rates"}

    def _padded(self, series: Series) -> Series:
        values = padded(series.values, self.scenario_steps)
        return series if values is series.values else replace(series, values=values)

    def __repr__(self) -> str:
        count = sum(unit.count for unit in self.units)
        return (
            f"<System {self.name!r}: {count} units, {self.installed_mw:g} MW, "
            f"peak load {self.peak_mw:g} MW, {self.timeline.steps} steps>"
        )

    @property
    def installed_mw(self) -> float:
        """The total capacity of the units."""
        return float(sum(unit.capacity_mw * unit.count for unit in self.units))

    @property
    def peak_mw(self) -> float:
        """The highest total load in any scenario, before supply, demand and uncertainty."""
        return float(self.total_mw(self.load).max())

    @cached_property
    def summary(self) -> str:
        """One line by which to see a misreading: the units, the load and the time."""
        return summary_of(self)

    @cached_property
    def scenario_weights(self) -> Floats:
        """The probability of each scenario."""
        weights = np.array([scenario.probability for scenario in self.scenarios], np.float64)
        weights /= weights.sum()
        weights.flags.writeable = False
        return weights

    @cached_property
    def is_padded(self) -> bool:
        """Whether a scenario ends before the timeline does, so that its last step is repeated."""
        return any(row.steps not in (None, self.timeline.steps) for row in self.scenarios)

    @property
    def scenario_steps(self) -> Ints:
        """The number of steps of each scenario."""
        return np.array([row.steps or self.timeline.steps for row in self.scenarios], np.int64)

    @cached_property
    def counted_steps(self) -> Bools:
        """By scenario and step: False past the scenario's end, where nothing may be counted."""
        return np.arange(self.timeline.steps) < self.scenario_steps[:, None]

    @property
    def mean_hours(self) -> float:
        """The expected length of a scenario."""
        if not self.is_padded:
            return self.timeline.hours
        return float(self.scenario_weights @ self.scenario_steps) * self.timeline.step_h

    def counted(self, values: NDArray[Any]) -> NDArray[Any]:
        """An array by scenario and step, with zeros past the end of each scenario."""
        return values * self.counted_steps if self.is_padded else values

    def expected_sum(self, values: Floats) -> float:
        """The sum over a scenario's steps of an array of shape (1 or scenarios, steps)."""
        sums = np.add.reduce(self.counted(values), 1)
        return float(sums.item() if len(sums) == 1 else self.scenario_weights @ sums)

    @property
    def load_levels(self) -> tuple[Floats, Floats]:
        """The factors on load that forecast uncertainty gives, and their probabilities."""
        if self.load_uncertainty == 0:
            return np.ones(1), np.ones(1)
        return 1 + self.load_uncertainty * np.arange(-3.0, 4.0), _SEVEN_STEPS

    @cached_property
    def unit_groups(self) -> tuple[UnitGroup, ...]:
        """The units, with each row split where its members differ in maintenance."""
        rows = defaultdict(list)
        for row in self.maintenance:
            rows[row.unit].append(row)
        groups = []
        for unit in self.units:
            if unit.name in rows:
                groups += split_by_maintenance(unit, rows[unit.name])
            elif unit.count:
                groups.append(UnitGroup(unit, unit.count))
        return tuple(groups)

    def capacity_factor(self, group: UnitGroup) -> Floats | None:
        """What profile and maintenance multiply a group's capacity by, or None for nothing.

        The shape is (1 or scenarios, steps).
        """
        profile = next((s.values for s in self.profiles if s.name == group.unit.profile), None)
        if not group.maintenance:
            return profile
        factor = np.ones((1, self.timeline.steps)) if profile is None else profile.copy()
        for start, stop in group.maintenance:
            factor[:, start:stop] = 0
        return padded(factor, self.scenario_steps) if self.is_padded else factor

    @property
    def has_changing_rates(self) -> bool:
        """Whether the outage rate of any component changes with time."""
        return bool(self._changing_rates)

    def changing_rate(self, component: object) -> ChangingRate | None:
        """What one of the system's own components follows, or None if its rates are constant."""
        return self._changing_rates.get(id(component))

    def can_fail(self, component: Any) -> bool:
        """Whether a two-state component is neither always in service nor always out."""
        return id(component) in self._changing_rates or 0 < component.forced_outage_rate < 1

    def is_always_out(self, component: Any) -> bool:
        """Whether a two-state component is never in service."""
        return component.forced_outage_rate == 1 and id(component) not in self._changing_rates

    @cached_property
    def _changing_rates(self) -> dict[int, ChangingRate]:
        return changing_rates(self)

    def area_of(self, item: Unit | Series | Store | LimitedResource | Shiftable) -> str | None:
        """The area that an item names, or else that of its bus."""
        return item.area if item.bus is None else self._bus_areas[item.bus]

    def rows_in(self, area: str, table: str) -> list[Any]:
        """The rows of a table that are in one area."""
        return self._rows_by_area.get((area, table), [])

    @cached_property
    def _rows_by_area(self) -> dict[tuple[str | None, str], list[Any]]:
        rows = defaultdict(list)
        for table in LOCATED_TABLES:
            for row in getattr(self, table):
                rows[self.area_of(row), table].append(row)
        return dict(rows)

    def total_mw(self, series: Iterable[Series], area: str | None = None) -> Floats:
        """The sum of some series, or of those in one area, with shape (scenarios, steps)."""
        total = np.zeros((len(self.scenarios), self.timeline.steps))
        for one in series:
            if area is None or self.area_of(one) == area:
                total += one.values
        return total

    def net_load_mw(self, area: str | None = None, *, load_factor: float = 1.0) -> Floats:
        """Load less supply plus demand, with shape (scenarios, steps)."""
        net = self.total_mw(self.load, area)
        if load_factor != 1:
            net *= load_factor
        if self.supply:
            net -= self.total_mw(self.supply, area)
        if self.demand:
            net += self.total_mw(self.demand, area)
        return net

    def net_loads_mw(self) -> Iterator[tuple[Floats, Floats]]:
        """Net load at each level of the forecast, with the probability of each of its rows.

        The arrays may be read-only.
        """
        weights = self.scenario_weights
        if self.load_uncertainty:
            for factor, share in zip(*self.load_levels, strict=True):
                yield self.net_load_mw(load_factor=factor), weights * share
        elif self.supply or self.demand or [len(s.values) for s in self.load] != [len(weights)]:
            yield self.net_load_mw(), weights
        else:
            yield self.load[0].values, weights

    def bus_shares(self, series: Series) -> Floats:
        """The fraction of a series that falls on each bus: all on its own, or by peak load."""
        if series.bus is not None:
            return np.array([bus.name == series.bus for bus in self.buses], dtype=float)
        peaks = np.array([bus.peak_load_mw * (bus.area == series.area) for bus in self.buses])
        return np.asarray(peaks / (float(peaks.sum()) or 1.0))

    def energy_demanded_mwh(self, area: str | None = None) -> float:
        """The expected energy of load and demand, per year or for a shorter period."""
        total = 0.0
        for one in self.load + self.demand:
            if area is None or self.area_of(one) == area:
                total += self.expected_sum(one.values)
        return total * self.timeline.step_h / self.timeline.years

    @cached_property
    def _bus_areas(self) -> dict[str, str | None]:
        return {bus.name: bus.area for bus in self.buses}
