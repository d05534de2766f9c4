"""How areas help each other: ties and reserve agreements."""

import math
from dataclasses import dataclass

from convrel.model.errors import InputError, check_choice, check_mw
from convrel.model.units import Chain, check_outage_data, two_state_chain

SHARING_RULES = ("order", "pro-rata")


@dataclass(frozen=True, kw_only=True)
class Tie:
    """A link that carries one area's surplus to another, through third areas if need be.

    ``capacity_mw`` is the limit from ``from_area`` to ``to_area``, and back unless
    ``reverse_capacity_mw`` is given. Either may be infinite. Short areas are served in the
    order in which the system lists them.
    """

    name: str
    from_area: str
    to_area: str
    capacity_mw: float
    reverse_capacity_mw: float | None = None
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None

    def __post_init__(self) -> None:
        owner = f"tie {self.name!r}"
        if self.from_area == self.to_area:
            message = f"{owner} joins area {self.from_area!r} to itself; a tie joins two areas"
            raise InputError(message, field="to_area")
        check_mw("capacity_mw", self.capacity_mw, owner=owner, unlimited=True)
        check_mw("reverse_capacity_mw", self.limits_mw[1], owner=owner, unlimited=True)
        check_outage_data(owner, self.forced_outage_rate, self.mttr_h)

    @property
    def limits_mw(self) -> tuple[float, float]:
        """The forward and the reverse limit."""
        reverse = self.reverse_capacity_mw
        return self.capacity_mw, self.capacity_mw if reverse is None else reverse

    @property
    def chain(self) -> Chain:
        """The tie's Markov chain, with 1 for in service and 0 for out."""
        return two_state_chain(1.0, self.forced_outage_rate, self.mttr_h)


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """Two or more areas that lend each other their surplus, never through a third party.

    ``cap_mw`` is the most that any one member receives under the agreement. Short members are
    served in the order of ``members``, or ``pro-rata`` to what each may receive. Lenders are
    drawn on in the order of ``members``, and several agreements apply one after another.
    """

    name: str
    members: tuple[str, ...]
    cap_mw: float = math.inf
    sharing: str = "order"

    def __post_init__(self) -> None:
        owner = f"agreement {self.name!r}"
        object.__setattr__(self, "members", tuple(self.members))
        if len(self.members) < 2 or len(set(self.members)) < len(self.members):
            raise InputError(f"{owner} needs two or more different members", field="members")
        check_mw("cap_mw", self.cap_mw, owner=owner, unlimited=True)
        check_choice("sharing", self.sharing, SHARING_RULES)
