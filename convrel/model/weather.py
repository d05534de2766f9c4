"""Outage rates that follow the weather: curves by temperature, and what each component follows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.choices import OutageResponse
from convrel.model.errors import InputError, check_range, nearest_name
from convrel.model.overrides import override_of
from convrel.model.series import padded

if TYPE_CHECKING:
    from convrel.model.system import System

OUTAGE_RESPONSES = get_args(OutageResponse)
FAILING_TABLES = ("units", "storage", "shiftable", "ties", "branches")
COLDEST_C, HOTTEST_C = -90.0, 65.0


@dataclass(frozen=True, kw_only=True)
class OutageCurve:
    """How the forced outage rate of a technology follows the temperature.

    It is linear between its points, and held beyond the ends.

    Parameters
    ----------
    technology
        The class of the components that follow it.
    temperature_c
        Some temperatures in °C, in rising order.
    forced_outage_rate
        The rate at each, as a fraction.

    References
    ----------
    Murphy, Sowell and Apt (2019), *Applied Energy* 253, 113513.

    Examples
    --------
    >>> cold = convrel.OutageCurve(
    ...     technology="gas", temperature_c=(-15, 5), forced_outage_rate=(0.2, 0.04)
    ... )
    """

    technology: str
    temperature_c: tuple[float, ...]
    forced_outage_rate: tuple[float, ...]

    def __post_init__(self) -> None:
        owner = f"the outage curve of {self.technology!r}"
        object.__setattr__(self, "temperature_c", tuple(self.temperature_c))
        object.__setattr__(self, "forced_outage_rate", tuple(self.forced_outage_rate))
        if not 0 < len(self.temperature_c) == len(self.forced_outage_rate):
            raise InputError(f"{owner} needs one rate for each temperature")
        for degrees, rate in zip(self.temperature_c, self.forced_outage_rate, strict=True):
            check_range("temperature_c", degrees, COLDEST_C, HOTTEST_C, owner=owner)
            check_range("forced_outage_rate", rate, 0, 1, owner=owner)
        if any(later <= earlier for earlier, later in pairwise(self.temperature_c)):
            raise InputError(f"{owner} needs rising temperatures", field="temperature_c")


@dataclass(frozen=True, eq=False)
class ChangingRate:
    """A forced outage rate by scenario and step. Components that follow the same one share it.

    ``repair_speed`` multiplies the repair rate, where that changes too. Either array may have one
    row for all scenarios.
    """

    rate: Floats
    repair_speed: Floats | None = None


class _Source(NamedTuple):
    """Where a rate comes from: a profile, a curve at a temperature, or else a constant."""

    profile: str | None = None
    curve: str | None = None
    temperature: str | None = None
    constant: float = 0.0


def changing_rates(system: System) -> dict[int, ChangingRate]:
    """What each component follows, by its ``id``. One with constant rates has no entry."""
    made: dict[object, ChangingRate] = {}
    found = {}
    for record, source in _sources(system):
        repair = override_of(record, "mttr_h")
        if (key := (source, repair and (id(repair), record.mttr_h))) not in made:
            speed = record.mttr_h / padded(repair.values, system.scenario_steps) if repair else None
            made[key] = ChangingRate(_rate_of(system, source), speed)
        found[id(record)] = made[key]
    return found


def mean_rate(system: System, changing: ChangingRate) -> float:
    """Over all steps, with each scenario weighted by its probability."""
    return system.expected_sum(changing.rate) * system.timeline.step_h / system.mean_hours


def _sources(system: System) -> Iterator[tuple[Any, _Source]]:
    curves = {curve.technology for curve in system.outage_curves}
    profiles = {series.name for series in system.outage_rates}
    for table in FAILING_TABLES:
        for index, record in enumerate(getattr(system, table)):
            try:
                if record.outage_profile is not None:
                    source = _Source(_known("outage_profile", record.outage_profile, profiles))
                elif record.technology in curves:
                    source = _Source(None, record.technology, temperature_of(system, record))
                elif override_of(record, "mttr_h"):
                    source = _Source(constant=record.forced_outage_rate)
                else:
                    continue
                if getattr(record, "states", None):
                    field = "outage_profile" if source.profile else "technology"
                    cause = "it has derated states, so no one rate can follow the weather"
                    raise InputError(cause, field=field)
            except InputError as error:
                message = f"{record.name!r} in the {table} table: {error}"
                raise InputError(message, table=table, index=index, field=error.field) from error
            yield record, source


def _known(field: str, name: str, names: set[str]) -> str:
    if name not in names:
        raise InputError(f"unknown {field} {name!r}. {nearest_name(name, names)}", field=field)
    return name


def temperature_of(system: System, record: Any) -> str:
    """The series that a component names; or else that of its area; or else the one with no area.

    A tie or a branch is in the area where it starts.
    """
    if record.temperature is not None:
        return _known("temperature", record.temperature, {s.name for s in system.temperature})
    if hasattr(record, "from_bus"):
        area = next(bus.area for bus in system.buses if bus.name == record.from_bus)
    else:
        area = record.from_area if hasattr(record, "from_area") else system.area_of(record)
    for place in (area, None):
        own = [series.name for series in system.temperature if series.area == place]
        if len(own) == 1:
            return own[0]
        if own:
            cause = f"{own[0]!r} and {own[1]!r} could each be its temperature; say which in the "
            raise InputError(cause + "column temperature", field="technology")
    lack = f"no temperature for area {area!r}" if system.temperature else "no temperature table"
    cause = f"the class {record.technology!r} has an outage curve, but the case has {lack}"
    raise InputError(cause, field="technology")


def _rate_of(system: System, source: _Source) -> Floats:
    if source.profile is not None:
        return next(s.values for s in system.outage_rates if s.name == source.profile)
    if source.curve is None:
        return np.full((1, system.timeline.steps), source.constant)
    curve = next(own for own in system.outage_curves if own.technology == source.curve)
    degrees = next(s.values for s in system.temperature if s.name == source.temperature)
    return np.asarray(np.interp(degrees, curve.temperature_c, curve.forced_outage_rate))
