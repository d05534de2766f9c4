"""What interruptions cost: damage functions, and which consumers are cut at which depth."""

import math
from dataclasses import dataclass
from itertools import pairwise

from convrel.model.errors import InputError, check_mw, check_range


@dataclass(frozen=True, kw_only=True)
class DamageFunction:
    """The cost of an interruption to one class of consumer, by how long it lasts.

    It is interpolated on log-log axes, and beyond its ends the cost per kWh is held. One point
    is therefore a flat price.

    Parameters
    ----------
    consumer_class
        Such as ``"residential"``.
    duration_h
        Some durations in hours, in rising order.
    cost_per_kw
        The cost at each, for a kW that is interrupted, in the currency of the system.

    References
    ----------
    González-Fernández and Leite da Silva (2011), *Cross-Entropy Method for Reliability Worth
    Assessment of Renewable Generating Systems*.

    Examples
    --------
    >>> flat = convrel.DamageFunction(consumer_class="homes", duration_h=(1,), cost_per_kw=(5,))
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
    """The share of the load that is cut from one class of consumer, down to some depth of loss.

    Parameters
    ----------
    consumer_class
        A class that has a `DamageFunction`.
    share
        Its fraction of the load that is cut. The shares at one depth sum to 1.
    depth_mw
        The loss in MW at which this band ends. It begins at the next shallower depth, and the
        deepest band goes on without end.

    References
    ----------
    González-Fernández and Leite da Silva (2011), *Cross-Entropy Method for Reliability Worth
    Assessment of Renewable Generating Systems*.

    Examples
    --------
    >>> homes_first = convrel.CurtailmentShare(consumer_class="homes", depth_mw=500)
    """

    consumer_class: str
    share: float = 1.0
    depth_mw: float = math.inf

    def __post_init__(self) -> None:
        owner = f"curtailment of {self.consumer_class!r}"
        check_range("share", self.share, 0, 1, owner=owner)
        check_mw("depth_mw", self.depth_mw, owner=owner, unlimited=True)
