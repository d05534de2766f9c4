"""The outages table, which gives outage data to the components of another tool's file."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from convrel.io.case.names import folded
from convrel.io.case.outages import outage_fields
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.records import Record
from convrel.io.tabular.source import Reading, listed
from convrel.model.limits import HOURS_PER_YEAR

_ELEMENTS = {
    spelling: element
    for element, spellings in {
        "gen": "gen gens generator generators unit units",
        "branch": "branch branches line lines transformer transformers",
        "dcline": "dcline dclines link links",
        "storage": "storage storageunit storageunits store stores",
    }.items()
    for spelling in spellings.split()
}
_ALL = ("", "all", "*")


class OutageRow(NamedTuple):
    """``fields`` are ``forced_outage_rate`` and perhaps ``mttr_h``."""

    record: Record
    fields: dict[str, Any]

    def of_branch(self) -> dict[str, float]:
        """The same as a branch has it: a rate and a duration."""
        rate, mttr_h = self.fields["forced_outage_rate"], self.fields.get("mttr_h")
        if not rate:
            return {}
        if rate == 1 or not mttr_h:
            raise self.record.error("a branch needs a repair time, and an outage rate below 1")
        per_year = HOURS_PER_YEAR * rate / (1 - rate) / mttr_h
        return {"outage_rate_per_yr": per_year, "outage_duration_h": mttr_h}


class OutageRows:
    """A row is for one component, for a fuel, or for all of an element; the narrowest applies."""

    def __init__(self, records: list[Record], reading: Reading) -> None:
        self._rows: dict[tuple[str, str, str], OutageRow] = {}
        self._used: set[tuple[str, str, str]] = set()
        for record in records:
            values = record.values
            row, fuel = (folded(values.get(column, "")) for column in ("row", "fuel"))
            given = values.get("element", "" if fuel not in _ALL and not row else "gen")
            if given and key_of(given) not in _ELEMENTS:
                cause = f"element is {given!r}; it must be gen, branch, dcline or storage"
                raise record.error(cause, "element")
            row, fuel = ("" if text in _ALL else text for text in (row, fuel))
            key = _ELEMENTS.get(key_of(given), ""), row, "" if row else fuel
            if key in self._rows:
                raise record.error(f"{' '.join(filter(None, key))} appears twice", "row")
            if not (fields := outage_fields(record, reading.warnings)):
                raise record.error("no outage data; give for = 0 to what never fails")
            self._rows[key] = OutageRow(record, fields)

    def find(self, element: str, row: object, fuels: Iterable[str] = ()) -> OutageRow | None:
        """The data of one component, which is known by its ``row`` or its name."""
        keys = [(element, folded(str(row)), "")]
        keys += [(own, "", folded(fuel)) for fuel in fuels if fuel for own in (element, "")]
        key = next((key for key in [*keys, (element, "", "")] if key in self._rows), None)
        self._used.update(keys)
        return key and self._rows[key]

    def for_one(self) -> list[tuple[str, str, Record]]:
        """The element and the row of each record that is for one component."""
        return [(*key[:2], outage.record) for key, outage in self._rows.items() if key[1]]

    def note_unused(self, reading: Reading, *, with_names: bool = False) -> None:
        """A misspelt fuel would leave its units with the rate that is given for all."""
        idle = [
            own.record
            for key, own in self._rows.items()
            if key not in self._used and (key[2] or (with_names and key[1]))
        ]
        if idle:
            names = [record.values.get("fuel") or record.values["row"] for record in idle]
            idle[0].table.doubt(f"Nothing in the network is {listed(names)}", reading)
