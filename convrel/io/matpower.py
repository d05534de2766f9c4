"""A MATPOWER case file and its outages table, as the units, buses and branches tables."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.grid import read_bytes
from convrel.io.outages import outage_fields
from convrel.io.records import Record
from convrel.io.source import Reading, Source
from convrel.model.errors import InputError
from convrel.model.limits import HOURS_PER_YEAR

# The leading columns of each matrix in version 2 of MATPOWER's case format.
_COLUMNS = {
    "bus": "bus type pd qd gs bs area",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from to r x b rate_a rate_b rate_c tap shift status",
}
_ISOLATED = 4
Row = dict[str, float]
Outages = dict[tuple[str, int], dict[str, Any]]


def matpower_sources(path: Path, outage_rows: list[Record], reading: Reading) -> list[Source]:
    """The tables that a case file holds, with rows named ``gen 1`` and ``branch 1`` onwards."""
    text = re.sub(r"%.*", "", read_bytes(path).decode("utf-8", errors="replace"))
    if statement := re.search(r"mpc\.(bus|gen|branch)\s*\(.*\)\s*=.*", text):
        raise InputError(
            f"{path.name} changes its data with code ({statement[0].strip()}), which is not run; "
            "load it in MATPOWER and write it out with savecase"
        )
    if re.search(r"mpc\.dcline\s*=\s*\[\s*\d", text):
        raise InputError(f"{path.name} has DC lines (mpc.dcline), which cannot be represented")
    matrices = {name: _matrix(path, text, name) for name in _COLUMNS}
    outages = _outages(outage_rows, matrices, reading)
    isolated = {row["bus"] for row in matrices["bus"] if row["type"] == _ISOLATED}
    if any(row["gs"] for row in matrices["bus"]):
        reading.warnings.append(f"{path.name}: shunt conductances (GS) are not counted as load.")
    tables = {
        "buses": [
            {"name": row["bus"], "peak_load_mw": row["pd"], "area": row["area"]}
            for row in matrices["bus"]
            if row["bus"] not in isolated
        ],
        "units": _units(path, _in_service(matrices["gen"], isolated), outages),
        "branches": _branches(path, _in_service(matrices["branch"], isolated), outages, reading),
    }
    reading.notes.append(f"{path.name}: rows out of service and isolated buses are left out.")
    return [
        Source(table=table, data=rows, label=f"{path.name}, {table} in service")
        for table, rows in tables.items()
        if rows or table == "units"
    ]


def _matrix(path: Path, text: str, name: str) -> list[Row]:
    found = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", text, re.DOTALL)
    if not found:
        raise InputError(f"{path.name} has no matrix mpc.{name}; version 2 of the format is needed")
    lines = re.split(r"[;\n]", re.sub(r"\.\.\..*\n", " ", found[1]).replace(",", " "))
    cells = [line.split() for line in lines if line.strip()]
    columns, rows = _COLUMNS[name].split(), []
    for number, row in enumerate(cells, start=1):
        try:
            values = np.array(row, dtype=float)
        except ValueError as error:
            raise InputError(f"{path.name}, mpc.{name}, row {number}: {error}") from error
        if len(row) != len(cells[0]) or len(row) < len(columns):
            needed = max(len(cells[0]), len(columns))
            raise InputError(
                f"{path.name}, mpc.{name}, row {number}: {len(row)} values, not {needed}"
            )
        rows.append(dict(zip(columns, values.tolist(), strict=False)))
    return rows


def _in_service(rows: list[Row], isolated: set[float]) -> dict[int, Row]:
    return {
        number: row
        for number, row in enumerate(rows, start=1)
        if row["status"] > 0 and not isolated & {row.get(end) for end in ("bus", "from", "to")}
    }


def _outages(records: list[Record], matrices: dict[str, list[Row]], reading: Reading) -> Outages:
    outages: Outages = {}
    for record in records:
        element, number = record.values["element"].casefold(), record.values["row"]
        if element not in ("gen", "branch"):
            raise record.error(f"element is {element!r}; it must be gen or branch", "element")
        if number not in range(1, len(matrices[element]) + 1):
            raise record.error(f"mpc.{element} has rows 1 to {len(matrices[element])}", "row")
        if (element, number) in outages:
            raise record.error(f"{element} {number} appears twice", "row")
        fields = outages[element, number] = outage_fields(record, reading.warnings)
        if not fields:
            raise record.error("no outage data; give for = 0 to what never fails")
        rate = fields["forced_outage_rate"]
        if element == "branch" and rate and (rate == 1 or not fields["mttr_h"]):
            raise record.error("a branch needs a repair time, and an outage rate below 1")
    return outages


def _units(path: Path, rows: dict[int, Row], outages: Outages) -> list[dict[str, Any]]:
    units = []
    for number, row in rows.items():
        if row["pmin"] < 0:
            raise InputError(
                f"{path.name}, mpc.gen, row {number}: PMIN below 0 is a dispatchable load or a "
                "store, which is not read from here; take it out, and use limited or storage"
            )
        if row["pmax"] == 0:
            continue
        if ("gen", number) not in outages:
            raise InputError(
                f"{path.name}, mpc.gen, row {number} has no row in the outages table "
                "(columns element, row, for, mttr_h); give for = 0 to a unit that never fails"
            )
        fields = outages["gen", number]
        unit = {"name": f"gen {number}", "capacity_mw": row["pmax"], "bus": row["bus"]}
        units.append(unit | {"for": fields["forced_outage_rate"], "mttr_h": fields.get("mttr_h")})
    return units


def _branches(
    path: Path, rows: dict[int, Row], outages: Outages, reading: Reading
) -> list[dict[str, Any]]:
    branches = []
    for number, row in rows.items():
        if row["shift"]:
            raise InputError(
                f"{path.name}, mpc.branch, row {number}: a phase shifter cannot be represented"
            )
        branch = {
            "name": f"branch {number}",
            "from": row["from"],
            "to": row["to"],
            # As in MATPOWER's own DC model; a tap of 0 marks a line, and a rating of 0 no limit.
            "x_pu": row["x"] * (row["tap"] or 1),
            "rating_mw": row["rate_a"] or math.inf,
            "long_rating_mw": row["rate_b"] or None,
            "short_rating_mw": row["rate_c"] or None,
        }
        fields = outages.get(("branch", number), {})
        if rate := fields.get("forced_outage_rate"):
            branch["outage_rate_per_yr"] = HOURS_PER_YEAR * rate / (1 - rate) / fields["mttr_h"]
            branch["outage_duration_h"] = fields["mttr_h"]
        branches.append(branch)
    if firm := sum(("branch", number) not in outages for number in rows):
        reading.warnings.append(f"{firm} branch(es) are not in the outages table and never fail.")
    return branches
