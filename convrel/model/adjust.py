"""Changed copies of a system."""

from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from convrel.model.choices import Rating
from convrel.model.common_causes import CommonCause
from convrel.model.consistency import LOCATED_TABLES
from convrel.model.errors import InputError, check_choice, check_range
from convrel.model.limits import MAX_MW
from convrel.model.operating_reserve import with_operating_reserve
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.units import Unit, UnitStates
from convrel.model.weather import temperature_of

_REPAIRED_TABLES = ("units", "storage", "shiftable", "ties")
_ANY_REPAIR_STEPS = 10


class Adjustments(TypedDict, total=False):
    """The keywords of ``adjust``, which the studies take too."""

    peak_mw: float | None
    load_uncertainty: float | None
    assumed_mttr_h: float | None
    stepwise: bool | None
    rating: Rating | None
    operating_reserve: str | None


def adjust(
    system: System,
    *,
    peak_mw: float | None = None,
    load_uncertainty: float | None = None,
    assumed_mttr_h: float | None = None,
    stepwise: bool | None = None,
    rating: Rating | None = None,
    operating_reserve: str | None = None,
) -> System:
    """A copy of a system with some changes. Every study takes the same keywords.

    Parameters
    ----------
    system
        The system to change. Whatever is None stays as it is.
    peak_mw
        Scales all load in proportion, to this peak in MW.
    load_uncertainty
        The standard deviation of the load forecast, as a fraction.
    assumed_mttr_h
        The repair time in hours of every component that has none. Each result then says so.
    stepwise
        Whether components change state only between steps, as in hourly simulators.
    rating
        Which of its limits applies to every branch.
    operating_reserve
        A reserve to count as load, such as ``"1500MW"`` or ``"3%"``.

    Returns
    -------
    System

    References
    ----------
    The manual's page "The exact method" states the assumptions.

    Examples
    --------
    >>> round(convrel.adjust(convrel.read_case("rts79"), peak_mw=3000).peak_mw)
    3000
    """
    settings = {"load_uncertainty": load_uncertainty, "stepwise": stepwise, "rating": rating}
    if rating is not None and not system.branches:
        raise InputError("rating picks the limit of the branches, and the case has none")
    changes: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    if peak_mw is not None:
        check_range("peak_mw", peak_mw, 0, MAX_MW, above_low=True)
        if system.peak_mw <= 0:
            raise InputError("the case has no load to scale to peak_mw")
        changes["load"] = scaled(system.load, peak_mw / system.peak_mw)
    if assumed_mttr_h is not None:
        check_range("assumed_mttr_h", assumed_mttr_h, above_low=True)
        changes |= _assume_repair_time(system, assumed_mttr_h)
    system = replace(system, **changes) if changes else system
    return with_operating_reserve(system, operating_reserve)


def with_any_repair_times(system: System) -> System:
    """A system that can be followed through time, for figures that repair times do not change.

    They change every figure where resources carry history or outages lag, so that is left as it is.
    """
    has_history = system.storage or system.limited or system.shiftable
    is_lagged = system.has_changing_rates and system.outage_response == "lagged"
    if has_history or is_lagged or not without_rates(system):
        return system
    changes = _assume_repair_time(system, _ANY_REPAIR_STEPS * system.timeline.step_h)
    changes |= {"warnings": system.warnings, "stepwise": False}
    return replace(system, **changes)


def scaled(series: Iterable[Series], factor: float) -> tuple[Series, ...]:
    """The series, each multiplied by a factor."""
    return tuple(replace(one, values=one.values * factor) for one in series)


def without_rates(system: System) -> list[str]:
    """The names of the components that fail but have no repair time or transition rates."""
    return [
        row.name
        for table in _REPAIRED_TABLES
        for row in getattr(system, table)
        if _lacks_rates(system, row)
    ]


