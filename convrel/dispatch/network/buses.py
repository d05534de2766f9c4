"""A DC network through time: what each bus has in a state, and which steps are sure to be safe."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.causes import Switches, switches_of
from convrel.dispatch.components import (
    Components,
    Group,
    State,
    by_site,
    indexes,
    state_of,
)
from convrel.dispatch.factors import CapacityFactors, capacity_factors_of
from convrel.dispatch.network.arrays import Network, network_of
from convrel.dispatch.network.curtail import curtail
from convrel.dispatch.network.flow import factorise_branch, spare_multiple, switch_angles
from convrel.dispatch.network.solver import solver_attached
from convrel.dispatch.offers import NOTHING_MW
from convrel.dispatch.scopes import SYSTEM, scopes_of
from convrel.dispatch.transfer import BLOCK, GIVE, block_peaks
from convrel.dispatch.trials import ByTrial
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Bools, Floats, Indexes
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System

# A dispatch for less load than this would be mostly round-off.
_LEAST_SAFE_MW = 0.01


class SafeLoad(Struct):
    """A dispatch that serves every total load up to some MW, which spares solving most steps.

    It applies where all loads keep their proportions, ``pattern``; otherwise ``total_mw[stratum,
    step]`` is empty. ``least_series_mw[stratum, block]``, ``most_lacking[scenario, block]`` and
    ``is_ever_away[block]`` have each block's least supply and capacity factors. ``least_mw`` is the
    capacity that they leave each bus in the block ``known``.

    ``duty`` is each bus's output for each MW of load, and the branches carry that up to a load of
    ``flow_limit_mw``. ``angles`` are those of that dispatch at a load of ``angles_mw``.
    """

    total_mw: Floats
    block_peak_mw: Floats
    pattern: Floats
    least_series_mw: Floats
    most_lacking: Floats
    is_ever_away: Bools
    is_steady: bool
    intact: State
    least_mw: Floats = scratch()
    duty: Floats = scratch()
    angles: Floats = scratch()
    angles_mw: float = 0.0
    known: int = -1
    flow_limit_mw: float = 0.0


class Buses(ByTrial):
    """``series_mw[stratum, step, place]`` is load where it is positive and supply where negative.

    Portion p gives the bus ``portion_bus[p]`` a share of the series of ``portion_place[p]``.
    ``best_mw`` is the capacity of each bus's units at their best.
    """

    network: Network
    area: Indexes
    series_mw: Floats
    portion_place: Indexes
    portion_bus: Indexes
    portion_share: Floats
    best_mw: Floats
    switches: Switches
    first_slot: int
    safe: SafeLoad

    @contextmanager
    def connected(self) -> Iterator[None]:
        with solver_attached(self.network):
            yield

    @routine
    def prepare(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        """Supply may be spilt, so it counts as capacity."""
        buses, capacity_mw = self.network.bus, self.margin_mw
        for index, best_mw in enumerate(self.best_mw):
            capacity_mw[index] = best_mw - outage_mw[index]
        self.factors.correct(state, stratum, step, capacity_mw)
        for index, bus in enumerate(buses):
            bus.load, bus.capacity = 0.0, _or_nothing(capacity_mw[index])
        for portion, share in enumerate(self.portion_share):
            bus = buses[self.portion_bus[portion]]
            series_mw = share * self.series_mw[stratum, step, self.portion_place[portion]]
            bus.load += max(series_mw, 0.0)
            bus.capacity += max(-series_mw, 0.0)
        self._switch_links(state)

    @inlined
    def _switch_links(self, state: State) -> None:
        for index, branch in enumerate(self.switches.links):
            self.network.branch[branch].in_service = self.switches.in_service(state, index)

    @inlined
    def lost_mw(self) -> float:
        return curtail(self.network, False)

    @inlined
    def add_at(self, direction: int, site: int, change_mw: float) -> None:
        bus = self.network.bus[site]
        if direction == GIVE:
            bus.capacity = max(bus.capacity + change_mw, 0.0)
        else:
            bus.load = max(bus.load + change_mw, 0.0)

    @inlined
    def price_at(self, site: int) -> float:
        return float(self.network.bus[site].price)

    @routine
    def place_loss(self, stratum: int, step: int, loss: Floats) -> None:
        scopes, total_mw = self.scopes, loss[SYSTEM]
        curtail(self.network, True)
        for scope in range(scopes.stop_area):
            loss[scope] = 0.0
        for index, bus in enumerate(self.network.bus):
            loss[scopes.first_bus + index] = bus.shed
            loss[scopes.first_area + self.area[index]] += bus.shed
        loss[SYSTEM], loss[scopes.one_node] = total_mw, self.one_node_loss_mw(total_mw)

    @inlined
    def add_loss(self, site: int, lost_mw: float, stratum: int, step: int, loss: Floats) -> None:
        scopes = self.scopes
        loss[scopes.first_area + self.area[site]] += lost_mw if scopes.first_area else 0.0
        loss[scopes.first_bus + site] += lost_mw
        loss[scopes.one_node] += lost_mw

    @inlined
    def one_node_loss_mw(self, lost_mw: float) -> float:
        """Round-off must never pass for an effect of the network."""
        deficit_mw = -self.unused_mw
        for bus in self.network.bus:
            deficit_mw += bus.load - bus.capacity
        if deficit_mw <= LOSS_TOLERANCE_MW:
            return 0.0
        return deficit_mw if lost_mw - deficit_mw > LOSS_TOLERANCE_MW else lost_mw

    @routine
    def place_on_links(self, loss: Floats) -> None:
        """A branch at its limit gets what the network adds to the loss, and one that is out gets
        what its return would save."""
        scopes, branches = self.scopes, self.network.branch
        added_mw = loss[SYSTEM] - loss[scopes.one_node]
        for index, branch in enumerate(branches):
            loss[scopes.first_limit + index] = added_mw * branch.at_limit
        for index, branch in enumerate(branches):
            saved_mw = 0.0
            if added_mw > 0 and not branch.in_service:
                branch.in_service = 1
                saved_mw = loss[SYSTEM] - self.lost_mw()
                branch.in_service = 0
                factorise_branch(self.network, index)
            loss[scopes.first_outage + index] = saved_mw if saved_mw > LOSS_TOLERANCE_MW else 0.0

    def watch(self, reserve_mw: Floats) -> None:
        """The reserve of one area of several would take the loads out of their proportions."""
        safe = self.safe
        if reserve_mw.shape[2] > 1 or not len(safe.total_mw):
            safe.total_mw = safe.total_mw[:0]
        else:
            safe.total_mw = safe.total_mw + reserve_mw[:, :, 0]
            safe.block_peak_mw = block_peaks(safe.total_mw)

    @inlined
    def forget(self) -> None:
        self.safe.known, self.safe.flow_limit_mw = -1, 0.0

    @inlined
    def is_block_safe(self, state: State, outage_mw: Floats, stratum: int, block: int) -> bool:
        return len(self.safe.total_mw) > 0 and self._carries(
            state, outage_mw, stratum, block, self.safe.block_peak_mw[stratum, block]
        )

    @inlined
    def is_step_safe(self, state: State, outage_mw: Floats, stratum: int, step: int) -> bool:
        return len(self.safe.total_mw) > 0 and self._carries(
            state, outage_mw, stratum, step // BLOCK, self.safe.total_mw[stratum, step]
        )

    @routine
    def stays_safe(
        self, state: State, slot: int, outage_mw: Floats, stratum: int, block: int
    ) -> bool:
        """The dispatch in hand may do, at the cost of half a flow."""
        safe, network = self.safe, self.network
        if slot < self.first_slot:
            return False  # a common cause has begun
        index = (slot - self.first_slot) // 2
        branch, load_mw = self.switches.links[index], safe.block_peak_mw[stratum, block]
        network.branch[branch].in_service = state.units[self.first_slot + 2 * index]
        if switch_angles(network, branch, safe.angles):
            safe.flow_limit_mw = safe.angles_mw * spare_multiple(network, safe.angles)
            if load_mw <= safe.flow_limit_mw:
                return True
        return self._serves(outage_mw, load_mw)

    @routine
    def _carries(
        self, state: State, outage_mw: Floats, stratum: int, block: int, load_mw: float
    ) -> bool:
        """Whether the last dispatch, scaled, serves a total load; or else a new one does."""
        safe = self.safe
        if outage_mw[0] == math.inf or self.factors.causes.any_acts(state):
            return False
        if safe.known != block and not (safe.is_steady and safe.known >= 0):
            self._find_least_capacity(stratum, block)
        holds = 0 < safe.flow_limit_mw >= load_mw
        for index, duty in enumerate(safe.duty):
            holds &= load_mw * duty <= safe.least_mw[index] - outage_mw[index] + NOTHING_MW
        if holds:
            return True
        # While there is a dispatch in hand, the network has followed every switch.
        if not safe.flow_limit_mw:
            self._switch_links(state)
        return self._serves(outage_mw, load_mw)

    @routine
    def _serves(self, outage_mw: Floats, load_mw: float) -> bool:
        """Whether any dispatch serves a total load, in which case it is kept."""
        safe, network, capacity_mw = self.safe, self.network, 0.0
        load_mw = max(load_mw, _LEAST_SAFE_MW)
        for index, bus in enumerate(network.bus):
            bus.load = load_mw * safe.pattern[index]
            bus.capacity = _or_nothing(safe.least_mw[index] - outage_mw[index])
            capacity_mw += bus.capacity
        if load_mw > capacity_mw or self.lost_mw() > 0:
            return False
        for index in range(len(safe.duty)):
            safe.duty[index] = network.column[index].value / load_mw
            safe.angles[index] = network.angle[index]
        safe.angles_mw = load_mw
        safe.flow_limit_mw = load_mw * max(spare_multiple(network, safe.angles), 1.0)
        return True

    @inlined
    def _find_least_capacity(self, stratum: int, block: int) -> None:
        safe, factors = self.safe, self.factors
        for index, best_mw in enumerate(self.best_mw):
            safe.least_mw[index] = best_mw
        if len(factors.slots):
            lacking = safe.most_lacking[stratum % len(safe.most_lacking), block]
            factors.correct_by(safe.intact, lacking, safe.is_ever_away[block], safe.least_mw)
        for portion, share in enumerate(self.portion_share):
            series_mw = safe.least_series_mw[stratum, block, self.portion_place[portion]]
            safe.least_mw[self.portion_bus[portion]] -= share * series_mw
        safe.known = block


@inlined
def _or_nothing(capacity_mw: float) -> float:
    return capacity_mw if capacity_mw > NOTHING_MW else 0.0


def buses_of(system: System, groups: Sequence[Group], components: Components) -> Buses:
    """The arrays of a system with branches."""
    series_mw, shares = _series_by_place(system)
    factors = capacity_factors_of(system, groups, components, -components.available_mw)
    intact = state_of(components, len(system.buses))
    places, buses = np.nonzero(shares)
    safe = _safe_load(series_mw, shares, factors, intact)
    if any(branch.shift_deg or branch.dc_line for branch in system.branches):
        safe.total_mw = safe.total_mw[:0]  # their flows do not follow from a dispatch's angles
    return Buses(
        scopes=scopes_of(system),
        factors=factors,
        margin_mw=np.zeros(len(system.buses)),
        network=network_of(system),
        area=bus_areas(system),
        series_mw=series_mw,
        portion_place=indexes(places),
        portion_bus=indexes(buses),
        portion_share=shares[places, buses],
        best_mw=by_site(components, intact.units * components.available_mw, len(system.buses)),
        switches=switches_of(system, components),
        first_slot=components.first_link,
        safe=safe,
    )


def _series_by_place(system: System) -> tuple[Floats, Floats]:
    """The series summed where they are spread alike, and each sum's share at each bus."""
    levels = system.load_levels[0]
    shape = (len(levels), len(system.scenarios), system.timeline.steps)
    sums: dict[tuple[object, ...], Floats] = defaultdict(lambda: np.zeros(shape))
    shares = {}
    for table, sign in {"load": levels[:, None, None], "demand": 1.0, "supply": -1.0}.items():
        for series in getattr(system, table):
            place = (table == "supply", series.bus, None if series.bus else series.area)
            sums[place] += sign * series.values
            shares[place] = system.bus_shares(series)
    series_mw = np.stack([*sums.values()], axis=-1).reshape(-1, shape[2], len(sums))
    return series_mw, np.array([*shares.values()])


def _safe_load(
    series_mw: Floats, shares: Floats, factors: CapacityFactors, intact: State
) -> SafeLoad:
    is_load = (series_mw > 0).any(axis=(0, 1))
    load_mw = series_mw[:, :, is_load]
    total_mw = np.ascontiguousarray(load_mw.sum(axis=-1))
    pattern = load_mw.sum(axis=(0, 1)) / (total_mw.sum() or 1)
    in_proportion = np.allclose(load_mw, total_mw[..., None] * pattern, rtol=1e-12, atol=1e-12)
    applies = is_load.any() and load_mw.min() >= 0 and in_proportion
    return SafeLoad(
        total_mw=total_mw if applies else total_mw[:0],
        block_peak_mw=block_peaks(total_mw),
        pattern=pattern @ shares[is_load],
        least_series_mw=block_peaks(series_mw) * ~is_load,
        most_lacking=block_peaks(factors.lacking),
        is_ever_away=factors.is_ever_away(np.arange(0, total_mw.shape[1], BLOCK)),
        is_steady=bool(is_load.all() and not len(factors.slots)),
        intact=intact,
        least_mw=np.zeros(shares.shape[1]),
        angles=np.zeros(shares.shape[1]),
        duty=np.zeros(shares.shape[1]),
    )
