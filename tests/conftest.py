import gc
import math
import os
import signal
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from convrel.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# A job that a shell starts in the background ignores Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--every-case", action="store_true", help="run all cases of the thinned tests")


def pytest_collection_modifyitems(config, items):
    """Of a thinned test, keep a quarter of the cases, spread from the last to the first."""
    if config.getoption("--every-case"):
        return
    cases, left_out = defaultdict(list), set()
    for item in items:
        if item.get_closest_marker("thinned"):
            cases[item.function].append(item)
    for own in cases.values():
        kept = np.linspace(len(own) - 1, 0, math.ceil(len(own) / 4)).round()
        left_out |= {item for place, item in enumerate(own) if place not in kept}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_configure(config):
    """With a process on each core, threads within one only waste time."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which start after this
    if hasattr(config, "workerinput"):
        from convrel.execution import cluster

        cluster._cores = lambda: 1


def pytest_collection_finish():
    """The collector would walk all the tests and the compiler's tables again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