def _lacks_rates(system: System, row: Any) -> bool:
    if row.mttr_h is not None and getattr(row, "states", None) is None:
        return False
    if getattr(row, "count", 1) and system.changing_rate(row):
        return True
    return not row.has_rates if isinstance(row, Unit) else system.can_fail(row)


def missing_rates_reason(system: System) -> str | None:
    """Why the system has no frequencies or chronology, and the remedy; None if it has them."""
    names = without_rates(system)
    if not names:
        return None
    others = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return (
        f"no repair time or transition rates for {', '.join(names[:3])}{others}; "
        "give them, or assume a repair time with assumed_mttr_h"
    )


def single_node(system: System, area: str | None = None) -> System:
    """The whole system with no limits on transfer, or one area on its own, as one node.

    Parameters
    ----------
    system
        A system with areas or buses.
    area
        The area to keep, without help from the others.

    Returns
    -------
    System

    References
    ----------
    The manual's page "Areas and Gencos".

    Examples
    --------
    >>> print(convrel.assess(convrel.single_node(convrel.read_case("rts96-areas"))).lole)
    0.1389139 h/yr
    """
    if area is not None:
        check_choice("area", area, system.areas)
    tables: dict[str, Any] = {
        table: [
            unplaced(system, row)
            for row in (getattr(system, table) if area is None else system.rows_in(area, table))
        ]
        for table in LOCATED_TABLES
    }
    if not tables["load"]:
        tables["load"] = [Series(name="load", values=np.zeros(system.timeline.steps))]
    return replace(system, **tables, **as_one_node(system, tables["units"]))


def unplaced(system: System, row: Any) -> Any:
    """A row without its area and bus. It keeps the temperature that it had there."""
    if system.changing_rate(row) and row.outage_profile is None and system.temperature:
        with suppress(InputError):  # only its repair time changes
            row = replace(row, temperature=temperature_of(system, row))
    is_placed = getattr(row, "area", None) or getattr(row, "bus", None)
    return replace(row, area=None, bus=None) if is_placed else row


def as_one_node(system: System, units: Iterable[Unit]) -> dict[str, Any]:
    """The changes that drop a system's places and links, and all that names any but some units."""
    names = {unit.name for unit in units}
    return dict.fromkeys(("areas", "ties", "interfaces", "agreements", "buses", "branches"), ()) | {
        "maintenance": [row for row in system.maintenance if row.unit in names],
        "common_causes": causes_among(system, names),
    }


def causes_among(system: System, names: Container[str]) -> tuple[CommonCause, ...]:
    """The common causes, with only those members that have one of these names."""
    kept = ((cause, [m for m in cause.members if m in names]) for cause in system.common_causes)
    return tuple(replace(cause, members=tuple(members)) for cause, members in kept if members)


def _assume_repair_time(system: System, mttr_h: float) -> dict[str, Any]:
    names = without_rates(system)
    if not names:
        return {}
    warning = f"A repair time of {mttr_h:g} h is assumed for {len(names)} component(s) with none."
    return {
        table: [
            _repairable(row, mttr_h) if _lacks_rates(system, row) else row
            for row in getattr(system, table)
        ]
        for table in _REPAIRED_TABLES
    } | {"warnings": (*system.warnings, warning)}


def _repairable(unit: Any, mttr_h: float) -> Any:
    """A derated unit fails from its best state, and is repaired straight back to it."""
    if getattr(unit, "states", None) is None:
        return replace(unit, mttr_h=mttr_h)
    levels, probability, _ = unit.states.chain
    rates = np.zeros((len(levels), len(levels)))
    rates[1:, 0] = 1 / mttr_h
    rates[0, 1:] = probability[1:] / probability[0] / mttr_h
    states = UnitStates(
        available_mw=tuple(levels.tolist()),
        probability=tuple(probability.tolist()),
        rates_per_h=tuple(map(tuple, rates.tolist())),
    )
    return replace(unit, states=states)
