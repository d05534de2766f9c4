"""The standards that a report sets beside a case, and what each is called."""

from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.result import Indices
from convrel.results.standard import BAD_YEAR, Standard

_USUAL = ("3h/yr", "0.1d/yr", "0.1events/yr", "20ppm")
# What each index counts, in words that fit "2.9 ... a year".
COUNTED = {
    "lole": "Hours with loss of load",
    "lole_daily_peak": "Days with loss at the daily peak",
    "lol_days": "Days with any loss of load",
    "lolf": "Events of loss of load",
    "eens": "Energy not supplied",
    "neue": "Share of energy not supplied",
}


def standards_for(system: System, text: str | None, indices: Indices) -> list[Standard]:
    """The limits in a text, or else those of the usual ones that the ``indices`` can be held to.

    A simulation has no daily-peak LOLE, so a limit in days is then on days with any loss.
    """
    timeline = system.timeline
    usual = [own for own in _USUAL if timeline.is_annual or "/yr" not in own]
    standards = [Standard.parse(own, timeline) for own in (text.split(",") if text else usual)]
    if any(standard.key == BAD_YEAR for standard in standards):
        raise InputError("a report judges the indices; for a limit on the tail, use screen")
    known = {key for key, estimate in indices.items() if estimate.value is not None}
    if "lol_days" in known and "lole_daily_peak" not in known:
        standards = [
            own._replace(key="lol_days") if own.key == "lole_daily_peak" else own
            for own in standards
        ]
    return [own for own in dict.fromkeys(standards) if text or own.key in known]
