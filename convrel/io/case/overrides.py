"""The overrides table. A header such as ``North-South: capacity_mw`` names a row and a column."""

from dataclasses import replace

from convrel.io.case.names import folded
from convrel.io.case.places import SeriesWithFiles
from convrel.io.tabular.records import Records
from convrel.io.tabular.schema import RECORD_TABLES
from convrel.io.tabular.source import Reading
from convrel.io.tabular.values import overridden_column
from convrel.model.consistency import OVERRIDDEN_TABLES
from convrel.model.errors import nearest_name
from convrel.model.series import Series
from convrel.model.system import System


def attach_overrides(records: Records, entries: SeriesWithFiles, reading: Reading) -> None:
    """Add each series to the ``overrides`` among the values of the row that it names."""
    rows = [(table, row) for table in OVERRIDDEN_TABLES for row in records[table] if entries]
    for file, series in entries:
        name, field = series.name.rpartition(":")[0].strip(), overridden_column(series.name)
        named = [(table, row) for table, row in rows if row.values.get("name") == name] or [
            (table, row)
            for table, row in rows
            if folded(row.values.get("name", "")) == folded(name)
        ]
        fitting = [row for table, row in named if field in (c.name for c in RECORD_TABLES[table])]
        if len(fitting) == 1:
            values = fitting[0].values
            values["overrides"] = (*values.get("overrides", ()), replace(series, name=field))
            continue
        if not name:
            cause = "head it with a row's name and a column, as in 'battery: power_mw'"
        elif not named:
            known = (row.values.get("name", "") for _, row in rows)
            cause = f"nothing that can have an override is named {name!r}. "
            cause += nearest_name(name, known)
        elif fitting:
            cause = f"two rows are named {name!r}; rename one"
        else:
            columns = (column.name for column in RECORD_TABLES[named[0][0]])
            cause = f"{name!r} has no column {field!r}. {nearest_name(field, columns)}"
        reading.problems.append(f"{file.table.label}, column {series.name!r}: {cause}")


def overrides_table(system: System) -> tuple[Series, ...]:
    """The overrides of all rows, under their headers."""
    return tuple(
        replace(series, name=f"{row.name}: {series.name}")
        for table in OVERRIDDEN_TABLES
        for row in getattr(system, table)
        for series in row.overrides
    )
