"""Series that take the place of one number of a record, such as a tie's limit by month.

An override is a `Series` in the record's ``overrides``, named after the field that it replaces.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.errors import InputError, nearest_name
from convrel.model.limits import MAX_MW
from convrel.model.series import Series

# The values that a field may take, where that is not any from 0 up.
_RANGES = {
    "mttr_h": (1e-6, MAX_MW),
    "efficiency": (1e-6, 1.0),
    "borrow_efficiency": (1e-6, 1.0),
    "payback_efficiency": (1e-6, 1.0),
    "self_discharge_per_h": (-MAX_MW, 1.0),
    "interest_per_h": (-1.0, MAX_MW),
}


def range_of(field: str) -> tuple[float, float]:
    """The least and the most that an override of a field may be."""
    return _RANGES.get(field, (0.0, MAX_MW))


def check_overrides(record: Any, owner: str, allowed: Collection[str]) -> None:
    """Make a record's overrides a tuple, and refuse any but those of some fields."""
    if record.overrides == ():
        return
    object.__setattr__(record, "overrides", tuple(record.overrides))
    names = [series.name for series in record.overrides]
    for series in record.overrides:
        name, (low, high) = series.name, range_of(series.name)
        fault = None
        if name not in allowed:
            fault = f"{name} cannot change with time. {nearest_name(name, allowed)}"
        elif names.count(name) > 1:
            fault = f"{name} has two overrides"
        elif name == "mttr_h" and record.mttr_h is None:
            fault = "an override of mttr_h needs a usual mttr_h beside it"
        elif not low <= series.values.min() <= series.values.max() <= high:
            fault = f"the override of {name} must stay from {low:,.10g} to {high:,.10g}"
        if fault:
            raise InputError(f"{owner}: {fault}", field=name)


def override_of(record: Any, field: str) -> Series | None:
    """The series that replaces a field, if there is one."""
    return next((own for own in getattr(record, "overrides", ()) if own.name == field), None)


def by_step(record: Any, field: str, default: Floats | None = None) -> Floats:
    """A field by scenario and step, where either axis may have a length of 1.

    ``default`` stands for a field that is None.
    """
    if series := override_of(record, field):
        return series.values
    value = getattr(record, field)
    return default if value is None and default is not None else np.full((1, 1), value, float)
