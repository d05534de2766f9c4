"""A PyPSA network as a System."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from convrel.io.case.builder import source_for
from convrel.io.case.catalogue import Case
from convrel.io.case.outage_table import OutageRows
from convrel.io.tabular.raw_table import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from convrel.io.tabular.records import read_records
from convrel.io.tabular.source import Reading
from convrel.model.choices import NetworkForm
from convrel.model.errors import InputError, check_choice
from convrel.model.network import Bus
from convrel.model.series import Series
from convrel.model.system import System

FORMS = get_args(NetworkForm)
# The fields of a System that the forms set between them.
FIELDS = frozenset(
    {"name", "timeline", "warnings", "units", "load", "supply", "profiles", "storage", "inflows"}
    | {"storage_start", "areas", "ties", "buses", "branches"}
)


def read_pypsa(
    network: object,
    *,
    outages: object = None,
    form: NetworkForm | None = None,
    period: int | None = None,
) -> System:
    """Read a PyPSA network. It needs ``convrel[pypsa]``.

    Parameters
    ----------
    network
        A ``pypsa.Network``, or the path of its CSV folder or netCDF file.
    outages
        A table with the columns ``carrier``, ``for``, ``mttr_h`` and, to split a generator into
        units of so many MW, ``unit_mw``. For a path, the default is ``outages.csv`` in or
        beside it.
    form
        By default a DC network if there are lines, and otherwise an area for each bus.
    period
        Picks one of several investment periods.

    Returns
    -------
    System
        Its ``warnings`` name what is left out.

    References
    ----------
    The manual's page "Other tools' formats" gives the mapping.

    Examples
    --------
    >>> import pypsa
    >>> network = pypsa.Network()
    >>> _ = network.add("Bus", "island")
    >>> _ = network.add("Load", "town", bus="island", p_set=150)
    >>> _ = network.add("Generator", "gas", bus="island", carrier="gas", p_nom=200)
    >>> outages = {"carrier": ["gas"], "for": [0.1], "unit_mw": [100]}
    >>> print(convrel.assess(convrel.read_pypsa(network, outages=outages)).lolp)
    0.19
    """
    return _read(network, outages, form, period, Reading())


def read_pypsa_case(case: Case, reading: Reading) -> System:
    """The variant is a form, an investment period, or both with a comma between."""
    parts = case.variant.split(",") if case.variant else []
    form = next((part for part in parts if not part.isdecimal()), None)
    period = next((int(part) for part in parts if part.isdecimal()), None)
    return _read(case.path, None, form, period, reading)


def is_csv_folder(path: Path) -> bool:
    """Whether a folder is laid out as PyPSA exports a network."""
    names = ("network", "buses", "loads")
    return all((path / f"{name}.csv").is_file() for name in names) and not any(path.glob("units.*"))


def _read(
    given: object, outages: object, form: str | None, period: int | None, reading: Reading
) -> System:
    from convrel.io.formats.pypsa.links import branches_of, ties_of
    from convrel.io.formats.pypsa.network import ActiveNetwork, opened
    from convrel.io.formats.pypsa.resources import ConvertedResources

    if form is not None:
        check_choice("form", form, FORMS)
    path = Path(given) if isinstance(given, str | os.PathLike) else None
    table = _outage_table(outages, path, reading)
    with opened(given) as source:
        network = ActiveNetwork(source, period)
        form = _form(network, form)
        kind = {"node": None, "areas": "area", "network": "bus"}[form]
        places = {bus: {kind: bus} if kind else {} for bus in network.buses}
        resources, load = ConvertedResources(network, places, table), _load(network, places)
        tables: dict[str, Any] = {"units": [], **resources.tables, "load": load}
        if form == "areas":
            tables |= {"areas": network.buses, "ties": ties_of(network, table)}
        elif form == "network":
            peaks_mw = {series.bus: max(float(series.values.max()), 0) for series in load}
            tables["buses"] = [Bus(name=bus, peak_load_mw=peaks_mw.get(bus, 0)) for bus in places]
            tables["branches"] = branches_of(network, table)
        for component in ("processes", "global_constraints"):
            for name in getattr(getattr(source, component, None), "index", ()):
                network.note(f"Left out are the {component.replace('_', ' ')}", name)
        name = path.resolve().stem if path else source.name or "pypsa"
    table.note_unused(reading, with_names=True)
    remarks = ["Ramps, least outputs, commitment and costs play no part", *network.all_remarks()]
    reading.warnings += [f"PyPSA: {remark}." for remark in remarks]
    return System(
        name=name,
        timeline=network.timeline,
        storage_start="cyclic" if resources.is_cyclic else "given",
        warnings=tuple(dict.fromkeys(reading.warnings)),
        **tables,
    )


def _outage_table(outages: object, path: Path | None, reading: Reading) -> OutageRows:
    if outages is None and path is not None:
        names = [f"outages{suffix}" for suffix in TEXT_SUFFIXES + WORKBOOK_SUFFIXES]
        files = (folder / name for folder in (path, path.absolute().parent) for name in names)
        outages = next((file for file in files if file.is_file()), None)
    records = [] if outages is None else read_records(source_for("outages", outages), reading)
    reading.close()
    reading.stop_on_problems()
    return OutageRows(records, reading)


def _form(network: Any, form: str | None) -> str:
    if len(network.buses) == 1:
        return "node"
    has_lines = bool(network.rows("Line") or network.rows("Transformer"))
    if form == "node":
        network.remarks.append(f"The {len(network.buses)} buses are one node, without limits")
    elif form == "areas" and has_lines:
        network.remarks.append("Lines are ties, whose flows need not follow their reactances")
    elif form == "network" and not has_lines:
        raise InputError("the network has no lines or transformers; read it as areas")
    return form or ("network" if has_lines else "areas")


def _load(network: Any, places: dict[str, Any]) -> list[Series]:
    """One series for each area, or for each bus that has any; in one node, one for all."""
    steps, is_one = network.timeline.steps, not any(places.values())
    sums: dict[str, Any] = defaultdict(lambda: np.zeros(steps))
    sums |= {bus: np.zeros(steps) for bus, place in places.items() if "area" in place}
    loads = [row for row in network.rows("Load") if row.bus in places]
    for row in network.rows("Load"):
        if row.bus in places:
            sums["load" if is_one else row.bus] -= row.sign * network.values("Load", row, "p_set")
        else:
            network.note("Left out, as not electric:", row.name)
    if not loads:
        raise InputError("the network has no load on an electric bus")
    return [
        Series(name=name, values=mw, **({} if is_one else places[name]))
        for name, mw in sums.items()
    ]
