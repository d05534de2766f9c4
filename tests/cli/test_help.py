import re
import shlex

import pytest

from convrel.cli.commands import COMMANDS

EXAMPLES = {name: example for own in COMMANDS.values() for name, example in own.items()}


def test_commands_are_grouped_by_purpose(cli):
    text = cli("--help").out
    assert re.search(r"Find what helps.*screen.*accredit.*Check a result.*crosscheck", text, re.S)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_command_shows_an_example_that_runs(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = re.search(r"Example: convrel (.*)", cli(name, "--help").out, re.DOTALL)
    run = cli(*shlex.split(shown[1]))
    assert run.status == 0, run.err


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("acc", ["accredit"]),
        ("assess mod", ["modern"]),
        ("assess rts79 --tim", ["--time-limit-s"]),
        ("assess rts79 --by s", ["season", "scenario"]),
        ("simulate rts79 --method q", ["quasi-sequential"]),
    ],
)
def test_a_shell_completes_commands_cases_flags_and_choices(typed, offered, cli, monkeypatch):
    monkeypatch.setenv("_CONVREL_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"convrel {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == offered


def test_a_sampled_table_has_no_digits_that_its_errors_do_not_support(cli):
    run = cli("simulate", "rts79", "--years", 2000, "--seed", 1, "--by", "month")
    december = next(line for line in run.out.splitlines() if re.match(r" *12 +720 ", line))
    assert "±" in december
    assert not re.search(r"[1-9]\d{3}|[1-9]\.\d{3}", december)
    assert re.search(r"\d\.\d{5}", cli("assess", "rts79", "--by", "month").out.splitlines()[-4])
