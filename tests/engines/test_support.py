"""Every cell of the table is tried on a tiny case. Of the simulator, only the refusals are."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import pytest

import convrel
from convrel import InputError
from convrel.engines import support
from convrel.engines.exact import assess_exact
from convrel.engines.exact_areas import assess_areas
from convrel.engines.support import check_sampler, exact_engine
from convrel.model.errors import BeyondExactError
from convrel.model.features import FEATURES, NO_REPAIR_TIMES
from tests.feature_cases import AREAS, CASES, NETWORK, NODE, STORED, TIED, extended
from validation import support_page

EXACT = {
    support.EXACT_ONE_NODE: assess_exact,
    support.EXACT_AREAS: assess_areas,
    support.HYBRID_DISTRIBUTION: partial(convrel.distribution, method="hybrid"),
    support.OUTAGE_TABLE: convrel.outage_table,
    support.EQUIVALENT: convrel.equivalent,
}
SAMPLERS = [(method, weighted) for method in support.SAMPLERS for weighted in (False, True)]


def test_the_page_is_current():
    assert support_page.PAGE.read_text(encoding="utf-8") == support_page.page()


def test_the_page_and_these_tests_cover_the_whole_table():
    table = {column for column in vars(support).values() if isinstance(column, support.Support)}
    shown = support_page.EXACT_ENGINES | support_page.SAMPLERS | support_page.STUDIES
    controls = support.CONTROL_VARIATE, support.CONTROL_FOR_RESOURCES
    assert table == set(shown.values()) == {*EXACT, *support.SAMPLERS.values(), *controls}
    for column in table:
        assert set(column.limits) <= column.features <= set(FEATURES)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("column", EXACT, ids=lambda column: column.name)
def test_a_cell_of_an_exact_engine_or_study_is_true(column, feature):
    case = CASES[feature]
    if feature in column.features:
        assert EXACT[column](case).case == case.name
        return
    with pytest.raises(InputError) as refused:
        EXACT[column](case)
    assert column.refusal(case, case.name) in str(refused.value)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize(("method", "cross_entropy"), SAMPLERS)
def test_a_cell_of_a_sampler_is_true(method, cross_entropy, feature):
    case, sampler = CASES[feature], support.SAMPLERS[method]
    if feature in sampler.features:
        check_sampler(case, method)
        return
    with pytest.raises(InputError) as refused:
        convrel.simulate(case, method=method, cross_entropy=cross_entropy)
    assert str(refused.value) == sampler.refusal(case)


@pytest.mark.parametrize("feature", sorted(set(FEATURES) - support.CONTROL_VARIATE.features))
def test_the_control_variate_refuses_what_it_lacks(feature):
    case = CASES[feature]
    if not case.areas:
        tables = {name: getattr(case, name) for name in ("storage", "limited", "shiftable")}
        placed = {name: [replace(row, bus="2") for row in rows] for name, rows in tables.items()}
        case = replace(NETWORK, **placed)
    assert not support.CONTROL_VARIATE.takes(case)
    with pytest.raises(InputError, match=r"control.variate"):
        convrel.simulate(case, control_variate=True)


@pytest.mark.parametrize(
    "attempt",
    [
        *EXACT.values(),
        convrel.rank_units,
        convrel.accredit,
        partial(convrel.assess, well_being="largest"),
        partial(convrel.capability, standard="1h"),
        partial(convrel.sweep, peak_mw=[5]),
    ],
)
def test_an_unlisted_field_is_refused_by_name(attempt):
    with pytest.raises(InputError, match="does not support novelty"):
        attempt(extended(NODE, novelty=1))
    with pytest.raises(InputError, match=r"does not support Unit\.novelty"):
        attempt(replace(NODE, units=[extended(NODE.units[0], novelty=1)]))


@pytest.mark.parametrize("method", support.SAMPLERS)
def test_no_sampler_takes_an_unlisted_field(method):
    with pytest.raises(InputError, match=rf"the {method} sampler.* does not support novelty"):
        check_sampler(extended(NODE, novelty=1), method)


def test_the_simplest_exact_engine_is_chosen_and_none_is_a_catch_all():
    assert exact_engine(NODE) is support.EXACT_ONE_NODE
    assert exact_engine(TIED) is exact_engine(CASES["buses"]) is support.EXACT_AREAS
    for case, reason in (
        (extended(AREAS, novelty=1), "convolution does not support novelty"),
        (replace(TIED, storage=[replace(STORED.storage[0], area="A")]), "storage carries energy"),
        (NETWORK, "the network limits where power can go"),
    ):
        with pytest.raises(BeyondExactError, match=reason):
            exact_engine(case)


def test_stores_without_repair_times_are_not_sent_to_a_sampler_that_refuses_them():
    case = replace(CASES[NO_REPAIR_TIMES], storage=STORED.storage)
    with pytest.raises(InputError, match="storage needs chronology, but there is no repair time"):
        check_sampler(case, "sequential")


def test_the_table_is_read_without_numba():
    code = "import sys, convrel.engines.support; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=support_page.PAGE.parents[1])
