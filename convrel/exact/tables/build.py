"""The choice of grid and of method for an outage table."""

from dataclasses import dataclass, field
from typing import get_args

from convrel.exact.tables.fft import table_by_fft
from convrel.exact.tables.fleet import (
    FleetStates,
    OutageGrid,
    common_step_mw,
    is_on_grid,
    round_step_mw,
)
from convrel.exact.tables.gram_charlier import table_by_cumulants
from convrel.exact.tables.recursion import add_fleet
from convrel.exact.tables.table import OutageTable
from convrel.exact.tables.two_state import short_table
from convrel.model.arrays import Floats
from convrel.model.choices import TableMethod
from convrel.model.errors import InputError, check_choice, check_range
from convrel.model.limits import MAX_MW, MAX_TABLE_POINTS

APPROXIMATE_METHODS = ("gram-charlier", "edgeworth")
METHODS = get_args(TableMethod)

_MOST_EXACT_POINTS = 4_000_000
_ROUNDED_POINTS = 200_000
# Measured: below this many states times table entries, recursion is the faster.
_RECURSION_WORK = 3e7
# With fewer outages than this on average, no frequency of the spectrum can be skipped.
_FEW_OUTAGES = 60


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How the user wants tables built. None leaves the choice to the product.

    ``shared_step_mw`` is the product's choice for systems that are compared, if they are rounded.
    """

    method: str | None = None
    step_mw: float | None = None
    truncation: float = 0.0
    shared_step_mw: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.method is not None:
            check_choice("method", self.method, METHODS)
        if self.step_mw is not None:
            check_range("step_mw", self.step_mw, 0, MAX_MW, above_low=True)
        check_range("truncation", self.truncation, 0, 0.1)


def choose_grid(
    fleet: FleetStates,
    step_mw: float | None,
    *,
    outage_mw: Floats | None = None,
    length_divisor: float = 1.0,
) -> OutageGrid:
    """The user's step, or else the coarsest exact one, unless that makes the table too long.

    ``outage_mw`` are the outages that the grid should hold, where they are not the fleet's own.
    ``length_divisor`` cuts the length allowed, for work on many tables or on pairs of entries.
    """
    if outage_mw is None:
        outage_mw = fleet.outage_mw
    if step_mw is None:
        exact, most = common_step_mw(outage_mw), _MOST_EXACT_POINTS / length_divisor
        if exact and (fleet.total_mw <= most * exact or fleet.span_mw() <= most * exact):
            return OutageGrid(exact)
        step_mw = round_step_mw(fleet.span_mw() / min(_ROUNDED_POINTS, most))
    elif (points := fleet.span_mw() / step_mw) > MAX_TABLE_POINTS:
        raise InputError(
            f"step_mw of {step_mw:g} needs a table of about {points:,.0f} points, and "
            f"the limit is {MAX_TABLE_POINTS:,}; use a larger step"
        )
    return OutageGrid(float(step_mw), None if is_on_grid(outage_mw, step_mw) else "split")


def fastest_method(fleet: FleetStates, grid: OutageGrid) -> str:
    """Recursion for small fleets and FFT for large ones."""
    if len(fleet.weights) <= 40 and fleet.total_mw <= 50_000 * grid.step_mw:
        return "recursive"
    sizes = fleet.sizes[fleet.owners]
    if float(sizes.sum()) * fleet.span_mw() / grid.step_mw < _RECURSION_WORK:
        return "recursive"
    mostly_two_state = grid.rounding != "split" and len(fleet.weights) < 2.1 * len(fleet.sizes)
    outages = (sizes * fleet.weights.real)[fleet.outage_mw > 0].sum()
    return "fft" if mostly_two_state or outages > _FEW_OUTAGES else "recursive"


def build_table(
    fleet: FleetStates, grid: OutageGrid, method: str, *, every_state: bool = False
) -> OutageTable:
    """The outage table of a fleet by one of ``METHODS``."""
    if method == "recursive":
        return short_table(fleet, grid) or add_fleet(OutageTable.empty(grid.step_mw), fleet, grid)
    if method == "fft":
        return table_by_fft(fleet, grid, every_state=every_state)
    return table_by_cumulants(fleet, grid.step_mw, edgeworth=method == "edgeworth")


def table_caveats(method: str, grid: OutageGrid, truncation: float) -> list[str]:
    """A sentence for each way in which a table built like this is not exact."""
    found = []
    if method in APPROXIMATE_METHODS:
        found.append(f"The {method} series is an approximation, and is poor in the tail.")
    elif grid.rounding:
        found.append(rounding_caveat(grid.step_mw))
    if truncation:
        found.append(f"Outages rarer than {truncation:g} are left out, so risk is understated.")
    return found


def rounding_caveat(step_mw: float) -> str:
    """What to say of a grid that does not hold every outage."""
    return f"Capacities are rounded to a {step_mw:g} MW grid."
