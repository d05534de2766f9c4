"""The time and size of a report, after compilation."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import convrel
from validation import europe
from validation.benchmark.scaling import years_of_rts
from validation.harness import Measure, best_time


def _command(case: str, path: Path) -> None:
    command = [sys.executable, "-m", "convrel", "report", case, "--out", str(path)]
    subprocess.run(command, check=True, capture_output=True)


def rows() -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        tasks = [
            ("Report of RTS-79", partial(convrel.write_report, years_of_rts(1), path), 5),
            ("The same over 40 years", partial(convrel.write_report, years_of_rts(40), path), None),
            ("convrel report modern", partial(_command, "modern", path), 15),
        ]
        if europe.FOLDER.is_dir():
            command = partial(_command, str(europe.FOLDER), path)
            tasks.append(("convrel report europe-2033", command, 90))
        for name, task, most_s in tasks:
            yield Measure(name, best_time(task, 2), "s", at_most=most_s)
            yield Measure(name, path.stat().st_size / 1e6, "MB", at_most=6)
