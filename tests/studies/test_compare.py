from dataclasses import replace

import pytest

import convrel
from convrel import Agreement, InputError
from tests.systems import system, unit

APART = system([unit(10, area="A"), unit(20, area="B")], {"A": [5.0], "B": [10.0]})
POOLED = replace(APART, agreements=[Agreement(name="pool", members=("A", "B"))])


def test_each_area_has_its_cases_side_by_side():
    result = convrel.compare({"apart": APART, "pooled": POOLED})
    table = result.table("comparison")
    assert list(table.area) == ["(system)", "(system)", "A", "A", "B", "B"]
    assert list(table.case) == ["apart", "pooled"] * 3
    assert list(table.lolp) == pytest.approx([0.19, 0.1, 0.1, 0.01, 0.1, 0.1])
    assert set(table.per) == {"period"}
    assert result.to_dict()["cases"]["pooled"]["areas"]["A"]["eens"]["value"] == pytest.approx(0.05)


def test_systems_of_one_name_are_numbered_and_options_reach_each():
    table = convrel.compare([APART, system([unit(20)], [1.0])], peak_mw=60).table("comparison")
    assert list(table.case[:2]) == ["system (1)", "system (2)"]
    assert list(table.lolp[:2]) == [1, 1]


def test_a_missing_frequency_is_explained():
    result = convrel.compare([system([unit(10, 0.1, None)], [5.0])])
    assert result.table("comparison").lolf.isna().all()
    assert "no repair time" in result.warnings[0]


@pytest.mark.parametrize("systems", [[], APART, "rts79"])
def test_anything_but_some_systems_is_refused(systems):
    with pytest.raises(InputError, match="compare takes"):
        convrel.compare(systems)
