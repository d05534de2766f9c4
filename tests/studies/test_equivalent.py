from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import InputError, Maintenance, Series, Store, Tie, Unit, UnitStates
from tests.systems import system, unit

CYCLE = UnitStates(
    available_mw=(12, 5, 0),
    probability=(4 / 7, 2 / 7, 1 / 7),
    rates_per_h=((0, 0.05, 0), (0, 0, 0.1), (0.2, 0, 0)),
)
UNITS = [
    unit(10, 0.1, 8, count=3),
    unit(7.5, 0.05, 30, count=2),
    unit(4, 0),
    Unit(name="derated", capacity_mw=12, states=CYCLE, count=2),
]
GENCO = system(UNITS, np.random.default_rng(0).uniform(20, 65, 24))


def figures(indices):
    return [indices[key].value for key in ("lole", "eens", "lolf")]


def test_two_identical_units_give_the_textbook_chain():
    result = convrel.equivalent(system([unit(10, 0.2, 5, count=2)], [1.0]))
    failure, repair = 0.05, 0.2
    table = result.table("equivalent")
    assert list(table.available_mw) == [20, 10, 0]
    assert list(table.probability) == pytest.approx([0.64, 0.32, 0.04])
    assert list(table.up_rate_per_h) == pytest.approx([0, repair, 2 * repair])
    assert list(table.down_rate_per_h) == pytest.approx([2 * failure, failure, 0])
    assert list(table.duration_h) == pytest.approx([10, 4, 2.5])
    assert table.frequency_per_yr[2] == pytest.approx(0.04 * 2 * repair * 8760)


@pytest.mark.parametrize("case", [GENCO, system([unit(5, 0.02, count=150)], [700.0, 720.0])])
def test_the_equivalent_unit_has_the_risk_of_the_units(case):
    result = convrel.equivalent(case)
    assert result.exact
    ours = convrel.assess(replace(case, units=[result.unit]))
    assert figures(ours.indices) == pytest.approx(figures(convrel.assess(case).indices), rel=1e-10)


@pytest.mark.parametrize("states", [1, 2, 5, 30])
def test_a_reduction_keeps_the_mean_and_understates_eens(states):
    result = convrel.equivalent(GENCO, states=states)
    levels, probability, _ = result.unit.chain
    assert len(levels) == states
    assert not result.exact
    assert "approximation" in result.warnings[-1]
    assert levels @ probability == pytest.approx(27 + 14.25 + 4 + 2 * 58 / 7)
    assert probability == pytest.approx(result.table("states").probability.to_numpy())
    reduced = convrel.assess(replace(GENCO, units=[result.unit]))
    assert reduced.eens.value < convrel.assess(GENCO).eens.value


def test_too_many_states_for_a_unit_are_reduced_and_rounding_is_stated():
    units = [unit(10 + 3 * np.sqrt(number), name=str(number)) for number in range(2, 16)]
    result = convrel.equivalent(system(units, [1.0]))
    assert len(result.unit.chain.probability) == 200
    assert [word in " ".join(result.warnings) for word in ("rounded", "reduced")] == [True, True]


def test_the_reserve_provider_stands_in_for_the_lender():
    own = unit(20, name="own", count=2, area="A")
    pair = system(
        [own, *(replace(one, area="B") for one in UNITS)],
        {"A": [35.0], "B": [47.3]},
        ties=[Tie(name="AB", from_area="A", to_area="B", capacity_mw=np.inf)],
    )
    lender = convrel.reserve_provider(pair, area="B", step=1).unit
    alone = convrel.assess(system([replace(own, area=None), lender], [35.0]))
    assert figures(alone.indices) == pytest.approx(figures(convrel.assess(pair).areas["A"]))


def test_a_step_applies_maintenance_and_profiles():
    case = system(
        [unit(10), unit(20, profile="sun")],
        [1.0, 1.0],
        profiles=[Series(name="sun", values=[1, 0.25])],
        maintenance=[Maintenance(unit="U10", start=2, end=2)],
    )
    assert list(convrel.equivalent(case, step=2).unit.chain.available_mw) == [5, 0]
    assert "give a step" in convrel.equivalent(case).warnings[0]


def test_without_repair_times_there_are_probabilities_alone():
    case = system([unit(10, 0.1, None, count=2)], [1.0])
    assert not convrel.equivalent(case).unit.has_rates
    assert convrel.equivalent(case, assumed_mttr_h=10).unit.has_rates


def test_no_units_and_no_surplus_are_one_state_of_nothing():
    assert convrel.equivalent(system([], [1.0])).unit.capacity_mw == 0
    assert convrel.reserve_provider(system(UNITS, [500.0]), step=1).unit.capacity_mw == 0


def test_a_saved_equivalent_gives_the_same_unit(tmp_path):
    result = convrel.equivalent(GENCO)
    convrel.write_result(result, tmp_path / "saved.json")
    assert convrel.read_result(tmp_path / "saved.json").unit == result.unit


@pytest.mark.parametrize(
    ("case", "keywords", "message"),
    [
        (GENCO, {"area": "North"}, "unknown area"),
        (GENCO, {"states": 0}, "states is 0"),
        (GENCO, {"step": 25}, "step is 25"),
        (replace(GENCO, storage=[Store(name="s", power_mw=1, energy_mwh=1)]), {}, "storage"),
    ],
)
def test_bad_input_is_refused(case, keywords, message):
    with pytest.raises(InputError, match=message):
        convrel.equivalent(case, **keywords)
