"""The resources that are rated, the classes that they add up to, and their ratings."""

from typing import Any, NamedTuple

import numpy as np

from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.store_limits import most_mw
from convrel.model.system import System

NO_RISK = "the case has no risk to accredit against; add load, or bring it to a standard first"


class RatedResources(NamedTuple):
    """The rows of units, then the supplies, then the resources with history, that have capacity."""

    records: list[Any]
    kinds: list[str]
    capacity_mw: Floats
    areas: list[str | None]

    @classmethod
    def of(cls, system: System) -> "RatedResources":
        """Those of a system. The capacity of a supply is its highest value."""
        rows: list[tuple[Any, str, float]] = [
            (unit, "unit", unit.count * unit.capacity_mw) for unit in system.units
        ]
        rows += [(series, "supply", series.values.max()) for series in system.supply]
        for table in RESOURCES_WITH_HISTORY:
            rows += [(own, table, most_mw(system, own).max()) for own in getattr(system, table)]
        rows = [row for row in rows if row[2] > 0]
        records = [row[0] for row in rows]
        areas = [system.area_of(own) if system.areas else None for own in records]
        return cls(
            records, [row[1] for row in rows], np.array([row[2] for row in rows], float), areas
        )


class Classes(NamedTuple):
    """How many classes there are, and that of each resource, or −1."""

    size: int
    of_resource: Ints

    def summed(self, values: Floats) -> Floats:
        """From a last axis that is by resource, to one with the sum of each class before them."""
        sums = [values[..., self.of_resource == own].sum(axis=-1) for own in range(self.size)]
        return np.concatenate([*(own[..., None] for own in sums), values], axis=-1)

    def closure(self, rows: Bools) -> tuple[Bools, Bools]:
        """The resources, and the rows, that go with some rows so that each class stays whole."""
        is_class = self.summed(rows[self.size :].astype(float))[: self.size] + rows[: self.size] > 0
        is_resource = rows[self.size :] | np.append(is_class, False)[self.of_resource]
        return is_resource, np.concatenate([is_class, is_resource])


class Rows(NamedTuple):
    """The rows of a table: the classes, each with its name and any area, and then the resources."""

    resources: RatedResources
    names: list[tuple[str, str | None]]
    classes: Classes

    @classmethod
    def of(cls, resources: RatedResources, *, by_area: bool = False) -> "Rows":
        """With ``by_area`` a class has a row for each area."""
        numbers: dict[tuple[str, str | None], int] = {}
        of_class = [
            numbers.setdefault((name, area if by_area else None), len(numbers)) if name else -1
            for name, area in zip(
                (getattr(record, "technology", None) for record in resources.records),
                resources.areas,
                strict=True,
            )
        ]
        return cls(resources, list(numbers), Classes(len(numbers), np.array(of_class, np.int64)))

    @property
    def capacity_mw(self) -> Floats:
        """That of each row."""
        return self.classes.summed(self.resources.capacity_mw)

    def labels(self) -> dict[str, Any]:
        """The first columns."""
        resources = self.resources
        return {
            "name": [name for name, _ in self.names] + [own.name for own in resources.records],
            "kind": ["class"] * len(self.names) + resources.kinds,
            "area": [area for _, area in self.names] + resources.areas,
            "capacity_mw": self.capacity_mw,
        }


class Ratings(NamedTuple):
    """By period and row, as fractions of its capacity; NaN where there is no risk to rate against.

    The first period is the whole timeline, and any others are the seasons.
    """

    marginal_elcc: Floats
    marginal_elcc_std_error: Floats
    dlol: Floats
    dlol_std_error: Floats

    def with_elcc_of(self, other: "Ratings", rows: Bools) -> "Ratings":
        """With the marginal ELCC of some rows taken from other ratings."""
        value, error = (np.where(rows, *pair) for pair in zip(other[:2], self[:2], strict=True))
        return self._replace(marginal_elcc=value, marginal_elcc_std_error=error)


class Accredited(NamedTuple):
    """The ``ratings`` against the system's loss, and any against that of each row's own area.

    ``lole`` is by period, per year. ``place_factors`` has what firm capacity at each row's place
    saves, as a share of that at the best place.
    """

    ratings: Ratings
    by_area: Ratings | None
    lole: Floats
    method: str
    caveats: list[str]
    notes: list[str]
    details: dict[str, Any]
    place_factors: Floats | None = None
    lole_std_error: Floats | None = None


def with_total(by_season: Floats, axis: int = 0) -> Floats:
    """The sum over the seasons, and then each of them unless there is only one."""
    total = by_season.sum(axis=axis, keepdims=True)
    return total if by_season.shape[axis] == 1 else np.concatenate([total, by_season], axis=axis)
