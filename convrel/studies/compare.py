"""Several cases side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from convrel.engines.cases import assess_each, naming_errors
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.exact.tables.build import TableOptions
from convrel.execution.runner import REASONS, RunOptions
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import adjust
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.estimate import bracket_columns
from convrel.results.result import Indices, Result, Tables
from convrel.studies.cases import Case, system_of

_KEYS = ("lolp", "lole", "eens", "neue", "lolf", "lold")
_SUMMARY = ("method", "exact", "indices", "areas", "buses", "seed", "converged", "stopped_by")
_WHOLE_SYSTEM = "(system)"


@lists_run_options()
def compare(
    systems: Iterable[Case] | Mapping[str, Case],
    *,
    step_mw: float | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Result:
    """Assess several systems, and put their indices side by side.

    Parameters
    ----------
    systems
        Each is a `System`, a bundled name or a path. A mapping also gives them their names.
    step_mw
        Rounds the outages of all of them to one grid of so many MW.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.

    Returns
    -------
    Result
        Its table ``comparison`` has a row for each case and area. ``details["left_out"]`` names
        any that an interrupt or the time limit left no turn for.

    References
    ----------
    da Rosa, Heleno, Issicaba, Matos and Lemos, *A Hybrid Approach to Investigating the
    Distributional Aspects Associated with Reliability System Indices*.

    Examples
    --------
    >>> table = convrel.compare(["rts79", "rts96"]).table("comparison")
    >>> table["lole"].round(3).tolist()
    [9.394, 0.139]
    """
    run, changes = split_keywords(keywords)
    options, tables = RunOptions(**run), TableOptions(step_mw=step_mw)
    cases = []
    for name, system in _named(systems).items():
        with naming_errors(name):
            cases.append((name, adjust(system, **changes)))
    runs = RunSequence(options, ("compare", cases))
    done = assess_each(cases, runs, tables=tables, bounds=False)
    result = _side_by_side({cases[place][0]: assessment for place, assessment in done.items()})
    left_out = [name for place, (name, _) in enumerate(cases) if place not in done]
    if not (left_out and runs.stopped_by):
        return result
    warning = (
        f"The comparison is incomplete: {REASONS[runs.stopped_by]}. "
        f"Left out: {', '.join(left_out)}."
    )
    return replace(
        result,
        details={**result.details, "stopped_by": runs.stopped_by, "left_out": left_out},
        warnings=(*result.warnings, warning),
    )


def _side_by_side(results: dict[str, Assessment]) -> Result:
    import pandas as pd

    rows = [_row(_WHOLE_SYSTEM, name, result, result.indices) for name, result in results.items()]
    for area in dict.fromkeys(area for result in results.values() for area in result.areas):
        having = {name: result for name, result in results.items() if area in result.areas}
        rows += [_row(area, name, result, result.areas[area]) for name, result in having.items()]
    if any("converged" in result.details for result in results.values()):
        for row in rows:
            row["converged"] = results[row["case"]].details.get("converged", True)
    summaries = {name: result.to_dict() for name, result in results.items()}
    return Result(
        case=", ".join(results),
        read="\n".join(f"{name}: {result.read}" for name, result in results.items()),
        method=", ".join(dict.fromkeys(result.method for result in results.values())),
        exact=all(result.exact for result in results.values()),
        details={
            "cases": {
                name: {key: content[key] for key in _SUMMARY if key in content}
                for name, content in summaries.items()
            }
        },
        tables=Tables({"comparison": pd.DataFrame(rows)}),
        shown=("comparison",),
        notes=("LOLE is in h, EENS in MWh and LOLF in events, each per yr or period as marked.",),
        warnings=tuple(
            f"{name}: {warning}"
            for name, result in results.items()
            for warning in _warnings(result)
        ),
    )


def _named(systems: Iterable[Case] | Mapping[str, Case]) -> dict[str, System]:
    if isinstance(systems, System | str) or not isinstance(systems, Iterable):
        raise InputError("compare takes a list of systems, or a mapping from names to systems")
    given = list(map(system_of, systems.values() if isinstance(systems, Mapping) else systems))
    if not given:
        raise InputError("compare takes one or more systems")
    if isinstance(systems, Mapping):
        return dict(zip(systems, given, strict=True))
    names = [system.name for system in given]
    if len(set(names)) < len(names):
        names = [f"{name} ({place})" for place, name in enumerate(names, 1)]
    return dict(zip(names, given, strict=True))


def _row(area: str, case: str, result: Assessment, indices: Indices) -> dict[str, Any]:
    estimates = {key: indices[key] for key in _KEYS if key in indices}
    row: dict[str, Any] = {"area": area, "case": case}
    row |= {
        key: float("nan") if estimate.value is None else estimate.value
        for key, estimate in estimates.items()
    }
    row |= {"per": result.lole.unit.partition("/")[2], "exact": result.exact}
    for key, estimate in estimates.items():
        row |= bracket_columns(key, estimate)
    return row | {
        f"{key}_std_error": estimate.std_error
        for key, estimate in estimates.items()
        if estimate.std_error
    }


def _warnings(result: Assessment) -> list[str]:
    """Those of the assessment, and what the bare numbers of the table cannot say."""
    remarks = list(result.warnings)
    for area, indices in {_WHOLE_SYSTEM: result.indices, **result.areas}.items():
        remarks += [
            f"{key} of {area} is only its {indices[key].bound} bound."
            for key in _KEYS
            if key in indices and indices[key].bound
        ]
    if "lolf" in result.indices and result.lolf.value is None:
        remarks.append(f"lolf and lold are not available: {result.lolf.note}.")
    return remarks
