"""What a user meets in Python: docstrings, cases by name, estimates as numbers, and errors."""

import ast
import doctest
import inspect
import re
import warnings
from pathlib import Path

import pytest

import convrel
from convrel import Estimate, InputError

PACKAGE = Path(convrel.__file__).parent
NAMES = sorted(set(convrel.__all__) - {"__version__"})
STUDIES = [
    name for name in NAMES if getattr(convrel, name).__module__.startswith("convrel.studies")
]


def own_parameters(name):
    """As the source has them, since that is what an editor shows."""
    export = inspect.unwrap(getattr(convrel, name))
    if inspect.isclass(export):
        is_inherited = issubclass(export, convrel.Result) and export is not convrel.Result
        return [] if is_inherited else list(inspect.signature(export).parameters)
    code = export.__code__
    has_rest = bool(code.co_flags & inspect.CO_VARKEYWORDS)
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount + has_rest]


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_has_every_parameter_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(convrel, name))
    section = re.search(r"Parameters\n-+\n(.*?)\n\n", text, re.DOTALL)
    listed = re.findall(r"^[\w*].*", section[1], re.MULTILINE) if section else []
    assert set(re.findall(r"\w+", " ".join(listed))) == set(own_parameters(name))
    example = doctest.DocTestParser().get_doctest(text, {"convrel": convrel}, name, None, 0)
    with warnings.catch_warnings(action="ignore" if name == "read_pypsa" else "error"):
        outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_the_reference_has_every_name():
    page = (PACKAGE.parent / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"::: convrel\.(\w+)", page)) == sorted(NAMES)


def test_every_index_is_an_attribute_that_completion_finds():
    result = convrel.assess("rbts", well_being="largest")
    assert set(result.indices) <= set(dir(result))
    assert result.marginal_hours is result.indices["marginal_hours"]
    with pytest.raises(AttributeError, match="has no elcc; it has lolp"):
        _ = result.elcc


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_takes_a_name_and_reports_mistakes_as_its_own(name):
    study = getattr(convrel, name)
    needed = {"resource": "U", "scale": [1], "standard": "3h/yr", "step": 1}
    needed = {key: own for key, own in needed.items() if key in inspect.signature(study).parameters}
    with pytest.raises(InputError, match=r"rts78.*rts79"):
        study(["rts78"] if name == "compare" else "rts78", **needed)
    with pytest.raises(InputError, match="this is a dict"):
        study([{}] if name == "compare" else {}, **needed)
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'sead'"):
        study("rts79", sead=1, **needed)


def test_a_path_is_a_case_too(tmp_path):
    convrel.write_case(convrel.read_case("rbts"), tmp_path / "case")
    assert convrel.assess(tmp_path / "case").lole == convrel.assess("rbts").lole


def test_only_the_command_line_names_flags(cli):
    for path in PACKAGE.rglob("*.py"):
        if "cli" not in path.relative_to(PACKAGE).parts and path.name != "template.py":
            tree = ast.parse(path.read_bytes())
            texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
            assert not [text for text in texts if re.search(r"(^|\s)--[a-z]", str(text))], path
    with pytest.raises(InputError, match="with assumed_mttr_h"):
        convrel.simulate("rts79:derated")
    assert "with --assumed-mttr-h" in cli("simulate", "rts79:derated").err


def test_an_estimate_is_a_number():
    hours = Estimate(value=2.8634, std_error=0.051, unit="h/yr")
    assert (float(hours), round(hours, 1), f"{hours:6.2f}") == (2.8634, 2.9, "  2.86")
    assert f"{hours}" == "2.863 ± 0.051 h/yr"
    assert 2 < hours <= 2.8634 and hours >= 2.8634 and not hours > 3
    assert hours == 2.8634 and hash(hours) == hash(2.8634)
    assert hours != Estimate(value=2.8634, unit="h/yr")
    assert max(hours, Estimate(value=1, unit="h/yr")) is hours


def test_an_estimate_refuses_a_comparison_that_would_mislead():
    missing = Estimate(value=None, note="no repair times")
    for use in (float, round, lambda own: own < 3):
        with pytest.raises(InputError, match="no repair times"):
            use(missing)
    assert f"{missing:.2f}" == "not available (no repair times)"
    with pytest.raises(InputError, match="units differ"):
        assert Estimate(value=1, unit="h/yr") < Estimate(value=2, unit="d/yr")


@pytest.mark.parametrize(
    ("value", "bound", "text"),
    [(33.42071, "upper", "≤ 33.5"), (3.6169, "lower", "≥ 3.61"), (0.3, "upper", "≤ 0.3")],
)
def test_a_bound_is_rounded_outward(value, bound, text):
    assert str(Estimate(value=value, bound=bound)) == text
