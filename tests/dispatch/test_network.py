import ctypes
import signal
import sys
from dataclasses import replace
from unittest.mock import Mock

import highspy
import numpy as np
import pytest

import convrel
from convrel import Bus, InputError
from convrel.dispatch.network import buses
from convrel.dispatch.network.arrays import network_of
from convrel.dispatch.network.curtail import curtail
from convrel.dispatch.network.solver import solver_attached
from convrel.execution.compiling.decorators import call_at, kernel
from tests.networks import PlainLp, branch, least_shed_with_controls, random_grid
from tests.statistical import assert_near
from tests.systems import system, unit


@kernel
def shed_by_bus(network):
    return curtail(network, True)


@kernel
def shed_in_turn(network, in_service, totals):
    for state in range(len(totals)):
        for index, line in enumerate(network.branch):
            line.in_service = in_service[state, index]
        totals[state] = curtail(network, False)


def shed(network, capacity, load, in_service):
    network.bus["capacity"], network.bus["load"] = capacity, load
    network.branch["in_service"] = in_service
    with solver_attached(network) as programme:
        total = shed_by_bus(network)
    assert total == pytest.approx(network.bus["shed"].sum(), abs=1e-5)
    return network.bus["shed"].copy(), programme.solves


def random_state(random, case):
    size = len(case.buses)
    capacity = random.choice([0, 0, 5, 20], size)
    return capacity, random.choice([0, 3, 5, 10], size), random.random(len(case.branches)) > 0.15


@pytest.mark.parametrize("seed", range(30))
def test_the_shortcut_and_highs_shed_the_least_and_spare_the_first_priority(seed):
    random = np.random.default_rng(seed)
    case = random_grid(random, 3 + seed % 9, priorities=1 + seed % 3, negative=seed % 4 == 0)
    first = [n for n, bus in enumerate(case.buses) if bus.priority == 1]
    for network in 2 * (network_of(case), network_of(case, most_rows=0)):
        capacity, load, in_service = state = random_state(random, case)
        found, plain = shed(network, *state)[0], PlainLp(case, *state)
        assert found.sum() == pytest.approx(plain.total(), abs=1e-5)
        plain.hold(plain.pick(range(len(load))), plain.total())
        assert found[first].sum() == pytest.approx(plain.least(plain.pick(first)), abs=1e-5)
        assert PlainLp(case, capacity, (load - found).clip(0), in_service).total() < 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_phase_shifters_and_dc_lines_shed_what_a_plain_lp_does(seed):
    random = np.random.default_rng(seed)
    grid = random_grid(random, 4 + seed % 7, priorities=1 + seed % 2)
    kinds = [{}, {}, {"shift_deg": 0.4}, {"shift_deg": -1.5}, {"dc_line": True, "x_pu": 0}]
    kinds.append({"dc_line": True, "reverse_rating_mw": 1})
    lines = [replace(line, **random.choice(kinds)) for line in grid.branches]
    case = replace(grid, branches=lines)
    for network in 4 * (network_of(case), network_of(case, most_rows=0)):
        state = random_state(random, case)
        expected = least_shed_with_controls(case, *state)
        assert shed(network, *state)[0].sum() == pytest.approx(expected, abs=1e-5)


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("second", "carried_mw"),
    [({}, 20), ({"shift_deg": np.degrees(-0.008)}, 28), ({"dc_line": True}, 40)],
)
@pytest.mark.parametrize("method", ["sequential", "non-sequential"])
def test_a_shifter_or_a_dc_line_makes_use_of_the_stronger_of_two_lines(second, carried_mw, method):
    lines = [branch("a", "b", 10), replace(branch("a", "b", 30, name="strong"), **second)]
    buses = [Bus(name="a"), Bus(name="b", peak_load_mw=1)]
    case = system([unit(50, 0.1, bus="a")], [15, 25, 45] * 10, buses=buses, branches=lines)
    short_mwh = 10 * sum(max(mw - carried_mw, 0) for mw in (25, 45))
    found = convrel.simulate(
        case, method=method, samples=400 if method == "sequential" else 4000, seed=1
    )
    assert_near(found.eens, 0.9 * short_mwh + 0.1 * 850)


