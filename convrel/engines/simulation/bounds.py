"""The two bounds on the risk of a case whose resources carry history."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from convrel.model.options import unused_name
from convrel.model.overrides import by_step, override_of
from convrel.model.series import Series
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.store_limits import limits_of
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.results.assessment import Assessment
from convrel.results.result import Tables

# A bound is rough, so a short search for the distortion serves it.
ROUGH_TUNING = {"ce_samples": 3000}
_KEPT_FIELDS = (
    *("forced_outage_rate", "mttr_h", "area", "bus"),
    *("technology", "outage_profile", "temperature"),
)


def unit_like(row: object, name: str, capacity_mw: float, profile: str | None = None) -> Unit:
    """A unit that fails as a resource or a link does, and is where that resource is."""
    kept = {field: getattr(row, field) for field in _KEPT_FIELDS if hasattr(row, field)}
    overrides = tuple(filter(None, [override_of(row, "mttr_h")]))
    return Unit(name=name, capacity_mw=capacity_mw, profile=profile, overrides=overrides, **kept)


def without_history(system: System, *, endless: bool = False) -> System:
    """The system without its stores, time-limited resources and shiftable demand; or with each
    as a unit that never runs out. What a hybrid plant sends straight to the grid is always kept."""
    prefix, units, profiles = unused_name(system, "endless" if endless else "direct"), [], []
    for table in RESOURCES_WITH_HISTORY:
        for row in getattr(system, table):
            given_mw = by_step(row, "power_mw") * endless
            if table == "storage":
                limits = limits_of(system, row)
                given_mw = limits.direct_mw + limits.power_mw * endless
            if not (most_mw := float(given_mw.max())):
                continue
            name = f"{prefix} {table if endless else 'output'}: {row.name}"
            varies = given_mw.min() < most_mw
            if varies:
                profiles.append(Series(name=name, values=given_mw / most_mw))
            units.append(unit_like(row, name, most_mw, name if varies else None))
    changes: dict[str, Any] = dict.fromkeys(RESOURCES_WITH_HISTORY, ())
    return replace(
        system, units=(*system.units, *units), profiles=(*system.profiles, *profiles), **changes
    )


def with_bounds(
    system: System, result: Assessment, assess: Callable[[System], Assessment]
) -> Assessment:
    """A result with the risk without the resources, and with them never running out."""
    import pandas as pd

    rows: list[dict[str, Any]] = []
    for name, endless in (("without", False), ("unlimited", True)):
        bound = assess(without_history(system, endless=endless))
        estimates = {key: bound.indices[key] for key in ("lole", "eens")}
        row = {key: np.nan if one.value is None else one.value for key, one in estimates.items()}
        row |= {
            f"{key}_std_error": one.std_error for key, one in estimates.items() if one.std_error
        }
        rows.append({"resources": name, **row, "exact": bound.exact})
    tables = result.tables | Tables({"bounds": pd.DataFrame(rows)})
    return replace(result, tables=tables, shown=(*result.shown, "bounds"))
