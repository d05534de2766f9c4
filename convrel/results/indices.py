"""The indices, defined once: their keys, names and units, and how they follow from each other."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from convrel.model.system import System
from convrel.results.estimate import Estimate, unavailable


class Index(NamedTuple):
    """``{per}`` in a unit stands for ``yr``, or for ``period`` in a series shorter than a year."""

    label: str
    meaning: str
    unit: str


INDICES = {
    "lolp": Index("LOLP", "probability of loss of load", ""),
    "lole": Index("LOLE", "hours of loss of load", "h/{per}"),
    "lole_daily_peak": Index("Daily-peak LOLE", "sum of each day's highest LOLP", "d/{per}"),
    "epns": Index("EPNS", "mean power not supplied", "MW"),
    "eens": Index("EENS", "energy not supplied", "MWh/{per}"),
    "neue": Index("NEUE", "share of energy not supplied", "ppm"),
    "lolf": Index("LOLF", "loss of load events", "1/{per}"),
    "lold": Index("LOLD", "mean length of an event", "h"),
    "lol_days": Index("Days with loss", "days with any loss of load", "d/{per}"),
    "lolc": Index("LOLC", "cost of loss of load", "{currency}/{per}"),
    "healthy_probability": Index("Healthy probability", "reserve criterion met", ""),
    "healthy_hours": Index("Healthy hours", "hours with the criterion met", "h/{per}"),
    "healthy_frequency": Index("Healthy frequency", "entries to the healthy state", "1/{per}"),
    "healthy_duration": Index("Healthy duration", "mean stay in the healthy state", "h"),
    "marginal_probability": Index("Marginal probability", "load met, criterion not", ""),
    "marginal_hours": Index("Marginal hours", "hours with load met, criterion not", "h/{per}"),
    "marginal_frequency": Index("Marginal frequency", "entries to the marginal state", "1/{per}"),
    "marginal_duration": Index("Marginal duration", "mean stay in the marginal state", "h"),
    "elcc": Index("ELCC", "effective load-carrying capability", "MW"),
    "efc": Index("EFC", "equivalent firm capacity", "MW"),
}

# A single year also has these, each with its unit.
YEAR_EXTREMES = {"longest_event": "h", "deepest_hour": "MW"}
# Past this LOLP events merge, and more load brings fewer. No search for a LOLF goes there.
MERGING_LOLP = 0.5
NO_BRACKET_NOTE = "approximate, with no bracket"
# Each mean duration is some hours over some events.
DURATIONS = {
    "lold": ("lole", "lolf"),
    "healthy_duration": ("healthy_hours", "healthy_frequency"),
    "marginal_duration": ("marginal_hours", "marginal_frequency"),
}
# Each of these is another index over the hours of the year.
PER_HOUR = {
    "lolp": "lole",
    "epns": "eens",
    "healthy_probability": "healthy_hours",
    "marginal_probability": "marginal_hours",
}


def unit_of(key: str, system: System) -> str:
    """The unit of an index for this system."""
    return _units(system.timeline.is_annual, system.currency)[key]


@lru_cache
def _units(is_annual: bool, currency: str) -> dict[str, str]:
    per = "yr" if is_annual else "period"
    return {key: index.unit.format(per=per, currency=currency) for key, index in INDICES.items()}


def complete_indices(
    system: System, measured: Mapping[str, Estimate], energy_demanded_mwh: float
) -> dict[str, Estimate]:
    """Give measured indices their units, and add those that follow from them.

    ``measured`` holds means per year (totals, for a shorter period) such as ``lole``, ``eens``
    and ``lolf``. A simulation also passes the durations, as only it knows their errors.
    """
    found = {key: (estimate, 1.0) for key, estimate in measured.items()}
    per_hour = system.timeline.years / system.mean_hours
    for key, source in PER_HOUR.items():
        if source in measured:
            found[key] = measured[source], per_hour
    if "eens" in measured:
        found["neue"] = measured["eens"], 1e6 / energy_demanded_mwh if energy_demanded_mwh else 0
    for key, (hours, events) in DURATIONS.items():
        if key not in found and hours in measured and events in measured:
            found[key] = _duration(measured[hours], measured[events]), 1.0
    return {
        key: found[key][0].scaled(found[key][1], unit)
        for key, unit in _units(system.timeline.is_annual, system.currency).items()
        if key in found
    }


def _duration(hours: Estimate, events: Estimate) -> Estimate:
    if hours.value is None or events.value is None:
        return unavailable(events.note or hours.note or "it needs hours and a frequency")
    if events.value == 0:
        return unavailable("the state is never entered or never left")
    least_h, most_h = hours.bracket or (hours.value, hours.value)
    if events.bound == "lower":
        return Estimate(value=most_h / events.value, bound="upper", note=events.note)
    fewest, most = events.bracket or (events.value, events.value)
    has_bracket = (hours.bracket or events.bracket) and fewest > 0 and not events.note
    bracket = (least_h / most, most_h / fewest) if has_bracket else None
    is_rough = (hours.bracket or events.bracket) and not has_bracket
    note = events.note or (NO_BRACKET_NOTE if is_rough else None)
    return Estimate(value=hours.value / events.value, bracket=bracket, note=note)