@pytest.mark.parametrize("seed", range(8))
def test_an_elimination_that_is_updated_branch_by_branch_stays_right(seed):
    random = np.random.default_rng(seed)
    case = random_grid(random, 8 + seed, negative=seed % 4 == 0)
    capacity, load, first = random_state(random, case)
    # Each state has two more branches switched than the first, and shares one with the last.
    chosen = np.eye(len(first), dtype=bool)[random.integers(len(first), size=61)]
    states = first ^ chosen[1:] ^ chosen[:-1]
    network, totals = network_of(case), np.zeros(len(states))
    network.bus["capacity"], network.bus["load"] = capacity, load
    with solver_attached(network):
        shed_in_turn(network, states, totals)
    expected = [PlainLp(case, capacity, load, state).total() for state in states[::3]]
    assert totals[::3] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_passing_over_safe_steps_changes_no_figure(seed, monkeypatch):
    random = np.random.default_rng(seed)
    grid = random_grid(random, 12, negative=seed == 0)
    lines = [
        branch(b.from_bus, b.to_bus, 6 + b.rating_mw, b.x_pu, 0.02, 6, name=b.name)
        for b in grid.branches
    ]
    units = [unit(8, 0.05, name=bus, bus=bus) for bus in "0369"]
    case = system(units, random.uniform(2, 12, 300), buses=grid.buses, branches=lines)
    options = {"cross_entropy": False, "control_variate": False, "stepwise": seed % 2 == 1}
    quick = convrel.simulate(case, samples=60, seed=1, **options)
    safe_load = buses._safe_load
    never_safe = {"total_mw": np.zeros((0, 300))}
    monkeypatch.setattr(buses, "_safe_load", lambda *a: replace(safe_load(*a), **never_safe))
    slow = convrel.simulate(case, samples=60, seed=1, **options)
    assert slow.eens.value > 0
    assert quick.hourly["eens"].tolist() == pytest.approx(slow.hourly["eens"].tolist(), abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_a_radial_network_shares_as_evenly_as_can_be(seed):
    random = np.random.default_rng(seed)
    case = random_grid(random, 3 + seed % 5, priorities=1 + seed % 3)
    case = replace(case, branches=case.branches[: len(case.buses) - 1])
    state = random_state(random, case)
    expected = PlainLp(case, *state).by_bus()
    for network in (network_of(case), network_of(case, most_rows=0)):
        assert shed(network, *state)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["rts79-network", "rts96-network"])
def test_stressed_states_of_the_rts_shed_what_a_plain_lp_does(name):
    case, random = convrel.read_case(name), np.random.default_rng(1)
    case = replace(case, branches=[replace(b, rating_mw=0.6 * b.rating_mw) for b in case.branches])
    quick, plain, solves = network_of(case), network_of(case, most_rows=0), np.zeros(2)
    places = [[bus.name for bus in case.buses].index(one.bus) for one in case.units]
    for _ in range(40):
        up = [random.binomial(one.count, 0.85) * one.capacity_mw for one in case.units]
        load = random.uniform(0.6, 1) * np.array([bus.peak_load_mw for bus in case.buses])
        state = np.bincount(places, up, len(load)), load, random.random(len(case.branches)) > 0.05
        (ours, few), (theirs, many) = shed(quick, *state), shed(plain, *state)
        assert ours.sum() == pytest.approx(PlainLp(case, *state).total(), abs=1e-5)
        assert ours.sum() == pytest.approx(theirs.sum(), abs=1e-5)
        solves += few, many
    assert solves[0] < 0.05 * solves[1]


def line_of_three(**more):
    buses = [Bus(name=name, peak_load_mw=1) for name in "abc"]
    lines = [branch("a", "b", 10, **more), branch("b", "c", 10)]
    return system([unit(1, bus="a")], [1], buses=buses, branches=lines)


def test_an_island_of_one_bus_serves_what_it_can():
    found, _ = shed(network_of(line_of_three()), [20, 0, 3], [5, 5, 5], [1, 0])
    assert found.tolist() == [0, 0, 2]


def test_reactances_that_cancel_go_to_highs():
    case = line_of_three()
    case = replace(case, branches=[*case.branches, branch("a", "c", 3, -0.1)])
    state = [20, 0, 0], [0, 8, 8], [1, 1, 1]
    found, solves = shed(network_of(case), *state)
    assert solves and found == pytest.approx(PlainLp(case, *state).by_bus(), abs=1e-4)


@pytest.mark.parametrize("failures", [1, 99])
def test_an_lp_that_fails_is_retried_and_then_reported(monkeypatch, failures):
    faults, real = iter(range(failures)), highspy.Highs.getModelStatus

    def status(highs):
        return real(highs) if next(faults, None) is None else highspy.HighsModelStatus.kUnknown

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    arguments = network_of(line_of_three(), most_rows=0), [20, 0, 0], [0, 15, 5], [1, 0]
    if failures == 1:
        assert shed(*arguments)[0] == pytest.approx([0, 5, 5])
    else:
        with pytest.raises(InputError, match=r"LP failed 4 times .* out: 2\."):
            shed(*arguments)


@kernel
def shed_many_times(network, shed_mw):
    for index in range(len(shed_mw)):
        shed_mw[index] = curtail(network, True)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_exception_in_highs_ends_the_solving_and_leaves_no_stale_value(monkeypatch, error):
    network, shed_mw = network_of(line_of_three(), most_rows=0), np.full(3, np.nan)
    assert shed(network, [20, 0, 0], [0, 15, 5], [1, 1])[0].sum() == pytest.approx(10)
    monkeypatch.setattr(highspy.Highs, "run", Mock(side_effect=error))
    with pytest.raises(error), solver_attached(network):
        shed_many_times(network, shed_mw)
    assert (highspy.Highs.run.call_count, shed_mw.tolist()) == (1, [0, 0, 0])


@kernel
def press_ctrl_c_and_shed(network, raise_address, number):
    call_at(raise_address, (number,))
    return curtail(network, True)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs raise() of the C library")
def test_ctrl_c_during_compiled_code_is_not_lost_on_the_way_into_highs():
    network = network_of(line_of_three(), most_rows=0)
    network.bus["capacity"], network.bus["load"] = [20, 0, 0], [0, 15, 5]
    address = ctypes.cast(ctypes.CDLL(None)["raise"], ctypes.c_void_p).value
    with pytest.raises(KeyboardInterrupt), solver_attached(network) as programme:
        press_ctrl_c_and_shed(network, address, int(signal.SIGINT))
    assert programme.solves == 0
