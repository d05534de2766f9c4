"""The capacity outage table of a case."""

from dataclasses import replace

import numpy as np

from convrel.engines.support import EXACT_ONE_NODE, OUTAGE_TABLE
from convrel.exact.tables.build import (
    TableOptions,
    build_table,
    choose_grid,
    fastest_method,
    table_caveats,
)
from convrel.exact.tables.duals import frequency_of
from convrel.exact.tables.fleet import fleet_of
from convrel.exact.tables.table import OutageTable
from convrel.model.adjust import adjust, missing_rates_reason, single_node
from convrel.model.arrays import Floats
from convrel.model.choices import TableMethod
from convrel.model.errors import check_count
from convrel.model.limits import HOURS_PER_YEAR
from convrel.model.system import System
from convrel.model.units import UnitGroup
from convrel.model.weather import mean_rate
from convrel.results.result import Result, Tables
from convrel.studies.cases import Case, system_of


def outage_table(
    system: Case,
    *,
    method: TableMethod | None = None,
    step_mw: float | None = None,
    truncation: float = 0.0,
    area: str | None = None,
    step: int | None = None,
    assumed_mttr_h: float | None = None,
) -> Result:
    """The capacity outage probability table of the units of a system, or of one area.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    method, step_mw, truncation
        How the table is built, as in `assess`.
    area
        Takes the units of this area alone.
    step
        Applies the profiles, maintenance and outage rates of this step of the first scenario,
        counted from 1. Without it, units are at full capacity and at their mean rates.
    assumed_mttr_h
        The repair time in hours of every unit that has none.

    Returns
    -------
    Result
        Its table ``outages`` has a row for each outage in MW, with its probability and its
        frequency per year.

    References
    ----------
    da Rosa, Heleno, Issicaba, Matos and Lemos, *A Hybrid Approach to Investigating the
    Distributional Aspects Associated with Reliability System Indices*.

    Examples
    --------
    >>> table = convrel.outage_table("rts79").table("outages")
    >>> print(f"{table['probability'][0]:.6f}")
    0.236395
    """
    import pandas as pd

    system = system_of(system)
    options = TableOptions(method=method, step_mw=step_mw, truncation=truncation)
    node = single_node(adjust(system, assumed_mttr_h=assumed_mttr_h), area)
    OUTAGE_TABLE.check(node)
    warnings = list(system.warnings if assumed_mttr_h is None else node.warnings)
    factors = None
    if step is not None:
        check_count("step", step, 1, node.timeline.steps)
        series = map(node.capacity_factor, node.unit_groups)
        factors = [1.0 if factor is None else float(factor[0, step - 1]) for factor in series]
    elif node.maintenance or any(unit.profile for unit in node.units):
        warnings.append("The table is without profiles and maintenance; give a step to apply them.")
    if node.common_causes:
        warnings.append("The outage table is without common causes.")
    if node.has_changing_rates and step is None:
        warnings.append("The outage table is at the mean rates; give a step for that step's.")
    if not EXACT_ONE_NODE.takes(node):
        warnings.append("The table holds units alone, not storage or time-limited resources.")
    fleet = fleet_of([_at_step(node, group, step) for group in node.unit_groups], factors)
    grid = choose_grid(fleet, options.step_mw)
    used = options.method or fastest_method(fleet, grid)
    table = build_table(fleet, grid, used, every_state=True)
    columns = _columns(table.truncated(truncation) if truncation else table, node.installed_mw)
    if reason := missing_rates_reason(node):
        columns = {name: column for name, column in columns.items() if "frequency" not in name}
        warnings.append(f"Frequencies are not available: {reason}.")
    caveats = table_caveats(used, grid, truncation)
    return Result(
        case=system.name,
        read=system.summary,
        method=used,
        exact=not caveats,
        details={"step_mw": grid.step_mw, "installed_mw": node.installed_mw},
        tables=Tables({"outages": pd.DataFrame(columns)}),
        shown=("outages",),
        notes=("Cumulative figures are for this outage or more.",),
        warnings=(*warnings, *caveats),
    )


def _at_step(node: System, group: UnitGroup, step: int | None) -> UnitGroup:
    """A group with the constant rate that it has at a step of the first scenario, or on average."""
    if (changing := node.changing_rate(group.unit)) is None:
        return group
    rate = (
        min(mean_rate(node, changing), 1.0) if step is None else float(changing.rate[0, step - 1])
    )
    return group._replace(unit=replace(group.unit, forced_outage_rate=rate))


def _columns(table: OutageTable, installed_mw: float) -> dict[str, Floats]:
    occurs = table.weights.real > 0
    available = table.available_mw[occurs].round(9)
    weights, tail = table.weights[occurs], table.tail[:-1][occurs]
    crossings = np.maximum(frequency_of(tail), 0) * HOURS_PER_YEAR
    crossings[0] = 0  # the set of all states is never entered
    return {
        "outage_mw": (installed_mw - available).round(9),
        "available_mw": available,
        "probability": weights.real,
        "cumulative_probability": np.minimum(tail.real, 1),
        "incremental_frequency_per_yr": frequency_of(weights) * HOURS_PER_YEAR,
        "cumulative_frequency_per_yr": crossings,
    }
