"""Cases with stores or time-limited resources: their simulation, and its two exact bounds."""

from dataclasses import replace
from typing import Any

from convrel.model.errors import BeyondExactError
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.results.assessment import Assessment
from convrel.results.indices import complete_indices
from convrel.results.result import Tables
from convrel.results.simulation import Simulation
from convrel.simulation.runner import RunOptions, run
from convrel.simulation.summary import measured_indices, tables_of
from convrel.simulation.with_reserves import NO_DAILY_PEAK, reserve_job
from convrel.studies.exact import assess_exact


def simulate_with_reserves(system: System, options: RunOptions) -> Simulation:
    """The indices of one node with storage or time-limited resources."""
    job = reserve_job(system)
    finished = run(job, options)
    measured = measured_indices(system, job, finished, None, well_being=False) | NO_DAILY_PEAK
    tables = tables_of(system, job, finished, None, measured)
    return Simulation(
        case=system.name,
        method="sequential",
        exact=False,
        indices=complete_indices(system, measured, system.energy_demanded_mwh()),
        details=finished.details | {"cross_entropy": False, "stepwise": system.stepwise},
        tables=tables,
        shown=("cost_by_class",) if "cost_by_class" in tables else (),
        notes=(finished.note,),
        warnings=(*system.warnings, *finished.warnings),
    )


def with_bounds(system: System, result: Assessment) -> Assessment:
    """A result with the exact risk without the resources, and with them never running out."""
    import pandas as pd

    endless = [
        Unit(
            name=f"store: {s.name}", capacity_mw=s.power_mw, forced_outage_rate=s.forced_outage_rate
        )
        for s in system.storage
    ]
    endless += [Unit(name=f"limited: {r.name}", capacity_mw=r.power_mw) for r in system.limited]
    rows: list[dict[str, Any]] = []
    for name, units in (("without", system.units), ("unlimited", (*system.units, *endless))):
        try:
            bound = assess_exact(replace(system, units=units, storage=(), limited=()))
        except BeyondExactError as beyond:
            return replace(result, notes=(*result.notes, f"There are no exact bounds: {beyond}."))
        figures = {key: bound.indices[key].value for key in ("lole", "eens")}
        rows.append({"resources": name, **figures, "exact": bound.exact})
    tables = result.tables | Tables({"bounds": pd.DataFrame(rows)})
    return replace(result, tables=tables, shown=(*result.shown, "bounds"))
