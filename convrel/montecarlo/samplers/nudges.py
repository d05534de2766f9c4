"""A *nudge* is a little more of one resource, or of firm capacity, that a replay is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from convrel.dispatch.components import Components, State, indexes, offsets
from convrel.dispatch.factors import CapacityFactors
from convrel.dispatch.serving import ResourceDispatch
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes
from convrel.model.system import System

# The first nudge adds nothing, and the second a little firm capacity at every site.
NO_NUDGE, PROBE = 0, 1


class Nudge(NamedTuple):
    """The MW that are added are spread over the sites by ``shares``. They are the sum of:

    - ``firm_mw``;
    - ``scale`` times the series numbered ``supply``;
    - for each unit of some ``groups``, ``scale`` times what it has available, and ``unit_mw``
      whether it is up or not. Its profile and its maintenance apply to both.

    The resource with history that is numbered ``owner`` is made ``growth`` times as large. The
    nudge is also judged by the loss of its own ``scope``. It is not tried where the nudge numbered
    ``firm_twin`` saves nothing.
    """

    shares: Floats
    firm_mw: float = 0.0
    scale: float = 0.0
    unit_mw: float = 0.0
    growth: float = 1.0
    supply: int = -1
    owner: int = -1
    scope: int = 0
    firm_twin: int = -1
    groups: Sequence[int] = ()


_NUMBERS = Nudge._fields[1:-1]
_NUDGE = np.dtype([(name, type(Nudge._field_defaults[name])) for name in _NUMBERS])


class Nudges(Struct):
    """Nudge n has the ``slots`` from ``first_slot[n]``. ``supply_mw`` is by series, scenario, step.

    ``outage_mw`` is that of each site, less the nudge in hand. ``output_mw`` has what each group,
    resource with history and supply series gives, in that order. Unless replays ``may_forget``,
    they run from the very start.
    """

    list: Any
    shares: Floats
    first_slot: Indexes
    slots: Indexes
    supply_mw: Floats
    may_forget: bool
    outage_mw: Floats = scratch()
    output_mw: Floats = scratch()

    @inlined
    def lessen(
        self,
        outage_mw: Floats,
        number: int,
        state: State,
        factors: CapacityFactors,
        stratum: int,
        step: int,
    ) -> None:
        """Set ``outage_mw``."""
        nudge = self.list[number]
        added_mw = nudge.firm_mw
        if nudge.supply >= 0:
            added_mw += nudge.scale * self._supply_mw(nudge.supply, stratum, step)
        for slot in self.slots[self.first_slot[number] : self.first_slot[number + 1]]:
            if state.units[slot]:
                unit_mw = nudge.unit_mw + nudge.scale * _available_mw(state, factors, slot)
                added_mw += state.units[slot] * unit_mw * factors.of_slot(slot, stratum, step)
        for site, share in enumerate(self.shares[number]):
            self.outage_mw[site] = outage_mw[site] - share * added_mw

    @inlined
    def _supply_mw(self, series: int, stratum: int, step: int) -> float:
        return float(self.supply_mw[series, stratum % self.supply_mw.shape[1], step])

    @routine
    def find_outputs(
        self, dispatch: ResourceDispatch, state: State, stratum: int, step: int
    ) -> None:
        """Set ``output_mw`` for the plan in hand. A unit counts for all that it has available."""
        factors, output_mw = dispatch.transfer.factors, self.output_mw
        components = factors.causes.components
        for group in range(len(components.size)):
            output_mw[group] = 0.0
        for slot in range(components.first_store):
            if state.units[slot]:
                unit_mw = _available_mw(state, factors, slot) * factors.of_slot(slot, stratum, step)
                output_mw[components.group[slot]] += state.units[slot] * unit_mw
        first_supply = len(output_mw) - len(self.supply_mw)
        for owner in range(first_supply - len(components.size)):
            output_mw[len(components.size) + owner] = dispatch.given_mw(owner)
        for series in range(len(self.supply_mw)):
            output_mw[first_supply + series] = self._supply_mw(series, stratum, step)


@inlined
def _available_mw(state: State, factors: CapacityFactors, slot: int) -> float:
    causes = factors.causes
    is_taken = causes.is_taken(state, slot, causes.count)
    return 0.0 if is_taken else float(causes.components.available_mw[slot])


def nudges_of(
    system: System, components: Components, nudges: Sequence[Nudge], *, with_supply: bool
) -> Nudges:
    """The arrays of some nudges, of which the first two must be ``NO_NUDGE`` and ``PROBE``."""
    first = components.first.tolist()
    slots = [
        [slot for group in nudge.groups for slot in range(first[group], first[group + 1])]
        for nudge in nudges
    ]
    supply = system.supply if with_supply else ()
    supply_mw = np.empty((len(supply), len(system.scenarios), system.timeline.steps))
    for own_mw, series in zip(supply_mw, supply, strict=True):
        own_mw[:] = series.values
    resources = len(system.storage) + len(system.limited) + len(system.shiftable)
    return Nudges(
        list=np.array([nudge[1:-1] for nudge in nudges], _NUDGE),
        shares=np.array([nudge.shares for nudge in nudges], float),
        first_slot=offsets(list(map(len, slots))),
        slots=indexes([slot for own in slots for slot in own]),
        supply_mw=supply_mw,
        # A call that is spared in January may be of use in December.
        may_forget=all(row.calls_per_year is None for row in system.limited),
        outage_mw=np.zeros(len(nudges[0].shares)),
        output_mw=np.zeros(len(components.size) + resources + len(supply)),
    )
