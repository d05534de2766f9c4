"""Accreditation on common paths: each day of loss is replayed with a little more of each resource.

A resource's marginal ELCC is the energy that this saves, over that which as much firm capacity in
its place saves. Most resources are known well after a short run, so only the rest get a long one.
"""

from dataclasses import replace

import numpy as np

from convrel.engines.accreditation.layout import NudgeLayout
from convrel.engines.accreditation.reader import RatingReader
from convrel.engines.accreditation.resources import (
    NO_RISK,
    Accredited,
    Ratings,
    Rows,
)
from convrel.engines.paths.common import Needs, aimed_paths
from convrel.engines.paths.nudging import nudged_job
from convrel.engines.paths.risk import sampled_risk
from convrel.engines.paths.years import whole
from convrel.execution.runner import Run, run
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import with_any_repair_times
from convrel.model.arrays import Bools
from convrel.model.errors import InputError
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.montecarlo.samplers.methods import samples_in

_PILOT_COV = 0.25
# The first run stops once every error is within so many times the aim.
_FIRST_RUN = 3
_BUNDLED = (
    "Small units of one class and place are nudged together. The differences between them are "
    "approximate: they follow how often each is up in an hour of loss."
)


def sampled_accreditation(
    system: System, tables: list[Rows], seasons: int, runs: RunSequence
) -> Accredited:
    """``tables`` has the rows that are rated against the system's loss, and maybe those by area.

    They may be of a system that lacks the last supplies of this one.
    """
    options, timed = runs.options, with_any_repair_times(system)
    paths = aimed_paths([timed], Needs(by_area=len(tables) > 1, replays=True), options)
    if not paths.can_lose(timed):
        raise InputError(NO_RISK)
    pilot = sampled_risk(paths, timed, runs, cov=_PILOT_COV, most=paths.job.default_limit // 20)
    whole(pilot.run)
    if not pilot.energy_mwh:
        raise InputError(f"no loss was seen in {pilot.run.samples:,} {pilot.run.unit}: {NO_RISK}")
    layout = NudgeLayout(paths, tables[0].resources, pilot.nudge_mw)
    reader, aim = layout.reader(tables, seasons), options.target_cov

    def run_for(is_wanted: Bools, reader: RatingReader, cov: float | None) -> Run:
        nudges, scopes = layout.nudges_for(is_wanted), layout.output_scopes
        job = nudged_job(paths, timed, nudges, reader, seasons=seasons, output_scopes=scopes)
        samples = options.samples and samples_in(options.samples, system.timeline, "sequential")
        samples = samples if is_random(timed) else max(job.least_samples, 2)
        return run(job, replace(runs.start(job), samples=samples, cov=cov))

    def ratings_of(finished: Run) -> list[Ratings]:
        figures = finished.tally["figures"]
        return [reader.ratings(figures, side, is_random(timed)) for side in range(len(tables))]

    is_staged = aim and not options.samples and len(tables) == 1 and is_random(timed)
    everything = np.ones(len(tables[0].resources.records), np.bool_)
    finished = first = run_for(
        everything, reader, aim and min(aim * (_FIRST_RUN if is_staged else 1), 1)
    )
    ratings, is_rough = ratings_of(first), reader.errors(first.tally["figures"]) > (aim or 1)
    if is_staged and is_rough.any():
        finished = replace(first, converged=False, stopped_by="interrupted")
        if first.stopped_by == "cov":
            is_wanted, is_rerun = tables[0].classes.closure(is_rough)
            with runs.until_interrupted():
                finished = run_for(is_wanted, replace(reader, awaited=is_rerun), aim)
        else:
            finished = replace(first, converged=False)
        if finished.samples > first.samples:
            earlier, (later,) = ratings[0], ratings_of(finished)
            ratings = [later.with_elcc_of(earlier, ~is_rerun)]
    details = {key: own for key, own in finished.details.items() if key != "cov"}
    details |= {"nudge_mw": pilot.nudge_mw, "converged": finished.converged or not is_random(timed)}
    caveats = [*pilot.years.warnings, *(finished.warnings if is_random(timed) else ())]
    length = f"up to {finished.samples:,} {finished.unit}"
    lost_h, lost_h_error = reader.lost_h(finished.tally["figures"])
    return Accredited(
        ratings[0],
        ratings[1] if ratings[1:] else None,
        lost_h / system.timeline.years,
        "sequential",
        caveats + ([_BUNDLED] if layout.has_bundles else []),
        [f"Each resource was tried with {pilot.nudge_mw:.3g} MW more, in {length}."],
        details,
        reader.place_factors(first.tally["figures"]),
        lost_h_error / system.timeline.years,
    )
