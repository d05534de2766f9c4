"""Sets up a run: with or without importance sampling, and with or without a control variate."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from convrel.engines.guide.causes import Guide
from convrel.engines.simulation.controls import exact_node, known_totals
from convrel.engines.support import CONTROL_VARIATE
from convrel.execution.runner import DEFAULT_COV, Run, RunOptions
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.job_kinds import in_one_pass, job_of
from convrel.montecarlo.long_run import warmed_up
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.control import Control
from convrel.montecarlo.variance.importance import Importance, Tuning, mixture_of
from convrel.montecarlo.variance.search import find_importance
from convrel.results.assessment import Assessment

# Below these LOLPs cross-entropy is used by default. Where plain passes are fast they are kept for
# longer, since they also count days with loss.
RARE, _RARE_FOR_FAST_PASSES = 1e-2, 1e-4
# A cause is hidden if the error that it brings is more than this share of the one that is aimed at.
_HIDDEN_SHARE, _LOST_HOURS_FOR_A_COV_OF_ONE = 0.6, 25
_CONTROLLED = "The figures are the exact ones of one node, plus what the network adds, sampled."
_BRACKETED = "Those of one node are known within a bracket, which the errors take in."
NO_AIM = "Cross-entropy found no loss of load to aim at, so the run is without it."


class Request(NamedTuple):
    """What the user asked for. A switch that is None is left to convrel.

    A pilot's verdict is rough, so a simpler method stays unless another has the ``least_gain``.
    A rare, deep loss is sought out only for a run that ``minds_energy``.
    """

    system: System
    method: str
    options: RunOptions
    cross_entropy: bool | None
    control_variate: bool | None
    tuning: Tuning
    least_gain: float = 1.3
    minds_energy: bool = True


@dataclass(frozen=True)
class Setup:
    """A job, with the ``importance`` and the exact ``one_node`` of a network that it rests on.

    A ``pilot`` is the first round of this very job, and need not be run again.
    """

    job: SimulationJob
    importance: Importance | None = None
    one_node: Assessment | None = None
    pilot: Run | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def plain_setup(request: Request, model: Model) -> Setup:
    """Plain passes, with any warm-up that the stores need."""
    system = request.system
    job, unsettled = warmed_up(
        system, job_of(system, model, "sequential"), request.options.root_seed
    )
    return Setup(job, warnings=tuple(unsettled))


def certain_setup(request: Request, model: Model) -> Setup:
    """For a case in which nothing is random."""
    setup = plain_setup(request, model)
    return replace(setup, job=in_one_pass(setup.job))


def setup_without_resources(request: Request, model: Model, guide: Guide) -> Setup:
    """Cross-entropy is used where a short search finds that loss is rare."""
    system, method = request.system, request.method
    one_node, notes = _as_one_node(request)
    control = None if one_node is None else Control(*known_totals(system, one_node))
    importance, warnings = None, []
    if request.cross_entropy is not False:
        importance = searched(request, model, guide, controlled=control is not None)
        if importance is None:
            warnings.append(NO_AIM)
        elif not request.cross_entropy:
            has_fast_passes = method == "sequential" and not system.branches
            is_rare = importance.lolp < (_RARE_FOR_FAST_PASSES if has_fast_passes else RARE)
            if not (is_rare or hides_a_cause(request, guide)):
                importance = None
    mixture = importance and mixture_of(model, importance.parts)
    job = job_of(system, model, method, mixture, control)
    return Setup(job, importance, one_node, notes=tuple(notes), warnings=tuple(warnings))


def hides_a_cause(request: Request, guide: Guide, passes: float = 0, seen_mwh: float = 0) -> bool:
    """Whether plain passes would be wrong by a loss so rare and deep that they seldom meet it.

    Without the ``passes`` that a pilot asks for, their number is taken from the guide.
    """
    (hours, energy_mwh), cov = guide.likely_risk, request.options.target_cov or DEFAULT_COV
    if not hours:
        return False
    unseen_mwh = guide.unseen_mwh(passes or _LOST_HOURS_FOR_A_COV_OF_ONE / hours / cov**2)
    return bool(unseen_mwh > _HIDDEN_SHARE * cov * max(energy_mwh, seen_mwh))


def searched(
    request: Request, model: Model, guide: Guide, *, controlled: bool = False
) -> Importance | None:
    """Where the units alone lose load; None if a node seems never to."""
    guided, seed = guide.parts(controlled=controlled), request.options.root_seed
    found = find_importance(
        request.system, model, guided, request.tuning, seed, controlled=controlled
    )
    return found if found.lolp or guided or model.sites > 1 else None


def _as_one_node(request: Request) -> tuple[Assessment | None, list[str]]:
    """A network's exact result as one node, if it is to serve as a control, and a note on it."""
    system, wanted = request.system, request.control_variate
    if not system.branches or wanted is False:
        return None, []
    try:
        CONTROL_VARIATE.check(system)
        node = exact_node(system, request.options.cov)
    except InputError as error:
        return None, [no_control_note(request, error)]
    return node, [_CONTROLLED if node.exact else f"{_CONTROLLED} {_BRACKETED}"]


def no_control_note(request: Request, error: InputError) -> str:
    """Why there is no control variate. If one was asked for, that is an error."""
    reason = str(error.__cause__ or error)
    if request.control_variate:
        raise InputError(f"the control variate does not apply, because {reason}") from error
    return f"All of the risk is sampled, because {reason}."
