import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import linprog

import convrel
from convrel import Agreement, Tie
from tests.systems import system


def areas_with(names, **links):
    return system([], dict.fromkeys(names, np.zeros(1)), **links)


class Sharing(NamedTuple):
    shortage_mw: np.ndarray
    at_limit: np.ndarray


def shared(case, margins, in_service=()):
    """What one hour loses with these margins, and with these of the ties in service."""
    ties = [replace(tie, forced_outage_rate=1.0 - up) for tie, up in zip(case.ties, in_service)]  # noqa: B905
    load = [replace(area, values=[-mw]) for area, mw in zip(case.load, margins, strict=True)]
    run = convrel.simulate(
        replace(case, load=load, ties=ties or case.ties), cross_entropy=False, samples=1, workers=1
    )
    shortage_mw = run.table("areas_hourly" if case.areas else "hourly").eens.to_numpy()
    assert run.hourly.eens[0] == pytest.approx(shortage_mw.sum())
    return Sharing(shortage_mw, run.table("ties").hours_at_limit > 0 if case.ties else None)


def by_linear_program(case, margins, in_service):
    """Falling prices on shortage give the listed order, as the feasible set is a polymatroid."""
    count = len(case.areas)
    inflow = np.zeros((count, len(case.ties)))
    for column, tie in enumerate(case.ties):
        inflow[[int(tie.from_area), int(tie.to_area)], column] = -1, 1
    flows = [
        (-tie.limits_mw[1], tie.limits_mw[0]) if up else (0, 0)
        for tie, up in zip(case.ties, in_service, strict=True)
    ]
    answer = linprog(
        np.append(np.arange(count, 0, -1), np.zeros(len(flows))),
        A_ub=-np.hstack([np.eye(count), inflow]),
        b_ub=margins,
        bounds=[(0, max(-margin, 0)) for margin in margins] + flows,
    )
    return answer.x[:count], answer.x[count:]


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(20))
def test_meshed_ties_match_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    names = [str(number) for number in range(rng.integers(2, 12))]
    ties = []
    for number in range(2 * len(names)):
        source, target = rng.choice(names, 2, replace=False).tolist()
        forward, reverse = rng.choice([0, 1.5, 3, 7.2, 20, math.inf], 2).tolist()
        ends = {"from_area": source, "to_area": target}
        ties.append(Tie(name=str(number), capacity_mw=forward, reverse_capacity_mw=reverse, **ends))
    case = areas_with(names, ties=ties)
    for _ in range(10):
        margins, in_service = rng.normal(0, 15, len(names)), rng.random(len(ties)) < 0.7
        sharing = shared(case, margins, in_service)
        shortage, flows = by_linear_program(case, margins, in_service)
        assert sharing.shortage_mw == pytest.approx(shortage, abs=1e-6)
        for index in np.flatnonzero(sharing.at_limit):
            forward, reverse = ties[index].limits_mw
            assert min(abs(flows[index] - forward), abs(flows[index] + reverse)) < 1e-6


def test_a_tie_wheels_and_the_narrow_one_is_at_its_limit():
    ties = [
        Tie(name="AB", from_area="A", to_area="B", capacity_mw=4),
        Tie(name="CB", from_area="C", to_area="B", capacity_mw=0, reverse_capacity_mw=9),
    ]
    case = areas_with("ABC", ties=ties)
    sharing = shared(case, [10, 0, -6])
    assert (list(sharing.shortage_mw), list(sharing.at_limit)) == ([0, 0, 2], [True, False])
    assert not shared(case, [10, 0, -3]).at_limit.any()


def test_pras_threenode_by_enumeration():
    """The system and its expected values are those of NREL's PRAS (TestData.jl)."""
    pairs = ("AB", "AC", "BC")
    ties = [Tie(name=a + b, from_area=a, to_area=b, capacity_mw=8) for a, b in pairs]
    case = areas_with("ABC", ties=ties)
    net_load = np.array([[15, 17, 19, 17], [14, 16, 18, 18], [20, 20, 21, 21]])
    lolp, eens = np.zeros(4), np.zeros(4)
    for step, up in itertools.product(range(4), itertools.product((0, 1), repeat=5)):
        sizes = np.multiply(up, [10, 10, 10, 15, 25] if step == 2 else [10, 10, 10, 10, 20])
        lost = shared(case, np.add.reduceat(sizes, [0, 1, 3]) - net_load[:, step]).shortage_mw.sum()
        chance = 0.9 ** sum(up) * 0.1 ** (5 - sum(up))
        lolp[step] += chance * (lost > 0)
        eens[step] += chance * lost
    assert lolp == pytest.approx([0.14707, 0.40951, 0.40951, 0.40951], abs=5e-6)
    assert eens == pytest.approx([1.75783, 3.13343, 2.87563, 4.36196], abs=5e-6)


@pytest.mark.parametrize(
    ("sharing", "cap_mw", "expected"),
    [
        ("order", math.inf, [6, 0, 0]),
        ("order", 3, [5, 1, 0]),
        ("pro-rata", math.inf, [4, 2, 0]),
        ("pro-rata", 6, [4.4, 1.6, 0]),
        ("pro-rata", 1, [7, 3, 0]),
    ],
)
def test_a_pool_shares_by_its_rule(sharing, cap_mw, expected):
    pool = Agreement(name="pool", members=("B", "A", "C"), cap_mw=cap_mw, sharing=sharing)
    shortage = shared(areas_with("ABC", agreements=[pool]), [-8, -4, 6]).shortage_mw
    assert list(shortage) == pytest.approx(expected)


def test_agreements_apply_in_turn_draw_on_lenders_in_order_and_do_not_wheel():
    pools = [Agreement(name=names, members=tuple(names)) for names in ("ABC", "CD")]
    case = areas_with("ABCD", agreements=pools)
    assert list(shared(case, [-6, 4, 5, -9]).shortage_mw) == [0, 0, 0, 6]
    assert list(shared(case, [-6, 0, 0, 9]).shortage_mw) == [6, 0, 0, 0]


def test_one_node_loses_nothing_within_the_tolerance():
    node = system([], [0.0])
    assert [shared(node, [margin]).shortage_mw[0] for margin in (-5e-7, -2)] == [0, 2]


def test_rts96_as_three_areas_is_the_single_node_case_with_ties():
    areas, node = convrel.read_case("rts96-areas"), convrel.read_case("rts96")
    joined = convrel.assess(convrel.single_node(areas))
    assert joined.eens.value == pytest.approx(convrel.assess(node).eens.value, rel=1e-9)
    sharing = shared(
        areas_with(areas.areas, ties=areas.ties), [-2000, 3000, 0], [1] * len(areas.ties)
    )
    assert list(sharing.shortage_mw) == [2000 - 1175 - 500, 0, 0]
