"""What interruptions cost: damage functions, and which consumers are cut at which depth."""

import math
from dataclasses import dataclass
from itertools import pairwise

from convrel.model.errors import InputError, check_mw, check_range


@dataclass(frozen=True, kw_only=True)
class DamageFunction:
    """The cost per kW interrupted to one class of consumer, at rising durations.

    It is interpolated on log-log axes, and beyond its ends the cost per kWh is held. One point
    is therefore a flat price.
    """

    consumer_class: str
    duration_h: tuple[float, ...]
    cost_per_kw: tuple[float, ...]

    def __post_init__(self) -> None:
        owner = f"damage function {self.consumer_class!r}"
        object.__setattr__(self, "duration_h", tuple(self.duration_h))
        object.__setattr__(self, "cost_per_kw", tuple(self.cost_per_kw))
        if not self.duration_h or len(self.duration_h) != len(self.cost_per_kw):
            raise InputError(f"{owner} needs one cost for each duration", field="cost_per_kw")
        for duration, cost in zip(self.duration_h, self.cost_per_kw, strict=True):
            check_range("duration_h", duration, above_low=True, owner=owner)
            check_range("cost_per_kw", cost, above_low=True, owner=owner)
        if any(later <= earlier for earlier, later in pairwise(self.duration_h)):
            raise InputError(f"{owner}: durations must rise", field="duration_h")


@dataclass(frozen=True, kw_only=True)
class CurtailmentShare:
    """A class's share of the load cut between the next shallower depth and ``depth_mw``.

    The shares at one depth sum to 1, and the deepest band goes on without end.
    """

    consumer_class: str
    share: float = 1.0
    depth_mw: float = math.inf

    def __post_init__(self) -> None:
        owner = f"curtailment of {self.consumer_class!r}"
        check_range("share", self.share, 0, 1, owner=owner)
        check_mw("depth_mw", self.depth_mw, owner=owner, unlimited=True)
