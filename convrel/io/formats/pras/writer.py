"""A System as a .pras file, so that PRAS can check it."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.formats.pras.layout import (
    AT_THE_START,
    DATASETS,
    STEP_H,
    UNLIMITED,
    hdf5,
    unit_attribute,
)
from convrel.io.formats.pras.rows import Row, rows_of
from convrel.model.adjust import missing_rates_reason
from convrel.model.arrays import Floats, slices
from convrel.model.atomic import replacing
from convrel.model.clock import zone_of
from convrel.model.errors import InputError
from convrel.model.features import CHANGING_RATES, NO_REPAIR_TIMES, features_of, label_of
from convrel.model.system import System

_HELD = frozenset(
    {"storage", "storage_rule=level", "storage_rule=in-turn", "shiftable", CHANGING_RATES}
    | {"areas", "ties", "Tie.overrides", "interfaces"}
)
_CORES = {
    "regions": ("name",),
    "interfaces": ("region_from", "region_to"),
    "lines": ("name", "category", "region_from", "region_to"),
}
_NAME_BYTES, _CHUNK_STEPS, _CHUNK_ROWS = 128, 4096, 32


def write_pras(system: System, path: str | os.PathLike[str]) -> list[str]:
    """Write a system as a ``.pras`` file, for NREL's PRAS. It needs ``convrel[pras]``.

    Parameters
    ----------
    system
        The system to write. What PRAS cannot hold, such as a network, is refused by name.
        Scenarios are laid end to end, so they must be equally likely.
    path
        The file, which is written whole or not at all.

    Returns
    -------
    list of str
        A sentence for each known way in which PRAS will treat the case otherwise.

    References
    ----------
    The manual's page "Other tools' formats" gives the mapping.

    Examples
    --------
    >>> remarks = convrel.write_pras(convrel.read_case("rbts"), "rbts.pras")
    >>> convrel.read_case("rbts.pras").installed_mw
    240.0
    """
    h5py = hdf5()
    _check_fits(system)
    rows = rows_of(system)
    scale = 1 if all(map(_is_whole, (row for own in rows.values() for row in own))) else 1000
    with replacing(Path(path)) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(_attributes(system, scale))
        for name, own in rows.items():
            _write_group(file.create_group(name), name, own, system, scale)
    return list(_differences(system))


def _check_fits(system: System) -> None:
    lacks = [label_of(name) for name in sorted(features_of(system) - _HELD - {NO_REPAIR_TIMES})]
    others = {
        "derated states": any(unit.states for unit in system.units),
        "load uncertainty": system.load_uncertainty > 0,
        "scenarios that are not equally likely": np.ptp(system.scenario_weights) > 1e-9,
    }
    lacks += [name for name, is_used in others.items() if is_used]
    if lacks:
        raise InputError(f"a .pras file cannot hold {' or '.join(lacks)}, which {system.name} has")
    if reason := missing_rates_reason(system):
        raise InputError(
            f"PRAS follows units through time, but there is {reason.partition(';')[0]}"
        )
    if not (system.unit_groups or system.supply):
        raise InputError("a .pras file needs a generator")


def _is_whole(row: Row) -> bool:
    amounts = (own[own < np.inf] for name, own in row.columns().items() if unit_attribute(name))
    return all(np.allclose(own, own.round(), rtol=0, atol=1e-6) for own in amounts)


def _attributes(system: System, scale: int) -> dict[str, Any]:
    timeline, prefix = system.timeline, "M" if scale == 1 else "k"
    lengths = {unit: timeline.step_h / STEP_H[unit] for unit in ("h", "min")}
    unit = next((unit for unit, own in lengths.items() if abs(own - round(own)) < 1e-9), None)
    if unit is None:
        raise InputError("the steps of a .pras file are a whole number of minutes")
    zone = zone_of(timeline.time_zone) if timeline.time_zone else UTC
    start = (timeline.start or datetime(2001, 1, 1)).replace(tzinfo=zone, microsecond=0)
    texts = {
        "pras_dataversion": "v0.8.1" if _starts_filled(system) else "v0.8.0",
        "start_timestamp": start.isoformat(),
        "timestep_unit": unit,
        "power_unit": f"{prefix}W",
        "energy_unit": f"{prefix}Wh",
    }
    counts = {
        "timestep_count": system.scenario_steps.sum(),
        "timestep_length": round(lengths[unit]),
    }
    return {name: np.bytes_(text) for name, text in texts.items()} | counts


def _starts_filled(system: System) -> bool:
    shares = [
        *(s.initial_charge for s in system.storage),
        *(s.initial_debt for s in system.shiftable),
    ]
    return any(shares)


def _write_group(group: Any, name: str, rows: list[Row], system: System, scale: int) -> None:
    fields = _CORES.get(name, ("name", "category", "region"))
    cores = [tuple(text.encode() for text in row.core) for row in rows]
    for text in (text for core in cores for text in core if len(text) > _NAME_BYTES):
        raise InputError(f"the name {text.decode()!r} is over PRAS's {_NAME_BYTES} bytes")
    group["_core"] = np.array(cores, [(field, f"S{_NAME_BYTES}") for field in fields])
    shape = int(system.scenario_steps.sum()), len(rows)
    chunks = min(shape[0], _CHUNK_STEPS), min(shape[1], _CHUNK_ROWS)
    for some in slices(len(rows), _CHUNK_ROWS):
        columns = [row.columns() for row in rows[some]]
        for dataset in DATASETS[name]:
            if dataset in AT_THE_START:
                if _starts_filled(system):
                    values = [own[dataset].item() for own in columns]
                    group.require_dataset(dataset, shape[1:], np.float64)[some] = values
                continue
            tile = _tile(dataset, [own[dataset] for own in columns], system, scale)
            options = {"chunks": chunks, "compression": "gzip", "compression_opts": 1}
            group.require_dataset(dataset, shape, tile.dtype, **options)[:, some] = tile


def _tile(dataset: str, columns: list[Floats], system: System, scale: int) -> Any:
    counted = system.counted_steps
    tile = np.column_stack([np.broadcast_to(own, counted.shape)[counted] for own in columns])
    if unit_attribute(dataset):
        tile = np.where(tile < np.inf, tile * scale, UNLIMITED)
    elif dataset != "allowablepaybackperiod":
        return tile
    return tile.round().astype(np.int64)


def _differences(system: System) -> Iterator[str]:
    if not system.stepwise:
        yield "PRAS changes states only between steps; compare it with a stepwise run."
    if len(system.scenarios) > 1:
        yield (
            f"The {len(system.scenarios)} scenarios are end to end, so PRAS's totals are for all "
            "of them, and outages and stores carry over from one to the next."
        )
    if len(system.storage) > 1 and system.storage_rule != "in-turn":
        yield 'PRAS uses stores in turn; compare it with storage_rule = "in-turn".'
    if _starts_filled(system):
        yield "PRAS before 0.8.1 starts every store empty and without debt."
    if any(store.inflow and store.connection_mw is None for store in system.storage):
        yield (
            "PRAS uses a reservoir's inflow before any store, loses it while the reservoir has "
            "failed, and stores it at the efficiency of any pump."
        )
    if system.timeline.resumes:
        yield "A .pras file has no gaps, so its dates after the first gap are not the case's."
    if system.damage:
        yield "PRAS has no damage functions, so they are left out."
