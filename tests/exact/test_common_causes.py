"""Common causes in one node, held to the joint chain of units and causes."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import CommonCause, assess
from convrel.exact.one_node import causes
from tests.exact.test_hourly_risk import random_system
from tests.exact.test_weather import assert_holds
from tests.joint_chain import chain_indices
from tests.systems import system, unit
from tests.weather_cases import RESPONSES, weather_node, with_causes


def without(node, name):
    return replace(node, common_causes=[own for own in node.common_causes if own.name != name])


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(12))
def test_causes_give_what_the_joint_chain_does(seed):
    weather = seed % 3 == 2
    node = weather_node(seed, RESPONSES[seed % 2]) if weather else random_system(seed, 5)
    node, reserve_mw = with_causes(node, seed), 7 if weather or seed % 2 else None
    result = assess(node, well_being="7MW" if reserve_mw else "largest-available")
    truth = chain_indices(node, reserve_mw)
    assert result.exact and (weather or not (result.lolf.bound or result.healthy_frequency.bound))
    assert_holds(result.indices, truth, truth)
    for row in result.tables["common_causes"].itertuples():
        rest = chain_indices(without(node, row.name))
        for key, added in (("lole", row.lole_added), ("eens", row.eens_added)):
            assert added == pytest.approx(truth[key].sum() - rest[key].sum(), rel=1e-5, abs=1e-9)


def stations(count, rate_per_yr=3.0):
    units = [unit(40 + 5 * n, 0.05, 30, name=f"s{n}", count=2) for n in range(count)]
    shared = [
        CommonCause(name=f"c{n}", members=[f"s{n}"], rate_per_yr=rate_per_yr, duration_h=20)
        for n in range(count)
    ]
    shared.append(CommonCause(name="gas", members=["s0", "s1"], rate_per_yr=1, duration_h=40))
    installed_mw = sum(2 * own.capacity_mw for own in units)
    return system(units, installed_mw - np.linspace(90, 260, 24), common_causes=shared)


def test_causes_that_become_units_give_what_conditioning_does(monkeypatch):
    node = stations(6)
    merged = assess(node)
    monkeypatch.setattr(causes, "_FEW_CAUSES", 10)
    conditioned = assess(node)
    for key in ("lole", "eens", "lolf"):
        assert merged.indices[key].value == pytest.approx(conditioned.indices[key].value, rel=1e-9)
    ours, theirs = (own.tables["common_causes"].eens_added for own in (merged, conditioned))
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=1e-7)
    assert assess(stations(25)).exact


def test_sets_of_causes_that_are_left_out_give_a_bracket(monkeypatch):
    node = stations(6, 0.3)
    truth = assess(node)
    monkeypatch.setattr(causes, "_merged_units", lambda _: {})
    monkeypatch.setattr(causes, "_MOST_SIZE", 1)
    result = assess(node)
    assert not result.exact and "rare sets of common causes" in result.warnings[-1]
    for key in ("lole", "eens", "lolf"):
        low, high = result.indices[key].bracket
        assert low < truth.indices[key].value < high < 1.01 * low


def test_a_cause_over_one_firm_unit_is_that_units_own_outage():
    cause = CommonCause(name="c", members=["U10"], rate_per_yr=87.6, duration_h=25)
    ours = assess(system([unit(10, 0), unit(6)], [9, 12], common_causes=[cause]))
    theirs = assess(system([unit(10, 0.2, 25), unit(6)], [9, 12]))
    for key in ("lole", "eens", "lolf"):
        assert ours.indices[key].value == pytest.approx(theirs.indices[key].value, rel=1e-12)


def test_a_retired_member_leaves_its_cause():
    node = stations(2)
    ranked = convrel.rank_units(node).tables["ranking"].set_index("unit").eens_if_retired
    fewer = replace(node, units=[replace(node.units[0], count=1), node.units[1]])
    assert ranked["s0"] == pytest.approx(chain_indices(fewer)["eens"].sum())
    assert convrel.credit(node, resource="s0").elcc.value > 0
