"""A sampled figure has the digits that its error supports, and an exact one keeps its own."""

import re

import pytest

import convrel
from tests.statistical import ROUGH, Figure, assert_near

RUN = ("--cov", 0.05, "--seed", 1)
SAMPLED = r"([\d.]+) ± ([\d.]+)"


def test_exact_bounds_beside_a_simulation_are_not_rounded(cli):
    out = " ".join(cli("assess", "rts79-battery", *RUN).out.split())
    assert "without 9.39418 1176.3 True" in out


def test_the_summary_of_the_years_shows_its_errors(cli):
    spread = convrel.distribution("rts79", years=2000, seed=1).distributions["lole"]
    out = cli("distribution", "rts79", "--years", 2000, "--seed", 1).out
    (line,) = (line for line in out.splitlines() if line.startswith("lole "))
    for key in ("mean", "p_zero", "cvar95"):
        assert (
            convrel.Estimate(value=spread[key], std_error=spread[f"{key}_std_error"]).digits in line
        )


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_a_credit_gives_the_risk_without_the_resource_with_its_error(cli, measure):
    out = cli("credit", "rts79-battery", "--resource", "battery", "--measure", measure, *RUN).out
    value, error = re.search(f"lowers LOLE from {SAMPLED} to {SAMPLED}", out).groups()[:2]
    assert_near(Figure(float(value), float(error)), 9.394175, ROUGH)


def test_accreditation_gives_its_risk_with_its_error(cli):
    value, error = re.search(
        f"LOLE is {SAMPLED}", cli("accredit", "rts79-battery", *RUN).out
    ).groups()
    assert_near(
        Figure(float(value), float(error)),
        convrel.assess("rts79-battery", seed=2).lole,
        ROUGH,
    )
