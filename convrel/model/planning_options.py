"""The options of a sweep: what each adds, retires or resizes, as text or as records."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from convrel.model.areas import Tie
from convrel.model.errors import InputError, nearest_name
from convrel.model.maintenance import resized_maintenance
from convrel.model.options import RESOURCE_TABLES, scaled_row, with_duration, with_resized
from convrel.model.series import Series
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.system import System
from convrel.model.units import Unit

Record = Unit | Series | Store | LimitedResource | Shiftable | Tie
Option = str | Record | Sequence[str | Record]

_TABLES = dict(zip((Unit, Series, Store, LimitedResource, Shiftable), RESOURCE_TABLES, strict=True))
_TABLES[Tie] = "ties"
_NUMBER = r"\d*\.?\d+(?:e[-+]?\d+)?"
_SIZE = rf"(?P<mw>{_NUMBER})\s*MW(?:\s*/\s*(?P<energy>{_NUMBER})\s*(?P<unit>MWh|h))?"
_COUNTED = re.compile(r"([+-])\s*(?:(\d+)\s*\*)?\s*(.+)")
_NEW = re.compile(
    rf"{_SIZE}(?:\s*/\s*(?P<efficiency>{_NUMBER})\s*%|\s*\*\s*(?P<shape>[^@]+?))?"
    r"(?:\s*@\s*(?P<place>.+))?",
    re.IGNORECASE,
)
_RESIZED = re.compile(rf"(?P<name>.+?)\s*(?:\*\s*(?P<factor>{_NUMBER})|=\s*{_SIZE})", re.IGNORECASE)
_USUAL_EFFICIENCY = 0.85
_FORMS = "+U155, -2*U400, +50MW, +200MW/4h, +500MW*wind, +300MW@A-B, battery=400MW or wind*1.5"
_NOTES = {
    "-": "The last unit of a row retires first, with its own turns of maintenance; the rest "
    "keep theirs.",
    "+": "An added unit has the maintenance of its whole row, but no turn of its own. To give it "
    "one, add it from a row with a count of 0 and its own maintenance.",
}
_NEW_STORE_NOTE = (
    f"An added store starts full and never fails. Its round trip is {_USUAL_EFFICIENCY:.0%} unless "
    "the option gives one, as in +200MW/4h/90%."
)


def with_option(system: System, option: Option) -> System:
    """Apply the changes of one option, in their order."""
    for change in _changes(option):
        if not isinstance(change, str):
            system = _with_record(system, change)
            continue
        try:
            system = _with_text(system, change)
        except InputError as error:
            raise InputError(f"option {change!r}: {error}") from error
    return system


def label_of(option: Option) -> str:
    """What a table calls an option."""
    if isinstance(option, str):
        return option or "none"
    return "; ".join(own if isinstance(own, str) else _label(own) for own in _changes(option))


def kind_of(option: Option) -> str:
    """The same for options that differ only in size."""
    return re.sub(rf"(?<![\w.]){_NUMBER}(?=\s*(MWh?|h)\b|$)", "", label_of(option), flags=re.I)


def option_notes(system: System, options: Iterable[Option]) -> list[str]:
    """What is assumed of the maintenance of a row whose units differ in it, and of a new store."""
    in_turn = {row.unit for row in system.maintenance if row.count or row.first_unit}
    texts = [own for option in options for own in _changes(option) if isinstance(own, str)]
    changes = list(filter(None, map(_COUNTED.fullmatch, texts)))
    signs = {change[1] for change in changes if change[3] in in_turn}
    notes = [note for sign, note in _NOTES.items() if sign in signs]
    if any((new := _NEW.fullmatch(change[3])) and new["energy"] for change in changes):
        notes.append(_NEW_STORE_NOTE)
    return notes


def _changes(option: Option) -> list[str | Record]:
    if isinstance(option, str):
        return [text.strip() for text in re.split(r";|\s+(?=[+-])", option) if text.strip()]
    if isinstance(option, list | tuple):
        return [change for own in option for change in _changes(own)]
    if type(option) not in _TABLES:
        raise InputError(
            f"an option is text such as +U155, or a record such as a Store: {option!r}"
        )
    return [option]  # type: ignore[list-item]


def _label(record: Record) -> str:
    energy = f"/{record.energy_mwh:g}MWh" if isinstance(record, Store | Shiftable) else ""
    return f"{record.name}={_size_mw(record):g}MW{energy}"


def _size_mw(row: Any) -> float:
    if isinstance(row, Series):
        return float(row.values.max())
    return float(row.capacity_mw if isinstance(row, Unit | Tie) else row.power_mw)


def _with_record(system: System, record: Record) -> System:
    """A record takes the place of any of its name. A series is a supply."""
    table = _TABLES[type(record)]
    rows = {row.name: row for row in getattr(system, table)} | {record.name: record}
    change: dict[str, Any] = {table: tuple(rows.values())}
    return replace(system, **change)


def _with_text(system: System, text: str) -> System:
    if counted := _COUNTED.fullmatch(text):
        count, name = int(counted[1] + (counted[2] or "1")), counted[3]
        new = _NEW.fullmatch(name)
        if new and count > 0 and not _rows_named(system, name):
            return _with_new(system, new, count)
        return _with_count(system, _row(system, name), count)
    resized = _RESIZED.fullmatch(text)
    if resized is None:
        raise InputError(f"it must be such as {_FORMS}")
    row = _row(system, resized["name"])
    if resized["factor"]:
        return _with_factor(system, row, float(resized["factor"]))
    system = _with_size(system, row, float(resized["mw"]))
    if resized["energy"] and not isinstance(row, Store | LimitedResource | Shiftable):
        raise InputError(f"{row.name!r} has no energy or duration")
    return with_duration(system, {row.name}, _hours(resized)) if resized["energy"] else system


def _rows_named(system: System, name: str) -> list[Any]:
    return [row for table in _TABLES.values() for row in getattr(system, table) if row.name == name]


def _row(system: System, name: str) -> Any:
    """A unit comes before anything else of its name."""
    rows = _rows_named(system, name)
    if not rows:
        known = [row.name for table in _TABLES.values() for row in getattr(system, table)]
        raise InputError(f"unknown unit, resource or tie {name!r}. {nearest_name(name, known)}")
    if len(rows) > 1 and not isinstance(rows[0], Unit):
        raise InputError(f"two resources of different kinds are named {name!r}; rename one")
    return rows[0]


def _hours(size: re.Match[str]) -> float:
    energy = float(size["energy"])
    return energy if size["unit"].casefold() == "h" else energy / (float(size["mw"]) or math.inf)


def _with_count(system: System, row: Any, change: int) -> System:
    """The last units of a row retire first, and their maintenance goes with them."""
    had = row.count if isinstance(row, Unit) else 1
    if had + change < 0:
        raise InputError(f"it retires more units than the {had} there")
    if not isinstance(row, Unit):
        return _with_factor(system, row, had + change)
    own = [outage for outage in system.maintenance if outage.unit == row.name]
    others = [outage for outage in system.maintenance if outage.unit != row.name]
    units = [replace(row, count=had + change) if unit is row else unit for unit in system.units]
    maintenance = (*others, *resized_maintenance(own, had, had + change))
    return replace(system, units=tuple(units), maintenance=maintenance)


def _with_size(system: System, row: Any, mw: float) -> System:
    if 0 < (size_mw := _size_mw(row)) < math.inf:
        return _with_factor(system, row, mw / size_mw)
    if isinstance(row, Series):
        raise InputError(f"{row.name!r} is never above 0, so it has no shape to scale")
    field = "capacity_mw" if isinstance(row, Unit | Tie) else "power_mw"
    return _with_record(system, replace(row, **{field: mw}))


def _with_factor(system: System, row: Any, factor: float) -> System:
    """A resource with history and no size is taken out, so that the rest may be convolved."""
    if isinstance(row, Tie):
        return _with_record(system, scaled_row(row, factor))
    if factor == 0 and not isinstance(row, Unit | Series):
        table = _TABLES[type(row)]
        left: dict[str, Any] = {
            table: tuple(own for own in getattr(system, table) if own is not row)
        }
        return replace(system, **left)
    if len(_rows_named(system, row.name)) > 1:
        raise InputError(f"two resources of different kinds are named {row.name!r}; rename one")
    return with_resized(system, {row.name}, factor)


def _with_new(system: System, new: re.Match[str], count: int) -> System:
    """Firm capacity, a store, a supply or a tie. Its name says nothing of its size."""
    mw, ends = count * float(new["mw"]), _tie_ends(system, new["place"])
    if new["efficiency"] and not new["energy"]:
        raise InputError("an efficiency is for a store, such as +200MW/4h/90%")
    if new["energy"] and new["shape"]:
        raise InputError("a store has no shape; add the supply as a change of its own")
    name = f"added {new['shape'] or ''} {new['place'] or ''}"
    while _rows_named(system, name):
        name += "'"
    if ends and not (new["energy"] or new["shape"]):
        tie = Tie(name=name, from_area=ends[0], to_area=ends[1], capacity_mw=mw)
        return _with_record(system, tie)
    if new["shape"]:
        return _with_record(system, _new_supply(system, name, new["shape"], new["place"], mw))
    where = _where(system, new["place"])
    if not new["energy"]:
        return _with_record(system, Unit(name=name, capacity_mw=mw, **where))
    efficiency = float(new["efficiency"]) / 100 if new["efficiency"] else _USUAL_EFFICIENCY
    store = Store(
        name=name, power_mw=mw, energy_mwh=mw * _hours(new), efficiency=efficiency, **where
    )
    return _with_record(system, store) if mw else system


def _new_supply(system: System, name: str, shape: str, place: str | None, mw: float) -> Series:
    """A supply's shape is taken per unit of its highest value, and a profile as it is."""
    supplies = {row.name: row for row in system.supply}
    shapes = {row.name: row for row in system.profiles} | supplies
    if shape not in shapes:
        raise InputError(f"unknown supply or profile {shape!r}. {nearest_name(shape, shapes)}")
    like = shapes[shape]
    if shape in supplies and like.values.max() <= 0:
        raise InputError(f"{shape!r} is never above 0, so it has no shape to scale")
    values = like.values * (mw / like.values.max() if shape in supplies else mw)
    if shape in supplies and place is None:
        return replace(like, name=name, values=values)
    return Series(name=name, values=values, **_where(system, place))


def _where(system: System, place: str | None) -> dict[str, Any]:
    buses = [bus.name for bus in system.buses]
    places = buses if system.branches else [*system.areas, *buses]
    if place is None and (len(system.areas) > 1 or system.branches):
        raise InputError(f"say where it stands, by adding such as @{places[0]}")
    if place is None:
        return {"area": system.areas[0]} if system.areas else {}
    if place not in places:
        kind = "bus" if system.branches else "area"
        known = nearest_name(place, places) if places else "The case is one node."
        raise InputError(f"unknown {kind} {place!r}. {known}")
    return {"area": place} if place in system.areas and not system.branches else {"bus": place}


def _tie_ends(system: System, place: str | None) -> tuple[str, str] | None:
    pairs = ((one, other) for one in system.areas for other in system.areas)
    is_area = place in system.areas
    return next((pair for pair in pairs if "-".join(pair) == place and not is_area), None)
