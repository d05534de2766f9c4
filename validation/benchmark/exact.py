"""The exact engine beside gen-adequacy, on one core, with every table built afresh."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace

import gen_adequacy
import numpy as np

import convrel
from validation.harness import Measure, best_time, in_new_process, one_core


def large_system(units: int, weather_years: int = 1) -> convrel.System:
    """Synthetic units of 10 to 500 MW on a 1 MW grid, against the RTS load shape."""
    random = np.random.default_rng(units)
    sizes, outages = random.integers(10, 501, units), random.uniform(0.02, 0.12, units)
    fleet = [
        convrel.Unit(name=str(n), capacity_mw=float(size), forced_outage_rate=outage, mttr_h=50)
        for n, (size, outage) in enumerate(zip(sizes, outages.tolist(), strict=True))
    ]
    peak_mw = sizes @ (1 - outages) - 1.5 * np.sqrt(sizes**2 @ (outages * (1 - outages)))
    shape = convrel.read_case("rts79").load[0].values / 2850
    weather = 1 + 0.002 * random.normal(size=(weather_years, shape.size))
    return convrel.System(
        timeline=convrel.Timeline(steps=shape.size),
        units=tuple(fleet),
        load=(convrel.Series(name="load", values=peak_mw * shape * weather),),
        scenarios=tuple(
            convrel.Scenario(name=str(year), probability=1 / weather_years)
            for year in range(weather_years)
        ),
    )


def beside_peer(name: str, system: convrel.System, target: float, repeats: int) -> Measure:
    """The ratio of the two best times, once the two answers are seen to agree."""
    load = system.net_load_mw()[0]
    generators = [
        gen_adequacy.Generator(
            unit_capacity=unit.capacity_mw,
            unit_availability=1 - unit.forced_outage_rate,
            unit_mtbf=unit.mttr_h / unit.forced_outage_rate,
            unit_count=unit.count,
        )
        for unit in system.units
    ]
    answers = []

    def peer() -> None:
        node = gen_adequacy.SingleNodeSystem(generators, load, resolution=1)
        answers.append((node.lole(), node.epns()))

    theirs = best_time(peer, repeats)
    ours = best_time(lambda: convrel.assess(system), max(repeats, 5))
    np.testing.assert_allclose(convrel.assess(system).lole.value, answers[0][0], rtol=1e-3)
    detail = f"{ours * 1e3:.3g} ms against {theirs * 1e3:,.1f} ms"
    return Measure(name, theirs / ours, "times gen-adequacy", at_least=target, detail=detail)


def first_assessment_s(units: int, weather_years: int) -> float:
    system = large_system(units, weather_years)
    return best_time(lambda: convrel.assess(system), 1)


def rows() -> Iterator[Measure]:
    with one_core():
        yield beside_peer("RTS-79", convrel.read_case("rts79"), 10, 200)
        yield beside_peer("3,000 units", large_system(3000), 100, 1)
        seconds, megabytes = in_new_process(first_assessment_s, 10_000, 40)
        yield Measure("10,000 units, 40 weather years", seconds, "s", at_most=2)
        yield Measure("10,000 units, 40 weather years", megabytes, "MB", at_most=1000)
        fleet = large_system(300)
        plan = tuple(
            convrel.Maintenance(unit=unit.name, start=start, end=start + 335)
            for n, unit in enumerate(fleet.units)
            for start in [1 + 168 * (n % 50)]
        )
        seconds = best_time(lambda: convrel.assess(replace(fleet, maintenance=plan)), 2)
        yield Measure("300 units, each with maintenance", seconds, "s")
    command = [sys.executable, "-m", "convrel", "assess", "rts79"]
    with tempfile.TemporaryDirectory() as elsewhere:
        seconds = best_time(
            lambda: subprocess.run(command, check=True, capture_output=True, cwd=elsewhere)
        )
    yield Measure("convrel assess rts79, whole process", seconds, "s", at_most=1)
