"""Areas that lend each other their surplus under agreements, which apply one after another."""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.areas.margins import Areas, area_fields
from convrel.dispatch.components import Components, Group, indexes, offsets
from convrel.dispatch.transfer import GIVE, TAKE
from convrel.dispatch.trials import ByTrial
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Bools, Floats, Indexes
from convrel.model.system import System


class Agreements(Areas, ByTrial):
    """The members of agreement a are ``members[first_member[a]:first_member[a + 1]]``."""

    first_member: Indexes
    members: Indexes
    cap_mw: Floats
    is_pro_rata: Bools

    @routine
    def lost_mw(self) -> float:
        for agreement in range(len(self.cap_mw) if self.serve_own_load() else 0):
            self._lend(agreement)
        return self.total_shortage_mw()

    @inlined
    def _lend(self, agreement: int) -> None:
        members = self.members[self.first_member[agreement] : self.first_member[agreement + 1]]
        shortage, surplus, cap = self.open_mw[GIVE], self.open_mw[TAKE], self.cap_mw[agreement]
        offered = claimed = 0.0
        for area in members:
            offered += surplus[area]
            claimed += min(shortage[area], cap)
        to_lend = to_receive = min(offered, claimed)
        fraction = offered / claimed if self.is_pro_rata[agreement] and claimed > offered else 1.0
        for area in members:
            lent = min(surplus[area], to_lend)
            received = min(min(shortage[area], cap) * fraction, to_receive)
            surplus[area] -= lent
            shortage[area] -= received
            to_lend -= lent
            to_receive -= received

    @inlined
    def price_at(self, site: int) -> float:
        return 1.0

    @inlined
    def place_loss(self, stratum: int, step: int, loss: Floats) -> None:
        self.lost_mw()
        self.place_shortages(stratum, step, loss)


def agreements_of(system: System, groups: Sequence[Group], components: Components) -> Agreements:
    """The arrays of a system with agreements."""
    pools = system.agreements
    return Agreements(
        **area_fields(system, groups, components),
        first_member=offsets([len(pool.members) for pool in pools]),
        members=indexes([system.areas.index(area) for pool in pools for area in pool.members]),
        cap_mw=np.array([pool.cap_mw for pool in pools], float),
        is_pro_rata=np.array([pool.sharing == "pro-rata" for pool in pools]),
    )
