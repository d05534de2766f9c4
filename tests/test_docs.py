"""The Python and console examples of the README and the manual run, page by page."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, code in EXAMPLE.findall(text):
        if language == "python":
            exec(code, namespace)
            continue
        for line in re.findall(r"^\$ convrel (.*)", code, re.MULTILINE):
            run = cli(*shlex.split(line, comments=True))
            assert run.status == 0, run.err
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_the_readme_shows_real_output(cli):
    shown = re.search(r"\$ convrel assess rts79\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    assert shown[1].split() == cli("assess", "rts79").out.split()
