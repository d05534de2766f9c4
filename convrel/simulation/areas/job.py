"""A sampler and a system of areas, put together as a job for the runner."""

from dataclasses import dataclass

import numpy as np

from convrel.dispatch.links import new_sharing
from convrel.dispatch.share import share
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.simulation.areas import samplers
from convrel.simulation.areas.cross_entropy import Emphasis
from convrel.simulation.areas.mixture import distorted_moves, mixture_of
from convrel.simulation.areas.region import Region, scope_count
from convrel.simulation.areas.samplers import Plan
from convrel.simulation.areas.scoring import ENERGY, EVENTS, HOURS, new_desk
from convrel.simulation.fleet import Moves, distorted_rates, moves_of
from convrel.simulation.interruptions import Model
from convrel.simulation.ledger import Calendar, calendar_of
from convrel.simulation.methods import FOLLOWING, STATE_METHODS
from convrel.simulation.moments import Convergence, Moments, Sums, Tally
from convrel.simulation.proposal import times_of
from convrel.simulation.streams import stream

# Work is counted in slots looked at, which take a few nanoseconds each.
_BATCH_WORK = 1e7
_MOST_BATCH_CELLS = 400_000
_DEFAULT_BATCHES = 4_000
_WINDOW_H = 6


@dataclass(frozen=True, kw_only=True)
class AreaJob:
    """``distorted`` holds the moves of a sequential sampler with cross-entropy."""

    method: str
    plan: Plan
    distorted: tuple[Moves, tuple[Floats, Floats]] | None
    calendar: Calendar
    batch_size: int
    unit: str

    @property
    def default_limit(self) -> int:
        """A few minutes of work."""
        return _DEFAULT_BATCHES * self.batch_size

    def run_batch(self, seed: int, batch: int, size: int) -> Tally:
        """The moments of each scope under its number, and the sums by step."""
        plan, rng = self.plan, stream(seed, batch)
        desk = new_desk(plan.model, plan.region, self.calendar, size)
        arguments = plan, desk, np.zeros(len(plan.mixture.share)), rng
        if self.method in STATE_METHODS:
            samplers.sample_states(*arguments, self.method in FOLLOWING)
        elif self.method == "quasi-sequential":
            samplers.sample_quasi_passes(*arguments)
        elif self.distorted is None:
            days = np.zeros(len(desk.loss), np.int64)
            samplers.sample_passes(plan, desk, desk.loss.copy(), days, rng)
        else:
            samplers.sample_distorted_passes(*arguments, *self.distorted)
        rows = desk.rows[: desk.filled[0]].swapaxes(0, 1)
        tally: Tally = {str(scope): Moments.of(own, size) for scope, own in enumerate(rows)}
        return tally | {"steps": Sums(desk.steps)}

    def convergence(self, tally: Tally) -> Convergence:
        """That of the system's hours, energy and, where there are any, events."""
        moments: Moments = tally["0"]
        return moments.convergence([HOURS, ENERGY, EVENTS][: 3 if moments.hits[EVENTS] else 2])


def job_of(
    components: System, model: Model, region: Region, method: str, emphasis: Emphasis | None
) -> AreaJob:
    """The job of one sampler, plain or with cross-entropy."""
    fleet, timeline = model.fleet, components.timeline
    mixture = mixture_of(fleet, []) if emphasis is None else emphasis.mixture
    stride, distorted = 1, None
    if method == "sequential" and emphasis is None:
        stride = timeline.steps
    elif method == "sequential":
        stride = max(round(_WINDOW_H / timeline.step_h), 1)
        chains = [group.unit.chain for group in components.unit_groups]
        rates = [distorted_rates(chain, chain.probability) for chain in chains]
        reversible = moves_of(rates, model.node.step_h, stepwise=False)
        distorted = reversible, distorted_moves(mixture, reversible)
    times = times_of(model.node, None if emphasis is None else emphasis.steps, stride)
    states = 1.0 if method in STATE_METHODS else float(times.cumulative[:, -1].max())
    if method == "sequential":
        changes = float(np.sum(fleet.size[fleet.group] * fleet.probability * model.forward.leaving))
        states *= 1 + stride * (changes + (1 if distorted else 0.05))
    work = states * (len(fleet.group) + 40) * (1 if emphasis is None else 5)
    is_one_year = timeline.is_annual and timeline.years == 1
    return AreaJob(
        method=method,
        plan=Plan(model, region, mixture, times),
        distorted=distorted,
        calendar=calendar_of(timeline),
        batch_size=max(int(min(_BATCH_WORK / work, _MOST_BATCH_CELLS / scope_count(region))), 1),
        unit="states" if method in STATE_METHODS else "years" if is_one_year else "passes",
    )


def most_lost_mw(model: Model, region: Region) -> float:
    """A bound on the load that any state loses; 0 if the worst state never loses any."""
    fleet, ties = model.fleet, len(region.links.arc_source) // 2
    worst = fleet.first[1:] - 1
    lost_mw = fleet.size * fleet.outage_mw[worst]
    outage_mw = np.bincount(region.slot_area[worst] + 1, lost_mw, region.need_mw.shape[2] + 1)[1:]
    possible = region.need_mw[model.node.course_probability > 0]
    margins = -(possible + outage_mw).reshape(-1, len(outage_mw))
    firm, sharing = fleet.available_mw[worst[len(worst) - ties :]] > 0, new_sharing(region.links)
    alone_mw = np.maximum(-margins, 0).sum(axis=1)
    loses = any(share(region.links, sharing, row, firm) for row in margins[alone_mw > 0])
    return float(alone_mw.max()) if loses else 0.0
