"""``convrel schedule``."""

from convrel.cli.study import study
from convrel.model.system import System
from convrel.results.result import Result
from convrel.studies.schedule import schedule_maintenance


@study(changes=("peak_mw", "assumed_mttr_h"))
def command(system: System) -> Result:
    """Place each unit's maintenance_weeks to level the risk; --out writes a maintenance table."""
    return schedule_maintenance(system)
