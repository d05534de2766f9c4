"""Tables as a reader sees them: each sampled figure to the digits that its error supports."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from convrel.results.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd

# Even in a simulation's tables, these columns are given or are worked out without sampling.
_NOT_SAMPLED = re.compile(
    r"(load|supply|demand|net_load|margin|capacity|available|size|peak|above|up_to)_(mw|mwh|h)"
    r"|hours|probability|standard|scale|\w+_scale|outage_multiplier|duration_h|reference|"
    r"at_least|at_most|\w+_low|\w+_high"
)
# A sampled figure whose error is not known gets so many digits.
_ROUGH_DIGITS = 2
# These follow from figures that a run sharpens, and are near 1 or a ratio of two such figures.
_FINER_DIGITS = {"healthy_probability": 4, "healthy_hours": 4, "reserve_margin": 3, "average": 3}


def as_shown(frame: pd.DataFrame, *, is_sampled: bool) -> pd.DataFrame:
    """Each column that has a ``_std_error`` becomes text such as ``2.86 ± 0.05``.

    If the table ``is_sampled``, the figures that have no error of their own are rounded, but for
    those of rows that its column ``exact`` marks.
    """
    errors = {name: f"{name}_std_error" for name in frame if f"{name}_std_error" in frame}
    if "std_error" in frame:
        errors[frame.columns[list(frame).index("std_error") - 1]] = "std_error"
    shown = frame.drop(columns=list(errors.values()))
    is_exact = frame["exact"].tolist() if "exact" in frame else [False] * len(frame)
    for name in shown:
        if name in errors:
            if frame[errors[name]].fillna(0).any():
                shown[name] = list(map(digits_of, frame[name], frame[errors[name]]))
        elif is_sampled and frame[name].dtype.kind == "f" and not _NOT_SAMPLED.fullmatch(str(name)):
            digits = _FINER_DIGITS.get(str(name), _ROUGH_DIGITS)
            shown[name] = [
                value if is_kept else float(f"{value:.{digits}g}")
                for value, is_kept in zip(frame[name], is_exact, strict=True)
            ]
    return shown


def digits_of(value: float | None, error: float | None) -> str:
    """A figure as text, with its error if it has one."""
    if value is None or math.isnan(value):
        return ""
    if error and math.isfinite(error + value):
        return Estimate(value=value, std_error=error).digits
    return f"{value:.6g}" + (" ± ∞" if error == math.inf else "")
