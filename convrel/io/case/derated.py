"""A unit whose row gives one derated state, between full capacity and none."""

from typing import Any

from convrel.io.tabular.records import Record
from convrel.model.units import UnitStates


def derated_states(record: Record, outages: dict[str, Any]) -> UnitStates | None:
    """None for a unit that is never derated. ``outages`` are its fields for a full outage.

    With both repair times, the unit passes to each of the two states from full capacity, and back.
    """
    values = record.values
    capacity_mw, out = values["capacity_mw"], outages.get("forced_outage_rate", 0.0)
    column = "derated_to_mw" if "derated_to_mw" in values else "derated_by_mw"
    if "derated_for" not in values and 0 < values.get(column, 0) < capacity_mw:
        raise record.error(
            "the unit has MW for a derated state, but no chance of it; write 0 for none", column
        )
    if not (derated := values.get("derated_for")):
        return None
    if column not in values:
        raise record.error(
            "the unit has a chance of being derated, but no MW for it", "derated_for"
        )
    level_mw = values[column] if column == "derated_to_mw" else capacity_mw - values[column]
    if not 0 < level_mw < capacity_mw:
        raise record.error(
            f"it must be above 0 and below the {capacity_mw:g} MW of the unit", column
        )
    if derated + out >= 1:
        raise record.error(
            "the chances of being derated and out add up to 1 or more", "derated_for"
        )
    up, rates = 1 - derated - out, None
    if values.get("derated_mttr_h", 0) > 0 and (outages.get("mttr_h") or not out):
        restore, repair = 1 / values["derated_mttr_h"], 1 / (outages.get("mttr_h") or 1)
        rates = ((0, restore * derated / up, repair * out / up), (restore, 0, 0), (repair, 0, 0))
    return UnitStates(
        available_mw=(capacity_mw, level_mw, 0.0), probability=(up, derated, out), rates_per_h=rates
    )
