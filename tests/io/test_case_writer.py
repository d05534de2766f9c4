from dataclasses import dataclass, field, fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from convrel import InputError, LimitedResource, Series, Store, System, Timeline, Unit, read_case
from convrel.io.case.bundled import bundled_cases
from convrel.io.case.fields import CASE_FIELDS
from convrel.io.case.writer import write_case
from convrel.io.formats.reader import read_variants
from convrel.model.units import UnitStates

TABLES = ("units", "maintenance", "storage", "limited", "ties", "agreements", "buses", "branches")
SMALL = System(
    timeline=Timeline(steps=2, step_h=0.25),
    units=[Unit(name="=1+1", capacity_mw=1.234, forced_outage_rate=1 / 3)],
    load=[Series(name="homes", values=[1, 2]), Series(name="mills", values=[0.1, 1 / 7])],
    inflows=[Series(name="river", values=[3, 4])],
    storage=[Store(name='dam, "upper"', power_mw=1, energy_mwh=2, charge_mw=0, inflow="river")],
    limited=[LimitedResource(name="smelter", power_mw=5, calls_per_year=3, continuous=True)],
    stepwise=True,
)


def assert_same(copy, original):
    for name in (*TABLES, "timeline", "areas", "damage", "curtailment", "name", "stepwise"):
        assert getattr(copy, name) == getattr(original, name)
    assert np.array_equal(copy.net_load_mw(), original.net_load_mw())
    assert copy.scenario_weights == pytest.approx(original.scenario_weights, rel=1e-14)


@pytest.mark.parametrize("case", bundled_cases())
def test_bundled_cases_read_back(tmp_path, case):
    system = read_variants(case)[-1]
    write_case(system, tmp_path)
    assert_same(read_case(tmp_path), system)


def test_awkward_names_read_back_and_are_not_formulas(tmp_path):
    write_case(SMALL, tmp_path)
    assert_same(read_case(tmp_path), SMALL)
    assert "\n'=1+1," in (tmp_path / "units.csv").read_text()


@given(st.floats(0, 1e6), st.floats(0, 1), st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2))
def test_numbers_read_back_bit_for_bit(tmp_path_factory, capacity, rate, load):
    unit = Unit(name="a", capacity_mw=capacity, forced_outage_rate=rate)
    system = replace(SMALL, units=[unit], load=[Series(name="load", values=load)])
    write_case(system, folder := tmp_path_factory.mktemp("written"))
    assert_same(read_case(folder), system)


def test_what_would_read_back_differently_is_refused_and_not_written(tmp_path):
    system = replace(SMALL, units=[*SMALL.units, Unit(name="Total", capacity_mw=1)])
    with pytest.raises(InputError, match=r"system\.units has 2 entries"):
        write_case(system, tmp_path / "case")
    assert not list(tmp_path.iterdir())


def test_the_format_holds_every_field_of_a_system():
    assert {field.name for field in fields(System)} == CASE_FIELDS


@dataclass(frozen=True, kw_only=True, eq=False)
class LaterSystem(System):
    time_zone: str = "UTC"
    holidays: list = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class LaterUnit(Unit):
    fuel: str = ""


@pytest.mark.parametrize("unknown", [{"time_zone": "Europe/Oslo"}, {"holidays": [1]}])
def test_an_unknown_field_is_refused_by_name_unless_it_has_its_default(tmp_path, unknown):
    later = LaterSystem(**{field.name: getattr(SMALL, field.name) for field in fields(SMALL)})
    with pytest.raises(InputError, match=f"cannot hold the {next(iter(unknown))} of 'system'"):
        write_case(replace(later, **unknown), tmp_path / "case")
    assert not list(tmp_path.iterdir())
    write_case(later, tmp_path / "case")
    assert_same(read_case(tmp_path / "case"), SMALL)


@pytest.mark.parametrize("states", [None, UnitStates(available_mw=(1, 0), probability=(0.5, 0.5))])
def test_an_unknown_field_of_a_record_is_refused_by_name(tmp_path, states):
    unit = LaterUnit(name="a", capacity_mw=1, states=states, fuel="peat")
    with pytest.raises(InputError, match=r"system\.units\[0\]\.fuel has no column"):
        write_case(replace(SMALL, units=[unit]), tmp_path / "case")
