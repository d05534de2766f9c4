"""Real .pras files, and a synthetic one of the size that ReEDS writes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import convrel
from validation import europe
from validation.harness import Measure, best_time, in_new_process
from validation.synthetic_system import large_system
from validation.weather_systems import following_weather

FOLDER = Path(os.environ.get("PRAS_FILES", europe.FOLDER.parents[1] / "pras"))


def _write_national_file(path: Path) -> None:
    system = following_weather(large_system(5000, 15), outage_response="lagged", stepwise=True)
    convrel.write_pras(replace(system, units=[replace(u, mttr_h=50) for u in system.units]), path)


def _seconds_to_read(path: Path) -> float:
    return best_time(partial(convrel.read_case, path), 1)


def rows() -> Iterator[Measure]:
    for path in sorted(FOLDER.glob("australia/*.pras")):
        command = [sys.executable, "-m", "convrel", "assess", path, "--seed", "1"]
        seconds = best_time(partial(subprocess.run, command, capture_output=True, check=True), 2)
        yield Measure(f"convrel assess {path.name}", seconds, "s", at_most=10)
        rough = partial(subprocess.run, [*command, "--cov=0.05"], capture_output=True, check=True)
        yield Measure("The same to 5%", best_time(rough, 1), "s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "national.pras")
        in_new_process(_write_national_file, path)
        seconds, peak_mb = in_new_process(_seconds_to_read, path)
        detail = f"{path.stat().st_size / 1e6:,.0f} MB on disk, {peak_mb:,.0f} MB at the peak"
        yield Measure("Read 5,000 generators by 131,400 steps", seconds, "s", detail=detail)
