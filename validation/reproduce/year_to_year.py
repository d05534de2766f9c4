"""RTS-79 from year to year. Sampled figures are held to four combined standard errors."""

import math
from collections.abc import Iterator

import numpy as np

import convrel
from validation.harness import Check, printed

SIMULATED = "the project's own simulation of 2,000,000 years"


def rows() -> Iterator[Check]:
    rts = convrel.read_case("rts79")
    result = convrel.distribution(rts, years=2_000_000, seed=1)
    hours, energy = result.distributions["lole"], result.distributions["eens"]
    for name, ours, error, theirs, their_error in (
        ("Chance of a year without loss", hours["p_zero"], hours["p_zero_std_error"], 0.4255, 4e-4),
        ("Days with loss", result.lol_days.value, result.lol_days.std_error, 1.639, 0.002),
        ("LOLC", result.lolc.value, result.lolc.std_error, 1.824e6, 4e3),
    ):
        yield Check(name, ours, theirs, 4 * math.hypot(error, their_error), SIMULATED)

    # The rest are printed without errors: allow their rounding, and an error as large as ours.
    def unstated(name: str, ours: float, error: float, theirs: float, rounding: float) -> Check:
        return Check(name, ours, theirs, 4 * math.sqrt(2) * error + rounding, SIMULATED)

    parts = result.tables["years"]["lole"].to_numpy().reshape(100, -1)
    yield unstated(
        "Standard deviation of hours", hours["std"], parts.std(1).std() / 10, 16.23, 5e-3
    )
    for level, theirs, rounding in (
        (0.5, 2.3, 0.05),
        (0.9, 29, 0.5),
        (0.95, 43, 0.5),
        (0.99, 75, 0.5),
    ):
        ours, error = hours["quantiles"][str(level)], np.quantile(parts, level, axis=1).std() / 10
        yield unstated(f"Hours lost, {level:.0%} quantile", ours, error, theirs, rounding)
    yield unstated("MWh in the worst 5%", energy["cvar95"], energy["cvar95_std_error"], 11_400, 50)
    hybrid = convrel.distribution(rts, method="hybrid").distributions["lole"]
    yield printed("Hybrid: year without loss", hybrid["p_zero"], "0.000076427", "closed form")
    yield printed("Hybrid: standard deviation of hours", hybrid["std"], "3.03783", "closed form")
