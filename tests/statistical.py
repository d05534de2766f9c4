"""Comparisons of sampled figures.

A tolerance in a run's own standard errors passes anything if the run is noisy enough. So each
comparison here also fails when the error is more than a small part of the true value. Where
that happens, draw more samples; a ceiling of ``ROUGH`` is for runs that would then be slow.
"""

import math
from typing import NamedTuple

import numpy as np

CEILING = 0.05
ROUGH = 0.1


class Figure(NamedTuple):
    """A value and its standard error, for those that do not come as an ``Estimate``."""

    value: float
    std_error: float = 0.0


def assert_near(
    estimate, truth, ceiling=CEILING, *, errors=4, round_off=1e-10, scale=None, label=""
):
    """Within some standard errors, each of which is at most ``ceiling`` times the truth.

    ``truth`` is a number, or an independent estimate whose error then counts too.
    ``round_off`` is a fraction of the truth, and matters only where nothing varies. Where
    the truth is 0, ``scale`` gives the size that the ceiling is a part of.
    """
    __tracebackhide__ = True
    assert ceiling <= ROUGH
    truth = truth if hasattr(truth, "std_error") else Figure(truth)
    error = math.hypot(estimate.std_error or 0, truth.std_error or 0)
    found = f"{label} {estimate.value:g} against {truth.value:g}, with an error of {error:g}"
    assert error <= ceiling * (scale or abs(truth.value)), f"too noisy to tell: {found}"
    allowed = errors * error + round_off * abs(truth.value)
    assert abs(estimate.value - truth.value) <= allowed, f"too far apart: {found}"


def column(row, name):
    """The figure in a row of a table, or a mapping, that has ``name`` and ``name_std_error``."""
    return Figure(row[name], row[f"{name}_std_error"])


def assert_agree(ours, theirs, keys, ceiling=CEILING, *, label=""):
    """``assert_near`` for each of these keys, in two mappings of indices."""
    __tracebackhide__ = True
    for key in keys:
        assert_near(ours[key], theirs[key], ceiling, label=f"{label} {key}")


def mean_of(values):
    """The mean of some independent values."""
    return Figure(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))
