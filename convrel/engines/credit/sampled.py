"""Capacity credit by simulation, with the same outages in every system that is compared."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from convrel.engines.credit.valuation import FURTHEST_MW, NO_RISK, SAME_RISK, Credit, Valuation
from convrel.engines.paths.common import Needs
from convrel.engines.paths.crossing import Crossing, Guess
from convrel.engines.paths.matching import NEAR_END, Match, Matcher
from convrel.engines.paths.metrics import index_by_pass
from convrel.execution.runner import MIN_EVENTS, REASONS
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.errors import InputError
from convrel.model.options import switched_off
from convrel.model.system import System
from convrel.results.estimate import Z_95, Estimate


def sampled_credit(valuation: Valuation, runs: RunSequence, share: float = 1.0) -> Credit:
    """Search until the credit is sharp enough, or the years or ``share`` of the time are spent."""
    if valuation.key == "lole_daily_peak":
        raise InputError(
            "daily-peak LOLE cannot be simulated, as this case must be; use lol_days or lole"
        )
    options, without = runs.options, switched_off(valuation.system, valuation.names)
    matcher, stopped_by = Matcher(_match(valuation, without, options.cov), runs, share), None
    if not matcher.paths.can_lose(without):
        raise InputError(NO_RISK)
    try:
        matcher.refine()
    except (KeyboardInterrupt, OutOfTimeError) as stop:
        stopped_by = "time" if isinstance(stop, OutOfTimeError) else "interrupted"
        runs.ended(stopped_by)
        if matcher.last is None:
            raise
    if matcher.last is None:
        raise InputError(
            f"fewer than {MIN_EVENTS} of {matcher.samples:,} simulated years lost load, too few to "
            "find a credit; simulate more years"
        )
    found, trial, samples, too_wide = matcher.last
    estimate, as_given = _credit(valuation, found), matcher.at_zero or trial
    keys = ("risk_without", "risk_with")
    of_target, of_varied = keys if valuation.measure == "elcc" else keys[::-1]
    details: dict[str, Any] = {of_target: trial.target, of_varied: as_given.risk}
    details[f"{of_target}_std_error"] = trial.target_error
    details[f"{of_varied}_std_error"] = as_given.risk_error
    details |= {"seed": options.root_seed, "samples": samples}
    details["converged"] = not stopped_by and too_wide <= 1
    caveats = [*matcher.warnings]
    if stopped_by:
        details["stopped_by"] = stopped_by
        caveats.append(f"The credit did not converge: {REASONS[stopped_by]}.")
        note = "; ".join(filter(None, (estimate.note, "not converged")))
        estimate = replace(estimate, note=note)
    elif too_wide > 1 and options.cov is not None:
        caveats.append(f"The credit did not converge to a cov of {options.cov:g}.")
    elif too_wide > 1 and options.samples is None:
        aim = f"±{valuation.aim_mw:g} MW"
        caveats.append(f"The credit did not converge to {aim}; eens may be sharper.")
    return Credit(estimate, matcher.paths.job.method, details, tuple(caveats))


def _match(valuation: Valuation, without: System, cov: float | None) -> Match:
    """The risk must rise with the MW, so for an EFC they are minus the firm capacity."""
    is_elcc, size_mw = valuation.measure == "elcc", valuation.size_mw

    def varied(mw: float) -> System:
        return valuation.grown(valuation.system, mw) if is_elcc else valuation.firmed(without, -mw)

    def aim_mw(value: float, _: float) -> float:
        """A credit of nearly 0 has no relative error."""
        least_mw = valuation.precision_mw / 100
        return max(cov * abs(value), least_mw) if cov else valuation.aim_mw / Z_95

    return Match(
        label=valuation.measure.upper(),
        varied=varied,
        target=without if is_elcc else valuation.system,
        metric=lambda _, years: index_by_pass(years, valuation.key, valuation.system),
        needs=Needs(valuation.key),
        limits_mw=(0.0, FURTHEST_MW) if is_elcc else (-FURTHEST_MW, 0.0),
        guess=Guess(size_mw / (2 if is_elcc else -2), size_mw / 4 or 1.0),
        aim_mw=aim_mw,
        shortcut=partial(_at_an_end, valuation),
    )


def _at_an_end(valuation: Valuation, crossing: Crossing) -> Estimate | None:
    """The credit of a resource that changes nothing, or that is as good as firm."""
    sign, as_given = 1 if valuation.measure == "elcc" else -1, crossing.trial(0.0)
    if as_given.is_equal:
        return Estimate(value=0.0, note="the resource changed no simulated year")
    if sign * as_given.excess > 4 * as_given.error and as_given.losses >= MIN_EVENTS:
        raise InputError("the resource raises the risk, so it has no credit")
    size_mw = sign * valuation.size_mw
    if not crossing.trial(size_mw).is_equal:
        return None
    if not crossing.trial(size_mw - sign * valuation.precision_mw).is_equal:
        return Estimate(value=size_mw, note="it was firm in every simulated year")
    return Estimate(
        value=size_mw, bracket=(crossing.at(sign * Z_95, NEAR_END), size_mw), note=SAME_RISK
    )


def _credit(valuation: Valuation, found: Estimate) -> Estimate:
    """The MW of a search as a credit, which is not below 0."""
    sign = 1 if valuation.measure == "elcc" else -1
    assert found.value is not None
    value = max(sign * found.value, 0.0)
    if math.isinf(value) or (value and math.isinf(found.std_error or 0)):
        raise InputError("the risk without the resource is not matched at any load")
    if math.isinf(found.value):
        return Estimate(
            value=0.0, std_error=None, unit="MW", note="it was not seen to lower the risk"
        )

    def ends(pair: tuple[float, float] | None) -> tuple[float, float] | None:
        return pair and (min(map(abs, pair)), max(map(abs, pair)))

    return replace(
        found, value=value, unit="MW", interval=ends(found.interval), bracket=ends(found.bracket)
    )
