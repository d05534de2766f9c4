"""The nudge of each resource, and that of as much firm capacity in its place.

In a large fleet, small units of one class and site are nudged together, as a *bundle*. Each then
gets the figure of its bundle, plus the amount by which it is up more often in hours of loss.
"""

from collections import defaultdict

import numpy as np

from convrel.dispatch.components import site_count, sites_of
from convrel.engines.accreditation.reader import RatingReader
from convrel.engines.accreditation.resources import (
    RatedResources,
    Rows,
)
from convrel.engines.paths.common import Paths
from convrel.engines.paths.metrics import scope_of
from convrel.engines.paths.nudging import first_nudges
from convrel.engines.paths.risk import NUDGE_SHARE
from convrel.model.arrays import Bools
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.montecarlo.samplers.nudges import NO_NUDGE, PROBE, Nudge

# With more rows of units than the first, only as many as the second are nudged alone: the largest
# of those that are over this share of the mean depth of a loss.
_FEW_ROWS, _MOST_ALONE, _LARGE = 24, 12, 0.25


class NudgeLayout:
    """The nudges of some resources. By resource: its ``nudge``, and that of its firm ``twin``."""

    def __init__(self, paths: Paths, resources: RatedResources, step_mw: float) -> None:
        self._system, self._resources, self._step_mw = paths.system, resources, step_mw
        system, groups = paths.system, paths.job.model.groups
        self.nudges = first_nudges(system, step_mw)
        self._twins: dict[tuple[bytes, int], int] = {}
        self._groups: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number, group in enumerate(groups):
            if group.kind in ("unit", "plant"):
                self._groups["unit" if group.kind == "unit" else "storage", group.name].append(
                    number
                )
        kinds = (*RESOURCES_WITH_HISTORY, "supply")
        others = [(kind, row) for kind in kinds for row in getattr(system, kind)]
        self._others = {(kind, row.name): number for number, (kind, row) in enumerate(others)}
        self._first_other, self._first_supply = len(groups), len(others) - len(system.supply)
        count = len(resources.records)
        self._nudge, self._twin = np.zeros((2, count), np.int64)
        self._owner = np.full(len(groups) + len(others), count, np.int64)
        bundles = self._bundles()
        self.has_bundles = any(len(members) > 1 for members in bundles)
        for members in bundles:
            self._add(members)
        scopes = [scope_of(system, area) * paths.job.by_place for area in resources.areas]
        self._scopes = np.array([*scopes, 0], np.int64)
        self.output_scopes: list[int] = self._scopes[self._owner].tolist()
        self.nudges = [own._replace(scope=own.scope * paths.job.by_place) for own in self.nudges]

    def _bundles(self) -> list[list[int]]:
        records, kinds = self._resources.records, self._resources.kinds
        units = [number for number, kind in enumerate(kinds) if kind == "unit"]
        alone, bundles = set(units), defaultdict[object, list[int]](list)
        if len(units) > _FEW_ROWS:
            largest = sorted(units, key=lambda number: -records[number].capacity_mw)[:_MOST_ALONE]
            depth_mw = self._step_mw / NUDGE_SHARE
            alone = {own for own in largest if records[own].capacity_mw > _LARGE * depth_mw}
        sites = sites_of(self._system, records[: len(units)])
        for number, record in enumerate(records):
            is_bundled = kinds[number] == "unit" and number not in alone
            bundles[
                (sites[number], record.technology, record.profile) if is_bundled else number
            ].append(number)
        return list(bundles.values())

    def _add(self, members: list[int]) -> None:
        system, (records, kinds, capacity_mw, areas) = self._system, self._resources
        record, kind = records[members[0]], kinds[members[0]]
        if system.branches and kind == "supply":
            shares = system.bus_shares(record)
        else:
            shares = np.eye(1, site_count(system), sites_of(system, [record])[0])[0]
        firm = Nudge(shares, scope=scope_of(system, areas[members[0]]))
        if (place := (shares.tobytes(), firm.scope)) not in self._twins:
            self._twins[place] = len(self.nudges)
            self.nudges.append(firm._replace(firm_mw=self._step_mw))
        groups = []
        for member in members:
            groups += (own := self._groups.get((kind, records[member].name), []))
            self._owner[own] = member
        scale = self._step_mw / float(capacity_mw[members].sum())
        nudge = firm._replace(scale=scale, groups=groups, firm_twin=self._twins[place])
        if kind != "unit":
            number = self._others[kind, record.name]
            self._owner[self._first_other + number] = members[0]
            if kind == "supply":
                nudge = nudge._replace(supply=number - self._first_supply)
            else:
                nudge = nudge._replace(owner=number, growth=1 + scale)
        self._nudge[members], self._twin[members] = len(self.nudges), self._twins[place]
        self.nudges.append(nudge)

    def reader(self, tables: list[Rows], seasons: int) -> RatingReader:
        """What makes the figures of each table."""
        rows = [own.classes for own in tables]
        arrays = (
            self._resources.capacity_mw,
            self._nudge,
            self._twin,
            self._owner,
            self._scopes[:-1],
        )
        return RatingReader(*arrays, rows, 1 + seasons * (seasons > 1), self._step_mw)

    def nudges_for(self, is_wanted: Bools) -> list[Nudge]:
        """The nudges, of which only those of some resources are tried."""
        tried = {*self._nudge[is_wanted].tolist(), *self._twin[is_wanted].tolist()}
        return [
            own if number in tried or number <= PROBE else own._replace(firm_twin=NO_NUDGE)
            for number, own in enumerate(self.nudges)
        ]
