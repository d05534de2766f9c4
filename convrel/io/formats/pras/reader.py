"""A .pras file as a System."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.formats.pras.entities import (
    ENDLESS,
    OUTAGE_RATE,
    Entity,
    check_known,
    entities_of,
    text_of,
)
from convrel.io.formats.pras.layout import REPAIR, STEP_H, hdf5
from convrel.io.tabular.source import Reading
from convrel.model.areas import Interface, Tie
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.limits import MAX_MW
from convrel.model.series import Series
from convrel.model.storage import Shiftable, Store
from convrel.model.system import System
from convrel.model.timeline import Timeline
from convrel.model.units import Unit

_TABLES = (
    *("units", "supply", "profiles", "outage_rates", "storage", "inflows", "shiftable"),
    *("ties", "interfaces"),
)
# The fields of a System that a file can set.
FIELDS = frozenset(
    {"name", "timeline", "areas", "load", "stepwise", "storage_rule", "outage_response", *_TABLES}
)


def read_pras(path: Path, reading: Reading) -> System:
    """Read a .pras file. A dataset that is not known is refused by name."""
    h5py = hdf5()
    try:
        with h5py.File(path, "r") as file:
            return _system(file, path.stem, reading)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    except (OSError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path.name} is not a valid .pras file: {error}") from error


def _system(file: Any, name: str, reading: Reading) -> System:
    version = text_of(file.attrs["pras_dataversion"])
    if not re.match(r"v0\.[5-8]\.", version):
        raise InputError(f"its version is {version}; v0.5 to v0.8 can be read")
    check_known(file)
    timeline = Timeline(
        steps=int(file.attrs["timestep_count"]),
        step_h=int(file.attrs["timestep_length"]) * STEP_H[text_of(file.attrs["timestep_unit"])],
        start=datetime.fromisoformat(text_of(file.attrs["start_timestamp"])),
    )
    regions = entities_of(file, "regions", timeline)
    built = _Tables(timeline, has_areas=len(regions) > 1)
    adders: dict[str, Callable[[Entity], None]] = {
        "generators": built.add_generator,
        "storages": built.add_store,
        "generatorstorages": built.add_hybrid,
        "demandresponses": built.add_shiftable,
    }
    for group, add in adders.items():
        entities = entities_of(file, group, timeline)
        if any(entity.group == "summed" for entity in entities):
            reading.notes.append("Generators that never fail are summed by region and category.")
        while entities:  # each is let go as soon as it is copied
            add(entities.pop(0))
    built.add_links(*(entities_of(file, group, timeline) for group in ("interfaces", "lines")))
    if built.tables["storage"]:
        reading.notes.append(
            "Stores start as in PRAS, empty unless the file has initialsoc, and follow "
            'storage_rule = "in-turn".'
        )
    return System(
        name=name,
        timeline=timeline,
        areas=tuple(region.name for region in regions) if built.has_areas else (),
        load=tuple(built.series(r.name, r.series["load"], built.area(r.name)) for r in regions),
        stepwise=True,
        storage_rule="in-turn",
        outage_response="lagged",
        **built.tables,
    )


class _Tables:
    """The tables of a system, as its entities are added."""

    def __init__(self, timeline: Timeline, *, has_areas: bool) -> None:
        self.timeline, self.has_areas = timeline, has_areas
        self.tables: dict[str, Any] = {table: [] for table in _TABLES}
        self._names: dict[str, set[str]] = defaultdict(set)
        # By the identity of a column, which is kept beside its series so that it stays its own.
        self._shared: dict[tuple[str, int], tuple[Floats, Series]] = {}

    def area(self, region: str) -> str | None:
        return region if self.has_areas else None

    def series(self, name: str, values: Floats, area: str | None = None) -> Series:
        return Series(name=name, values=np.broadcast_to(values, self.timeline.steps), area=area)

    def _name(self, entity: Entity, kind: str = "resource") -> str:
        """PRAS's groups may share names, and ours may not."""
        name, number = entity.name, 1
        while name in self._names[kind]:
            name, number = f"{entity.name} #{number + 1}", number + 1
        self._names[kind].add(name)
        return name

    def _once(self, kind: str, column: Floats, make: Callable[[], Series]) -> Series:
        """One series for all the entities that share a column. A table gets it once."""
        if (kind, id(column)) not in self._shared:
            self._shared[kind, id(column)] = column, make()
            if kind in self.tables:
                self.tables[kind].append(self._shared[kind, id(column)][1])
        return self._shared[kind, id(column)][1]

    def _fields(self, name: str, entity: Entity | None, **numbers: Floats) -> dict[str, Any]:
        """Each number as its highest value, with an override if it changes; and any outage data."""
        fields: dict[str, Any] = {"name": name, "overrides": []}
        for field, values in numbers.items():
            fields[field] = float(values.max())
            if field.endswith("_mw") and fields[field] > MAX_MW:
                fields[field] = math.inf if entity is None or entity.group == "lines" else MAX_MW
            if values.min() < values.max():
                has_no_limit = field.endswith("_mw") or values.max() >= ENDLESS / 10
                own = values.clip(max=MAX_MW) if has_no_limit else values
                fields["overrides"].append(self.series(field, own))
        return fields if entity is None else self._with_outages(fields, entity)

    def _with_outages(self, fields: dict[str, Any], entity: Entity) -> dict[str, Any]:
        """PRAS gives the chances of failure and of repair in one step."""
        rate, step_h = entity.series[OUTAGE_RATE], self.timeline.step_h
        fields["technology"] = entity.core.get("category") or None
        if "region" in entity.core:
            fields["area"] = self.area(entity.core["region"])
        if not rate.any():
            return fields
        repair = entity.series[REPAIR]
        if len(rate) == 1 and not repair.any():
            return fields | {"forced_outage_rate": 1.0}
        mttr_h = step_h / repair.clip(step_h / MAX_MW)
        fields |= {"forced_outage_rate": float(rate.mean()), "mttr_h": float(mttr_h.min())}
        if len(rate) > 1:
            own = self._once("outage_rates", rate, lambda: self.series(fields["name"], rate))
            fields["outage_profile"] = own.name
        if len(repair) > 1:
            times = self._once(
                "mttr_h", repair, lambda: self.series("mttr_h", mttr_h.clip(max=MAX_MW))
            )
            fields["overrides"].append(times)
        return fields

    def add_generator(self, entity: Entity) -> None:
        capacity, name = entity.series["capacity"], self._name(entity)
        fields, highest = self._fields(name, entity), float(capacity.max())
        if capacity.min() < highest and not entity.series[OUTAGE_RATE].any():
            self.tables["supply"].append(self.series(name, capacity, fields["area"]))
            return
        if capacity.min() < highest:
            own = self._once("profiles", capacity, lambda: self.series(name, capacity / highest))
            fields["profile"] = own.name
        self.tables["units"].append(Unit(capacity_mw=highest, **fields))

    def add_store(self, entity: Entity, inflow: Floats | None = None, **limits_mw: Floats) -> None:
        """Our stores count the energy that they can deliver, so every loss moves to charging."""
        series, name = entity.series, self._name(entity)
        giving = series["dischargeefficiency"]
        kept = series["carryoverefficiency"] * giving / np.append(giving[0], giving[:-1]).clip(1e-6)
        numbers = {
            "power_mw": series["dischargecapacity"],
            "charge_mw": series["chargecapacity"],
            "energy_mwh": series["energycapacity"] * giving,
            "efficiency": (series["chargeefficiency"] * giving).clip(1e-6),
            "self_discharge_per_h": 1 - kept ** (1 / self.timeline.step_h),
        }
        fields = self._fields(name, entity, **numbers | limits_mw)
        if inflow is not None:
            fields["inflow"] = self._once("inflows", inflow, lambda: self.series(name, inflow)).name
        initial_charge = float(series["initialsoc"][0])
        self.tables["storage"].append(Store(initial_charge=initial_charge, **fields))

    def add_hybrid(self, entity: Entity) -> None:
        """A plant that stores nothing is a generator, and one without inflow a plain store."""
        series = entity.series
        injection, withdrawal = series["gridinjectioncapacity"], series["gridwithdrawalcapacity"]
        power_mw = np.minimum(series["dischargecapacity"], injection)
        is_filled = series["chargecapacity"].any() or series["initialsoc"].any()
        if not (is_filled and series["energycapacity"].any()):
            direct = np.minimum(series["inflow"], injection)
            self.add_generator(entity._replace(series=series | {"capacity": direct}))
        elif series["inflow"].any():
            grid_mw = {"connection_mw": injection, "grid_charge_mw": withdrawal}
            self.add_store(entity, series["inflow"], power_mw=power_mw, **grid_mw)
        else:
            charge_mw = np.minimum(series["chargecapacity"], withdrawal)
            self.add_store(entity, power_mw=power_mw, charge_mw=charge_mw)

    def add_shiftable(self, entity: Entity) -> None:
        """A window of 0 forbids borrowing."""
        series, step_h = entity.series, self.timeline.step_h
        window = series["allowablepaybackperiod"]
        fields = self._fields(
            self._name(entity),
            entity,
            power_mw=series["borrowcapacity"] * (window > 0),
            payback_mw=series["paybackcapacity"],
            energy_mwh=series["energycapacity"],
            window_h=window.clip(1, self.timeline.steps) * step_h,
            interest_per_h=(1 + series["borrowedenergyinterest"]) ** (1 / step_h) - 1,
            borrow_efficiency=series["borrowefficiency"],
            payback_efficiency=series["paybackefficiency"],
        )
        initial_debt = float(series["initialborrowedload"][0])
        self.tables["shiftable"].append(Shiftable(initial_debt=initial_debt, **fields))

    def add_links(self, interfaces: list[Entity], lines: list[Entity]) -> None:
        """A link carries the smaller of its interface's limit and what its lines in service do."""
        between = defaultdict(list)
        for line in lines:
            between[frozenset(_ends(line))].append(line)
        for interface in interfaces:
            if own := between.pop(frozenset(_ends(interface)), None):
                self._add_link(interface, own)
        for line, *_ in between.values():
            raise InputError(f"lines {line.name!r}: it belongs to no interface")

    def _add_link(self, interface: Entity, lines: list[Entity]) -> None:
        start, end = _ends(interface)
        limits = _limits(interface, start)
        links = [(line, line, _limits(line, start)) for line in lines]
        totals = [sum(own[way] for _, _, own in links) for way in (0, 1)]
        is_binding = any(np.any(total > limit) for total, limit in zip(totals, limits, strict=True))
        can_fail = any(line.series[OUTAGE_RATE].any() for line in lines)
        if is_binding and not (can_fail and len(lines) > 1):
            links, is_binding = (
                [(interface, lines[0], list(map(np.minimum, totals, limits)))],
                False,
            )
        for named, line, (forward, backward) in links:
            name = self._name(named, "tie")
            fields = self._fields(name, line, capacity_mw=forward, reverse_capacity_mw=backward)
            self.tables["ties"].append(Tie(from_area=start, to_area=end, **fields))
        if is_binding:
            members = tuple(tie.name for tie in self.tables["ties"][-len(links) :])
            name = self._name(interface, "interface")
            fields = self._fields(name, None, import_mw=limits[0], export_mw=limits[1])
            self.tables["interfaces"].append(Interface(area=end, members=members, **fields))


def _ends(link: Entity) -> tuple[str, str]:
    return link.core["region_from"], link.core["region_to"]


def _limits(link: Entity, origin: str) -> list[Floats]:
    """The limits away from a region and towards it."""
    limits = [link.series["forwardcapacity"], link.series["backwardcapacity"]]
    return limits if link.core["region_from"] == origin else limits[::-1]
