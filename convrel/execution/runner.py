"""Runs a job batch by batch, to the same answer for a seed on any number of workers."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from convrel.execution.batches import Batch, batches_of
from convrel.execution.checkpoint import Checkpoint, RunningTally, advanced, saved_seed
from convrel.execution.cluster import check_workers, open_executor, shared, worker_count
from convrel.execution.keywords import RunKeywords
from convrel.execution.moments import Convergence, Tally
from convrel.execution.streams import MAX_SEED, new_seed
from convrel.model.errors import check_count, check_range

DEFAULT_COV, _ROUGH_COV = 0.01, 0.2
# A standard error from fewer losses than this is itself too uncertain to stop on.
MIN_EVENTS = 100
_REPORT_EVERY_S = 0.1
REASONS = {
    "samples": "the sample count was reached",
    "limit": "the default limit on samples was reached",
    "negligible": "the risk is too small to be worth more samples; give a cov to go on",
    "time": "the time limit was reached",
    "interrupted": "the run was interrupted",
}
# These leave undone some of the work that was asked for.
CUT_SHORT = ("time", "interrupted")


class Job(Protocol):
    """A picklable description of a simulation; best a frozen dataclass of arrays."""

    @property
    def batch_size(self) -> int:
        """Samples in a batch, for some tens of milliseconds. It must not depend on the machine."""

    @property
    def round_size(self) -> int:
        """Samples in a round. Only whole rounds give an estimate, so a run stops between them."""

    @property
    def least_samples(self) -> int:
        """Samples in the smallest round that there can be."""

    @property
    def default_limit(self) -> int:
        """The sample count at which a run with no limit of its own gives up."""

    @property
    def unit(self) -> str:
        """What a sample is, in the plural: ``years`` or ``states``."""

    def run_batch(self, seed: int, batch: Batch) -> Tally:
        """The tally of one batch, from ``streams.stream(seed, batch.number, ...)`` alone."""

    def summary(self, tally: Tally) -> str:
        """The present estimate, for reports of progress."""

    def convergence(self, tally: Tally) -> Convergence:
        """How far a tally is from convergence."""


class Progress(NamedTuple):
    """A report from a running job. With ``compiling`` set it carries no figures.

    ``summary`` is the present estimate, such as ``LOLE 9.41 ± 0.12 h/yr``.
    """

    samples: int = 0
    unit: str = ""
    cov: float = math.inf
    fraction: float = 0.0
    compiling: bool = False
    summary: str = ""


ProgressCallback = Callable[[Progress], None]


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """When a run stops and where it runs. It stops at the first of its rules that is met.

    With neither ``cov`` nor ``samples`` it aims at a coefficient of variation of 1%. A missing
    ``seed`` is taken from the checkpoint if there is one, and is otherwise drawn. The time limit
    counts from ``started``, so it takes in the work before a run, and copies share it.
    """

    seed: int | None = None
    cov: float | None = None
    samples: int | None = None
    time_limit_s: float | None = None
    workers: int | None = None
    executor: Executor | None = None
    scheduler: str | None = None
    checkpoint: str | Path | None = None
    progress: ProgressCallback | None = None
    started: float = field(default_factory=lambda: time.monotonic(), compare=False)

    def __post_init__(self) -> None:
        if self.cov is not None:
            check_range("cov", self.cov, 0, 1, above_low=True)
        if self.samples is not None:
            check_count("the number of years or samples", self.samples, 1)
        if self.time_limit_s is not None:
            check_range("time_limit_s", self.time_limit_s, above_low=True)
        check_workers(self.workers, self.executor, self.scheduler)
        if self.seed is None:
            saved = None if self.checkpoint is None else saved_seed(Path(self.checkpoint))
            object.__setattr__(self, "seed", new_seed() if saved is None else saved)
        check_count("seed", self.seed, 0, MAX_SEED)  # type: ignore[arg-type]

    @property
    def root_seed(self) -> int:
        """The seed, given or drawn, as a plain integer."""
        return int(self.seed or 0)

    @property
    def target_cov(self) -> float | None:
        """The coefficient of variation to stop at, if any."""
        return DEFAULT_COV if self.cov is None and self.samples is None else self.cov

    @property
    def time_left_s(self) -> float:
        """What remains of the time limit; 0 or less once it has passed."""
        return (self.time_limit_s or math.inf) - (time.monotonic() - self.started)

    def with_time_share(self, share: float) -> RunOptions:
        """A copy whose time limit is a share of what remains."""
        if self.time_limit_s is None:
            return self
        # A limit must be above 0. Any run does one batch, however late it starts.
        limit_s = max(share * self.time_left_s, 1e-9)
        return replace(self, time_limit_s=limit_s, started=time.monotonic())

    def labelled(self, label: str) -> RunOptions:
        """A copy whose reports of progress say which part of a study they are of."""
        if (progress := self.progress) is None:
            return self

        def tell(report: Progress) -> None:
            progress(report._replace(summary=f"{label}: {report.summary}".removesuffix(": ")))

        return replace(self, progress=tell)

    def keywords(self) -> RunKeywords:
        """All but ``samples``, for a public function that is to run in the time that remains."""
        return RunKeywords(
            cov=self.cov,
            time_limit_s=self.with_time_share(1).time_limit_s,
            seed=self.seed,
            workers=self.workers,
            executor=self.executor,
            scheduler=self.scheduler,
            checkpoint=self.checkpoint,
            progress=self.progress,
        )


@dataclass(frozen=True, kw_only=True)
class Run:
    """A finished run. ``stopped_by`` is cov, or one of `REASONS`."""

    tally: Tally
    batches: int
    samples: int
    unit: str
    seed: int
    stopped_by: str
    converged: bool
    convergence: Convergence
    target_cov: float | None

    @property
    def details(self) -> dict[str, Any]:
        """What a simulated result records about its run."""
        cov = self.convergence.cov
        return {
            "seed": self.seed,
            "samples": self.samples,
            "sample_unit": self.unit,
            "converged": self.converged,
            "stopped_by": self.stopped_by,
            "cov": cov if math.isfinite(cov) else None,
        }

    @property
    def note(self) -> str:
        """A sentence on how the run ended."""
        reason = REASONS.get(self.stopped_by) or (
            f"the coefficient of variation reached {100 * self.convergence.cov:.2g}%"
        )
        return f"Stopped after {self.samples:,} {self.unit} with seed {self.seed}: {reason}."

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know before trusting the figures."""
        found = []
        if not self.converged and (self.target_cov or self.stopped_by != "samples"):
            found.append(f"The run did not converge: {REASONS[self.stopped_by]}.")
        elif self.stopped_by in CUT_SHORT:
            found.append(f"The run is incomplete: {REASONS[self.stopped_by]}.")
        if 0 < (events := self.convergence.events) < MIN_EVENTS:
            found.append(f"Only {events:.0f} sample(s) saw a loss, so standard errors are rough.")
        return tuple(found)


