"""A tiny system for each feature, and systems with fields that nobody has listed."""

from copy import copy
from dataclasses import dataclass, fields, replace

from convrel import (
    Agreement,
    Branch,
    Bus,
    CommonCause,
    Interface,
    LimitedResource,
    Series,
    Shiftable,
    Store,
    System,
    Tie,
)
from convrel.model.features import CHANGING_RATES, NO_REPAIR_TIMES
from tests.systems import system, unit

LOAD = [12.0, 18.0, 15.0]
NODE = system([unit(10, count=2)], LOAD)
STORED = replace(NODE, storage=[Store(name="s", power_mw=2, energy_mwh=4)])
AREAS = system([unit(10, count=2, name=name, area=name) for name in "AB"], {"A": LOAD, "B": LOAD})
TIED = replace(AREAS, ties=[Tie(name="t", from_area="A", to_area="B", capacity_mw=5)])
BUSES = [Bus(name="1"), Bus(name="2", peak_load_mw=18)]
BRANCH = Branch(name="line", from_bus="1", to_bus="2", x_pu=0.1, rating_mw=16)
NETWORK = system([unit(10, count=2, bus="1")], LOAD, buses=BUSES, branches=[BRANCH])
LIMITS = Series(name="capacity_mw", values=[5, 1, 3])
RATES = Series(name="r", values=[0.1, 0.3, 0.2])
CAUSE = CommonCause(name="gas", members=("U10",), rate_per_yr=20, duration_h=10)


def unchecked(record, **changes):
    """A changed copy that skips the record's own checks, as a value added later would pass them."""
    changed = copy(record)
    vars(changed).update(changes)
    return changed


def extended(record, **added):
    """The record as an instance of a subclass with more fields, each None by default."""
    namespace = {"__annotations__": dict.fromkeys(added, "object"), **dict.fromkeys(added)}
    subclass = type("Extended", (type(record),), namespace)
    subclass = dataclass(frozen=True, kw_only=True, eq=not isinstance(record, System))(subclass)
    return subclass(**{field.name: getattr(record, field.name) for field in fields(record)} | added)


def pooled(sharing):
    return replace(AREAS, agreements=[Agreement(name="p", members=("A", "B"), sharing=sharing)])


CASES = {
    "storage": STORED,
    "storage_rule=level": unchecked(STORED, storage_rule="level"),
    "storage_rule=in-turn": replace(STORED, storage_rule="in-turn"),
    "storage_start=cyclic": unchecked(STORED, storage_start="cyclic"),
    "limited": replace(NODE, limited=[LimitedResource(name="r", power_mw=2, hours_per_day=1)]),
    "branches": NETWORK,
    "areas": AREAS,
    "buses": replace(NODE, buses=BUSES),
    "ties": TIED,
    "sharing=pro-rata": unchecked(TIED, sharing="pro-rata"),
    "agreements": pooled("order"),
    "Agreement.sharing=pro-rata": pooled("pro-rata"),
    "shiftable": replace(
        NODE, shiftable=[Shiftable(name="ev", power_mw=2, energy_mwh=3, window_h=1)]
    ),
    "Tie.overrides": replace(TIED, ties=[replace(TIED.ties[0], overrides=[LIMITS])]),
    "interfaces": replace(TIED, interfaces=[Interface(name="i", area="A", import_mw=3)]),
    CHANGING_RATES: system([unit(10, count=2, outage_profile="r")], LOAD, outage_rates=[RATES]),
    "common_causes": replace(NODE, common_causes=[CAUSE]),
    NO_REPAIR_TIMES: system([unit(10, mttr_h=None, count=2)], LOAD),
}
