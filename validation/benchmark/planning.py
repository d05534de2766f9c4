"""Accreditation, standards, credits and sweeps on systems of today's kind: two cores, compiled."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import convrel
from validation import europe
from validation.harness import Measure, best_time
from validation.planning_systems import solar_and_batteries
from validation.synthetic_system import large_system
from validation.weather_systems import large_weather_system


def _timed(
    name: str, study: Callable[[], convrel.Result], target_s: float | None, detail: Callable
) -> Measure:
    found = []
    seconds = best_time(lambda: found.append(study()), 1)
    assert found[0].details["converged"], name
    return Measure(name, seconds, "s", at_most=target_s, detail=detail(found[0]))


def _need(result: convrel.Result) -> str:
    rows = result.frame.itertuples()
    return ", ".join(
        f"{own.firm_needed_mw:.0f} ± {own.firm_needed_mw_std_error:.0f}" for own in rows
    )


def _largest_error(result: convrel.Result) -> str:
    errors = result.frame["marginal_elcc_std_error"]
    return f"largest error {errors.max():.3f}; {errors.count()} of {len(errors)} rows have a figure"


def _samples(result: convrel.Result) -> str:
    return f"{len(result.frame)} rows"


def rows() -> Iterator[Measure]:
    for name, fleet in (
        ("2,000 units", large_system(2000)),
        (
            "2,000 units whose outages follow the cold, 20 weather years",
            large_weather_system(2000, 20),
        ),
    ):
        one, rated = (
            best_time(partial(own, fleet), 3) for own in (convrel.assess, convrel.accredit)
        )
        detail = f"{rated * 1e3:.0f} ms against {one * 1e3:.0f} ms"
        yield Measure(f"Accrediting {name}", rated / one, "assessments", at_most=5, detail=detail)
    modern, solar = convrel.read_case("modern"), solar_and_batteries()
    for case in (convrel.read_case("rts79-battery"), modern):  # compiles all that is timed
        convrel.accredit(case, years=400, seed=1)
        convrel.simulate(case, years=10, cross_entropy=True)
    credit = partial(convrel.credit, solar, resource="solar", cov=0.01, seed=1)
    yield _timed("The ELCC of 20 GW of solar, to 1%", credit, 10, lambda own: str(own.elcc))
    sizes = [f"+{mw:g}MW/4h" for mw in np.linspace(20, 1000, 50)]
    sweep = partial(convrel.sweep, convrel.read_case("rts96"), options=sizes, cov=0.02, seed=1)
    yield _timed("50 battery sizes on RTS-96, each to 2%", sweep, 10, _samples)
    for name, case in (("modern", modern), ("the solar system", solar)):
        rate = partial(convrel.accredit, case, seed=1)
        yield _timed(f"Accrediting {name}, to 0.01", rate, None, _largest_error)
        rank = partial(convrel.rank_units, case, seed=1)
        yield _timed(f"Ranking the units of {name}, to 5%", rank, None, _samples)
    needs = partial(convrel.capability, modern, standard="1h/yr", seed=1)
    yield _timed("What each area of modern needs for 1 h/yr", needs, None, _need)
    if europe.FOLDER.is_dir():
        case = convrel.read_case(europe.FOLDER)
        rate = partial(convrel.accredit, europe.with_firm_capacity(case, 40), cov=0.02, seed=1)
        yield _timed("Accrediting europe-2033 with 40 GW, to 0.02", rate, 60, _largest_error)
        need = partial(convrel.capability, case, standard="3h/yr", at="Germany", cov=0.01, seed=1)
        yield _timed("What europe-2033 needs in Germany for 3 h/yr, to 1%", need, 30, _need)
