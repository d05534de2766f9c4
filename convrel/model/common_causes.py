"""Events that take several components out at once."""

from dataclasses import dataclass

from convrel.model.errors import InputError, check_range
from convrel.model.limits import HOURS_PER_YEAR
from convrel.model.units import Chain, two_state_chain

MEMBER_TABLES = ("units", "ties", "branches")


@dataclass(frozen=True, kw_only=True)
class CommonCause:
    """A gas pipeline, a station or a tower, whose failure takes out several components at once.

    It is independent of all else, and the members' own failures and repairs run on meanwhile.

    Parameters
    ----------
    name
        What other records, and results, call it.
    members
        The names of ties, branches and whole rows of units.
    rate_per_yr
        How many times it begins in a year without it.
    duration_h
        How many hours it lasts on average.

    References
    ----------
    The manual's page "Common causes".

    Examples
    --------
    >>> pipe = convrel.CommonCause(name="pipe", members=("gas",), rate_per_yr=0.2, duration_h=48)
    """

    name: str
    members: tuple[str, ...]
    rate_per_yr: float
    duration_h: float

    def __post_init__(self) -> None:
        owner = f"common cause {self.name!r}"
        members = (self.members,) if isinstance(self.members, str) else self.members
        object.__setattr__(self, "members", tuple(dict.fromkeys(members)))
        if not self.members:
            raise InputError(f"{owner} has no members", field="members")
        check_range("rate_per_yr", self.rate_per_yr, 0, HOURS_PER_YEAR, owner=owner)
        check_range("duration_h", self.duration_h, 0, 1e6, above_low=True, owner=owner)

    @property
    def probability(self) -> float:
        """The share of the time for which it acts."""
        odds = self.rate_per_yr / HOURS_PER_YEAR * self.duration_h
        return odds / (1 + odds)

    @property
    def chain(self) -> Chain:
        """Its Markov chain, with 1 for absent and 0 for acting."""
        return two_state_chain(1.0, self.probability, self.duration_h)
