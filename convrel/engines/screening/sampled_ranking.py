"""The ranking of units on common paths.

A system that has lost a site's largest unit, for good, loses load on every day that any one
retirement there could. So that system is run once for each site, and its days of loss are replayed
with the capacity given back: all of it, less one unit, or with one unit that never fails. On a
network, where capacity at a bus is not load at that bus, each variant is run whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from convrel.dispatch.components import site_count, sites_of
from convrel.engines.paths.common import Needs, aimed_paths
from convrel.engines.paths.nudging import first_nudges, nudged_job
from convrel.engines.paths.risk import SampledRisk, sampled_risk
from convrel.engines.paths.years import Years, run_years, whole
from convrel.engines.screening.ranking import RANKED, Ranking
from convrel.execution.moments import Moments
from convrel.execution.runner import run
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import with_any_repair_times
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.growth import Place, with_firm
from convrel.model.options import with_units_off
from convrel.model.regroup import with_firm_unit, with_one_apart
from convrel.model.system import System
from convrel.montecarlo.recording.effects import OF_SYSTEM, Effects
from convrel.montecarlo.samplers.nudges import Nudge

# The order of the units is far sharper than their figures, since all have the same outages.
_COV = 0.05
# After the first nudges come the system as it stands, and then each unit retired and firm.
_AS_IT_STANDS = 2


def sampled_ranking(system: System, runs: RunSequence) -> Ranking:
    """Every variant gets the samples that bring the system as it stands to the precision."""
    options, count = runs.options, len(system.unit_groups)
    split = with_one_apart(with_any_repair_times(system))
    singles = split.unit_groups[:count]
    largest = max(singles, key=lambda group: group.unit.capacity_mw)
    aims = [split, with_units_off(split, {largest.unit.name})]
    paths = aimed_paths(aims, Needs(replays=not system.branches), options)
    cov = options.cov or (None if options.samples else _COV)
    base = sampled_risk(paths, split, runs, cov=cov)
    whole(base.run)
    if not base.energy_mwh:
        raise InputError("the units cannot be ranked, because no loss of load was seen")
    found = dict((_run_whole if system.branches else _replayed)(split, count, base, runs))
    per_year = 1 / system.timeline.years
    units = [
        (
            group,
            {key: found[n].estimate(column, per_year) for column, key in enumerate(RANKED)},
            {key: found[n].estimate(column, per_year) for column, key in enumerate(RANKED, 2)},
        )
        for n, group in enumerate(system.unit_groups)
    ]
    moments = base.run.tally["indices"][0]
    details = {"seed": options.root_seed, "samples": base.run.samples, "converged": base.converged}
    return Ranking(
        {key: moments.estimate(column, per_year) for column, key in enumerate(RANKED)},
        units,
        paths.job.method,
        [*base.years.warnings, *(() if base.converged else base.run.warnings)],
        details,
    )


def _run_whole(
    system: System, count: int, base: SampledRisk, runs: RunSequence
) -> Iterator[tuple[int, Moments]]:
    """For each of the first groups: its hours and energy when retired, then those saved if firm."""

    def risks(years: Years) -> Floats:
        return np.column_stack([years.of(key) * years.per_pass for key in RANKED])

    def run_on_paths(changed: System) -> Floats:
        return risks(run_years(base.paths, changed, runs, base.run.samples))

    as_it_stands, groups = risks(base.years), base.years.groups
    for number, group in enumerate(system.unit_groups[:count]):
        retired = with_units_off(system, {group.unit.name})
        gains = as_it_stands - run_on_paths(with_firm_unit(retired, system, group))
        rows = np.hstack([run_on_paths(retired), gains]) * groups.weights[:, None]
        yield number, Moments.of(rows, groups.size)


@dataclass(frozen=True)
class _Reader:
    def figures(self, effects: Effects) -> Floats:
        saved = effects.savings[:, 0, _AS_IT_STANDS:, OF_SYSTEM]
        retired = effects.risks[:, 0, :1] - saved[:, 1::2]
        return np.concatenate([retired, saved[:, 2::2] - saved[:, :1]], axis=2)

    def error(self, figures: Moments) -> float:
        return 0.0


def _replayed(
    system: System, count: int, base: SampledRisk, runs: RunSequence
) -> Iterator[tuple[int, Moments]]:
    """The same."""
    singles = system.unit_groups[:count]
    sites = np.array(sites_of(system, (group.unit for group in singles)))
    factors = [system.capacity_factor(group._replace(maintenance=())) for group in singles]
    sizes_mw = [
        group.unit.capacity_mw * (1.0 if factor is None else float(factor.max()))
        for group, factor in zip(singles, factors, strict=True)
    ]
    for site in np.unique(sites).tolist():
        numbers, shares = np.flatnonzero(sites == site).tolist(), np.eye(site_count(system))[site]
        largest_mw = max(sizes_mw[number] for number in numbers)
        nudges = [*first_nudges(system, base.nudge_mw), Nudge(shares, firm_mw=largest_mw)]
        for number in numbers:
            retired = Nudge(shares, firm_mw=largest_mw, scale=-1.0, groups=(number,))
            nudges += [retired, retired._replace(unit_mw=sizes_mw[number])]
        place = Place(system.areas[site] if system.areas else None, None)
        job = nudged_job(base.paths, with_firm(system, [place], -largest_mw), nudges, _Reader())
        options = runs.start(job).labelled("Ranking")
        finished = whole(run(job, replace(options, cov=None, samples=base.run.samples)))
        for cell, number in enumerate(numbers):
            yield number, finished.tally["figures"][cell]
