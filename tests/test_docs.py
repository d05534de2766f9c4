"""The Python and console examples of the README and the manual run, page by page."""

import re
import shlex
from pathlib import Path

import pytest

from validation.manual import with_real_output

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
WITH_OUTPUT = [ROOT / "README.md", ROOT / "docs" / "start" / "tutorial.md"]
# The walkthroughs, which are also under start, take minutes. validation.manual runs them.
PAGES = [page for page in sorted(ROOT.glob("docs/*/*.md")) if page.parent.name != "start"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(code, namespace)
            continue
        for line in re.findall(r"^\$ convrel (.*)", code, re.MULTILINE):
            run = cli(*shlex.split(line, comments=True))
            assert run.status == 0, run.err


@pytest.mark.parametrize("page", WITH_OUTPUT, ids=lambda page: page.name)
def test_the_output_that_is_shown_is_real(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    real = with_real_output(text)
    assert real.replace("\\", "/").split() == text.replace("\\", "/").split()


def test_the_links_of_the_readme_resolve():
    """MkDocs checks those of the manual."""
    targets = re.findall(r"(?:\]\(|src=\")(?!http|#)([^)#\"]+)", WITH_OUTPUT[0].read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []
