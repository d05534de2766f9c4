"""What a capacity credit compares: the systems with and without a resource, at other loads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.choices import CreditMeasure, LoadGrowth
from convrel.model.errors import InputError, check_choice
from convrel.model.growth import Place, load_places, with_firm, with_scaled_load
from convrel.model.limits import MAX_MW
from convrel.model.options import check_resources
from convrel.model.store_limits import most_mw
from convrel.model.system import System
from convrel.results.estimate import Estimate

FURTHEST_MW = MAX_MW / 2
NO_RISK = "without the resource there is no risk to lower, so it has no credit"
SAME_RISK = "every MW in the bracket gives the same risk; eens gives a sharper answer"


class Credit(NamedTuple):
    """A credit in MW. ``details`` has ``risk_without``, ``risk_with`` and a run's seed and size."""

    estimate: Estimate
    method: str
    details: dict[str, Any]
    caveats: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Valuation:
    """What is to be valued: the resources of these ``names``, by the risk index ``key``."""

    system: System
    names: list[str]
    measure: str
    key: str
    growth: str

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, get_args(CreditMeasure))
        check_choice("growth", self.growth, get_args(LoadGrowth))
        if not self.names:
            raise InputError("name at least one resource")
        check_resources(self.system, self.names)
        if self.is_proportional and (self.measure == "efc" or self.system.peak_mw <= 0):
            raise InputError("proportional growth applies to elcc, in a case with load")

    @property
    def is_proportional(self) -> bool:
        """Whether load grows in proportion, and not by the same MW at every step."""
        return self.growth == "proportional"

    @cached_property
    def size_mw(self) -> float:
        """The most that the resources ever give together."""
        return max(float(np.max(sum(output for _, output in self._outputs()))), 0.0)

    @property
    def precision_mw(self) -> float:
        """What counts as a small error in the credit: 1 MW, or less for a small resource."""
        return min(1.0, self.size_mw / 20) or 1.0

    @property
    def aim_mw(self) -> float:
        """Half the width of the 95% interval that a simulation aims at: 0.5% of the size."""
        return max(self.size_mw / 200, self.precision_mw)

    def grown(self, system: System, mw: float) -> System:
        """With more load; flat growth is shared among the load series by their peaks."""
        if self.is_proportional:
            return with_scaled_load(system, 1 + mw / system.peak_mw)
        return with_firm(system, load_places(system), -mw)

    def firmed(self, system: System, mw: float) -> System:
        """With firm capacity where the resources are, shared among them by their sizes."""
        places = [Place(row.area, row.bus, float(own.max())) for row, own in self._outputs()]
        return with_firm(system, places, mw)

    def reach_mw(self, is_within: Callable[[float], bool], margin_mw: float = 0.0) -> float:
        """MW that are not within the credit. Only where load grows elsewhere can it exceed size."""
        reach_mw = self.size_mw + margin_mw
        while reach_mw and is_within(reach_mw):
            if reach_mw >= FURTHEST_MW:
                raise InputError("the risk without the resource is not matched at any load")
            reach_mw = min(2 * reach_mw, FURTHEST_MW)
        return reach_mw

    def _outputs(self) -> Iterator[tuple[Any, Floats]]:
        system = self.system
        yield from (
            (series, series.values) for series in system.supply if series.name in self.names
        )
        for group in system.unit_groups:
            if group.unit.name in self.names:
                factor = system.capacity_factor(group)
                share = np.ones(1) if factor is None else factor
                yield group.unit, group.size * group.unit.capacity_mw * share
        resources: list[Any] = [*system.storage, *system.limited, *system.shiftable]
        yield from ((own, most_mw(system, own)) for own in resources if own.name in self.names)
