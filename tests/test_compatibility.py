"""A synthetic case and its result, saved in format 1, must open unchanged in every release."""

import json
from pathlib import Path

import pytest

import convrel

SAVED = Path(__file__).parent / "format_1"


def test_the_saved_result_opens_whole():
    content = json.loads((SAVED / "result.json").read_text())
    assert convrel.read_result(SAVED / "result.json").to_dict(all_tables=True) == content


def test_the_saved_case_gives_the_saved_result():
    result = convrel.assess(convrel.read_case(SAVED / "case"), well_being="largest")
    for key, saved in convrel.read_result(SAVED / "result.json").indices.items():
        assert result.indices[key].value == (saved.value and pytest.approx(saved.value, rel=1e-9))
