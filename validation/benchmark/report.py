"""The time and size of a report, after compilation, for one year and for forty."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import convrel
from validation.benchmark.scaling import years_of_rts
from validation.harness import Measure, best_time


def rows() -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        for name, years, most_s in (("RTS-79", 1, 5), ("RTS-79 over 40 years", 40, None)):
            seconds = best_time(partial(convrel.write_report, years_of_rts(years), path), 2)
            yield Measure(f"Report of {name}", seconds, "s", at_most=most_s)
            yield Measure(f"Report of {name}", path.stat().st_size / 1e6, "MB", at_most=6)
