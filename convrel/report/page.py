"""The report: one self-contained HTML page."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Unpack

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from convrel._version import __version__
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.execution.runner import RunOptions
from convrel.model.adjust import adjust
from convrel.model.atomic import replacing
from convrel.model.errors import InputError, check_count
from convrel.model.fingerprint import fingerprint
from convrel.model.system import System
from convrel.model.weather import FAILING_TABLES, mean_rate
from convrel.model.well_being import Criterion
from convrel.report.contents import CaseStudies, study_cases
from convrel.report.figures import figures
from convrel.results.display import with_errors_joined
from convrel.results.estimate import bracket_text
from convrel.results.indices import INDICES
from convrel.results.result import Indices, Result, doubt_of

_HEADLINE = ("lole", "eens", "lolf", "lold", "lole_daily_peak", "neue")
_VERDICTS = {True: "meets", False: "does not meet", None: "cannot be judged against"}
_MOST_ROWS = 40
_SEED = 1
_CAPTIONS = {
    "causes": "The risk of the system as one node, and what the network adds to it.",
    "branches": "Unserved energy that the network adds while a branch is full, or by its outages.",
    "ties": "Hours in which a tie is full towards a shortage that remains.",
    "interfaces": "Hours in which an interface is full towards a shortage that remains.",
    "common_causes": "The share of the time for which each acts, and the LOLE and EENS it adds.",
    "bounds": "The risk without stores and demand response, and if they never ran out.",
}


@lists_run_options(seed=_SEED)
def write_report(
    systems: System | Iterable[System],
    path: str | Path,
    *,
    standard: str | None = None,
    well_being: str = "largest-available",
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> list[Result]:
    """Write the report of one system, or of several side by side, and return their assessments.

    ``standard`` is such as ``0.1d/yr``, and 3 hours a year by default. ``years`` are simulated
    for the year-to-year distribution; by default as in ``distribution``. After an interrupt or the
    time limit the report has what was done, and it and each assessment say so.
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
    given = [systems] if isinstance(systems, System) else list(systems)
    check_count("the number of cases", len(given), 1)
    cases, incomplete = study_cases(
        [adjust(system, **changes) for system in given],
        options,
        standard=standard,
        well_being=well_being,
    )
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("convrel.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("page.html").render(
        cases=[_case(case) for case in cases],
        comparison=_side_by_side([(case.system.name, case.assessment.indices) for case in cases]),
        definitions=INDICES,
        bracket_text=bracket_text,
        plotly=get_plotlyjs(),
        well_being=well_being,
        seed=options.root_seed,
        incomplete=incomplete,
        version=__version__,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    results: list[Result] = [case.assessment for case in cases]
    if incomplete is None:
        return results
    return [replace(result, warnings=(*result.warnings, incomplete)) for result in results]


def _case(case: CaseStudies) -> dict[str, Any]:
    result, standard, studies = case.assessment, case.standard, case.studies
    judged = result.indices.get(standard.key)
    met = None if judged is None else standard.is_met_by(judged)
    charts: dict[str, Any] = {}
    for name, study in [*studies.items(), ("risk", result)]:
        if name != "cross-check":
            charts |= {key: json.loads(figure.to_json()) for key, figure in figures(study).items()}
    everything = (result, *studies.values())
    return {
        "system": case.system,
        "result": result,
        "met": met,
        "verdict": _VERDICTS[met],
        "standard": standard,
        "judged": judged,
        "headline": [key for key in _HEADLINE if _has(result.indices, key)],
        "charts": charts,
        "riskiest": _riskiest(case),
        "studies": studies,
        "tables": {name: _shown(study) for name, study in studies.items()},
        "own_tables": [
            (name.replace("_", " ").capitalize(), _CAPTIONS.get(name), _table(result.tables[name]))
            for name in result.shown
        ],
        "resources": _resources(case.system),
        "areas": _side_by_side(list(result.areas.items())),
        "buses": _side_by_side(list(result.buses.items())),
        "omitted": case.omitted,
        "warnings": list(dict.fromkeys(text for study in everything for text in study.warnings)),
        "fingerprint": fingerprint(case.system),
    }


def _has(indices: Indices, key: str) -> bool:
    return key in indices and indices[key].value is not None


def _side_by_side(scopes: Sequence[tuple[str, Indices]]) -> dict[str, Any]:
    units = {
        key: indices[key].unit for key in _HEADLINE for _, indices in scopes if _has(indices, key)
    }
    rows = [
        [name, *(_short(indices, key) if _has(indices, key) else "" for key in units)]
        for name, indices in scopes
    ]
    headers = ["", *(f"{INDICES[key].label}, {unit}" for key, unit in units.items())]
    if any(doubts := [doubt_of(indices) for _, indices in scopes]):
        headers.append("Doubt")
        rows = [[*row, doubt] for row, doubt in zip(rows, doubts, strict=True)]
    return {"headers": headers, "rows": rows, "more": 0}


def _short(indices: Indices, key: str) -> str:
    estimate = indices[key]
    text = estimate.digits if estimate.std_error or estimate.bound else _cell(estimate.value)
    return f"{text} ({bracket_text(estimate)})" if estimate.bracket else text


def _riskiest(case: CaseStudies) -> dict[str, Any]:
    steps = case.assessment.hourly.nlargest(10, "lolp")
    names = {
        "time" if "time" in steps else "step": "When" if "time" in steps else "Step",
        "load_mw": "Load, MW",
        "supply_mw": "Wind and other supply, MW",
        "demand_mw": "Added demand, MW",
        "margin_mw": "Margin, MW",
        "lolp": "LOLP",
        "epns": "Expected shortfall, MW",
    }
    system, rows = case.system, steps["step"].to_numpy() - 1
    capacity_mw = 0.0 * rows
    for group in system.unit_groups:
        factor = system.capacity_factor(group)
        weights = system.scenario_weights if factor is not None and len(factor) > 1 else [1.0]
        share = 1.0 if factor is None else weights @ factor[:, rows]
        capacity_mw += group.size * group.unit.capacity_mw * share
    steps = steps.assign(margin_mw=capacity_mw - steps["net_load_mw"])
    return _table(steps[[name for name in names if name in steps]].rename(columns=names))


def _resources(system: System) -> list[tuple[str, str | None, dict[str, Any]]]:
    tables = {
        "Storage": system.storage,
        "Time-limited resources": system.limited,
        "Shiftable demand": system.shiftable,
        "Limits over several ties": system.interfaces,
    }
    found = [(title, None, _table(_described(rows))) for title, rows in tables.items() if rows]
    if system.has_changing_rates:
        caption = f"Forced outage rates over all steps. The response is {system.outage_response}."
        return [("Outage rates that change with time", caption, _table(_rates(system))), *found]
    return [*found]


def _described(rows: Sequence[Any]) -> pd.DataFrame:
    """The fields that some row sets. An override is named, since it has no one value."""
    columns = {}
    for field in fields(rows[0]):
        cells = [getattr(row, field.name) for row in rows]
        if field.name == "overrides":
            columns["changes with time"] = [", ".join(s.name for s in own) or None for own in cells]
        elif field.name == "efficiency" or any(cell != field.default for cell in cells):
            columns[field.name] = [
                ", ".join(own) if isinstance(own, tuple) else own for own in cells
            ]
    return pd.DataFrame(columns).dropna(axis=1, how="all").rename(columns={"technology": "class"})


def _rates(system: System) -> pd.DataFrame:
    """A row for each changing rate, with the components that follow it."""
    followers = defaultdict(list)
    for row in (row for table in FAILING_TABLES for row in getattr(system, table)):
        if changing := system.changing_rate(row):
            followers[changing].append(row)
    return pd.DataFrame(
        {
            "followed by": rows[0].name + f" and {len(rows) - 1} more" * (len(rows) > 1),
            "follows": rows[0].outage_profile or rows[0].technology,
            "lowest": float(changing.rate.min()),
            "mean": mean_rate(system, changing),
            "highest": float(changing.rate.max()),
        }
        for changing, rows in followers.items()
    )


def _shown(result: Result) -> list[dict[str, Any]]:
    return [_table(result.tables[name]) for name in result.shown]


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    shown = with_errors_joined(frame[:_MOST_ROWS])
    rows = [[_cell(value) for value in row] for row in shown.itertuples(index=False)]
    headers = [str(name).replace("_", " ") for name in shown.columns]
    return {"headers": headers, "rows": rows, "more": len(frame) - len(rows)}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, pd.Timestamp) else str(value)
