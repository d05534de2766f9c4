"""A Genco as one multi-state unit, and its surplus at one step as another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convrel.engines.support import EQUIVALENT
from convrel.exact.areas.equivalent import Provider, provider_of
from convrel.model.adjust import adjust, missing_rates_reason, single_node
from convrel.model.errors import InputError, check_count
from convrel.model.limits import HOURS_PER_YEAR, MAX_UNIT_STATES
from convrel.model.system import System
from convrel.results.equivalent import Equivalent
from convrel.results.result import Tables
from convrel.studies.cases import Case, system_of

if TYPE_CHECKING:
    import pandas as pd


def equivalent(
    system: Case,
    *,
    area: str | None = None,
    states: int | None = None,
    step: int | None = None,
    assumed_mttr_h: float | None = None,
) -> Equivalent:
    """The units of a system, or of one area, as a single multi-state unit.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    area
        Takes the units of this area or Genco alone.
    states
        Reduces the unit to at most so many states, which is approximate.
    step
        Applies the profiles and maintenance of this step of the first scenario, counted from 1.
        Without it, units are at full capacity.
    assumed_mttr_h
        The repair time in hours of every unit that has none.

    Returns
    -------
    Equivalent
        The states in MW, with their probabilities, frequencies and transition rates.

    References
    ----------
    Ding, Wang, Goel and Wu, *Reliability Assessment of Deregulated Generating Systems Using
    Reliability Network Equivalent and Pseudo-Sequential Simulation Techniques*.

    Examples
    --------
    >>> convrel.equivalent("rbts", states=5).unit.capacity_mw <= 240
    True
    """
    system = system_of(system)
    node = adjust(single_node(system, area), assumed_mttr_h=assumed_mttr_h)
    return _result(node, area or system.name, states, step, None)


def reserve_provider(
    system: Case,
    *,
    area: str | None = None,
    step: int,
    states: int | None = None,
    assumed_mttr_h: float | None = None,
) -> Equivalent:
    """What an area can lend at one step, after its own net load, as a single multi-state unit.

    It is the surplus before any cap, tie limit or other borrower takes a part of it.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    area
        The area or Genco that lends. By default it is the whole system.
    step
        The step of the first scenario, counted from 1.
    states
        Reduces the unit to at most so many states, which is approximate.
    assumed_mttr_h
        The repair time in hours of every unit that has none.

    Returns
    -------
    Equivalent
        The states of the surplus in MW, with their probabilities and transition rates.

    References
    ----------
    Ding, Wang, Goel and Wu, *Reliability Assessment of Deregulated Generating Systems Using
    Reliability Network Equivalent and Pseudo-Sequential Simulation Techniques*.

    Examples
    --------
    >>> round(convrel.reserve_provider("rts79", step=8442).unit.capacity_mw)
    555
    """
    system = system_of(system)
    check_count("step", step, 1, system.timeline.steps)
    node = adjust(single_node(system, area), assumed_mttr_h=assumed_mttr_h)
    load_mw = float(node.net_load_mw()[0, step - 1])
    return _result(node, f"{area or system.name} reserve", states, step, load_mw)


def _result(
    node: System, name: str, states: int | None, step: int | None, load_mw: float | None
) -> Equivalent:
    if states is not None:
        check_count("states", states, 1, MAX_UNIT_STATES)
    if reason := EQUIVALENT.refusal(node, name):
        raise InputError(reason)
    groups, factors = list(node.unit_groups), [1.0] * len(node.unit_groups)
    if step is not None:
        check_count("step", step, 1, node.timeline.steps)
        series = map(node.capacity_factor, groups)
        factors = [1.0 if factor is None else float(factor[0, step - 1]) for factor in series]
    provider = provider_of(groups, factors, states=states, load_mw=load_mw or 0.0)
    approximations, warnings = _approximations(provider), _left_out(node, step, load_mw)
    if reason := missing_rates_reason(node):
        warnings.append(f"Frequencies and transition rates are not available: {reason}.")
    details = {"states": len(provider.probability), "step": step, "net_load_mw": load_mw}
    return Equivalent(
        case=node.name,
        read=node.summary,
        method="recursive",
        exact=not approximations,
        details={key: value for key, value in details.items() if value is not None},
        tables=Tables(_tables(name, provider, with_rates=reason is None)),
        shown=("equivalent",),
        warnings=(*node.warnings, *warnings, *approximations),
    )


def _left_out(node: System, step: int | None, load_mw: float | None) -> list[str]:
    found = []
    if step is None and (node.maintenance or any(unit.profile for unit in node.units)):
        found.append(
            "The equivalent is without profiles and maintenance; give a step to apply them."
        )
    if load_mw is None and node.supply:
        found.append("The equivalent holds units alone, not supply.")
    if step is not None and len(node.scenarios) > 1:
        found.append(f"The step is that of the first scenario, {node.scenarios[0].name!r}.")
    if load_mw is not None and node.load_uncertainty:
        found.append("The surplus is over the forecast load, without its uncertainty.")
    return found


def _approximations(provider: Provider) -> list[str]:
    found = []
    if provider.rounded_to_mw is not None:
        found.append(f"Outages are rounded to the nearest {provider.rounded_to_mw:g} MW.")
    if len(provider.probability) < provider.levels:
        found.append(
            f"{provider.levels:,} states are reduced to {len(provider.probability):,}. This "
            "approximation keeps the mean capacity and understates the energy not supplied."
        )
    return found


def _tables(name: str, provider: Provider, *, with_rates: bool) -> dict[str, pd.DataFrame]:
    import pandas as pd

    levels, probability, flows = provider.available_mw, provider.probability, provider.flows_per_h
    states = {"available_mw": levels, "probability": probability}
    tables = {
        "equivalent": pd.DataFrame(states),
        "units": pd.DataFrame({"name": [name], "capacity_mw": levels[:1]}),
        "states": pd.DataFrame({"unit": name, **states}),
    }
    if with_rates and len(levels) > 1:
        tables["equivalent"] = tables["equivalent"].assign(
            frequency_per_yr=flows.sum(axis=1) * HOURS_PER_YEAR,
            duration_h=probability / flows.sum(axis=1),
            up_rate_per_h=np.tril(flows).sum(axis=1) / probability,
            down_rate_per_h=np.triu(flows).sum(axis=1) / probability,
        )
        source, target = np.nonzero(flows)
        rates = flows[source, target] / probability[source]
        tables["transitions"] = pd.DataFrame(
            {"unit": name, "from_mw": levels[source], "to_mw": levels[target], "rate_per_h": rates}
        )
    return tables
