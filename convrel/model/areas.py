"""How areas help each other: ties, limits over several ties, and reserve agreements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

from convrel.model.arrays import Floats
from convrel.model.choices import Sharing
from convrel.model.errors import InputError, check_choice, check_mw
from convrel.model.overrides import by_step, check_overrides
from convrel.model.series import Series
from convrel.model.units import Chain, check_outage_data, two_state_chain

SHARING_RULES = get_args(Sharing)


@dataclass(frozen=True, kw_only=True)
class Tie:
    """A link that carries one area's surplus to another, through third areas if need be.

    Parameters
    ----------
    name
        What other records, and results, call it.
    from_area, to_area
        The names of its ends.
    capacity_mw
        The limit from ``from_area`` to ``to_area``, in MW. It may be infinite.
    reverse_capacity_mw
        The limit the other way, if that differs.
    forced_outage_rate, mttr_h, technology, outage_profile, temperature
        How it fails, as for a `Unit`.
    overrides
        Series that replace either limit, or ``mttr_h``, step by step. Each is named after its
        field.

    References
    ----------
    The manual's page "Areas and Gencos".

    Examples
    --------
    >>> tie = convrel.Tie(name="link", from_area="North", to_area="South", capacity_mw=500)
    """

    name: str
    from_area: str
    to_area: str
    capacity_mw: float
    reverse_capacity_mw: float | None = None
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None
    technology: str | None = None
    outage_profile: str | None = None
    temperature: str | None = None
    overrides: tuple[Series, ...] = ()

    def __post_init__(self) -> None:
        owner = f"tie {self.name!r}"
        if self.from_area == self.to_area:
            message = f"{owner} joins area {self.from_area!r} to itself; a tie joins two areas"
            raise InputError(message, field="to_area")
        check_mw("capacity_mw", self.capacity_mw, owner=owner, unlimited=True)
        if self.reverse_capacity_mw is not None:
            check_mw("reverse_capacity_mw", self.reverse_capacity_mw, owner=owner, unlimited=True)
        check_outage_data(owner, self.forced_outage_rate, self.mttr_h)
        check_overrides(self, owner, ("capacity_mw", "reverse_capacity_mw", "mttr_h"))

    @property
    def limits_mw(self) -> tuple[float, float]:
        """The forward and the reverse limit, at their highest."""
        if self.overrides:
            forward, reverse = self.limits_by_step_mw
            return float(forward.max()), float(reverse.max())
        reverse_mw = self.reverse_capacity_mw
        return self.capacity_mw, self.capacity_mw if reverse_mw is None else reverse_mw

    @property
    def limits_by_step_mw(self) -> tuple[Floats, Floats]:
        """The same by scenario and step, where either axis may have a length of 1."""
        forward = by_step(self, "capacity_mw")
        return forward, by_step(self, "reverse_capacity_mw", forward)

    @property
    def chain(self) -> Chain:
        """The tie's Markov chain, with 1 for in service and 0 for out."""
        return two_state_chain(1.0, self.forced_outage_rate, self.mttr_h)


@dataclass(frozen=True, kw_only=True)
class Interface:
    """One limit on the net flow over several ties, which all end in one area.

    Parameters
    ----------
    name
        What other records, and results, call it.
    area
        The area at which the ties end.
    import_mw
        The limit toward the area, in MW.
    export_mw
        The limit away from it, if that differs.
    members
        The names of the ties. By default they are all those of the area.
    overrides
        Series that replace either limit step by step. Each is named after its field.

    References
    ----------
    The manual's page "Areas and Gencos".

    Examples
    --------
    >>> limit = convrel.Interface(name="into the North", area="North", import_mw=800)
    """

    name: str
    area: str
    import_mw: float
    export_mw: float | None = None
    members: tuple[str, ...] = ()
    overrides: tuple[Series, ...] = ()

    def __post_init__(self) -> None:
        owner = f"interface {self.name!r}"
        object.__setattr__(self, "members", tuple(dict.fromkeys(self.members)))
        check_mw("import_mw", self.import_mw, owner=owner, unlimited=True)
        if self.export_mw is not None:
            check_mw("export_mw", self.export_mw, owner=owner, unlimited=True)
        check_overrides(self, owner, ("import_mw", "export_mw"))

    @property
    def limits_by_step_mw(self) -> tuple[Floats, Floats]:
        """The import and the export limit by scenario and step; an axis may have a length of 1."""
        inward = by_step(self, "import_mw")
        return inward, by_step(self, "export_mw", inward)

    def ties_among(self, ties: Sequence[Tie]) -> frozenset[int]:
        """The places of its ties in a system's table."""
        return frozenset(
            place
            for place, tie in enumerate(ties)
            if (tie.name in self.members or not self.members)
            and self.area in (tie.from_area, tie.to_area)
        )


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """Two or more areas that lend each other their surplus, never through a third party.

    Several agreements apply one after another.

    Parameters
    ----------
    name
        What other records, and results, call it.
    members
        The names of the areas. Lenders are drawn on in this order.
    cap_mw
        The most that any one member receives under the agreement, in MW.
    sharing
        Short members are served in their ``order``, or ``pro-rata`` to what each may receive.

    References
    ----------
    Ding, Wang, Goel and Wu, *Reliability Assessment of Deregulated Generating Systems Using
    Reliability Network Equivalent and Pseudo-Sequential Simulation Techniques*.

    Examples
    --------
    >>> pool = convrel.Agreement(name="pool", members=("Genco 1", "Genco 2"), cap_mw=200)
    """

    name: str
    members: tuple[str, ...]
    cap_mw: float = math.inf
    sharing: Sharing = "order"

    def __post_init__(self) -> None:
        owner = f"agreement {self.name!r}"
        object.__setattr__(self, "members", tuple(self.members))
        if len(self.members) < 2 or len(set(self.members)) < len(self.members):
            raise InputError(f"{owner} needs two or more different members", field="members")
        check_mw("cap_mw", self.cap_mw, owner=owner, unlimited=True)
        check_choice("sharing", self.sharing, SHARING_RULES)
