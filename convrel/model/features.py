"""Which features a system uses, so that whatever lacks one can refuse it by name.

This is a whitelist. A field of ``System`` or of one of its records is either listed in ``PLAIN``,
as data that every engine takes, or it is a feature whenever it is not at its default. A new field
is therefore refused everywhere until someone supports it, and never ignored.

A feature has the name of its field: ``storage`` for a field of the system, ``Unit.colour`` for
one of a record, and ``sharing=pro-rata`` for one value of a field that chooses a rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from convrel.model.adjust import without_rates
from convrel.model.areas import Agreement, Interface, Tie
from convrel.model.common_causes import CommonCause
from convrel.model.costs import CurtailmentShare, DamageFunction
from convrel.model.maintenance import Maintenance
from convrel.model.network import Branch, Bus
from convrel.model.series import Scenario, Series
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.system import System
from convrel.model.timeline import Timeline
from convrel.model.units import Unit, UnitStates
from convrel.model.weather import OutageCurve

# Two features are no field. In one, some component fails and the data do not say how often.
NO_REPAIR_TIMES, CHANGING_RATES = "no_repair_times", "changing_rates"

# The features that something supports, and what a message or the manual calls each.
FEATURES = {
    "storage": "storage",
    "storage_rule=level": "stores that share a shortage by the level rule",
    "storage_rule=in-turn": "stores that discharge in turn",
    "storage_start=cyclic": "a cyclic start for stores",
    "limited": "time-limited resources",
    "shiftable": "shiftable demand",
    "branches": "a network of branches",
    "areas": "areas",
    "buses": "buses or load points",
    "ties": "ties",
    "Tie.overrides": "tie limits that change with time",
    "interfaces": "one limit over several ties",
    "sharing=pro-rata": "pro-rata sharing over ties",
    "agreements": "reserve agreements",
    "Agreement.sharing=pro-rata": "pro-rata sharing in an agreement",
    CHANGING_RATES: "outage rates that change with time",
    "common_causes": "common causes",
    NO_REPAIR_TIMES: "outage rates without repair times",
}

_WEATHER = "technology outage_profile temperature"
# The fields that are no feature: whatever takes the record takes these with it.
PLAIN: dict[type, str] = {
    System: "name timeline units load supply demand profiles inflows scenarios maintenance damage "
    "curtailment load_uncertainty stepwise rating currency description warnings "
    "outage_rates temperature outage_curves outage_response",
    Timeline: "steps step_h start resumes time_zone is_utc given_years seasons",
    Series: "name values area bus",
    Scenario: "name probability steps",
    Unit: "name capacity_mw count forced_outage_rate mttr_h states profile area bus "
    f"{_WEATHER} overrides maintenance_weeks",
    UnitStates: "available_mw probability rates_per_h",
    Maintenance: "unit start end count first_unit",
    Store: "name power_mw energy_mwh efficiency initial_charge charge_mw inflow "
    "forced_outage_rate mttr_h area bus self_discharge_per_h loses_inflow connection_mw "
    f"grid_charge_mw {_WEATHER} overrides",
    Shiftable: "name power_mw energy_mwh window_h payback_mw forced_outage_rate mttr_h area bus "
    f"interest_per_h borrow_efficiency payback_efficiency initial_debt {_WEATHER} overrides",
    LimitedResource: "name power_mw hours_per_day calls_per_year continuous area bus",
    Tie: "name from_area to_area capacity_mw reverse_capacity_mw forced_outage_rate mttr_h "
    + _WEATHER,
    Interface: "name area import_mw export_mw members overrides",
    OutageCurve: "technology temperature_c forced_outage_rate",
    CommonCause: "name members rate_per_yr duration_h",
    Agreement: "name members cap_mw",
    Bus: "name peak_load_mw area priority consumer_class",
    Branch: "name from_bus to_bus x_pu rating_mw long_rating_mw short_rating_mw "
    f"outage_rate_per_yr outage_duration_h {_WEATHER} shift_deg dc_line reverse_rating_mw",
    DamageFunction: "consumer_class duration_h cost_per_kw",
    CurtailmentShare: "consumer_class share depth_mw",
}


class _Choice(NamedTuple):
    """A field that chooses a rule for a table. Each value but ``plain`` is a feature of its own."""

    table: str
    plain: str | None


_CHOICES = {
    "storage_rule": _Choice("storage", None),
    "storage_start": _Choice("storage", "given"),
    "sharing": _Choice("ties", "order"),
    "Agreement.sharing": _Choice("agreements", "order"),
}


class _Watched(NamedTuple):
    """A field that is not plain, and the feature that it is away from its default."""

    field: str
    feature: str
    default: object
    choice: _Choice | None


_known: WeakKeyDictionary[System, frozenset[str]] = WeakKeyDictionary()


def features_of(system: System) -> frozenset[str]:
    """The names of the features that a system uses."""
    found = _known.get(system)
    if found is None:
        found = _known[system] = frozenset(_features(system))
    return found


def label_of(feature: str) -> str:
    """What to call a feature in a sentence. One that nobody has described goes by its name."""
    return FEATURES.get(feature, feature)


def _features(system: System) -> Iterator[str]:
    kind: type = type(system)
    yield from _features_in(system, system, _watched(kind))
    records = [system.timeline, *chain.from_iterable(_tables_getter(kind)(system))]
    records += [unit.states for unit in system.units if unit.states]
    for kind in set(map(type, records)):
        if watched := _watched(kind):
            for record in records:
                if type(record) is kind:
                    yield from _features_in(system, record, watched)
    if without_rates(system):
        yield NO_REPAIR_TIMES
    if system.has_changing_rates:
        yield CHANGING_RATES


def _features_in(system: System, record: object, watched: tuple[_Watched, ...]) -> Iterator[str]:
    for field, feature, default, choice in watched:
        value = getattr(record, field)
        if choice is None:
            if value is not default and _differs(value, default):
                yield feature
        elif value != choice.plain and getattr(system, choice.table):
            yield f"{feature}={value}"


def _differs(value: object, default: object) -> bool:
    return isinstance(value, np.ndarray) or value != default


@cache
def _tables_getter(kind: type) -> Callable[[System], tuple[tuple[Any, ...], ...]]:
    return attrgetter(*(field.name for field in fields(kind) if _is_table(field)))


@cache
def _watched(kind: type) -> tuple[_Watched, ...]:
    """The fields of a class of record that are not plain. A subclass goes by its listed base."""
    if not is_dataclass(kind):
        return ()
    base = next((base for base in kind.__mro__ if base in PLAIN), kind)
    prefix, plain = "" if base is System else f"{base.__name__}.", PLAIN.get(base, "").split()
    return tuple(
        _Watched(
            field.name, prefix + field.name, _default(field), _CHOICES.get(prefix + field.name)
        )
        for field in fields(kind)
        if field.name not in plain
    )


def _default(field: Field[Any]) -> object:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _is_table(field: Field[Any]) -> bool:
    return str(field.type).startswith("tuple")


def is_random(system: System) -> bool:
    """False if nothing can fail, and no store carries its charge from one scenario to the next."""
    may_fail: tuple[Any, ...] = (*system.storage, *system.shiftable, *system.ties, *system.branches)
    strata = np.count_nonzero(system.scenario_weights) * len(system.load_levels[0])
    return (
        any(len(group.unit.chain.probability) > 1 for group in system.unit_groups)
        or system.has_changing_rates
        or any(map(system.can_fail, may_fail))
        or any(cause.probability for cause in system.common_causes)
        or bool(system.storage and system.storage_start == "cyclic" and strata > 1)
    )