def run(job: Job, options: RunOptions, begun: Run | None = None) -> Run:
    """Run batches until a stopping rule is met. Ctrl-C gives the result so far, if any.

    Whole rounds of the job that were ``begun`` with this seed are not run again.
    """
    rule = _Rule(job, options)
    checkpoint = None
    if options.checkpoint is not None:
        inputs = (job, options.target_cov, options.samples)
        checkpoint = Checkpoint(Path(options.checkpoint), options.root_seed, inputs)
    so_far = checkpoint.load() if checkpoint else None
    if so_far is None and begun and begun.samples + job.round_size <= rule.limit:
        so_far = RunningTally(begun.batches, begun.samples, begun.tally)
    try:
        stopped_by = rule.verdict(so_far) if so_far else None
        if stopped_by is None:
            latest = so_far
            batches = _tallies(job, options, so_far.batches if so_far else 0, rule)
            with compile_notice(options.progress), closing(batches):
                while stopped_by is None:
                    batch, tally = next(batches)
                    latest = advanced(latest, batch.size, tally)
                    if batch.ends_round:
                        so_far = latest
                        stopped_by = rule.verdict(so_far)
                    if so_far:
                        stopped_by = stopped_by or rule.out_of_time()
                        if checkpoint:
                            checkpoint.save_if_due(so_far)
    except KeyboardInterrupt:
        if so_far is None:
            raise
        stopped_by = "interrupted"
    finally:
        if checkpoint and so_far:
            checkpoint.save(so_far)
    assert so_far is not None and stopped_by is not None
    convergence = job.convergence(so_far.tally)
    return Run(
        tally=so_far.tally,
        batches=so_far.batches,
        samples=so_far.samples,
        unit=job.unit,
        seed=options.root_seed,
        stopped_by=stopped_by,
        converged=_meets(convergence, options.target_cov or DEFAULT_COV),
        convergence=convergence,
        target_cov=options.target_cov,
    )


