"""The parts of a system that can run short on their own.

A *cut* is some sites with the links that cross into them. Whatever the rest of the system does, a
cut loses load when its net load and outages exceed its capacity and all that those links can bring
in. Where areas have ties, every loss is of that kind.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.components import by_site
from convrel.dispatch.network.buses import Buses
from convrel.engines.guide.links import TIME_SHARES, Links, Sites, links_of
from convrel.engines.guide.pockets import Pockets, pockets_of
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.system import System
from convrel.montecarlo.model import Model

# Groups of areas are compared at each area's worst steps, and at more of the system's.
_AREA_STEPS, _SYSTEM_STEPS = 10, 100
_MOST_MOVES = 8
# All cuts together look at no more steps than this, unless that would leave very few.
_MOST_CELLS, _LEAST_CUTS, _MOST_CUTS = 10_000_000, 12, 80


class Cut(NamedTuple):
    """``import_mw`` is by link, and 0 for one that does not cross. ``lent_mw`` is the most that
    agreements can bring in."""

    is_inside: Bools
    import_mw: Floats
    lent_mw: float

    @property
    def is_whole(self) -> bool:
        """Whether it is the system as one node."""
        return bool(self.is_inside.all())


class Cuts:
    """Finds the cuts of a system, and says what each needs and can lose."""

    def __init__(self, system: System, model: Model) -> None:
        self.system, self.model = system, model
        self.links: Links = links_of(system, model.groups)

    @cached_property
    def likeliest(self) -> list[Cut]:
        """The whole system, each area, and the groups of areas or buses that are most at risk."""
        system, sites = self.system, self.model.sites
        insides = [np.ones(sites, bool)]
        if len(system.areas) > 1:
            area = bus_areas(system) if system.branches else np.arange(sites)
            insides += [area == number for number in range(len(system.areas))]
        if system.branches:
            insides += [*self._cut_off_by_causes(), *self.pockets.insides]
        elif sites > 2:
            insides += self._groups_of_areas()
        distinct = {inside.tobytes(): inside for inside in insides if inside.any()}
        return [self.around(inside) for inside in list(distinct.values())[: self._most]]

    def _cut_off_by_causes(self) -> Iterator[Bools]:
        """The buses that the branches of each common cause part from the rest; or their ends."""
        sites = self.model.sites
        for is_cut in (own for own in self._cut_links if own.any()):
            from scipy.sparse import coo_array
            from scipy.sparse.csgraph import connected_components

            start, end = self.links.ends[~is_cut].T
            joined = coo_array((np.ones(len(start)), (start, end)), shape=(sites, sites))
            island = connected_components(joined, directed=False)[1]
            if island.any():
                yield island != np.bincount(island).argmax()
            else:
                yield from (np.arange(sites) == site for site in np.unique(self.links.ends[is_cut]))

    @property
    def _most(self) -> int:
        cells = len(self.model.probability) * self.model.steps
        fixed = 1 + len(self.system.areas) + 2 * int(self._cut_links.any(axis=1).sum())
        return fixed + max(min(_MOST_CELLS // cells, _MOST_CUTS), _LEAST_CUTS)

    @property
    def listed_pockets(self) -> int:
        """How many of a network's riskiest pockets are sure to be among the likeliest cuts."""
        others = len(self.pockets.insides) - min(len(self.pockets.risk), _MOST_CUTS)
        return max(self._most - 1 - len(self.system.areas) - others, 1)

    @cached_property
    def cells(self) -> Ints:
        """The steps that can occur, numbered through all strata."""
        return np.flatnonzero(self.model.is_counted & (self.model.probability > 0)[:, None])

    @cached_property
    def pockets(self) -> Pockets:
        """Those of a network."""
        return pockets_of(self.links, self._buses(), _MOST_CUTS)

    def around(self, is_inside: Bools) -> Cut:
        """The cut that holds some sites."""
        start, end = is_inside[self.links.ends].T
        import_mw = np.where(end & ~start, self.links.limit_mw[:, 0], 0.0)
        import_mw += np.where(start & ~end, self.links.limit_mw[:, 1], 0.0)
        lent_mw = 0.0
        for pool in self.system.agreements:
            members = is_inside[[self.system.areas.index(area) for area in pool.members]]
            lent_mw += pool.cap_mw * members.sum() if 0 < members.sum() < len(members) else 0.0
        return Cut(is_inside, import_mw, lent_mw)

    def need_mw(self, is_inside: Bools) -> Floats:
        """By stratum and step: some sites' net load, less their capacity with no forced outage."""
        model, transfer = self.model, self.model.dispatch.transfer
        if not isinstance(transfer, Buses):
            return np.asarray(np.einsum("sta,a->st", self._area_need_mw, is_inside.astype(float)))
        portions = transfer.portion_share * is_inside[transfer.portion_bus]
        shares = np.bincount(transfer.portion_place, portions, transfer.series_mw.shape[2])
        need_mw = np.einsum("stp,p->st", transfer.series_mw[:, :, shares > 0], shares[shares > 0])
        best_mw = self._best_mw * is_inside[model.components.site]
        return np.asarray(need_mw - best_mw.sum() + self.lacking_mw(best_mw))

    def lacking_mw(self, by_slot_mw: Floats) -> Floats | float:
        """By stratum and step: what profiles and maintenance take from some MW in each slot."""
        factors = self.model.dispatch.transfer.factors
        if not by_slot_mw[(factors.column >= 0) | (factors.plan >= 0)].any():
            return 0.0
        lacking_mw = factors.lacking_mw(by_slot_mw)
        return lacking_mw[np.arange(len(self.model.probability)) % len(lacking_mw)]

    def imports_mw(self, cut: Cut, most_need_mw: float) -> Floats:
        """What each link can bring in, and last the agreements, up to all that a cut could lack."""
        components = self.model.components
        slot_mw = components.outage_mw * cut.is_inside[components.site]
        most_mw = max(most_need_mw + float(components.size[components.group] @ slot_mw), 0.0)
        return np.append(cut.import_mw, cut.lent_mw).clip(max=most_mw)

    def outages_mw(self, cut: Cut, imports_mw: Floats) -> Floats:
        """What each slot of the units, the common causes and the links takes from a cut."""
        components = self.model.components
        slot_mw = components.outage_mw * cut.is_inside[components.site]
        slot_mw[components.first_link + 1 :: 2] = imports_mw[self.failing_links]
        causes = self.model.dispatch.transfer.factors.causes
        serving_mw = components.expected_units() * components.available_mw
        taken_mw = causes.takes @ (serving_mw * cut.is_inside[components.site])
        taken_mw += self._cut_links @ imports_mw[:-1]
        slot_mw[components.first_cause + 1 : components.first_link : 2] = taken_mw
        return np.asarray(slot_mw)

    def withheld_mw(self, cut: Cut, imports_mw: Floats) -> Floats | float:
        """By stratum and step: roughly what interfaces and changing limits keep from coming in."""
        system = self.system
        if not (system.interfaces or any(tie.overrides for tie in system.ties)):
            return 0.0
        inward = cut.is_inside[self.links.ends[:, 0]].tolist()
        by_tie: list[Any] = [
            tie.limits_by_step_mw[is_back].clip(max=most_mw) if most_mw else 0.0
            for tie, is_back, most_mw in zip(system.ties, inward, imports_mw, strict=False)
        ]
        members = [(own.ties_among(system.ties), own) for own in system.interfaces]
        for places, own in sorted(members, key=lambda pair: len(pair[0])):
            limit_mw = own.limits_by_step_mw[not cut.is_inside[system.areas.index(own.area)]]
            share = np.minimum(limit_mw / (sum(by_tie[place] for place in places) + 1e-9), 1)
            by_tie = [mw * share if place in places else mw for place, mw in enumerate(by_tie)]
        withheld_mw = np.atleast_2d(imports_mw[:-1].sum() - sum(by_tie))
        return np.asarray(withheld_mw[np.arange(len(self.model.probability)) % len(withheld_mw)])

    @cached_property
    def _cut_links(self) -> Bools:
        """By common cause and link: whether the one takes the other out."""
        links = self.system.branches or self.system.ties
        causes = [set(own.record.members) for own in self.model.groups if own.kind == "cause"]
        is_cut = np.array([[link.name in members for link in links] for members in causes], bool)
        return is_cut.reshape(len(causes), len(links))

    @cached_property
    def failing_links(self) -> Ints:
        """The links that have slots, in their order."""
        links = self.system.branches or self.system.ties
        return np.flatnonzero([self.system.can_fail(link) for link in links])

    @cached_property
    def _area_need_mw(self) -> Floats:
        need_mw: Floats = self.model.dispatch.transfer.need_mw  # type: ignore[attr-defined]
        return need_mw.reshape(*need_mw.shape[:2], -1)

    @cached_property
    def _best_mw(self) -> Floats:
        return self.model.new_state().units * self.model.components.available_mw

    def _outage_by_site(self) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        components, sites = self.model.components, self.model.sites
        mean_mw = by_site(components, components.expected_units() * components.outage_mw, sites)
        return mean_mw, by_site(components, components.outage_variance(), sites)

    def _buses(self) -> Sites:
        """The buses, with each series at the same rank of its own values."""
        buses, (mean_mw, variance) = self.model.dispatch.transfer, self._outage_by_site()
        assert isinstance(buses, Buses)
        series_mw = np.quantile(buses.series_mw, 1 - TIME_SHARES[:-1], axis=(0, 1))
        portions_mw = series_mw[:, buses.portion_place] * buses.portion_share
        load_mw = np.array(
            [np.bincount(buses.portion_bus, own, len(mean_mw)) for own in portions_mw]
        )
        best_mw = by_site(self.model.components, self._best_mw, len(mean_mw))
        return Sites(load_mw - best_mw + mean_mw, variance)

    def _groups_of_areas(self) -> list[Bools]:
        """From each area and from the whole, add or drop one area at a time to raise the risk."""
        (mean_mw, variance), areas = self._outage_by_site(), self.model.sites
        need_mw = self._area_need_mw.reshape(-1, areas)
        worst = [np.argsort(need_mw.sum(axis=1))[-_SYSTEM_STEPS:]]
        worst += [
            np.argpartition(own, -min(_AREA_STEPS, len(own)))[-_AREA_STEPS:] for own in need_mw.T
        ]
        need_mw = need_mw[np.unique(np.concatenate(worst))] + mean_mw
        limit_mw = np.zeros((areas, areas))
        for ends, limits in ((self.links.ends, 0), (self.links.ends[:, ::-1], 1)):
            np.add.at(limit_mw, tuple(ends.T), self.links.limit_mw[:, limits].clip(max=1e15))
        found: dict[bytes, tuple[float, Bools]] = {}
        for inside in (np.ones(areas, bool), *np.eye(areas, dtype=bool)):
            for _ in range(_MOST_MOVES):
                trials = inside ^ np.eye(areas, dtype=bool)
                import_mw = (np.einsum("ta,ab->tb", ~trials, limit_mw) * trials).sum(axis=1)
                sign = np.where(inside, -1.0, 1.0)
                worst_mw = (need_mw[:, inside].sum(axis=1)[:, None] + sign * need_mw).max(axis=0)
                stress = (worst_mw - import_mw) / np.sqrt((trials * variance).sum(axis=1) + 1e-6)
                is_new = [own.any() and own.tobytes() not in found for own in trials]
                if not any(is_new):
                    break
                best = int(np.where(is_new, stress, -np.inf).argmax())
                inside = trials[best]
                found[inside.tobytes()] = stress[best], inside
        pools = [np.isin(self.system.areas, pool.members) for pool in self.system.agreements]
        ranked = sorted(found.values(), key=lambda one: -one[0])
        return [*pools, *(inside for _, inside in ranked[: 2 * areas])]
