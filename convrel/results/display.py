"""Tables as a reader sees them: each sampled figure beside its error, to the digits it supports."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from convrel.results.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd


def with_errors_joined(frame: pd.DataFrame) -> pd.DataFrame:
    """Each column that has a ``_std_error`` becomes text such as ``2.86 ± 0.05``."""
    errors = {name: f"{name}_std_error" for name in frame if f"{name}_std_error" in frame}
    if "std_error" in frame:
        errors[frame.columns[list(frame).index("std_error") - 1]] = "std_error"
    texts = {
        str(name): list(map(_digits, frame[name], frame[error]))
        for name, error in errors.items()
        if frame[error].fillna(0).any()
    }
    return frame.assign(**texts).drop(columns=list(errors.values()))


def _digits(value: float | None, error: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    if error and math.isfinite(error + value):
        return Estimate(value=value, std_error=error).digits
    return f"{value:.6g}" + (" ± ∞" if error == math.inf else "")
