"""A schedule of maintenance."""

from dataclasses import replace

import numpy as np

from convrel.model.maintenance import Maintenance
from convrel.model.system import System
from convrel.model.timeline import numbers_in_year
from convrel.results.screening import Screening


class MaintenanceSchedule(Screening):
    """The `Result` of `schedule_maintenance`. Its ``frame`` is a ``maintenance`` table.

    Any indices are those of the system with the schedule.

    Examples
    --------
    >>> convrel.schedule_maintenance("rts79", weeks={"U350": 5}).frame["unit"].tolist()
    ['U350']
    """

    kind = "maintenance"

    def applied_to(self, system: System) -> System:
        """A system with this maintenance in every year, in place of any that its units had."""
        week, names = numbers_in_year(system.timeline, "week"), set(self.frame["unit"])
        rows = [row for row in system.maintenance if row.unit not in names]
        for unit, first, last, count, first_unit in self.frame.to_numpy().tolist():
            is_away = np.pad((week >= first) & (week <= last), 1)
            rows += [
                Maintenance(
                    unit=unit, start=start + 1, end=stop, count=count, first_unit=first_unit
                )
                for start, stop in np.flatnonzero(np.diff(is_away)).reshape(-1, 2).tolist()
            ]
        return replace(system, maintenance=tuple(rows))
