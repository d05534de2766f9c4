"""The rows of a .pras file's groups, each with its columns in MW and MWh."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from convrel.io.formats.pras.columns import Columns, tiles_of
from convrel.io.formats.pras.layout import (
    AT_THE_START,
    DATASETS,
    DEFAULTS,
    FAILURE,
    MEGA,
    OUTAGES,
    REPAIR,
    UNLIMITED,
    unit_attribute,
)
from convrel.io.tabular.source import listed
from convrel.model.arrays import Floats
from convrel.model.errors import InputError, check_count
from convrel.model.limits import MAX_MW, MAX_UNITS
from convrel.model.timeline import Timeline

OUTAGE_RATE = "forced outage rate"
# Stands for no limit. Generators that never fail are summed if they have more values than this.
ENDLESS, MOST_FIRM_VALUES = 1e15, 20_000_000


class Entity(NamedTuple):
    """One row of ``_core``. Each of ``series`` has one value, or one for each step.

    In place of the failure probability there is the ``OUTAGE_RATE`` that it and repair give.
    """

    group: str
    core: dict[str, str]
    series: dict[str, Floats]

    @property
    def name(self) -> str:
        """Its own, or else those of its two regions."""
        return self.core.get("name") or "-".join(self.core.values())


def text_of(value: object) -> str:
    """A string of the file."""
    return value.decode("utf-8", errors="replace") if isinstance(value, bytes) else str(value)


def check_known(file: Any) -> None:
    """Refuse a group or a dataset that is not known, since it may change the result."""
    unknown = [name for name in file if name not in DATASETS]
    for group in (group for group in DATASETS if group in file):
        known = (*DATASETS[group], "_core")
        unknown += [f"{group}/{name}" for name in file[group] if name not in known]
    if unknown:
        raise InputError(f"convrel does not know {listed(unknown)}, which may change the result")


def entities_of(file: Any, group: str, timeline: Timeline) -> list[Entity]:
    """Those of a group. Where they are many, firm generators are summed by region and category."""
    if group not in file or not len(file[group]["_core"]):
        return []
    check_count(f"the number of {group}", len(file[group]["_core"]), 0, MAX_UNITS)
    rows = file[group]["_core"][:]
    cores = [{field: text_of(row[field]) for field in row.dtype.names} for row in rows]
    reader = _Group(file, group, timeline, cores)
    series = reader.outages() if FAILURE in DATASETS[group] else {}
    firm = [n for n, rate in enumerate(series.get(OUTAGE_RATE, ())) if not rate.any()]
    if group != "generators" or len(firm) * timeline.steps <= MOST_FIRM_VALUES:
        firm = []
    sums = {(cores[n]["region"], cores[n]["category"]): np.zeros(timeline.steps) for n in firm}
    totals = {n: sums[cores[n]["region"], cores[n]["category"]] for n in firm}
    for name in (name for name in DATASETS[group] if name not in OUTAGES):
        series[name] = reader.columns(name, totals)
    entities = [
        Entity(group, core, {name: own[number] for name, own in series.items()})
        for number, core in enumerate(cores)
        if number not in totals
    ]
    for (region, category), total in sums.items():
        core = {"name": f"{region}: all {category}", "category": category, "region": region}
        capacity = total if np.ptp(total) else total[:1]
        entities.append(Entity("summed", core, {"capacity": capacity, OUTAGE_RATE: np.zeros(1)}))
    return entities


class _Group:
    def __init__(
        self, file: Any, name: str, timeline: Timeline, cores: list[dict[str, str]]
    ) -> None:
        self._file, self._name, self._timeline, self._cores = file, name, timeline, cores

    def _new(self, name: str) -> Columns:
        return Columns(f"{self._name}/{name}", self._timeline.steps, len(self._cores))

    def _dataset(self, name: str) -> Any:
        if name not in self._file[self._name]:
            raise InputError(f"it has no dataset {self._name}/{name}")
        dataset = self._file[self._name][name]
        shape = (self._timeline.steps, len(self._cores))[name in AT_THE_START :]
        if dataset.shape != shape:
            raise InputError(f"{self._name}/{name} has the shape {dataset.shape}, not {shape}")
        return dataset

    def _tile(self, name: str, rows: slice, columns: slice) -> Floats:
        """In MW or MWh, and checked."""
        tile = np.asarray(self._dataset(name)[rows, columns], np.float64)
        low = -np.inf if name == "load" else -1.0 if name.endswith("interest") else 0.0
        high = 1.0 if name.endswith(("probability", "efficiency")) else ENDLESS
        least, most = tile.min(), tile.max()
        if not low <= least <= most <= high:
            step, column = np.argwhere(~((tile >= low) & (tile <= high)))[0]
            entity = Entity(self._name, self._cores[columns.start + column], {})
            raise InputError(
                f"{self._name}/{name} of {entity.name!r} is {tile[step, column]:g} at step "
                f"{rows.start + step + 1}; it must be from {low:g} to {high:g}"
            )
        if attribute := unit_attribute(name):
            factor = MEGA[text_of(self._file.attrs[attribute])[0]]
            if most >= UNLIMITED:
                return np.where(tile == UNLIMITED, ENDLESS, tile * factor)
            tile *= factor
        return tile

    def _places(self, name: str) -> Iterator[tuple[slice, slice, Any]]:
        for rows, columns in tiles_of(self._dataset(name)):
            yield rows, columns, np.arange(columns.start, columns.stop)

    def columns(self, name: str, totals: dict[int, Floats]) -> list[Floats]:
        """Those of a dataset. The entities among ``totals`` are added to theirs instead."""
        if name in DEFAULTS and name not in self._file[self._name]:
            return [np.full(1, DEFAULTS[name])] * len(self._cores)
        if name in AT_THE_START:
            return list(np.asarray(self._dataset(name), np.float64)[:, None])
        found, is_kept = self._new(name), np.ones(len(self._cores), np.bool_)
        is_kept[list(totals)] = False
        for rows, columns, numbers in self._places(name):
            tile, own = self._tile(name, rows, columns), is_kept[columns]
            for column in np.flatnonzero(~own).tolist():
                totals[columns.start + column][rows] += tile[:, column]
            found.add(rows, numbers[own], tile if own.all() else tile[:, own])
        return found.gathered()

    def outages(self) -> dict[str, list[Floats]]:
        """Units with different repair times may still share a rate, so that is what is kept."""
        rates, repairs = self._new(FAILURE), self._new(REPAIR)
        for rows, columns, numbers in self._places(FAILURE):
            failure, repair = (self._tile(name, rows, columns) for name in OUTAGES)
            repairs.add(rows, numbers, repair)
            np.maximum(repair, self._timeline.step_h / MAX_MW, out=repair)
            repair += failure
            rates.add(rows, numbers, np.divide(failure, repair, out=repair))
        return {OUTAGE_RATE: rates.gathered(), REPAIR: repairs.gathered()}
