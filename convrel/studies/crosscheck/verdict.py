"""Whether figures agree with their references, at a false-alarm rate for all of them together."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from convrel.execution.runner import REASONS
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.crosscheck import Crosscheck
from convrel.results.estimate import Estimate
from convrel.results.result import Tables

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
# These are multiples of the above, so they are shown but are no further comparisons.
IMPLIED = ("lolp", "epns", "neue")


def z_score(reference: Estimate, figure: Estimate) -> float:
    """The gap in standard errors, beyond any bracket or bound; NaN where nothing can be said."""
    if reference.value is None or figure.value is None or figure.std_error is None:
        return math.nan
    low, high = reference.bracket or (reference.value, reference.value)
    low = 0.0 if reference.bound == "upper" else low
    high = math.inf if reference.bound == "lower" else high
    least, most = figure.bracket or (figure.value, figure.value)
    if least <= high * (1 + 1e-9) and most >= low * (1 - 1e-9):
        return 0.0
    nearest = min(max(figure.value, low), high)
    gap = min(max(nearest, least), most) - nearest
    error = math.hypot(figure.std_error, reference.std_error or 0)
    if error == 0:
        return math.copysign(math.inf, gap)
    # A run that misses the rare bad years has a low mean and too low an error as well, so each
    # error is scaled to the geometric mean of the two values, which takes out most of that skew.
    if figure.value > 0 and nearest > 0:
        scale = min(max(math.sqrt(nearest / figure.value), 0.5), 2.0)
        error = math.hypot(figure.std_error * scale, (reference.std_error or 0) / scale)
    return gap / error


def compared(key: str, reference: Estimate, figure: Estimate) -> Row:
    """A figure beside its reference."""
    return {
        "index": key,
        "unit": reference.unit,
        "reference": reference.value,
        **({"reference_std_error": reference.std_error} if reference.std_error else {}),
        "value": figure.value,
        "std_error": figure.std_error,
        "z": z_score(reference, figure),
    }


def z_limit(false_alarm_rate: float, comparisons: int) -> float:
    """Bonferroni's limit on |z|, which holds however the comparisons are correlated."""
    return -NormalDist().inv_cdf(false_alarm_rate / (2 * comparisons))


def verdict(
    system: System,
    method: str,
    tables: dict[str, list[Row]],
    false_alarm_rate: float,
    details: dict[str, Any],
    warnings: tuple[str, ...],
) -> Crosscheck:
    """Judge the rows that have a z. ``details`` has ``stopped_by`` if a run was cut short."""
    rows = [row for table in tables.values() for row in table]
    counted = [row for row in rows if row.pop("is_counted", row["index"] not in IMPLIED)]
    judged = sum(not math.isnan(row["z"]) for row in counted)
    stopped_by = details.get("stopped_by")
    if not (judged or stopped_by):
        raise InputError("no figure can be judged, as no loss was seen or none has a reference")
    limit = z_limit(false_alarm_rate, max(judged, 1))
    for row in rows:
        is_off = abs(row["z"]) > limit
        row["verdict"] = (
            "not judged" if math.isnan(row["z"]) else "DISAGREES" if is_off else "agrees"
        )
    off = sum(abs(row["z"]) > limit for row in counted)
    outcome = f"{off} of {judged} figures DISAGREE" if off else f"All {judged} figures agree"
    rate = f"a false-alarm rate of {100 * false_alarm_rate:g}% in all"
    notes = [f"{outcome}: the limit on |z| is {limit:.2f}, for {rate}."]
    if not judged:
        notes = ["There is no verdict yet."]
    if stopped_by:
        warnings += (f"The cross-check is incomplete: {REASONS[stopped_by]}.",)
    if unjudged := len(counted) - judged:
        count = f"{unjudged} more" if judged else "The figures"
        notes.append(f"{count} are not judged: they rest on too few losses, or on bounds.")
    notes += [
        f"Likely cause for {row['index']}: {row['likely_cause']}."
        for row in rows
        if row.get("likely_cause")
    ]
    decision = {"agrees": not off if judged else None, "comparisons": judged, "z_limit": limit}
    return Crosscheck(
        case=system.name,
        read=system.summary,
        method=method,
        exact=False,
        details=decision | {"false_alarm_rate": false_alarm_rate} | details,
        tables=Tables({name: _frame(table) for name, table in tables.items()}),
        shown=tuple(tables),
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _frame(rows: list[Row]) -> pd.DataFrame:
    """An exact reference has an error of 0, beside any that was simulated."""
    import pandas as pd

    longest: Row = max([{}, *rows], key=len)
    frame = pd.DataFrame(rows, columns=list(longest))
    return frame.fillna({"reference_std_error": 0.0})
