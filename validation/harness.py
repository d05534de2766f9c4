"""What the reproductions and the benchmarks share: a row of each, timing, and the runner."""

import importlib
import os
import pkgutil
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

from convrel.cli.output import print_rows


@dataclass(frozen=True)
class Check:
    """Our value beside a reference. Without a tolerance it is shown but not judged."""

    name: str
    ours: float
    theirs: float
    tolerance: float | None
    source: str

    headers = ("Quantity", "Ours", "Reference", "Tolerance", "", "Source")

    @property
    def missed(self) -> bool:
        return self.tolerance is not None and not abs(self.ours - self.theirs) <= self.tolerance

    def cells(self) -> list[str]:
        judged = self.tolerance is not None
        tolerance = f"{self.tolerance:.2g}" if judged else ""
        verdict = "MISS" if self.missed else "ok" if judged else "shown"
        figures = [f"{self.ours:.10g}", f"{self.theirs:.10g}", tolerance]
        return [self.name, *figures, verdict, self.source]


def printed(name: str, ours: float, figure: str, source: str) -> Check:
    """A check against a printed figure, to half a unit in its last digit."""
    return Check(name, ours, float(figure), 0.5 * 10.0 ** -len(figure.partition(".")[2]), source)


@dataclass(frozen=True)
class Measure:
    """A measured speed, time or size, with its target where it has one."""

    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    headers = ("Measure", "Value", "Unit", "Target", "", "Detail")

    @property
    def missed(self) -> bool:
        too_low = self.at_least is not None and not self.value >= self.at_least
        return too_low or (self.at_most is not None and not self.value <= self.at_most)

    def cells(self) -> list[str]:
        limits = ((">=", self.at_least), ("<=", self.at_most))
        target = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = "MISS" if self.missed else "ok" if target else ""
        return [self.name, f"{self.value:.4g}", self.unit, target, verdict, self.detail]


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this process to one core, where the operating system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def in_new_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What a module-level function returns in a new process, and that process's peak MB."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_with_peak_memory, work, *arguments).result()


def _with_peak_memory(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    import resource  # Windows lacks it, and the tests import this module

    outcome = work(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return outcome, peak / (2**20 if sys.platform == "darwin" else 2**10)


def run(package: str, wanted: list[str]) -> int:
    """Print the ``rows()`` of each wanted module of a package (all by default); 1 on a miss."""
    paths = importlib.import_module(package).__path__
    names = [module.name for module in pkgutil.iter_modules(paths) if module.name[0] != "_"]
    if unknown := set(wanted) - set(names):
        sys.exit(f"unknown section {', '.join(unknown)}; the sections are {', '.join(names)}")
    misses = 0
    for name in wanted or names:
        rows = list(importlib.import_module(f"{package}.{name}").rows())
        if rows:
            right = [False, True, True, True, False, False]
            print_rows(rows[0].headers, [row.cells() for row in rows], right, title=name)
        misses += sum(row.missed for row in rows)
    print(f"\n{misses} missed")
    return int(misses > 0)
