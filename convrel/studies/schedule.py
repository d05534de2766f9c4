"""Maintenance for those who know only how long it takes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.scheduling.search import best_starts
from convrel.engines.scheduling.weekly_risk import WEEKS, weekly_risks
from convrel.model.errors import BeyondExactError, InputError, check_choice, check_range
from convrel.model.timeline import numbers_in_year
from convrel.results.maintenance import MaintenanceSchedule
from convrel.results.result import Tables
from convrel.studies.cases import Case, system_of

_COLUMNS = ("unit", "start_week", "end_week", "count", "first_unit")
_FOUND = "The schedule levels the risk by a search, which is not sure to find the very best."


def schedule_maintenance(
    system: Case, *, weeks: Mapping[str, float] | None = None
) -> MaintenanceSchedule:
    """Give each unit one planned outage a year, in the weeks that keep LOLE lowest.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    weeks
        The weeks a year for some rows of units, by name, in place of their ``maintenance_weeks``.
        They are rounded up. A unit with neither keeps the maintenance that it has.

    Returns
    -------
    MaintenanceSchedule
        The schedule, and the indices of the system with it wherever they are exact.

    References
    ----------
    The manual's page "Scheduling maintenance" describes the search.

    Examples
    --------
    >>> rts = convrel.read_case("rts79")
    >>> schedule = convrel.schedule_maintenance(rts, weeks={"U400": 6})
    >>> len(schedule.applied_to(rts).maintenance)
    2
    """
    import pandas as pd

    system = system_of(system)
    lengths = {unit.name: unit.maintenance_weeks for unit in system.units}
    for name, length in (weeks or {}).items():
        check_choice("unit", name, lengths)
        check_range(f"the weeks of {name!r}", length, 0, WEEKS)
        lengths[name] = length
    due = [(unit, n) for unit in system.units if lengths[unit.name] for n in range(unit.count)]
    if not due:
        raise InputError("no unit has maintenance to place; give the units maintenance_weeks")
    if len(np.unique(numbers_in_year(system.timeline, "week").clip(max=WEEKS))) < WEEKS:
        raise InputError("maintenance is placed in the weeks of a year, so the load needs all 52")
    fixed = tuple(row for row in system.maintenance if not lengths[row.unit])
    whole = np.array([math.ceil(lengths[unit.name] - 1e-9) for unit, _ in due])
    risks = weekly_risks(replace(system, maintenance=fixed), [unit for unit, _ in due], whole)
    rows = [
        (unit.name, start + 1, start + length, 1, number + 1)
        for (unit, number), start, length in zip(due, best_starts(risks, whole), whole, strict=True)
    ]
    notes = [_FOUND]
    if len(fixed) < len(system.maintenance):
        notes.append("It takes the place of the maintenance that the case has for these units.")
    if fixed:
        notes.append("The case's maintenance of other units stays, and is not in this table.")
    schedule = MaintenanceSchedule(
        case=system.name,
        read=system.summary,
        method="search",
        exact=False,
        tables=Tables({"maintenance": pd.DataFrame(rows, columns=_COLUMNS)}),
        shown=("maintenance",),
        notes=tuple(notes),
    )
    scheduled = schedule.applied_to(system)
    try:
        risk = assess_by_convolution(scheduled)
    except BeyondExactError as beyond:
        note = f"Its risk is left to convrel assess, because {beyond}."
        return replace(schedule, notes=(*notes, note), warnings=scheduled.warnings)
    return replace(schedule, exact=risk.exact, indices=risk.indices, warnings=risk.warnings)
