"""One standard to be met, by firm capacity in one place or by less load, and the answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from convrel.model.adjust import single_node
from convrel.model.errors import InputError
from convrel.model.growth import Place, places_at, with_firm, with_scaled_load
from convrel.model.limits import MAX_MW
from convrel.model.operating_reserve import with_operating_reserve
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.store_limits import most_mw
from convrel.model.system import System
from convrel.results.estimate import Estimate
from convrel.results.standard import Standard, standards_of

# As a place, this shares firm capacity among all the loads.
EVERYWHERE = "all"


class Capability(NamedTuple):
    """The risk as it stands, and the two ways to meet a standard. Only a run has ``samples``."""

    risk: Estimate
    firm_needed_mw: Estimate
    peak_carried_mw: Estimate
    method: str
    caveats: tuple[str, ...]
    samples: int = 0
    converged: bool = True


@dataclass(frozen=True, eq=False)
class Goal:
    """A ``standard`` for a ``system``, with firm capacity ``at`` an area or a bus, or everywhere.

    ``peak_mw`` is that of the load that the standard covers, before any operating reserve.
    """

    system: System
    standard: Standard
    at: str | None
    peak_mw: float

    @cached_property
    def places(self) -> list[Place]:
        """Where the firm capacity stands."""
        return places_at(self.system, self.at)

    def with_spare_taken(self, mw: float) -> System:
        """With that much less firm capacity; so more, if the MW are negative."""
        return with_firm(self.system, self.places, -mw)

    def at_peak(self, mw: float) -> System:
        """With the load that the standard covers scaled to a peak."""
        return with_scaled_load(self.system, mw / self.peak_mw, self.standard.area)

    @property
    def stride_mw(self) -> float:
        """A first step for a search."""
        return (self.peak_mw or self.system.peak_mw) / 50

    @cached_property
    def spare_limits_mw(self) -> tuple[float, float]:
        """More firm capacity than all the load, and more load than all the capacity."""
        system = self.system
        levels = system.total_mw(system.load).max() * system.load_levels[0][-1]
        drawn_mw = sum(max(row.values.max(), 0) for row in system.demand)
        drawn_mw += sum(max(-row.values.min(), 0) for row in system.supply)
        given_mw = capacity_mw(system) + sum(max(row.values.max(), 0) for row in system.supply)
        return -min(4 * float(levels + drawn_mw), MAX_MW), min(4 * given_mw + 1, MAX_MW)

    @property
    def peak_limits_mw(self) -> tuple[float, float]:
        """No load, and far more than can be served."""
        return 0.0, min(4 * (self.spare_limits_mw[1] + self.peak_mw), MAX_MW / 2)

    def out_of_reach(self, risk: float) -> InputError:
        """The error for a standard that firm capacity cannot meet, given the risk that is left."""
        where = f" at {self.at}" if self.at else ""
        return InputError(
            f"no firm capacity{where} can meet {self._named}: however much is added, the risk "
            f"stays at about {risk:.3g}, since that shortage lies beyond the ties or branches"
        )

    def unmet_without_load(self) -> InputError:
        """The error for a standard that no load is small enough for."""
        return InputError(f"{self._named} cannot be met even with no load, given demand")

    def always_met(self) -> InputError:
        """The error for a standard that no load is too large for."""
        return InputError(f"{self._named} is met at any load, so it sets no limit")

    @property
    def _named(self) -> str:
        area = self.standard.area
        return f"the standard {self.standard.text}" + (f" of {area}" if area else "")


def capacity_mw(system: System, area: str | None = None) -> float:
    """That of the units and the resources with history, in an area or in all; not of supply."""
    sizes = [(unit, unit.count * unit.capacity_mw) for unit in system.units]
    for table in RESOURCES_WITH_HISTORY:
        sizes += [(row, most_mw(system, row).max()) for row in getattr(system, table)]
    return float(sum(mw for row, mw in sizes if area in (None, system.area_of(row))))


def goals_of(
    system: System, standard: str | Iterable[str], at: str | None, operating_reserve: str | None
) -> list[Goal]:
    """With areas and no place, each area is held to its own standard, or else to the common one."""
    if system.peak_mw <= 0:
        raise InputError("the case has no load to scale")
    standards = standards_of(standard, system)
    if at is None and len(system.areas) > 1:
        common = [own for own in standards if own.area is None]
        standards = [
            own._replace(area=area)
            for area in system.areas
            for own in [own for own in standards if own.area == area]
            or (common if system.rows_in(area, "load") else ())
        ]
    is_everywhere = at == EVERYWHERE and at not in system.areas
    if not is_everywhere:
        places_at(system, at)
    peaks_mw = {own.area: float(system.total_mw(system.load, own.area).max()) for own in standards}
    system = with_operating_reserve(system, operating_reserve)
    if len(system.areas) < 2 and not system.branches and (system.areas or system.buses):
        system, is_everywhere = single_node(system), True
    return [
        Goal(system, own, None if is_everywhere else at or own.area, peaks_mw[own.area])
        for own in standards
    ]
