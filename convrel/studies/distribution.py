"""The year-to-year distribution of risk, chronological or hybrid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from convrel.analytical.hybrid import steps_lost_exactly, steps_lost_sampled, yearly_chances
from convrel.model.adjust import adjust
from convrel.model.errors import InputError, check_choice, check_count
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.results.distribution import Distribution, summarise, summarise_sample
from convrel.results.indices import complete_indices, unit_of
from convrel.results.result import Tables
from convrel.simulation.runner import ProgressCallback, RunOptions
from convrel.simulation.streams import stream
from convrel.studies.exact import approximations_of
from convrel.studies.search import risk_curve

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("lole", "eens", "lolf", "lol_days")
_DEFAULT_YEARS, _MOST_YEARS = 100_000, 20_000_000
_LEGEND = "p_zero is the chance of a year without loss, and cvar95 the mean of the worst 5%."
_LEFT_OUT = (
    "The hybrid method draws every step independently and leaves out how long outages last. Its "
    "mean is right, but its spread is too narrow; use the chronological method for bad years."
)


def distribution(
    system: System,
    *,
    method: str = "chronological",
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
    well_being: str | None = None,
    peak_mw: float | None = None,
    load_uncertainty: float | None = None,
    assumed_mttr_h: float | None = None,
    stepwise: bool | None = None,
) -> Distribution:
    """How hours lost, unserved energy and events vary from one year to the next.

    ``chronological`` simulates ``years``, 100,000 by default. ``hybrid`` gives hours alone:
    sampled as published if ``years`` is given, and otherwise in closed form.
    """
    check_choice("method", method, ("chronological", "hybrid"))
    if years is not None:
        check_count("years", years, 2, _MOST_YEARS)
    system = adjust(
        system,
        peak_mw=peak_mw,
        load_uncertainty=load_uncertainty,
        assumed_mttr_h=assumed_mttr_h,
        stepwise=stepwise,
    )
    options = RunOptions(
        seed=seed,
        samples=years or _DEFAULT_YEARS,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    if method == "chronological":
        return _chronological(system, options, well_being)
    unused = {
        "well_being": well_being,
        "workers": workers,
        "scheduler": scheduler,
        "assumed_mttr_h": assumed_mttr_h,
        "stepwise": stepwise,
    }
    if given := [name for name, value in unused.items() if value is not None]:
        raise InputError(f"only the chronological method takes {' and '.join(given)}")
    if seed is not None and years is None:
        raise InputError(
            "seed needs years: without them the hybrid method is in closed form, and draws nothing"
        )
    return _hybrid(system, years, options.root_seed)


def _chronological(system: System, options: RunOptions, well_being: str | None) -> Distribution:
    import pandas as pd

    from convrel.simulation.years import simulate_years

    criterion = None if well_being is None else Criterion.parse(well_being)
    found = simulate_years(system, options, criterion)
    keys = _KEYS if system.timeline.step_h <= 24 else _KEYS[:-1]
    samples = {key: getattr(found, key) for key in keys}
    per_pass = int(system.timeline.years)
    summaries = {key: summarise_sample(values, per_pass) for key, values in samples.items()}
    unseen = () if found.lole.any() else ("No year lost load, so the zeros only mean 'not seen'.",)
    return Distribution(
        case=system.name,
        method="chronological",
        exact=False,
        indices=complete_indices(system, found.measured, system.energy_demanded_mwh()),
        details=found.run.details | {"distributions": _with_units(system, summaries)},
        tables=Tables(
            {"summary": _frame(system, summaries), "years": lambda: pd.DataFrame(samples)}
        ),
        shown=("summary",),
        notes=(_LEGEND, found.run.note),
        warnings=(*system.warnings, *found.run.warnings, *unseen),
    )


def _hybrid(system: System, years: int | None, seed: int) -> Distribution:
    if not float(system.timeline.years).is_integer():
        raise InputError("year-by-year figures need whole years, or a period shorter than one")
    capacity, step_h = risk_curve(system).capacity, system.timeline.step_h
    weights, lolps = zip(*yearly_chances(system, capacity), strict=True)
    details: dict[str, Any] = {}
    if years is None:
        parts = [steps_lost_exactly(lolp) * w for w, lolp in zip(weights, lolps, strict=True)]
        steps = np.concatenate([np.arange(len(part)) for part in parts])
        summary = summarise(steps * float(step_h), np.concatenate(parts))
    else:
        random = stream(seed, 0, "hybrid")
        counts = random.multinomial(years, np.array(weights) / sum(weights)).tolist()
        lost = [steps_lost_sampled(lolp, n, random) for n, lolp in zip(counts, lolps, strict=True)]
        summary = summarise_sample(np.multiply(np.concatenate(lost), step_h, dtype=np.float64))
        details = {"seed": seed, "samples": years, "converged": True}
    return Distribution(
        case=system.name,
        method="hybrid",
        exact=False,
        details=details | {"distributions": _with_units(system, {"lole": summary})},
        tables=Tables({"summary": _frame(system, {"lole": summary})}),
        shown=("summary",),
        notes=(_LEGEND,),
        warnings=(*system.warnings, *approximations_of(capacity), _LEFT_OUT),
    )


def _with_units(system: System, summaries: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {key: summary | {"unit": unit_of(key, system)} for key, summary in summaries.items()}


def _frame(system: System, summaries: dict[str, dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(
        {"index": key, "unit": unit_of(key, system)}
        | {name: summary[name] for name in ("mean", "std", "p_zero")}
        | {f"{100 * float(level):g}%": value for level, value in summary["quantiles"].items()}
        | {"cvar95": summary["cvar95"]}
        for key, summary in summaries.items()
    )
