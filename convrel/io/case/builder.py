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
from convrel.model.choices import OutageResponse, Sharing, StorageRule, StorageStart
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

    Parameters
    ----------
    units, load, supply, storage
        Each is a path, a pattern such as ``"load/*.csv"``, or a list of those. Power is in MW,
        unless a header names another unit.
    step_h
        The hours of a row, where the load has no times.

    Returns
    -------
    System

    References
    ----------
    The manual's page "Your own files" lists the layouts that are understood.

    Examples
    --------
    >>> convrel.write_case(convrel.read_case("rbts"), "mine")
    >>> convrel.read_files(units="mine/units.csv", load="mine/load.csv").installed_mw
    240.0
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
    storage_rule: StorageRule = System.storage_rule,
    storage_start: StorageStart = System.storage_start,
    sharing: Sharing = System.sharing,
    time_zone: str | None = None,
    years: float | None = None,
    seasons: Mapping[str, Iterable[int | str]] | None = None,
    outage_response: OutageResponse = System.outage_response,
    **tables: object,
) -> System:
    """Build a system from tables in memory.

    A table is a DataFrame, a dict of columns, a list of rows as dicts, or the path of a file. One
    series may also be an array or a pandas Series, and a DatetimeIndex is its time column. Errors
    count rows from 1.

    Parameters
    ----------
    units
        A table with ``capacity_mw``, ``for`` (the forced outage rate) and, for frequencies,
        ``mttr_h``.
    load
        The load in MW at each step: one series, or one for each area or bus.
    name
        What results call the system.
    step_h, start
        The hours of a step and the first moment, for series without times.
    load_uncertainty, currency, storage_rule, storage_start, sharing, outage_response
        The fields of `System` with these names.
    time_zone
        The zone whose midnight ends a day, such as ``"America/Chicago"``.
    years
        How many years the series stands for, such as 10 for ten winters end to end.
    seasons
        The months of each season, such as ``{"summer": [6, 7, 8, 9]}``.
    **tables
        Any other table of the case format, such as ``supply``, ``storage`` or ``ties``.
        ``outage_curves="murphy-2019"`` names the curves that convrel ships.

    Returns
    -------
    System

    References
    ----------
    The manual's page "The case format" gives the columns of every table.

    Examples
    --------
    >>> units = {"capacity_mw": [100], "count": [2], "for": [0.1]}
    >>> print(convrel.assess(convrel.build_system(units=units, load=[150] * 8760)).lolp)
    0.19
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
