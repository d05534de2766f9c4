"""A reserve that operators hold even while they shed load, and that therefore counts as load."""

from dataclasses import replace

from convrel.model.errors import InputError, check_range
from convrel.model.growth import flat_series, load_places
from convrel.model.system import System
from convrel.model.well_being import AMOUNT

_NAME = "operating reserve"


def parse_operating_reserve(text: str | None) -> tuple[float, float]:
    """The MW and the share of load in ``1500MW`` or ``3%``, of which one is 0."""
    if text is None:
        return 0.0, 0.0
    match = AMOUNT.fullmatch(str(text).strip().casefold())
    if match is None:
        raise InputError(
            f"unknown operating reserve {text!r}; give such as 1500MW, or 3% of the load"
        )
    if match[2] == "mw":
        return float(match[1]), 0.0
    check_range("the operating reserve in %", float(match[1]), 0, 100)
    return 0.0, float(match[1]) / 100


def with_operating_reserve(system: System, text: str | None) -> System:
    """A share is added to each load and demand. MW are shared among the loads by their peaks."""
    if text is None:
        return system
    reserve_mw, share = parse_operating_reserve(text)
    warning = f"An operating reserve of {text} is counted as load, so lacking it counts as a loss."
    load, demand = (
        [replace(row, values=row.values * (1 + share)) for row in table]
        for table in (system.load, system.demand)
    )
    if reserve_mw:
        demand += flat_series(system, _NAME, load_places(system), reserve_mw)
    return replace(
        system, load=tuple(load), demand=tuple(demand), warnings=(*system.warnings, warning)
    )
