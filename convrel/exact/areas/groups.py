"""The sets of areas that help each other, and what each member may claim from the rest."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from convrel.exact.tables.duals import chain_weights
from convrel.model.areas import Agreement, Tie
from convrel.model.errors import BeyondExactError
from convrel.model.system import System

# Stands in for no limit, so that the arithmetic never meets infinity.
UNLIMITED_MW = 1e13
_MOST_TIE_STATES = 4096


class Claim(NamedTuple):
    """One event, written as a member's own margin plus the help that it gets being below zero.

    The help is the sum of the other members' margins, up to ``cap_mw``. For the member's own
    loss of load, each margin counts as no less than its floor and the help as no less than 0.
    For a loss anywhere in the group (``whole``), a margin below its floor is itself a loss.
    """

    member: int
    cap_mw: float
    floors_mw: tuple[float, ...]
    whole: bool


class AreaGroup(NamedTuple):
    """Areas in the order in which they are served; None is the one node of a case with no areas.

    ``limits`` maps the most that each member can receive to the weight of that state of the ties.
    """

    members: tuple[str | None, ...]
    limits: dict[tuple[float, ...], complex]

    def claims(self, member: int, *, whole: bool = False) -> Iterator[tuple[Claim, complex]]:
        """The member's claim in each state of the ties, with the state's weight."""
        for caps, weight in self.limits.items():
            # Members served earlier draw on the pool first; later ones can only add to it.
            floors = [-cap if whole or other < member else 0.0 for other, cap in enumerate(caps)]
            yield Claim(member, caps[member], tuple(floors), whole), weight


def groups_of(system: System) -> list[AreaGroup]:
    """The independent groups of a system. Raises BeyondExactError where there is no exact model."""
    groups = [*map(_pool, system.agreements), *_tied_pairs(system)]
    counts = Counter(member for group in groups for member in group.members)
    for area, count in counts.items():
        if count > 1 and system.ties:
            raise BeyondExactError(
                f"area {area!r} has ties to {count} areas, and convolution covers tied pairs only"
            )
        if count > 1:
            raise BeyondExactError(
                f"area {area!r} is in {count} agreements, and convolution covers one for each area"
            )
    nodes: Sequence[str | None] = system.areas or (None,)
    return groups + [AreaGroup((area,), {(0.0,): 1}) for area in nodes if area not in counts]


def _pool(agreement: Agreement) -> AreaGroup:
    size = len(agreement.members)
    # Of two members only one can be short while the other lends, so the rules then agree.
    if agreement.sharing != "order" and size > 2:
        raise BeyondExactError(
            f"agreement {agreement.name!r} shares pro rata among {size} members, and convolution "
            "covers such a pool only by order"
        )
    return AreaGroup(agreement.members, {(min(agreement.cap_mw, UNLIMITED_MW),) * size: 1})


def _tied_pairs(system: System) -> list[AreaGroup]:
    parallel: dict[tuple[str, ...], list[Tie]] = defaultdict(list)
    for tie in system.ties:
        if any(tie.limits_mw) and not system.is_always_out(tie):
            ends = sorted((tie.from_area, tie.to_area), key=system.areas.index)
            parallel[tuple(ends)].append(tie)
    return [AreaGroup(pair, _tie_states(pair, ties)) for pair, ties in parallel.items()]


def _tie_states(pair: tuple[str, ...], ties: list[Tie]) -> dict[tuple[float, ...], complex]:
    states: dict[tuple[float, ...], complex] = {(0.0, 0.0): 1}
    for tie in ties:
        inward = tie.limits_mw if tie.to_area == pair[0] else tie.limits_mw[::-1]
        joined: dict[tuple[float, ...], complex] = defaultdict(complex)
        for in_service, own in zip(tie.chain.available_mw, chain_weights(tie.chain), strict=True):
            added = inward if in_service else (0.0, 0.0)
            for caps, weight in states.items():
                total = (min(a + b, UNLIMITED_MW) for a, b in zip(caps, added, strict=True))
                joined[tuple(total)] += weight * own
        states = joined
        if len(states) > _MOST_TIE_STATES:
            raise BeyondExactError(
                f"the {len(ties)} ties between {' and '.join(pair)} have too many joint states"
            )
    return states
