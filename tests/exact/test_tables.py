import itertools
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import convrel
from convrel import UnitStates
from convrel.exact.tables import fft, real_fft
from convrel.exact.tables.build import build_table, choose_grid, fastest_method
from convrel.exact.tables.duals import frequency_of
from convrel.exact.tables.fleet import OutageGrid, fleet_of
from convrel.model.units import UnitGroup
from tests.systems import unit


def fleet(units):
    return fleet_of([UnitGroup(one, one.count) for one in units])


def random_units(count, *, outage=(0.02, 0.12), derated=False, multiple=1):
    random = np.random.default_rng(count)
    for size, rate in zip(
        random.integers(5, 120, count) * multiple, random.uniform(*outage, count), strict=True
    ):
        states = UnitStates(
            available_mw=(size, size // 2, 0), probability=(1 - rate, rate / 2, rate / 2)
        )
        yield unit(float(size), rate, states=states if derated else None)


small_units = st.lists(
    st.builds(unit, st.integers(0, 40), st.sampled_from([0, 1e-5, 0.05, 0.5, 0.9, 1])),
    min_size=1,
    max_size=6,
)


@given(small_units, st.sampled_from(["recursive", "fft"]), st.floats(-5, 150))
def test_a_table_matches_enumeration(units, method, load):
    table = build_table(fleet(units), OutageGrid(1.0), method)
    probability = frequency = shortfall = 0.0
    for downs in itertools.product([False, True], repeat=len(units)):
        pairs = list(zip(units, downs, strict=True))
        chance = np.prod(
            [u.forced_outage_rate if d else 1 - u.forced_outage_rate for u, d in pairs]
        )
        lack = load - sum(u.capacity_mw for u, down in pairs if not down)
        if lack > 1e-6:
            probability += chance
            shortfall += chance * lack
            mends = [u for u, down in pairs if down and u.forced_outage_rate < 1]
            frequency += chance * sum(1 / u.mttr_h for u in mends if lack - u.capacity_mw <= 1e-6)
    short, expected_mw = table.risk(np.array([load]))
    assert short.real[0] == pytest.approx(probability, rel=1e-6, abs=1e-24)
    assert expected_mw[0] == pytest.approx(shortfall, rel=1e-6, abs=1e-22)
    assert frequency_of(short)[0] == pytest.approx(frequency, rel=1e-6, abs=1e-14)


FLEETS = {
    "few": lambda: random_units(20),
    "many": lambda: random_units(1500),
    "reliable": lambda: random_units(40, outage=(1e-6, 1e-5)),
    "even odds": lambda: random_units(150, outage=(0.3, 0.7)),
    "derated": lambda: random_units(1200, derated=True),
    "lattice": lambda: [*random_units(100, multiple=10), unit(3)],
    "one giant": lambda: [*random_units(200), unit(20_000, 1e-12)],
}


@pytest.mark.parametrize("name", FLEETS)
@pytest.mark.parametrize("every_state", [False, True])
def test_the_fft_holds_1e_6_down_to_1e_18(name, every_state):
    units = fleet(FLEETS[name]())
    exact = build_table(units, OutageGrid(1.0), "recursive")
    table = build_table(units, OutageGrid(1.0), "fft", every_state=every_state)
    loads = exact.available_mw + 0.5
    expected, found = exact.below(loads), table.below(loads)
    judged = expected.real >= 1e-18
    assert expected.real[judged].min() < 1e-15
    np.testing.assert_allclose(found.real[judged], expected.real[judged], rtol=1e-6)
    judged &= expected.real < 0.99
    np.testing.assert_allclose(found.imag[judged], expected.imag[judged], rtol=1e-6)
    if every_state:
        judged = np.flatnonzero(exact.weights.real >= 1e-18)
        states = table.weights.real[judged + exact.first - table.first]
        np.testing.assert_allclose(states, exact.weights.real[judged], rtol=1e-6)


@pytest.mark.parametrize("method", ["recursive", "fft"])
def test_ten_thousand_identical_units_are_binomial(method, monkeypatch):
    monkeypatch.delattr(fft, "add_fleet")  # the FFT must manage without falling back
    table = build_table(fleet([unit(7, 0.05, count=10_000)]), OutageGrid(7.0), method)
    down = np.arange(400, 700)
    found = table.below(7.0 * (10_000 - down)).real
    assert found[-1] < 1e-17
    np.testing.assert_allclose(found, binom.sf(down, 10_000, 0.05), rtol=1e-6)


@pytest.mark.parametrize(
    ("sizes", "step"), [([50, 400], 50), ([12.35, 20], 0.05), ([0.1, 0.3], 0.1), ([12, 197], 1)]
)
def test_the_grid_is_the_coarsest_exact_one(sizes, step):
    units = fleet(map(unit, sizes))
    assert choose_grid(units, None) == OutageGrid(step)


@given(small_units, st.sampled_from([2.0, 3.3, 7.0]))
def test_splitting_keeps_the_mean(units, step):
    table = build_table(fleet(units), OutageGrid(step, "split"), "recursive")
    mean = sum(one.capacity_mw * (1 - one.forced_outage_rate) for one in units)
    assert table.weights.real @ table.available_mw == pytest.approx(mean, abs=1e-9)


@given(small_units, st.sampled_from(["gram-charlier", "edgeworth"]))
def test_cumulant_series_give_valid_probabilities(units, method):
    table = build_table(fleet(units), OutageGrid(1.0), method)
    assert table.weights.real.min() >= 0
    assert table.weights.real.sum() == pytest.approx(1)


def test_the_edgeworth_series_nears_the_truth_for_many_units():
    units = fleet(random_units(1500))
    exact, series = (build_table(units, OutageGrid(1.0), method) for method in ("fft", "edgeworth"))
    load = exact.available_mw[[np.argmax(exact.tail.real < 0.05)]]
    assert series.below(load).real == pytest.approx(exact.below(load).real, rel=0.01)
    assert series.below(load).imag / exact.below(load).imag == pytest.approx(1, rel=0.01)


def test_small_fleets_take_recursion_and_large_ones_the_fft():
    assert fastest_method(fleet(random_units(30)), OutageGrid(1.0)) == "recursive"
    assert fastest_method(fleet(random_units(3000)), OutageGrid(1.0)) == "fft"


@pytest.mark.parametrize(
    "units",
    [
        [unit(3, 0.02, count=40), unit(7, 0.7, count=9), unit(50, 1e-6, count=2)],
        [unit(1, 0.9, count=150)],
        list(random_units(40, outage=(0.01, 0.95))),
        list(random_units(250)),
    ],
)
def test_adding_in_place_matches_plain_convolution(units):
    probability, frequency = np.ones(1), np.zeros(1)
    for one in units:
        own, flow = np.zeros((2, int(one.capacity_mw) + 1))
        own[[0, -1]] = 1 - one.forced_outage_rate, one.forced_outage_rate
        flow[[0, -1]] = np.array([-1, 1]) * one.forced_outage_rate / one.mttr_h
        for _ in range(one.count):
            frequency = np.convolve(frequency, own) + np.convolve(probability, flow)
            probability = np.convolve(probability, own)
    table = build_table(fleet(units), OutageGrid(1.0), "recursive")
    kept = slice(table.first, table.first + len(table.weights))
    np.testing.assert_allclose(table.weights.real, probability[kept], rtol=1e-10, atol=1e-30)
    error = np.abs(frequency_of(table.weights) - frequency[kept])
    assert np.all(error <= 1e-9 * probability[kept] + 1e-28)
    assert probability[kept].sum() == pytest.approx(1, abs=1e-13)


def test_without_pyfftw_the_fft_is_scipys(monkeypatch):
    expected = convrel.outage_table("rts96", method="recursive").table("outages")[:1500]
    real_fft._plans.cache_clear()
    monkeypatch.setitem(sys.modules, "pyfftw", None)
    try:
        found = convrel.outage_table("rts96", method="fft").table("outages")[:1500]
    finally:
        real_fft._plans.cache_clear()
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-15)
