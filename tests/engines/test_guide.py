"""The guide only steers, so these hold it to finding what is there, and roughly how much."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import convrel
from convrel import Bus
from convrel.engines.guide import cuts
from convrel.engines.guide.causes import Guide
from convrel.engines.guide.links import Links, Sites
from convrel.engines.guide.pockets import pockets_of
from convrel.montecarlo.model import model_of
from tests.networks import branch
from tests.statistical import assert_near
from tests.systems import system, unit
from validation import hard_cases


def pieces(ends, buses):
    joined = np.zeros((buses, buses))
    joined[tuple(ends.T)] = 1
    return connected_components(joined, directed=False)[1]


@pytest.mark.parametrize("seed", range(6))
def test_every_pocket_on_four_branches_or_fewer_is_found(seed):
    random, buses = np.random.default_rng(seed), 9
    ends = [(random.integers(bus), bus) for bus in range(1, buses)]
    ends = np.array(ends + [random.choice(buses, 2, replace=False) for _ in range(6)])
    expected = set()
    for size in range(1, 5):
        for out in itertools.combinations(range(len(ends)), size):
            piece = pieces(np.delete(ends, out, axis=0), buses)
            if piece.max() == 1 and (np.ptp(piece[ends[list(out)]], axis=1) == 1).all():
                expected.add(frozenset(np.flatnonzero(piece == np.bincount(piece).argmin())))
    links = Links(ends, np.full((len(ends), 2), 100.0), np.full(len(ends), 0.01))
    found = pockets_of(links, Sites(np.ones((4, buses)), np.zeros(buses)), 1000).insides
    assert len(expected) > 3 and expected <= {frozenset(np.flatnonzero(own)) for own in found}


@pytest.mark.parametrize(
    "case",
    [convrel.read_case("rts96"), hard_cases.two_seasons(), hard_cases.large_reliable_unit()],
    ids=["rts96", "seasons", "reliable unit"],
)
def test_the_rough_risk_is_within_a_factor_of_two(case):
    exact, (rough,) = convrel.assess(case), Guide(case, model_of(case)).least_risks
    assert np.abs(np.log2(rough / [exact.lole.value, exact.eens.value])).max() < 1


@pytest.mark.thinned
@pytest.mark.parametrize(("count", "most_cells"), [(240, 10**7), (28, 1)])
def test_a_crowd_of_slight_pockets_is_not_missed(count, most_cells, monkeypatch):
    # A study of many steps lists only a few pockets, which must leave no gap before the crowds.
    monkeypatch.setattr(cuts, "_MOST_CELLS", most_cells)
    outage, hours = 1e-4, 10
    names = [f"load {number}" for number in range(count)]
    lines = [
        branch("plant", name, 100, outage=outage, name=f"{name}{side}")
        for name in names
        for side in "ab"
    ]
    buses = [Bus(name="plant"), *(Bus(name=name, peak_load_mw=1) for name in names)]
    case = system([unit(999, 0, bus="plant")], [count] * hours, buses=buses, branches=lines)
    run = convrel.simulate(case, method="non-sequential", cov=0.04, ce_samples=1000, seed=1)
    assert_near(run.eens, count * outage**2 * hours)
