"""The SourceData folder of RTS-GMLC, as one node, three areas or a network."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from convrel.io.case.assemble import CaseSpec, assemble
from convrel.io.case.components import build_components
from convrel.io.case.names import resolve_names
from convrel.io.tabular.reader import read_table
from convrel.io.tabular.records import read_records
from convrel.io.tabular.schema import RECORD_TABLES
from convrel.io.tabular.source import Reading, Source
from convrel.model.areas import Tie
from convrel.model.errors import InputError, nearest_name
from convrel.model.network import Branch
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.units import Unit

_Located = TypeVar("_Located", Unit, Series)
VARIANTS = ("node", "areas", "network")
# The fields of a System that the variants set between them.
FIELDS = frozenset(
    {"name", "timeline", "warnings", "units", "load", "supply"}
    | {"areas", "ties", "buses", "branches"}
)
_THERMAL = ["CT", "STEAM", "CC", "NUCLEAR"]
_LOAD = "Load/DAY_AHEAD_regional_Load.csv"
_SUPPLY = (
    "WIND/DAY_AHEAD_wind.csv",
    "PV/DAY_AHEAD_pv.csv",
    "RTPV/DAY_AHEAD_rtpv.csv",
    "Hydro/DAY_AHEAD_hydro.csv",
)
_UNIT_COLUMNS = {
    "name": "GEN UID",
    "capacity_mw": "PMax MW",
    "for": "FOR",
    "mttf_h": "MTTF Hr",
    "mttr_h": "MTTR Hr",
}
_BRANCH_COLUMNS = {"outage_rate_per_yr": "Perm OutRate", "outage_duration_h": "Duration"}
_LEFT_OUT = (
    "RTS-GMLC is read as its thermal units against day-ahead load less wind, solar and hydro. "
    "Its battery, its CSP plant, planned maintenance and transient outages are left out."
)


def is_source_data(folder: Path) -> bool:
    """Whether a folder is laid out as RTS-GMLC's SourceData is."""
    return all((folder / name).is_file() for name in ("gen.csv", "timeseries_pointers.csv"))


def read_rts_gmlc(folder: Path, variant: str | None, reading: Reading) -> System:
    """The system as one of ``VARIANTS``; by default as one node."""
    variant = variant or "node"
    series = folder.resolve().parent / "timeseries_data_files"
    fleet = Source(
        table="units",
        path=folder / "gen.csv",
        where={"Unit Type": _THERMAL},
        columns=_UNIT_COLUMNS,
        ignore=("*",),
    )
    sources = [
        fleet,
        Source(table="load", path=series / _LOAD, columns={area: area for area in "123"}),
        *(Source(table="supply", path=series / file) for file in _SUPPLY),
    ]
    system = assemble(
        CaseSpec(name=f"rts-gmlc:{variant}", sources=sources, warnings=[_LEFT_OUT]), reading
    )
    return system if variant == "node" else _located(system, folder, variant, reading)


def _located(system: System, folder: Path, variant: str, reading: Reading) -> System:
    sources = [
        Source(
            table="buses",
            path=folder / "bus.csv",
            columns={"name": "Bus ID", "peak_load_mw": "MW Load", "area": "Area"},
            ignore=("*",),
        ),
        Source(
            table="branches",
            path=folder / "branch.csv",
            columns=_BRANCH_COLUMNS,
            ignore=("Tran OutRate", "R", "B", "Length"),
        ),
    ]
    records = {source.table: read_records(source, reading) for source in sources}
    records = {table: records.get(table, []) for table in RECORD_TABLES}
    resolve_names(records, {}, (), reading)
    network = build_components(records, reading)
    reading.stop_on_problems()
    area_of = {bus.name: bus.area for bus in network["buses"]}
    bus_of = {row[0]: row[1] for row in _cells(folder / "gen.csv", reading, "GEN UID", "Bus ID")}

    def area(bus: str) -> str:
        if bus not in area_of:
            raise InputError(f"bus.csv has no bus {bus!r}. {nearest_name(bus, area_of)}")
        return str(area_of[bus])

    def located(item: _Located) -> _Located:
        if (bus := bus_of.get(item.name)) is None:
            raise InputError(f"gen.csv has no row for {item.name!r}")
        return replace(item, area=area(bus), bus=bus if variant == "network" else None)

    links = _cells(folder / "dc_branch.csv", reading, "UID", "From Bus", "To Bus", "MW Load")
    if variant == "network":
        tables = {"buses": network["buses"], "branches": network["branches"]}
        remark = "The DC link is left out, since a network holds only AC branches."
    else:
        ties = [_tie(b, area(b.from_bus), area(b.to_bus)) for b in network["branches"]]
        ties += [
            Tie(name=name, from_area=area(start), to_area=area(end), capacity_mw=float(mw))
            for name, start, end, mw in links
        ]
        tables = {"ties": [tie for tie in ties if tie]}
        remark = "The DC link is a tie that never fails."
    reading.warnings.append(remark)
    return replace(
        system,
        areas=tuple(series.name for series in system.load),
        load=tuple(replace(series, area=series.name) for series in system.load),
        units=tuple(map(located, system.units)),
        supply=tuple(map(located, system.supply)),
        warnings=(*system.warnings, remark),
        buses=tuple(tables.get("buses", ())),
        branches=tuple(tables.get("branches", ())),
        ties=tuple(tables.get("ties", ())),
    )


def _cells(path: Path, reading: Reading, *headers: str) -> list[tuple[str, ...]]:
    table = read_table(Source(table="branches", path=path, header_row=1), reading)
    return list(zip(*(table.columns[table.find_one(header)] for header in headers), strict=True))


def _tie(branch: Branch, from_area: str, to_area: str) -> Tie | None:
    if from_area == to_area:
        return None
    return Tie(
        name=branch.name,
        from_area=from_area,
        to_area=to_area,
        capacity_mw=branch.rating_mw,
        forced_outage_rate=branch.forced_outage_rate,
        mttr_h=branch.mttr_h,
    )
