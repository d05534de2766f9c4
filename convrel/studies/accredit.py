"""Marginal accreditation: what a little more of each resource is worth in firm capacity."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Unpack, get_args

import numpy as np

from convrel.engines.accreditation.exact import exact_accreditation
from convrel.engines.accreditation.resources import Accredited, RatedResources, Ratings, Rows
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.screening.capability import meet
from convrel.engines.screening.goal import EVERYWHERE, Capability, goals_of
from convrel.execution.runner import RunOptions
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import adjust, single_node
from convrel.model.choices import RatedBy
from convrel.model.errors import BeyondExactError, InputError, check_choice
from convrel.model.growth import with_firm
from convrel.model.system import System
from convrel.model.timeline import season_numbers
from convrel.results.display import digits_of
from convrel.results.indices import unit_of
from convrel.results.result import Tables
from convrel.results.screening import Screening
from convrel.studies.cases import Case, system_of

if TYPE_CHECKING:
    import pandas as pd

_LEGEND = (
    "marginal_elcc is what a little more of a resource is worth in firm capacity at its place, and "
    "dlol is its mean output in hours of loss. Both are fractions of capacity_mw."
)
_PLACE_FACTOR = "place_factor is the worth of firm capacity there, over that at the best place."
_MOST_NAMES = 6


@lists_run_options()
def accredit(
    system: Case,
    *,
    by: RatedBy | Iterable[RatedBy] | None = None,
    standard: str | Iterable[str] | None = None,
    at: str | None = None,
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Screening:
    """Rate every resource and class by its marginal ELCC, as capacity markets do.

    The marginal ELCC is the unserved energy that a little more of a resource saves, over that
    which as much firm capacity saves.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    by
        Adds a table by ``"season"``, by ``"area"``, or one for each.
    standard
        First adds or takes away firm capacity until the system just meets this; see `capability`.
    at
        The area or bus of that firm capacity. By default it is shared among the loads.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.
        ``cov`` is the standard error of each rating, as a fraction of its capacity.

    Returns
    -------
    Screening
        ``marginal_elcc`` and ``dlol``, the mean output in hours of loss, are fractions of
        ``capacity_mw``.

    References
    ----------
    The manual's page "Accreditation" describes the method.

    Examples
    --------
    >>> ratings = convrel.accredit("rts79").frame.set_index("name")
    >>> print(f"{ratings['marginal_elcc']['U400']:.2f}")
    0.23
    """
    system = system_of(system)
    run, changes = split_keywords(keywords)
    options, system = RunOptions(samples=years, **run), adjust(system, **changes)
    words = [by] if isinstance(by, str) else by or ()
    asked = [own.strip() for word in words for own in str(word).split(",")]
    for own in asked:
        check_choice("by", own, get_args(RatedBy))
    if "area" in asked and not system.areas:
        raise InputError("the case has no areas to accredit by")
    if at is not None and standard is None:
        raise InputError("at places the firm capacity that meets a standard; give one")
    resources = RatedResources.of(system)
    if not resources.records:
        raise InputError("the case has no resource with any capacity")
    tables = [Rows.of(resources), *([Rows.of(resources, by_area=True)] if "area" in asked else [])]
    if standard is not None and not isinstance(standard, str):
        standard = list(standard)
    runs = RunSequence(options, ("accredit", system, asked, standard, at))
    rated, notes, caveats, details = system, [_LEGEND], list[str](), {}
    if len(system.areas) < 2 and not system.branches and (system.areas or system.buses):
        rated = single_node(system)
    if standard is not None:
        place = None if rated is not system else at
        rated, met = _at_standard(rated, standard, place, runs)
        need = met.firm_needed_mw
        notes.append(
            f"To meet the standard, firm capacity of {need.digits} MW was first added at "
            f"{at if at not in (None, EVERYWHERE) else 'the loads'}; it is not rated."
        )
        caveats += met.caveats
        details = {"firm_added_mw": need.value, "firm_added_mw_std_error": need.std_error}
    found = _accredited(rated, tables, "season" in asked, runs)
    lole = digits_of(
        found.lole[0], None if found.lole_std_error is None else found.lole_std_error[0]
    )
    notes += [f"LOLE is {lole} {unit_of('lole', system)}.", *found.notes]
    if reason := found.details.get("fallback_reason"):
        notes.append(f"The case was simulated with seed {options.root_seed}, because {reason}.")
    frames = {"accreditation": _frame(tables[0], found.ratings, 0)}
    if found.place_factors is not None and (len(system.areas) > 1 or system.branches):
        frames["accreditation"]["place_factor"] = found.place_factors
        notes.append(_PLACE_FACTOR)
    if "season" in asked:
        frames["accreditation_by_season"] = _by_season(system, tables[0], found)
    if "area" in asked:
        frame = _frame(tables[1], found.by_area or found.ratings, 0)
        order = frame["area"].map(system.areas.index).argsort(kind="stable")
        frames["accreditation_by_area"] = frame.iloc[order].reset_index(drop=True)
        notes.append("By area, each resource is rated against the loss of its own area.")
    caveats += found.caveats
    return Screening(
        case=system.name,
        read=system.summary,
        method=found.method,
        exact=not (caveats or reason or details.get("firm_added_mw_std_error")),
        details=details | found.details | {"lole": float(found.lole[0])},
        tables=Tables(frames),
        shown=tuple(frames),
        notes=tuple(notes),
        warnings=(*system.warnings, *dict.fromkeys(caveats), *_unrated(frames)),
    )


def _at_standard(
    system: System, standard: str | Iterable[str], at: str | None, runs: RunSequence
) -> tuple[System, Capability]:
    met = meet(goals_of(system, standard, at or EVERYWHERE, None), runs, with_peaks=False)
    answers = []
    for answer in met.answers:
        if isinstance(answer, InputError):
            raise answer
        answers.append(answer)
    binding = max(answers, key=lambda own: own.firm_needed_mw.value or 0.0)
    return with_firm(system, met.goals[0].places, binding.firm_needed_mw.value or 0.0), binding


def _accredited(
    system: System, tables: list[Rows], by_season: bool, runs: RunSequence
) -> Accredited:
    timeline = system.timeline
    season = season_numbers(timeline) if by_season else np.zeros(timeline.steps, np.int64)
    try:
        return exact_accreditation(system, tables[0], season)
    except BeyondExactError as beyond:
        from convrel.engines.accreditation.sampled import sampled_accreditation

        found = sampled_accreditation(system, tables, int(season.max()) + 1, runs)
        return found._replace(details=found.details | {"fallback_reason": str(beyond)})


def _frame(rows: Rows, ratings: Ratings, period: int) -> pd.DataFrame:
    import pandas as pd

    columns: dict[str, Any] = rows.labels() | {
        name: values[period] for name, values in ratings._asdict().items()
    }
    if not any(columns["area"]):
        del columns["area"]
    if not np.nan_to_num(ratings.dlol_std_error).any():
        del columns["dlol_std_error"]
    return pd.DataFrame(columns)


def _by_season(system: System, rows: Rows, found: Accredited) -> pd.DataFrame:
    """A timeline that lies in the first season alone has only the period of the whole."""
    import pandas as pd

    frames = []
    for number in np.unique(season_numbers(system.timeline)).tolist():
        period = min(1 + number, len(found.lole) - 1)
        frames.append(frame := _frame(rows, found.ratings, period))
        frame.insert(0, "season", system.timeline.seasons[number][0])
        frame["lole"] = found.lole[period]
        if found.lole_std_error is not None:
            frame["lole_std_error"] = found.lole_std_error[period]
    return pd.concat(frames, ignore_index=True)


def _unrated(frames: dict[str, pd.DataFrame]) -> list[str]:
    """A warning for each table that has rows with no figure."""
    warnings = []
    for name, frame in frames.items():
        if not len(empty := np.isnan(frame["marginal_elcc"].to_numpy()).nonzero()[0]):
            continue
        column = "season" if "season" in frame else "area" if "area" in frame else "name"
        rows = frame.iloc[empty]
        names = list(dict.fromkeys(rows[column].fillna(rows["name"])))
        listed = ", ".join(names[:_MOST_NAMES]) + (" and more" if names[_MOST_NAMES:] else "")
        warnings.append(
            f"In the table {name}, {len(empty):,} row(s) have no marginal ELCC ({listed}): too "
            "little risk was found that firm capacity there would lower."
        )
    return warnings
