"""What a network adds to the risk of one node, and through which branches."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from convrel.engines.simulation.indices import Outcome
from convrel.execution.moments import Moments
from convrel.model.system import System
from convrel.montecarlo.recording.columns import COLUMNS, ENERGY, EVENTS, HOURS, WITH_ERRORS
from convrel.results.indices import unit_of
from convrel.results.simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd

_KEYS = COLUMNS[:WITH_ERRORS]
_UNSEEN = "the network was not seen to add to it, so this is the figure of one node"
_BY_COLUMN = (("lole", "lolp"), ("eens", "epns", "neue"), ("lolf",))
_FEW_LOSSES = 30
# A branch with less than this share of the first one's risk has a figure that is mostly noise.
_NEGLIGIBLE = 1e-5


def with_causes(outcome: Outcome, result: Simulation) -> Simulation:
    """A result with the tables ``causes`` and ``branches``, and what is to be said of them."""
    system, control = outcome.system, outcome.job.control
    added: Moments = outcome.run.tally["indices"][outcome.scopes.added]
    is_sampled = not outcome.job.is_certain
    can_add = is_sampled and outcome.job.can_add_risk and result.lole.value != 0
    indices, warnings = dict(result.indices), list(result.warnings)
    if can_add and control:
        for column, keys in enumerate(_BY_COLUMN):
            if not added.hits[column] and control.is_used[column]:
                bound = None if column == EVENTS else "lower"
                indices |= {
                    key: replace(indices[key], bound=bound, note=_UNSEEN)
                    for key in keys
                    if indices[key].value
                }
    if can_add and not added.hits[ENERGY]:
        warnings.append("No loss through the network was seen; a rare one may have been missed.")
    elif is_sampled and 0 < added.effective_size(ENERGY) < _FEW_LOSSES:
        warnings.append("Few losses through the network were seen, so its part is rough.")
    tables = {"causes": _causes(outcome, result)}
    if len(branches := _branches(outcome)):
        tables["branches"] = branches
    return replace(
        result,
        indices=indices,
        details={**result.details, "rating": system.rating},
        tables=result.tables | tables,
        shown=tuple(tables),
        warnings=tuple(warnings),
    )


def _figures(system: System, name: str, moments: Moments, column: int) -> dict[str, Any]:
    estimate = moments.estimate(column, 1 / system.timeline.years)
    error = estimate.std_error if moments.hits[column] else None
    return {name: estimate.value, f"{name}_std_error": np.nan if error is None else error}


def _causes(outcome: Outcome, result: Simulation) -> pd.DataFrame:
    import pandas as pd

    system, control, scopes = outcome.system, outcome.job.control, outcome.run.tally["indices"]
    rows = []
    for column, key in enumerate(_KEYS):
        if key == "lolf" and result.lolf.value is None:
            continue
        row: dict[str, Any] = {"index": key, "unit": unit_of(key, system)}
        row |= _figures(system, "generation", scopes[outcome.scopes.one_node], column)
        if control and control.is_used[column]:
            row["generation"] = control.exact[column] / system.timeline.years
            row["generation_std_error"] = control.std_error[column] / system.timeline.years
        rows.append(row | _figures(system, "network", scopes[outcome.scopes.added], column))
    return pd.DataFrame(rows)


def _branches(outcome: Outcome) -> pd.DataFrame:
    """Those that were seen to carry risk, the most first."""
    import pandas as pd

    system, scopes, layout, rows = outcome.system, outcome.run.tally["indices"], outcome.scopes, []
    for index, branch in enumerate(system.branches):
        full, out = scopes[layout.first_limit + index], scopes[layout.first_outage + index]
        if full.hits[HOURS] or out.hits[HOURS]:
            row: dict[str, Any] = {
                "branch": branch.name,
                "from": branch.from_bus,
                "to": branch.to_bus,
            }
            row |= _figures(system, "eens_at_limit", full, ENERGY)
            rows.append(row | _figures(system, "eens_from_outage", out, ENERGY))
    risks = np.array([row["eens_at_limit"] + row["eens_from_outage"] for row in rows])
    order = np.argsort(-risks, kind="stable")
    return pd.DataFrame([rows[n] for n in order if risks[n] >= _NEGLIGIBLE * risks.max()])
