"""A sampler and a system, put together as a job for the runner."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.dispatch.serving import Dispatch, ResourceDispatch
from convrel.execution.batches import Batch
from convrel.execution.moments import Convergence, Moments, Sums, Tally
from convrel.execution.runner import MIN_EVENTS
from convrel.execution.streams import stream
from convrel.model.arrays import Floats, Indexes
from convrel.model.limits import NEGLIGIBLE_H
from convrel.montecarlo.model import Model
from convrel.montecarlo.outages.event_list import new_event_list
from convrel.montecarlo.outages.history import new_history
from convrel.montecarlo.outages.path import new_path
from convrel.montecarlo.outages.states import StateDistribution
from convrel.montecarlo.outages.transitions import Transitions
from convrel.montecarlo.recording.columns import ENERGY, EVENTS, HOURS
from convrel.montecarlo.recording.effects import new_effects
from convrel.montecarlo.samplers import weighted
from convrel.montecarlo.samplers.chronological import Chronological
from convrel.montecarlo.samplers.excursions import Excursions, excursion_fields
from convrel.montecarlo.samplers.methods import METHODS
from convrel.montecarlo.samplers.nudged import Nudged
from convrel.montecarlo.samplers.nudges import Nudges
from convrel.montecarlo.samplers.sampler import MOST_PIECES, Sampler, run_groups
from convrel.montecarlo.variance.control import Control
from convrel.montecarlo.variance.fitted_control import FittedControl
from convrel.montecarlo.variance.importance import (
    StepDistribution,
)
from convrel.montecarlo.variance.strata import Groups, Strata

_WEIGHTED: dict[str, type[weighted.Weighted]] = {
    "sequential": weighted.DistortedSequential,
    "non-sequential": weighted.NonSequential,
    "pseudo-chronological": weighted.PseudoChronological,
    "quasi-sequential": weighted.QuasiSequential,
}
_DEFAULT_BATCHES, _DEFAULT_PLAIN_PASSES_BATCHES = 4_000, 2_000
# With a control variate a run could stop before it had met the network's rarer ways to fail. So it
# takes at least the first number of batches, and the second if it has seen few losses of that kind.
_LEAST_BATCHES, _ENOUGH_BATCHES = 8, 40
# A large network has many slight ways to fail, which a weighted run needs time to meet.
_DRAWS_PER_LINK = 5


class Nudging(NamedTuple):
    """Some nudges, the ``seasons`` to tell apart, and the scope of each output that is wanted."""

    nudges: Nudges
    seasons: int
    output_scope: Indexes


@dataclass(frozen=True, kw_only=True)
class SimulationJob:
    """The plain sequential sampler has no ``times``, and only a distorted chain has ``distorted``.
    With resources, ``times`` are those of the excursions.

    Unless ``by_place``, only the system's hours and energy are found. ``keep_years`` keeps each
    year of each pass. ``warm_ups`` passes lead up to each one that is recorded. With
    ``nudging``, every day of loss is replayed with each nudge. A run that ``is_for_well_being``
    stops on the errors of the marginal state. With ``trace_columns``, plain passes are traced.
    """

    model: Model
    method: str
    states: StateDistribution
    times: StepDistribution | None
    distorted: Transitions | None
    is_plain: bool
    strata: Strata
    control: Control | None
    can_add_risk: bool
    batch_size: int
    round_size: int
    unit: str
    hours_scale: float
    hours_unit: str
    by_place: bool = True
    keep_years: bool = False
    warm_ups: int = 0
    nudging: Nudging | None = None
    is_for_well_being: bool = False
    trace_columns: int = 0

    @property
    def least_samples(self) -> int:
        """Two of each stratum."""
        return self.strata.least_samples

    @property
    def is_chronological(self) -> bool:
        """Whether each sample has a plain pass of the timeline, in order of time."""
        return self.times is None or self.model.dispatch.has_history

    @property
    def is_certain(self) -> bool:
        """Whether nothing is random, so that one sample of each stratum gives the answer."""
        return self.strata.is_certain

    @property
    def draws_per_sample(self) -> float:
        """How many states a sample draws at steps of its choosing: with resources, excursions."""
        if self.times is None or METHODS[self.method].samples_states:
            return float(self.times is not None)
        groups = self.strata.allocation(self.round_size)
        return float(groups.size @ self.times.cumulative[groups.stratum, -1]) / self.round_size

    @property
    def part_shares(self) -> Floats:
        """The share of the distorted states that each part of the mixture gives."""
        assert self.times is not None
        visit, groups = self.times.visit, self.strata.allocation(self.round_size)
        drawn = visit[groups.stratum] * groups.size[:, None]
        if not self.is_chronological:
            drawn /= self.times.cumulative[groups.stratum, -1:]
        bands, share = self.times.band[groups.stratum].ravel(), self.states.share
        return np.asarray(np.bincount(bands, drawn.ravel(), len(share)) @ share / drawn.sum())

    @property
    def default_limit(self) -> int:
        """A few minutes of work."""
        batches = _DEFAULT_PLAIN_PASSES_BATCHES if self.times is None else _DEFAULT_BATCHES
        return batches * self.batch_size

    def run_batch(self, seed: int, batch: Batch) -> Tally:
        """Totals over the whole timeline, summed over the samples of a batch."""
        sampler, groups = self.sampled(seed, batch)
        tally = sampler.recorder.tally(batch.size)
        heaviest = self.strata.allocation(batch.round_size).weight.max()
        tally["plain_samples"] = Sums(np.array([batch.size / heaviest]))
        if self.keep_years:
            tally["groups"] = groups.kept()
        if isinstance(sampler, Chronological) and isinstance(sampler.dispatch, ResourceDispatch):
            tally |= {"ended_mwh": Sums(sampler.dispatch.ended_mwh), "work": Sums(sampler.work)}
        return tally

    def sampled(self, seed: int, batch: Batch) -> tuple[Sampler, Groups]:
        """The sampler as a batch leaves it, and the groups of that batch."""
        groups, headroom = self.strata.groups(batch), 2
        while True:
            with self.model.own_dispatch(by_place=self.by_place) as dispatch:
                sampler = self._sampler(dispatch, batch.size, headroom)
                streams = stream(seed, batch.number), stream(seed, batch.number, "aside")
                if run_groups(sampler, groups, *streams):
                    return sampler, groups
            # The same numbers are drawn again, so running out of room biases nothing.
            headroom *= 4

    def _sampler(self, dispatch: Dispatch, samples: int, headroom: int) -> Sampler:
        model, follows = self.model, METHODS[self.method].follows
        path = new_path(model.components, model.clocks, model.sites)
        parts: dict[str, Any] = {
            "states": self.states.for_thread(),
            "forward": model.forward,
            "backward": model.backward,
            "state": path.state,
            "neighbour": new_path(model.components, model.clocks, model.sites),
            "trail": np.empty((MOST_PIECES, 2)),
            "dispatch": dispatch,
            "recorder": model.recording.new(
                samples, by_place=self.by_place, follows=follows, keep_years=self.keep_years
            ),
            "steps": model.stratum_steps,
        }
        if self.times is not None and not self.is_chronological:
            parts |= {"distorted": self.distorted, "path": path} if self.distorted else {}
            is_followed = self.method == "sequential" and self.distorted is None
            kind = weighted.FollowedSteps if is_followed else _WEIGHTED[self.method]
            return kind(**parts, times=self.times, loss=dispatch.loss.copy())
        components, transfer = model.components, dispatch.transfer
        keeps_units = components.is_switch[: components.first_link].any() or bool(
            len(transfer.factors.slots) or transfer.scopes.marginal or self.nudging
        )
        chains = components, model.forward, model.clocks, model.sites
        parts |= {
            "events": new_event_list(*chains, keeps_units=bool(keeps_units), headroom=headroom),
            "warm_ups": self.warm_ups,
            "probability": model.probability,
            "is_felt": np.zeros(model.sites, np.bool_),
            "work": np.zeros(3),
            "trace": np.zeros((model.steps if self.trace_columns else 0, self.trace_columns)),
        }
        if self.times is None:
            return Chronological(**parts)
        assert isinstance(dispatch, ResourceDispatch)
        passes = self.warm_ups + 1
        parts |= excursion_fields(model.recording.day, passes, dispatch, len(self.states.posterior))
        parts |= {
            "history": new_history(*chains[:2], model.backward, model.clocks, passes, headroom),
            "times": self.times,
            "anchored": model.new_state(),
        }
        if self.nudging is None:
            return Excursions(**parts)
        nudges, seasons, output_scope = self.nudging
        scopes = transfer.scopes.stop_area if self.by_place else 1
        return Nudged(
            **parts,
            nudges=nudges.for_thread(),
            effects=new_effects(samples, seasons, scopes, len(nudges.list), output_scope),
            day_weight=np.zeros(len(parts["lost_on"])),
            was_full=np.zeros_like(parts["was_calm"]),
        )

    def moments(self, tally: Tally, scope: int) -> Moments:
        """A scope's moments, with the control variate if there is one."""
        if self.control is None:
            return tally["indices"][scope]  # type: ignore[no-any-return]
        return self.control.applied(tally["indices"], self.model.recording.scopes, scope)

    def convergence(self, tally: Tally) -> Convergence:
        """That of the system's hours, energy and, where there are any, events."""
        if self.is_certain:
            return Convergence(cov=0.0, events=math.inf)
        marginal: Moments = tally["indices"][self.model.recording.scopes.marginal]
        if self.is_for_well_being and marginal.hits[HOURS]:
            return marginal.convergence([HOURS, EVENTS] if marginal.hits[EVENTS] else [HOURS])
        moments = self.moments(tally, SYSTEM)
        has_events = moments.hits[EVENTS] and moments.total[EVENTS] > 0 and self.model.has_rates
        found = moments.convergence([HOURS, ENERGY, EVENTS] if has_events else [HOURS, ENERGY])
        scopes, is_ripe = self.model.recording.scopes, not self._has_drawn_too_few(moments.count)
        if self.control is None or isinstance(self.control, FittedControl):
            is_ripe &= self.control is None or self.control.is_met(tally["indices"], scopes)
            # Losses in a stratum that has more than its share say little about the others.
            losses = tally["plain_hits"].values[0] if self.is_plain else effective_losses(tally)
            return found._replace(
                is_ripe=is_ripe and round(losses) >= MIN_EVENTS,
                is_negligible=self.is_chronological and moments.mean[HOURS] < NEGLIGIBLE_H,
            )
        batches = moments.count / self.batch_size
        if (batches >= _ENOUGH_BATCHES or not self.can_add_risk) and moments.total[HOURS] > 0:
            return found._replace(events=max(found.events, MIN_EVENTS), is_ripe=is_ripe)
        losses = tally["indices"].hits[scopes.added, ENERGY]
        losses = losses if self.is_plain else min(losses, effective_losses(tally))
        return found._replace(
            is_ripe=is_ripe and batches >= _LEAST_BATCHES and losses >= MIN_EVENTS
        )

    def _has_drawn_too_few(self, samples: int) -> bool:
        components = self.model.components
        links = (len(components.group) - components.first_link) // 2
        return not self.is_plain and samples * self.draws_per_sample < _DRAWS_PER_LINK * links

    def summary(self, tally: Tally) -> str:
        """The present LOLE."""
        hours = self.moments(tally, SYSTEM).estimate(HOURS, self.hours_scale)
        return f"LOLE {hours.digits} {self.hours_unit}" if hours.value else ""


def effective_losses(tally: Tally, scope: int = SYSTEM) -> float:
    """Roughly how many plain samples with a loss a scope has, in both hours and energy."""
    return float(min(map(tally["indices"][scope].effective_size, (HOURS, ENERGY))))
