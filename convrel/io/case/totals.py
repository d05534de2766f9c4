"""The rows of a units table that sum up others, and are no units."""

import math
import re

from convrel.io.tabular.columns.headers import TOTAL, words_of
from convrel.io.tabular.records import Record
from convrel.io.tabular.schema import OUTAGE_COLUMNS
from convrel.io.tabular.source import Reading

_AVERAGE = re.compile(r"(?i)(weighted )?(average|avg|mean)\W*")


def without_totals(records: list[Record], reading: Reading) -> list[Record]:
    """Leave out totals. A row whose label and capacity disagree on what it is gets a warning."""
    kept: list[Record] = []
    # The capacity of the rows and of their units: since the top, and since the last total.
    sums = [0.0] * 4
    for record in records:
        name, capacity = record.values.get("name", ""), record.values.get("capacity_mw", math.nan)
        place = record.table.where(record.row)
        first = next(filter(None, (cells[record.row] for cells in record.table.columns)), "")
        label = name or first
        is_bare = not name and not record.values.keys() & set(OUTAGE_COLUMNS)
        is_total = bool(TOTAL.fullmatch(label) or _AVERAGE.fullmatch(label))
        # Beside a name, Total may be the owner of a plant.
        may_be_total = "total" in f"{name} {first}".casefold() or (
            is_bare and "name" in record.found
        )
        adds_up = any(math.isclose(total, capacity, rel_tol=1e-3) for total in sums)
        if is_total or (may_be_total and adds_up and len(kept) > 1):
            if adds_up or not capacity > 0:
                reading.notes.append(f"{place}: skipped as a total.")
            else:
                reading.warnings.append(
                    f"{place}: {label!r} is not read as a unit, though its {capacity:,.6g} MW is "
                    "not the sum of the rows above."
                )
            sums[2:] = 0.0, 0.0
            continue
        if "total" in words_of(name) or (name.isdecimal() and TOTAL.fullmatch(first)):
            reading.warnings.append(
                f"{place}: {name!r} is read as a unit, since it is not the sum of the rows above."
            )
        elif adds_up and record is records[-1] and len(kept) > 3:
            reading.warnings.append(
                f"{place} is read as a unit, though its capacity is the sum of the rows above. "
                "If it is their total, name it Total."
            )
        kept.append(record)
        sizes = (capacity, capacity * record.values.get("count", 1)) * 2
        sums = [total + size for total, size in zip(sums, sizes, strict=True)]
    return kept
