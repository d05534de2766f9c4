"""A job with a known answer, which worker processes can import, and a pool that counts tasks."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from convrel.execution.moments import Kept, Moments, Sums
from convrel.execution.streams import stream


@dataclass(frozen=True)
class Coin:
    chance: float = 0.1
    batch_size: int = 500
    batches_in_a_round: int = 1
    default_limit: int = 1_000_000
    unit: str = "tosses"
    pause_s: float = field(default=0.0, compare=False)
    interrupt_at: int | None = field(default=None, compare=False)

    least_samples = 1

    @property
    def round_size(self):
        return self.batch_size * self.batches_in_a_round

    def run_batch(self, seed, batch):
        batch, size = batch.number, batch.size
        if batch == self.interrupt_at:
            raise KeyboardInterrupt
        # Uneven pauses make batches finish out of order.
        time.sleep(self.pause_s * (1 + (batch % 3 == 0)))
        heads = (stream(seed, batch).random((size, 1)) < self.chance).astype(float)
        order = Kept((np.array([float(batch)]),))
        return {"heads": Moments.of(heads), "total": Sums(heads.sum(axis=0)), "order": order}

    def convergence(self, tally):
        return tally["heads"].convergence([0])

    def summary(self, tally):
        return f"{tally['heads'].count} tossed"


class CountingPool(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*arguments)


def outcome(run):
    tally = run.tally
    figures = (tally["heads"].estimate(0), tally["total"].values[0], list(tally["order"].rows))
    return run.details, figures
