"""The report: one self-contained HTML page."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from convrel._version import __version__
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.simulation.bad_event import BadEvent
from convrel.execution.runner import RunOptions
from convrel.model.adjust import adjust
from convrel.model.atomic import replacing
from convrel.model.errors import InputError, check_count
from convrel.model.fingerprint import fingerprint
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.report import case_figures, tables
from convrel.report.contents import CaseStudies, study_cases
from convrel.report.dates import dates_of
from convrel.report.diagram import diagram_of
from convrel.report.figures import makers_for
from convrel.report.findings import Findings, findings_of
from convrel.report.style import Figure
from convrel.results.estimate import bracket_text
from convrel.results.indices import INDICES
from convrel.results.result import Result
from convrel.studies.cases import Case, system_of

_SEED = 1
# The figures that are taken from each further study.
_DRAWN = {
    "well-being": ("well_being_by_month", "well_being"),
    "outage table": ("outage_curve",),
    "ranking": ("ranking",),
    "accreditation": ("accreditation",),
    "distribution": ("distribution", "event_duration", "event_depth"),
}
_OF_ASSESSMENT = (
    *("by_month_and_hour", "heat_map", "by_scenario", "by_year", "by_area"),
    *("event_duration", "event_depth"),
)


@lists_run_options(seed=_SEED)
def write_report(
    systems: Case | Iterable[Case],
    path: str | Path,
    *,
    standard: str | None = None,
    well_being: str = "largest-available",
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> list[Result]:
    """Write the report of one system, or of several side by side, as one HTML page.

    After an interrupt or the time limit the report has what was done, and says so.

    Parameters
    ----------
    systems
        Each is a `System`, or the name or path of a case.
    path
        The file to write. Its name ends in ``.html``.
    standard
        Such as ``"3h/yr"`` or ``"0.1events/yr, 20ppm"``. Without one the report shows the usual
        standards side by side, and passes no verdict.
    well_being
        The reserve that a healthy system has, as in `assess`.
    years
        How many years to simulate for the spread from year to year.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.

    Returns
    -------
    list of Result
        The assessment of each system.

    References
    ----------
    The manual's page "Reports and export".

    Examples
    --------
    >>> [result] = convrel.write_report("rbts", "rbts.html", standard="3h/yr", years=1000)
    >>> print(result.lole)
    1.09156 h/yr
    """
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm") or not path.parent.is_dir():
        raise InputError(f"{path}: a report needs a name ending in .html, in a folder that exists")
    Criterion.parse(well_being)
    if years is not None:
        check_count("years", years, 2)
    run, changes = split_keywords(keywords)
    run.setdefault("seed", _SEED)
    options = RunOptions(samples=years, **run)
    is_several = isinstance(systems, Iterable) and not isinstance(systems, str)
    given: list[Any] = list(systems) if is_several else [systems]  # type: ignore[arg-type]
    check_count("the number of cases", len(given), 1)
    cases, incomplete = study_cases(
        [adjust(system_of(case), **changes) for case in given],
        options,
        standard=standard,
        well_being=well_being,
    )
    page = _template().render(
        cases=[_case(case) for case in cases],
        comparison=tables.side_by_side(
            [(own.system.name, own.assessment.indices) for own in cases]
        ),
        well_being=well_being,
        seed=options.root_seed,
        incomplete=incomplete,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    results: list[Result] = [case.assessment for case in cases]
    if incomplete is None:
        return results
    return [replace(result, warnings=(*result.warnings, incomplete)) for result in results]


def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("convrel.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_function"] = _json
    templates.filters |= {"figure": tables.figure_text, "bracket": bracket_text}
    templates.globals |= {"definitions": INDICES, "plotly": get_plotlyjs(), "version": __version__}
    return templates.get_template("page.html")


def _json(figure: Figure, **options: Any) -> str:
    """Five digits are enough to draw by."""

    def plain(item: Any) -> Any:
        values = np.asarray(item)
        if values.dtype.kind != "f":
            return values.tolist()
        rounded = [float(f"{value:.5g}") if value == value else None for value in values.flat]
        return np.array(rounded, object).reshape(values.shape).tolist()

    return json.dumps(figure, default=plain, separators=(",", ":"), **options)


def _case(case: CaseStudies) -> dict[str, Any]:
    system, result, studies = case.system, case.assessment, case.studies
    # The caption of the outage table says what its warnings would.
    everything = [result, *(own for name, own in studies.items() if name != "outage table")]
    findings = findings_of(case)
    resources = {name: getattr(system, name) for name in ("storage", "limited", "shiftable")}
    described = {
        name: tables.described(rows, system)
        for name, rows in (resources | {"interfaces": system.interfaces}).items()
        if rows
    }
    has_steps, event = "hourly" in result.tables, case.event
    return {
        "system": system,
        "result": result,
        "studies": studies,
        "are_given": case.are_given,
        "is_simulated": case.is_simulated,
        "findings": findings,
        "headline": [key for key in tables.HEADLINE if tables.has_index(result.indices, key)],
        "charts": _charts(case, findings),
        "diagram": diagram_of(system, result),
        "event": event,
        "event_day": event and _worst_day(system, event),
        "riskiest": tables.riskiest_steps(system, result) if has_steps else None,
        "tables": {
            name: {own: tables.own_table(study, own, system) for own in study.shown}
            for name, study in (studies | {"assessment": result}).items()
            if name not in ("outage table", "well-being")
        },
        "resources": described,
        "rates": tables.changing_rates(system) if system.has_changing_rates else None,
        "areas": tables.side_by_side(list(result.areas.items())),
        "buses": tables.side_by_side(list(result.buses.items())),
        "omitted": case.omitted,
        "warnings": list(dict.fromkeys(text for study in everything for text in study.warnings)),
        "fingerprint": fingerprint(system),
    }


def _worst_day(system: System, event: BadEvent) -> str:
    step = np.array([event.first + event.lost_mw.argmax()])
    return dates_of(system.timeline, step, with_time=False)[0]


def _charts(case: CaseStudies, findings: Findings) -> dict[str, Figure]:
    drawn = [(case.studies[name], own) for name, own in _DRAWN.items() if name in case.studies]
    makers = {
        name: make
        for result, names in (*drawn, (case.assessment, _OF_ASSESSMENT))
        for name, make in makers_for(result).items()
        if name in names
    }
    charts = {name: make() for name, make in makers.items()}
    charts["capacity"] = case_figures.capacity_against_load(case.system)
    if case.curve and (
        curve := case_figures.risk_against_firm_capacity(case.curve, findings.standards)
    ):
        charts["firm_capacity"] = curve
    if case.event:
        charts["event"] = case_figures.event_by_step(case.system, case.event)
    return charts
