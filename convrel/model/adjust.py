"""Changed copies of a system."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from convrel.model.consistency import LOCATED_TABLES
from convrel.model.errors import InputError, check_choice, check_range
from convrel.model.limits import MAX_MW
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.units import Unit, UnitStates


class Adjustments(TypedDict, total=False):
    """The keywords of ``adjust``, which the studies take too."""

    peak_mw: float | None
    load_uncertainty: float | None
    assumed_mttr_h: float | None
    stepwise: bool | None
    rating: str | None


def adjust(
    system: System,
    *,
    peak_mw: float | None = None,
    load_uncertainty: float | None = None,
    assumed_mttr_h: float | None = None,
    stepwise: bool | None = None,
    rating: str | None = None,
) -> System:
    """The system with the changes that every command offers; None leaves a thing as it is.

    ``peak_mw`` scales all load in proportion. ``assumed_mttr_h`` is the repair time of every
    component that has none, and each result then says so. The others are fields of ``System``.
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
    return replace(system, **changes) if changes else system


def scaled(series: Iterable[Series], factor: float) -> tuple[Series, ...]:
    """The series, each multiplied by a factor."""
    return tuple(replace(one, values=one.values * factor) for one in series)


def without_rates(system: System) -> list[str]:
    """The names of the components that fail but have no repair time or transition rates."""
    names = [unit.name for unit in system.units if not unit.has_rates]
    names += [store.name for store in system.storage if store.chain.rates_per_h is None]
    return names + [tie.name for tie in system.ties if tie.chain.rates_per_h is None]


def missing_rates_reason(system: System) -> str | None:
    """Why the system has no frequencies or chronology, and the remedy; None if it has them."""
    names = without_rates(system)
    if not names:
        return None
    others = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return (
        f"no repair time or transition rates for {', '.join(names[:3])}{others}; "
        "give them, or assume a repair time with --assumed-mttr-h"
    )


def single_node(system: System, area: str | None = None) -> System:
    """The whole system with no limits on transfer, or one area on its own, as one node."""
    if area is not None:
        check_choice("area", area, system.areas)
    tables: dict[str, Any] = {
        table: [
            replace(row, area=None, bus=None)
            for row in (getattr(system, table) if area is None else system.rows_in(area, table))
        ]
        for table in LOCATED_TABLES
    }
    if not tables["load"]:
        tables["load"] = [Series(name="load", values=np.zeros(system.timeline.steps))]
    names = {unit.name for unit in tables["units"]}
    tables["maintenance"] = [row for row in system.maintenance if row.unit in names]
    return replace(system, areas=(), ties=(), agreements=(), buses=(), branches=(), **tables)


def _assume_repair_time(system: System, mttr_h: float) -> dict[str, Any]:
    names = without_rates(system)
    if not names:
        return {}
    warning = f"A repair time of {mttr_h:g} h is assumed for {len(names)} component(s) with none."
    return {
        "units": [unit if unit.has_rates else _repairable(unit, mttr_h) for unit in system.units],
        "storage": [replace(row, mttr_h=row.mttr_h or mttr_h) for row in system.storage],
        "ties": [replace(row, mttr_h=row.mttr_h or mttr_h) for row in system.ties],
        "warnings": (*system.warnings, warning),
    }


def _repairable(unit: Unit, mttr_h: float) -> Unit:
    """A derated unit fails from its best state, and is repaired straight back to it."""
    if unit.states is None:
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
