"""What a capacity credit compares: the systems with and without a resource, at other loads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convrel.model.adjust import scaled
from convrel.model.arrays import Floats
from convrel.model.errors import InputError, check_choice
from convrel.model.limits import MAX_MW
from convrel.model.options import check_resources
from convrel.model.overrides import by_step
from convrel.model.series import Series
from convrel.model.storage import Store
from convrel.model.store_limits import limits_of
from convrel.model.system import System
from convrel.results.estimate import Estimate

_FURTHEST_MW = MAX_MW / 2
NO_RISK = "without the resource there is no risk to lower, so it has no credit"
SAME_RISK = "every MW in the bracket gives the same risk; eens gives a sharper answer"


class OutOfTimeError(InputError):
    """The time limit passed in the middle of a search."""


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
        check_choice("measure", self.measure, ("elcc", "efc"))
        check_choice("growth", self.growth, ("flat", "proportional"))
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

    def grown(self, system: System, mw: float) -> System:
        """With more load; flat growth is shared among the load series by their peaks."""
        if self.is_proportional:
            return replace(system, load=scaled(system.load, 1 + mw / system.peak_mw))
        added = self._shared("growth", [(load, load.values) for load in system.load], mw)
        return replace(system, demand=(*system.demand, *added))

    def firmed(self, system: System, mw: float) -> System:
        """With firm capacity where the resources are, shared among them by their sizes."""
        added = self._shared("firm", list(self._outputs()), mw)
        return replace(system, supply=(*system.supply, *added))

    def reach_mw(self, is_within: Callable[[float], bool], margin_mw: float = 0.0) -> float:
        """MW that are not within the credit. Only where load grows elsewhere can it exceed size."""
        reach_mw = self.size_mw + margin_mw
        while reach_mw and is_within(reach_mw):
            if reach_mw >= _FURTHEST_MW:
                raise InputError("the risk without the resource is not matched at any load")
            reach_mw = min(2 * reach_mw, _FURTHEST_MW)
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
        yield from (
            (resource, _most_mw(system, resource))
            for resource in resources
            if resource.name in self.names
        )

    def _shared(self, kind: str, places: list[tuple[Any, Floats]], mw: float) -> list[Series]:
        sizes = np.array([max(values.max(), 0) for _, values in places], float)
        shares = sizes / sizes.sum() if sizes.any() else np.ones(len(sizes)) / max(len(sizes), 1)
        steps = self.system.timeline.steps
        return [
            Series(
                name=f"credit: {kind} {number}",
                values=np.full(steps, mw * share),
                area=place.area,
                bus=place.bus,
            )
            for number, ((place, _), share) in enumerate(zip(places, shares, strict=True))
        ]


def _most_mw(system: System, resource: Any) -> Floats:
    """By scenario and step: the most that a resource with history gives."""
    if isinstance(resource, Store) and resource.connection_mw is not None:
        limits = limits_of(system, resource)
        return limits.direct_mw + limits.power_mw
    return by_step(resource, "power_mw")
