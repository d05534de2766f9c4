"""The two bounds on the risk of a case with stores or time-limited resources."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from convrel.model.options import unused_name
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.results.assessment import Assessment
from convrel.results.result import Tables

# A bound is rough, so a short search for the distortion serves it.
ROUGH_TUNING = {"ce_samples": 3000}


def as_endless_units(system: System) -> list[Unit]:
    """The stores and time-limited resources, as units that never run out."""
    prefix = unused_name(system, "endless")
    return [
        Unit(
            name=f"{prefix} {table}: {one.name}",
            capacity_mw=one.power_mw,
            forced_outage_rate=getattr(one, "forced_outage_rate", 0.0),
            area=one.area,
            bus=one.bus,
        )
        for table in ("storage", "limited")
        for one in getattr(system, table)
    ]


def with_bounds(
    system: System, result: Assessment, assess: Callable[[System], Assessment]
) -> Assessment:
    """A result with the risk without the resources, and with them never running out."""
    import pandas as pd

    endless = as_endless_units(system)
    rows: list[dict[str, Any]] = []
    for name, units in (("without", system.units), ("unlimited", (*system.units, *endless))):
        bound = assess(replace(system, units=units, storage=(), limited=()))
        estimates = {key: bound.indices[key] for key in ("lole", "eens")}
        row = {key: np.nan if one.value is None else one.value for key, one in estimates.items()}
        row |= {
            f"{key}_std_error": one.std_error for key, one in estimates.items() if one.std_error
        }
        rows.append({"resources": name, **row, "exact": bound.exact})
    tables = result.tables | Tables({"bounds": pd.DataFrame(rows)})
    return replace(result, tables=tables, shown=(*result.shown, "bounds"))