@contextmanager
def compile_notice(progress: ProgressCallback | None) -> Iterator[None]:
    """Tell ``progress`` when numba compiles, which it does not when it finds its cache."""
    if progress is None:
        yield
        return
    from numba.core import event

    class Notice(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told and progress:
                self.told = True
                progress(Progress(compiling=True))

        def on_end(self, _: object) -> None:
            """The next report of progress ends the notice."""

    with event.install_listener("numba:compile", Notice()):
        yield


def _meets(convergence: Convergence, cov: float) -> bool:
    return bool(convergence.is_ripe and convergence.events >= MIN_EVENTS and convergence.cov <= cov)


def _share_done(convergence: Convergence, cov: float) -> float:
    """The samples so far, as a share of those that a run to this precision will need."""
    return min((cov / max(convergence.cov, cov)) ** 2, convergence.events / MIN_EVENTS)


class _Rule:
    """The stopping rule, which also reports how near it is to being met.

    ``foreseen`` is the number of samples at which it expects to be met. That steers only how far
    ahead the workers run, and never the result.
    """

    def __init__(self, job: Job, options: RunOptions) -> None:
        self._job, self._options = job, options
        self.limit = max(int(options.samples or job.default_limit), job.least_samples)
        self.foreseen = 0.0 if options.target_cov else math.inf
        self._reported = -math.inf

    def verdict(self, so_far: RunningTally) -> str | None:
        target = self._options.target_cov
        if self._options.progress and time.monotonic() - self._reported >= _REPORT_EVERY_S:
            self._reported = time.monotonic()
            self._options.progress(self._progress(so_far))
        if target and _meets(found := self._job.convergence(so_far.tally), target):
            return "cov"
        if target and not self._options.cov and found.is_negligible and _meets(found, _ROUGH_COV):
            return "negligible"
        if target:
            share = _share_done(found, target)
            self.foreseen = so_far.samples / share if found.is_ripe and share > 0 else math.inf
        if so_far.samples >= self.limit:
            return "samples" if self._options.samples else "limit"
        return None

    def out_of_time(self) -> str | None:
        return "time" if self._time_used() >= 1 else None

    def _time_used(self) -> float:
        return (time.monotonic() - self._options.started) / (self._options.time_limit_s or math.inf)

    def _progress(self, so_far: RunningTally) -> Progress:
        found = self._job.convergence(so_far.tally)
        fractions = [so_far.samples / self.limit, self._time_used()]
        if target := self._options.target_cov:
            fractions.append(_share_done(found, target))
        summary = self._job.summary(so_far.tally)
        fraction = min(max(fractions), 1.0)
        return Progress(so_far.samples, self._job.unit, found.cov, fraction, summary=summary)


def _run_batch(job: Job, seed: int, batch: Batch) -> Tally:
    return job.run_batch(seed, batch)


def _tallies(
    job: Job, options: RunOptions, first: int, rule: _Rule
) -> Generator[tuple[Batch, Tally], None, None]:
    """Each batch and its tally in order, with only a few computed ahead.

    A batch that has begun has to be waited for, so a round that the rule does not expect to need is
    begun only once the rounds before it have fallen short, or by a worker that would be idle.
    """
    seed = options.root_seed
    batches = batches_of(rule.limit, job.batch_size, job.round_size, job.least_samples)
    submitted = sum(batch.size for batch in islice(batches, first))
    with open_executor(
        workers=options.workers, executor=options.executor, scheduler=options.scheduler
    ) as executor:
        if executor is None:
            yield from ((batch, job.run_batch(seed, batch)) for batch in batches)
            return
        handle, workers = shared(executor, job), worker_count(executor)
        pending: deque[tuple[Batch, Future[Tally]]] = deque()
        idle = workers
        try:
            for batch in batches:
                while pending and idle <= 0 and batch.first == 0 and submitted >= rule.foreseen:
                    yield _oldest(pending)
                idle = (idle if pending else workers) - 1
                pending.append((batch, executor.submit(_run_batch, handle, seed, batch)))
                submitted += batch.size
                if len(pending) > 2 * workers:
                    yield _oldest(pending)
            while pending:
                yield _oldest(pending)
        finally:
            for _, future in pending:
                future.cancel()


def _oldest(pending: deque[tuple[Batch, Future[Tally]]]) -> tuple[Batch, Tally]:
    batch, future = pending.popleft()
    return batch, future.result()
