"""A MATPOWER case file and its outages table, as the units, buses and branches tables."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from convrel.io.case.matpower_file import MatpowerFile, MatrixRow, read_matpower
from convrel.io.case.outage_table import OutageRows
from convrel.io.tabular.records import Record
from convrel.io.tabular.source import Reading, Source, listed
from convrel.model.errors import InputError
from convrel.model.series import Series
from convrel.model.system import System

_ISOLATED = 4
# What stands in for a reactance of 0, as a share of the least other one.
_NO_REACTANCE = 0.1
Row = dict[str, Any]


class MatpowerTables(NamedTuple):
    """The tables that a file holds, and the MW of each bus whose load is negative."""

    sources: list[Source]
    injections_mw: dict[str, float]


def matpower_network(path: Path, outage_rows: list[Record], reading: Reading) -> MatpowerTables:
    """Rows are named ``gen 1``, ``branch 1`` and ``dcline 1`` onwards."""
    file, outages = read_matpower(path), OutageRows(outage_rows, reading)
    _check_rows(outages, file)
    buses = [row for row in file.matrices["bus"] if row["BUS_TYPE"] != _ISOLATED]
    if not buses:
        raise InputError(f"{path.name}, mpc.bus: no bus is in service; all are of type 4, isolated")
    isolated = {row["BUS_I"] for row in file.matrices["bus"] if row["BUS_TYPE"] == _ISOLATED}
    gens, branches, dc_lines = (
        _in_service(file.matrices[name], isolated) for name in ("gen", "branch", "dcline")
    )
    remarks = []
    if any(row["GS"] for row in buses):
        remarks.append("Shunt conductances (GS) are not counted as load")
    loads_mw = _loads_mw(buses, gens, remarks)
    tables = {
        "buses": [
            {"name": row["BUS_I"], "peak_load_mw": max(mw, 0), "area": row["BUS_AREA"]}
            for row, mw in zip(buses, loads_mw, strict=True)
        ],
        "units": _units(path, gens, file, outages),
        "branches": _branches(path, branches, file.base_mva, outages, remarks)
        + _dc_lines(dc_lines, outages, remarks),
    }
    outages.note_unused(reading)
    links = [("branch", number) for number in branches] + [("dcline", n) for n in dc_lines]
    if firm := sum(outages.find(*link) is None for link in links):
        reading.warnings.append(f"{firm} branch(es) are not in the outages table and never fail.")
    if remarks:
        reading.warnings.append(f"{path.name}: {'. '.join(remarks)}.")
    reading.notes.append(f"{path.name}: rows out of service and isolated buses are left out.")
    sources = [
        Source(table=table, data=rows, label=f"{path.name}, {table} in service")
        for table, rows in tables.items()
        if rows
    ]
    negative = zip(buses, loads_mw, strict=True)
    return MatpowerTables(sources, {f"{row['BUS_I']:.15g}": -mw for row, mw in negative if mw < 0})


def with_injections(system: System, injections_mw: dict[str, float]) -> System:
    """A load that buses share is net of the negative ones, which keep their proportion to it.

    Where there is no such load, or it would not be positive, they are steady.
    """
    by_area, load, supply = defaultdict(list), list(system.load), list(system.supply)
    for bus in (bus for bus in system.buses if bus.name in injections_mw):
        by_area[bus.area].append(bus.name)
    for area, names in by_area.items():
        gross_mw = sum(bus.peak_load_mw for bus in system.buses if bus.area == area)
        net_mw = gross_mw - sum(injections_mw[name] for name in names)
        shared = [n for n, own in enumerate(load) if own.bus is None and own.area == area]
        shape = system.total_mw(())[:1] + 1
        if shared and net_mw > 0:
            shape = sum((load[n].values for n in shared), 0 * shape) / net_mw
            for n in shared:
                load[n] = replace(load[n], values=load[n].values * gross_mw / net_mw)
        supply += [
            Series(name=f"{name}: negative load", values=shape * injections_mw[name], bus=name)
            for name in names
        ]
    return replace(system, load=tuple(load), supply=tuple(supply)) if by_area else system


def _check_rows(outages: OutageRows, file: MatpowerFile) -> None:
    for element, row, record in outages.for_one():
        count = len(file.matrices.get(element, ()))
        if not (row.isdecimal() and 1 <= int(row) <= count):
            raise record.error(f"mpc.{element} has rows 1 to {count}; or write all", "row")


def _in_service(rows: list[MatrixRow], isolated: set[float]) -> dict[int, MatrixRow]:
    return {
        number: row
        for number, row in enumerate(rows, start=1)
        if row.get("GEN_STATUS", row.get("BR_STATUS", 0)) > 0
        and not isolated & {row.get(end) for end in ("GEN_BUS", "F_BUS", "T_BUS")}
    }


def _loads_mw(
    buses: list[MatrixRow], gens: dict[int, MatrixRow], remarks: list[str]
) -> list[float]:
    """A generator that can only draw power is a load."""
    drawn_mw: dict[float, float] = defaultdict(float)
    loads = [row for row in gens.values() if row["PMAX"] <= 0 and row["PMIN"] < 0]
    for row in loads:
        drawn_mw[row["GEN_BUS"]] -= row["PMIN"]
    if loads:
        remarks.append(f"{len(loads)} generator(s) only draw power, and count as loads of −PMIN")
    if both := sum(row["PMIN"] < 0 < row["PMAX"] for row in gens.values()):
        remarks.append(f"{both} generator(s) with PMIN below 0 are read as units, not as stores")
    loads_mw = [row["PD"] + drawn_mw[row["BUS_I"]] for row in buses]
    if negative := sum(mw < 0 for mw in loads_mw):
        remarks.append(f"{negative} bus(es) with negative PD supply power; the load is net of that")
    return loads_mw


def _units(
    path: Path, rows: dict[int, MatrixRow], file: MatpowerFile, outages: OutageRows
) -> list[Row]:
    units = []
    for number, row in rows.items():
        fuels = file.fuels[number - 1]
        if row["PMAX"] <= 0:
            continue
        if (outage := outages.find("gen", number, fuels)) is None:
            known = list(dict.fromkeys(own[0] for own in file.fuels if own and own[0]))
            by_fuel = f", or a fuel column with {listed(known, 12)}" if known else ""
            raise InputError(
                f"{path.name}, mpc.gen, row {number} has no row in the outages table. Its columns "
                f"are element, row, for and mttr_h; row may be all{by_fuel}"
            )
        unit = {"name": f"gen {number}", "capacity_mw": row["PMAX"], "bus": row["GEN_BUS"]}
        unit |= {"for": outage.fields["forced_outage_rate"], "mttr_h": outage.fields.get("mttr_h")}
        units.append(
            unit | ({"class": fuels[0]} if "fuel" in outage.record.values and fuels else {})
        )
    if not units:
        raise InputError(f"{path.name}, mpc.gen: no generator in service has a PMAX above 0")
    return units


def _branches(
    path: Path,
    rows: dict[int, MatrixRow],
    base_mva: float,
    outages: OutageRows,
    remarks: list[str],
) -> list[Row]:
    """Only a phase shift depends on the base of the reactances, which must then be 100 MVA."""
    branches, to_base = [], 100 / base_mva if any(row["SHIFT"] for row in rows.values()) else 1
    if math.isnan(to_base):
        raise InputError(f"{path.name} has phase shifters, so it needs a number for mpc.baseMVA")
    least_pu = min((abs(row["BR_X"]) for row in rows.values() if row["BR_X"]), default=1.0)
    if bare := sum(not row["BR_X"] for row in rows.values()):
        remarks.append(f"{bare} branch(es) have no reactance, and get a tenth of the least other")
    for number, row in rows.items():
        # A rating of 0 is no limit, but files also leave the emergency ratings at 0 when unknown.
        unset = None if row["RATE_A"] else math.inf
        branch = {
            "name": f"branch {number}",
            "from": row["F_BUS"],
            "to": row["T_BUS"],
            "x_pu": (row["BR_X"] or _NO_REACTANCE * least_pu) * to_base,
            "tap_ratio": row["TAP"],
            "shift_deg": row["SHIFT"],
            "rating_mw": row["RATE_A"] or math.inf,
            "long_rating_mw": row["RATE_B"] or unset,
            "short_rating_mw": row["RATE_C"] or unset,
        }
        outage = outages.find("branch", number)
        branches.append(branch | (outage.of_branch() if outage else {}))
    return branches


def _dc_lines(rows: dict[int, MatrixRow], outages: OutageRows, remarks: list[str]) -> list[Row]:
    if any(row.get("LOSS0") or row.get("LOSS1") or row["PMIN"] > 0 for row in rows.values()):
        remarks.append("DC lines have no losses and no least flow")
    lines = []
    for number, row in rows.items():
        line = {"name": f"dcline {number}", "from": row["F_BUS"], "to": row["T_BUS"], "x_pu": 0}
        ratings = ("rating_mw", "long_rating_mw", "short_rating_mw")
        line |= dict.fromkeys(ratings, max(row["PMAX"], 0))
        line |= {"reverse_rating_mw": max(-row["PMIN"], 0), "dc_line": True}
        outage = outages.find("dcline", number)
        lines.append(line | (outage.of_branch() if outage else {}))
    return lines
