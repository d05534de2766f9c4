import importlib
import pkgutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import convrel.results
from convrel import InputError, Result, Timeline, assess, read_result, write_result
from convrel.io.export.results import EXPORT_FORMATS
from convrel.io.export.saved import RESULT_KINDS
from tests.systems import system, unit


@pytest.fixture
def result():
    case = system([unit(10), unit(7.5)], [5, 12, -1], name="=1+1")
    dated = replace(case, timeline=Timeline(steps=3, start=datetime(2024, 1, 1)))
    return assess(dated, well_being="2MW", step_mw=2)


def test_a_saved_result_opens_whole(result, tmp_path):
    write_result(result, tmp_path / "r.json")
    opened = read_result(tmp_path / "r.json")
    assert opened.indices == result.indices
    assert opened.to_dict(all_tables=True) == result.to_dict(all_tables=True)
    pd.testing.assert_frame_equal(opened.hourly, result.hourly)


def test_every_class_of_result_can_be_opened():
    for module in pkgutil.walk_packages(convrel.results.__path__, "convrel.results."):
        importlib.import_module(module.name)
    for name in convrel.__all__:
        getattr(convrel, name)
    classes = [Result]
    for known in classes:
        classes += [sub for sub in known.__subclasses__() if sub.__module__.startswith("convrel.")]
    assert {known: known.kind for known in classes} == {c: kind for kind, c in RESULT_KINDS.items()}


def test_each_listed_ending_is_written_and_no_other(result, tmp_path):
    for suffix in EXPORT_FORMATS:
        write_result(result, tmp_path / f"r{suffix.upper()}")
    with pytest.raises(InputError, match=", ".join(EXPORT_FORMATS)):
        write_result(result, tmp_path / "r.txt")
    assert sum(path.stat().st_size > 0 for path in tmp_path.iterdir()) == len(EXPORT_FORMATS)


def test_names_stay_text_in_csv_and_workbooks(result, tmp_path):
    write_result(result, tmp_path / "r.csv")
    write_result(result, tmp_path / "r.xlsx")
    assert pd.read_csv(tmp_path / "r.csv")["name"][0] == "'=1+1"
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None, engine="calamine")
    assert sheets["indices"]["name"][0] == "=1+1"
    assert sheets["hourly"]["eens"].sum() == pytest.approx(result.eens.value)


def test_a_notebook_shows_names_as_text(result):
    page = replace(result, case="<i>x</i>")._repr_html_()
    assert "&lt;i&gt;x" in page
    assert "<i>" not in page


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def run_out_of_space(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "r.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", run_out_of_space)
    with pytest.raises(InputError, match="No space left"):
        write_result(result, tmp_path / "r.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "later convrel"), ("[]", "not a result"), ("x", "not a")],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_result(tmp_path / "r.json")


def test_a_csv_file_with_accents_is_marked_for_excel(tmp_path):
    for name, start in (("Süd", b"\xef\xbb\xbfarea"), ("South", b"area")):
        convrel.write_result(convrel.compare({name: "rbts"}), tmp_path / "r.csv")
        content = (tmp_path / "r.csv").read_bytes()
        assert content.startswith(start)
        assert name.encode() in content
