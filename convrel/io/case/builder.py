"""A System from two loose files, or from DataFrames and arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

from convrel.io.case.assemble import CaseSpec, assemble
from convrel.io.case.settings import files_of, sources_of, time_settings_of
from convrel.io.case.weather import curves_file
from convrel.io.tabular.schema import TABLES
from convrel.io.tabular.source import Reading, Source
from convrel.model.errors import InputError, nearest_name
from convrel.model.system import System

PathLike = str | os.PathLike[str]
Files = PathLike | Sequence[PathLike]


def read_files(
    *,
    units: Files,
    load: Files,
    supply: Files | None = None,
    storage: Files | None = None,
    step_h: float | None = None,
) -> System:
    """Read a system from loose files, each CSV, TSV or a workbook.

    Each table is a path, a pattern such as ``load/*.csv``, or a list of those. ``step_h`` is the
    length of a row, where the load has no times.
    """
    files = {"units": units, "load": load, "supply": supply, "storage": storage}
    return assemble(spec_of_files(files, step_h), Reading())


def spec_of_files(files: Mapping[str, Files | None], step_h: float | None = None) -> CaseSpec:
    """What to read for a case that is loose files, by table."""
    sources = []
    for table, own in files.items():
        names = [own] if isinstance(own, str | os.PathLike) else list(own or ())
        paths = [Path(file) for file in files_of({"file": names}, Path())]
        sources += sources_of(table, paths, {})
    if not {"units", "load"} <= {source.table for source in sources}:
        raise InputError("a system needs both units and load")
    name = next(source.path.stem for source in sources if source.path)
    return CaseSpec(name=name, sources=sources, time=time_settings_of({"step_h": step_h}))


def build_system(
    *,
    units: object,
    load: object,
    name: str = "system",
    step_h: float | None = None,
    start: str | date | None = None,
    load_uncertainty: float = 0.0,
    currency: str = "$",
    storage_rule: str = System.storage_rule,
    storage_start: str = System.storage_start,
    sharing: str = System.sharing,
    time_zone: str | None = None,
    years: float | None = None,
    seasons: Mapping[str, Iterable[int | str]] | None = None,
    outage_response: str = System.outage_response,
    **tables: object,
) -> System:
    """Build a system from tables in memory, with a keyword for each table of the case format.

    A table is a DataFrame, a dict of columns, a list of rows as dicts, or the path of a file.
    One series may also be an array or a pandas Series, and a DatetimeIndex is its time column.
    ``step_h`` and ``start`` describe series without times. Errors count rows from 1.

    ``time_zone`` is the zone whose midnight ends a day, such as ``America/Chicago``. ``years`` is
    how many years the series stands for, such as 10 for ten winters end to end. ``seasons`` gives
    the months of each season for ``by="season"``, such as ``{"summer": [6, 7, 8, 9]}``.

    ``storage_rule`` (``level`` or ``in-turn``), ``storage_start`` (``given`` or ``cyclic``),
    ``sharing`` (``order`` or ``pro-rata``) and ``outage_response`` (``immediate`` or ``lagged``)
    are the fields of ``System`` with those names. ``outage_curves="murphy-2019"`` names the
    curves that convrel ships.
    """
    for table in tables:
        if table not in TABLES:
            raise InputError(f"unknown table {table!r}. {nearest_name(table, TABLES)}")
    if units is None or load is None:
        raise InputError("a system needs both units and load")
    time = {"step_h": step_h, "start": start, "time_zone": time_zone, "years": years}
    given = {"units": units, "load": load, **tables}
    spec = CaseSpec(
        name=name,
        sources=[source_for(table, data) for table, data in given.items() if data is not None],
        time=time_settings_of(time | {"seasons": seasons}),
        system_settings={
            "load_uncertainty": load_uncertainty,
            "currency": currency,
            "storage_rule": storage_rule,
            "storage_start": storage_start,
            "sharing": sharing,
            "outage_response": outage_response,
        },
    )
    return assemble(spec, Reading())


def source_for(table: str, data: object) -> Source:
    """That of a table which is given as a path, or in memory."""
    if isinstance(data, str | os.PathLike):
        shipped = curves_file(os.fspath(data)) if table == "outage_curves" else None
        return Source(table=table, path=shipped or Path(data))
    return Source(table=table, data=data)
