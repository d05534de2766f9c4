"""The risk that each common cause adds, from the loss that a run saw while the cause acted.

A cause that acts for a share w of the time is independent of all else. So with R the whole risk and
X its part while the cause acts, the risk without the cause is (R − X)/(1 − w).
"""

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.simulation.indices import Outcome
from convrel.montecarlo.recording.columns import ENERGY, HOURS
from convrel.results.common_causes import ADDED_NOTE, with_common_causes
from convrel.results.estimate import Estimate
from convrel.results.simulation import Simulation

_AFTERMATH = " It leaves out what is lost after a cause has ended, for the resources that it spent."


def with_risk_of_causes(outcome: Outcome, result: Simulation) -> Simulation:
    """A result with the table ``common_causes``. Its errors are the most that they can be."""
    system, indices = outcome.system, outcome.run.tally["indices"]
    added = {cause.name: [Estimate(value=0.0)] * 2 for cause in system.common_causes}
    acting = (cause for cause in system.common_causes if cause.probability)
    for scope, cause in enumerate(acting, outcome.scopes.first_cause):
        share, own, whole = cause.probability, indices[scope], indices[SYSTEM]
        scale = 1 / (1 - share) / system.timeline.years
        values, errors = own.mean - share * whole.mean, own.std_error + share * whole.std_error
        added[cause.name] = [
            Estimate(value=scale * values[column], std_error=scale * errors[column])
            if own.hits[HOURS]
            else Estimate(value=None)
            for column in (HOURS, ENERGY)
        ]
    note = ADDED_NOTE + _AFTERMATH * outcome.job.model.dispatch.has_history
    return with_common_causes(system, result, added, note)
