"""Every study that may simulate takes the same run options, and gives what it has on Ctrl-C."""

import inspect
import json
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import convrel
from convrel import InputError, Store
from convrel.engines.simulation import fallback
from convrel.execution import runner
from convrel.execution.keywords import RunKeywords
from tests.jobs import CountingPool
from tests.systems import system, unit

PLAIN = system([unit(10, count=3)], np.linspace(12, 28, 60), name="plain")
STORED = replace(PLAIN, name="stored", storage=[Store(name="s", power_mw=4, energy_mwh=9)])
LARGER = replace(STORED, name="larger", storage=[Store(name="s", power_mw=5, energy_mwh=20)])
THEIRS = pd.DataFrame({"index": ["lole", "lol_days"], "value": [9.0, 0.9], "std_error": [9, 9]})
CREDIT = {"resource": "s", "metric": "eens"}
STUDIES = {
    "assess": lambda **run: convrel.assess(STORED, **run),
    "compare": lambda **run: convrel.compare([STORED, PLAIN, LARGER], **run),
    "distribution": lambda **run: convrel.distribution(PLAIN, **run),
    "hybrid": lambda **run: convrel.distribution(PLAIN, method="hybrid", years=10**6, **run),
    "crosscheck": lambda **run: convrel.crosscheck(PLAIN, **run),
    "results": lambda **run: convrel.crosscheck(PLAIN, results=THEIRS, **run),
    "credit": lambda **run: convrel.credit(STORED, **CREDIT, **run),
    "curve": lambda **run: convrel.credit_curve(STORED, scale=[1, 2], **CREDIT, **run),
}
FUNCTIONS = "assess compare simulate distribution crosscheck credit credit_curve write_report"
FUNCTIONS += " accredit capability sweep rank_units"
each_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)


@pytest.fixture(autouse=True)
def _every_batch_reports(monkeypatch):
    monkeypatch.setattr(runner, "_REPORT_EVERY_S", 0)


class Watcher:
    """A progress callback that presses Ctrl-C at the first report that ``when`` picks."""

    def __init__(self, when=lambda report: False):
        self.when, self.reports, self.pressed = when, [], False

    def __call__(self, report):
        if report.compiling:
            return
        assert not self.pressed, "a run went on after Ctrl-C"
        self.reports.append(report)
        if self.when(report):
            self.pressed = True
            raise KeyboardInterrupt


