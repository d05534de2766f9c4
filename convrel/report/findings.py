"""The first screen of a report, in words: the verdict, what would mend it, and when risk falls."""

import calendar
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from convrel.report.contents import CaseStudies
from convrel.report.dates import moments_of
from convrel.report.standards import COUNTED
from convrel.report.tables import figure_text
from convrel.results.estimate import Estimate, bracket_text
from convrel.results.indices import unit_of
from convrel.results.standard import Standard

_VERDICTS = {True: "meets", False: "does not meet", None: "cannot be judged against"}
# A span of months or of hours is the shortest that holds this share of the risk.
_MOST_OF_IT = 0.75
_MOST_PLACES = 3


class Judged(NamedTuple):
    """One standard beside the case. ``needed_mw`` is negative where there is capacity to spare."""

    standard: Standard
    counted: str
    limit: str
    figure: str
    is_met: bool | None
    needed_mw: float | None
    is_exact: bool
    placed: Mapping[str, float]

    @property
    def amount(self) -> str:
        """The firm capacity, without its sign. One from the curve is good to about two digits."""
        if self.needed_mw is None:
            return ""
        if self.is_exact:
            return f"{figure_text(abs(self.needed_mw), 3)} MW"
        return f"about {figure_text(float(f'{abs(self.needed_mw):.2g}'))} MW"

    @property
    def change(self) -> str:
        """What would bring the system just to the standard."""
        if self.needed_mw is None:
            return "not found"
        return f"{self.amount} {'more' if self.needed_mw > 0 else 'less'}"


class Findings(NamedTuple):
    """``is_met`` is None where there is no verdict, or it is too close to call."""

    title: str
    is_met: bool | None
    remedy: str
    timing: str
    standards: list[Judged]


def findings_of(case: CaseStudies) -> Findings:
    """With no standard given, there is no verdict."""
    name, rows = case.system.name, [_judged(case, standard) for standard in case.standards]
    if not case.are_given:
        lole = case.assessment.indices.get("lole")
        title = f"{name}: see the figures of each area"
        if lole is not None and lole.value is not None:
            per = "a year" if case.system.timeline.is_annual else "in the period"
            title = f"{name} can expect {figure_text(lole)} hours of loss of load {per}."
        return Findings(title, None, "", _timing(case), rows)
    verdicts = [row.is_met for row in rows]
    is_met = False if False in verdicts else None if None in verdicts else True
    title = f"{name} {_VERDICTS[is_met]} the standard."
    return Findings(title, is_met, _remedy(case, rows, is_met), _timing(case), rows)


def _judged(case: CaseStudies, standard: Standard) -> Judged:
    estimate = case.assessment.indices.get(standard.key, Estimate(value=None))
    unit, figure = unit_of(standard.key, case.system), figure_text(estimate)
    unit = unit.replace("1/", "events/")
    if estimate.value is not None:
        figure += f" {unit}"
    if estimate.bracket:
        figure += f" (sure to be within {bracket_text(estimate)})"
    crossing = case.curve.need(standard) if case.curve else None
    needed_mw = case.exact_needs_mw.get(standard, crossing.added_mw if crossing else None)
    return Judged(
        standard=standard,
        counted=COUNTED[standard.key],
        limit=f"{standard.limit:g} {unit}",
        figure=figure,
        is_met=standard.is_met_by(estimate),
        needed_mw=needed_mw,
        is_exact=standard in case.exact_needs_mw,
        placed=crossing.placed if crossing else {},
    )


def _remedy(case: CaseStudies, rows: list[Judged], is_met: bool | None) -> str:
    """The limit that binds decides, so nothing is said while one that may bind has no figure."""
    known = [row for row in rows if row.needed_mw is not None]
    open_rows = [row for row in rows if row.needed_mw is None and (is_met or not row.is_met)]
    if open_rows:
        return ""
    if is_met is None:
        return "The limit lies within the uncertainty of the figure."
    row = max(known, key=lambda own: own.needed_mw or 0.0)
    if is_met:
        return f"It has {row.amount} of firm capacity to spare."
    return f"It is short of {row.amount} of firm capacity{_places(case, row.placed)}."


def _places(case: CaseStudies, placed: Mapping[str, float]) -> str:
    if not (total_mw := sum(placed.values())):
        return ""
    where = "at bus" if case.system.branches else "in"
    shares = sorted(((mw / total_mw, name) for name, mw in placed.items()), reverse=True)
    parts = [f"{own:.0%} {where} {name}" for own, name in shares[:_MOST_PLACES] if own >= 0.05]
    return f", placed where the shortages are ({', '.join(parts) or 'widely spread'})"


def _timing(case: CaseStudies) -> str:
    result, timeline = case.assessment, case.system.timeline
    if "hourly" not in result.tables or not (lost_h := result.hourly["lole"].to_numpy()).any():
        return ""
    parts = []
    if timeline.is_annual or timeline.start is not None:
        first, count, share = _span(np.bincount(timeline.months - 1, lost_h, 12))
        names = [calendar.month_name[1 + (first + n) % 12] for n in (0, count - 1)]
        months = f"in {names[0]}" if count == 1 else f"from {names[0]} to {names[1]}"
        parts.append(f"{share:.0%} fall {months}")
    if timeline.step_h < 12:
        hour = moments_of(timeline, np.arange(timeline.steps)).hour
        first, count, share = _span(np.bincount(hour, lost_h, 24))
        last = (first + count - 1 + math.ceil(timeline.step_h)) % 24
        clock = " UTC" if timeline.is_utc else ""
        parts.append(f"{share:.0%} fall between {first:02}:00 and {last:02}:00{clock}")
    text = f"Of the hours of loss, {', and '.join(parts)}." if parts else ""
    areas = {name: own["lole"].value or 0.0 for name, own in result.areas.items()}
    if len(areas) > 1:
        worst = max(areas, key=areas.__getitem__)
        hours = result.areas[worst]["lole"]
        text += f" The area most at risk is {worst}, with {figure_text(hours)} {hours.unit}."
    if len(case.system.scenarios) > 1 and "by_scenario" in result.tables:
        years = result.by("scenario")
        weighted = (years["lole"] * years["probability"]).fillna(0).to_numpy()
        name, share = (
            years["scenario"].to_numpy()[weighted.argmax()],
            weighted.max() / weighted.sum(),
        )
        text += (
            f" Of the {len(years)} weather scenarios, {name} alone brings {share:.0%} of the risk."
        )
    return text.strip()


def _span(risk: NDArray[Any]) -> tuple[int, int, float]:
    """The start, length and share of the shortest run, round the clock, with most of the risk."""
    for count in range(1, len(risk) + 1):
        shares = np.convolve(np.tile(risk, 2), np.ones(count), "valid")[: len(risk)] / risk.sum()
        if shares.max() >= _MOST_OF_IT:
            break
    return int(shares.argmax()), count, float(shares.max())