def on(text):
    return Watcher(lambda report: text in report.summary)


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves only by ``tick``, a progress callback: one second for each batch."""
    clock = SimpleNamespace(seconds=0)
    monkeypatch.setattr(time, "monotonic", lambda: clock.seconds)

    def tick(report):
        clock.seconds += not report.compiling

    clock.tick = tick
    return clock


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_the_signature_shows_every_run_option(name):
    parameters = inspect.signature(getattr(convrel, name)).parameters
    assert set(RunKeywords.__annotations__) <= set(parameters)


def test_an_exact_case_accepts_the_options_and_still_checks_them(tmp_path):
    run = {"cov": 0.1, "time_limit_s": 1e-6, "workers": 2, "checkpoint": tmp_path / "run.npz"}
    assert convrel.assess(PLAIN, **run).exact
    assert len(convrel.compare([PLAIN, PLAIN], **run).table("comparison")) == 2
    case = replace(PLAIN, units=[*PLAIN.units, unit(2)])
    assert len(convrel.credit_curve(case, resource="U2", scale=[1, 2], **run).frame) == 2
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(InputError, match="cov"):
        convrel.assess(PLAIN, cov=2)
    with pytest.raises(TypeError, match="sead"):
        convrel.assess(PLAIN, sead=1)


@pytest.mark.thinned
@each_study
def test_the_work_goes_to_the_executor_and_gives_the_same_answer(study):
    with CountingPool(2) as pool:
        found = study(seed=1, cov=0.02, executor=pool)
    assert pool.tasks
    assert found.to_dict() == study(seed=1, cov=0.02, workers=1).to_dict()


@pytest.mark.thinned
@each_study
def test_an_interrupted_study_is_marked_and_resumes_to_the_same_answer(study, tmp_path):
    quick = {STUDIES["hybrid"]: 0.0005, STUDIES["assess"]: 0.001, STUDIES["compare"]: 0.001}
    whole, cov = Watcher(), quick.get(study, 0.005)
    expected = study(seed=5, cov=cov, progress=whole).to_dict()
    run = {"cov": cov, "checkpoint": tmp_path / "study.npz"}
    first = Watcher(lambda _: len(first.reports) > 0.8 * len(whole.reports))
    cut = study(seed=5, progress=first, **run)
    assert "interrupted" in json.dumps(cut.to_dict()["warnings"])
    second = Watcher()
    assert study(progress=second, **run).to_dict() == expected
    assert len(second.reports) < len(whole.reports)
    saved = run["checkpoint"].read_bytes()
    with pytest.raises(InputError, match="another case or other options"):
        study(peak_mw=27, **run)
    assert run["checkpoint"].read_bytes() == saved


@pytest.mark.thinned
@each_study
def test_the_time_limit_bounds_the_whole_study(study, clock):
    limit_s = 30 if study in (STUDIES["credit"], STUDIES["curve"]) else 10
    cut = study(seed=1, cov=1e-5, time_limit_s=limit_s, workers=1, progress=clock.tick)
    assert limit_s <= clock.seconds <= limit_s + 1
    assert "time limit" in " ".join(cut.warnings)


def test_simulated_cases_share_the_time(clock):
    found = STUDIES["compare"](cov=1e-5, time_limit_s=10, workers=1, progress=clock.tick)
    table = found.table("comparison")
    assert list(table["case"]) == ["stored", "plain", "larger"]
    assert list(table["converged"]) == [False, True, False]


def test_compare_gives_the_cases_done():
    found = STUDIES["compare"](cov=1e-4, progress=on("stored"))
    assert list(found.table("comparison")["case"]) == ["stored", "plain"]
    assert found.details["left_out"] == ["larger"]
    assert "Left out: larger" in found.warnings[-1]


def test_ctrl_c_skips_the_bounds_and_keeps_the_main_result(monkeypatch):
    whole = convrel.assess(STORED, seed=1)
    assert "bounds" in whole.tables
    early = convrel.assess(STORED, seed=1, cov=1e-4, progress=on(""))

    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(fallback, "assess_by_convolution", interrupted)
    late = convrel.assess(STORED, seed=1)
    assert (early.converged, late.converged, late.lole) == (False, True, whole.lole)
    for result in (early, late):
        assert "bounds" not in result.tables
        assert result.warnings[-1] == "The bounds are left out: the run was interrupted."


def test_cov_is_relative_to_the_credit():
    rough, sharp = (STUDIES["credit"](seed=1, cov=cov) for cov in (0.1, 0.004))
    assert rough.details["samples"] < sharp.details["samples"]
    assert sharp.details["converged"]
    assert sharp.elcc.std_error <= 0.004 * sharp.elcc.value


def test_cov_is_that_of_the_means_of_a_distribution():
    found = convrel.distribution(PLAIN, seed=1, cov=0.003)
    assert found.details["stopped_by"] == "cov"
    energy = found.distributions["eens"]
    assert 0.002 < energy["mean_std_error"] / energy["mean"] <= 0.003


def test_a_credit_gives_its_last_estimate_or_nothing(clock):
    cut = STUDIES["credit"](seed=1, years=400_000, progress=on("±"))
    first = STUDIES["credit"](seed=1, years=cut.details["samples"])
    assert cut.details["samples"] < 400_000
    assert (cut.elcc.value, cut.elcc.note) == (first.elcc.value, "not converged")
    assert cut.details == first.details | {"converged": False, "stopped_by": "interrupted"}
    with pytest.raises(KeyboardInterrupt):
        STUDIES["credit"](progress=on("Searching"))
    with pytest.raises(InputError, match="before there was a first estimate"):
        STUDIES["credit"](time_limit_s=2, progress=clock.tick)


def test_a_curve_gives_the_points_done():
    cut = STUDIES["curve"](seed=1, years=400_000, progress=on("±"))
    assert list(cut.frame["converged"]) == [False]
    assert "1 of its 2 points" in cut.warnings[-1]


def test_a_crosscheck_that_is_cut_short_judges_nothing_rough():
    rare = system([unit(10, 0.01, count=3)], [15] * 60)
    cut = convrel.crosscheck(rare, seed=1, cross_entropy=False, years=10**9, progress=on(""))
    assert cut.agrees is None
    assert set(cut.table("comparison")["verdict"]) == {"not judged"}
    assert "incomplete" in cut.warnings[-1]


def test_a_report_leaves_out_the_rest_says_why_and_resumes(tmp_path):
    def page(name, **run):
        results = convrel.write_report([PLAIN, STORED], tmp_path / name, years=500, **run)
        return (tmp_path / name).read_text(encoding="utf-8"), results

    checkpoint = tmp_path / "report.npz"
    text, results = page("cut.html", progress=on("cross-check"), checkpoint=checkpoint)
    assert "The report is incomplete: the run was interrupted." in text
    assert "The distribution is left out: the run was interrupted." in text
    assert all("incomplete" in result.warnings[-1] for result in results)
    whole, _ = page("whole.html")
    assert "The report is incomplete" not in whole
    is_same = page("resumed.html", checkpoint=checkpoint)[0] == whole
    assert is_same


def test_a_report_keeps_to_its_time_and_does_not_hide_a_bad_checkpoint(tmp_path, clock):
    path = tmp_path / "r.html"
    with pytest.raises(InputError, match="does not exist"):
        convrel.write_report(PLAIN, path, checkpoint=tmp_path / "absent" / "run.npz")
    assert not path.exists()
    run = {"cov": 1e-5, "time_limit_s": 12, "workers": 1, "progress": clock.tick}
    convrel.write_report([PLAIN, STORED], path, **run)
    assert 12 <= clock.seconds <= 13
    assert "incomplete: the time limit was reached" in path.read_text(encoding="utf-8")
