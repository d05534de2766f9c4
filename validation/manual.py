"""Rewrite the output and the pictures of the manual's first pages: python -m validation.manual."""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from convrel.cli.app import main

DOCS = Path(__file__).parent.parent / "docs"
_EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```\n(?:\n```text\n.*?^```\n)?", re.S | re.M)
_MOST_LINES = 37
# Each picture, with its report and the caption of its figure; or None for the first screen.
_PICTURES = {
    "island": ("island", None),
    "modern": ("modern", None),
    "areas": ("modern", "Each area with its hours of loss"),
    "firm-capacity": ("modern", "capacity that never fails"),
    "event": ("modern", "How the load was met"),
}


def with_real_output(text: str) -> str:
    """A page, with what each example prints when it is run in the present folder."""
    namespace: dict[str, object] = {}

    def run(example: re.Match[str]) -> str:
        language, code = example.groups()
        command = code.partition("\n")[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(code, namespace)
            else:
                with contextlib.suppress(SystemExit):
                    main(shlex.split(command)[2:])
        lines = [line.rstrip() for line in printed.getvalue().strip("\n").splitlines()]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = ["..."]
        output = "".join(f"{line}\n" for line in lines)
        if language == "console":
            return f"```console\n{command}\n{output}```\n"
        return f"```python\n{code}```\n" + (f"\n```text\n{output}```\n" if output else "")

    return _EXAMPLE.sub(run, text)


def _take_pictures() -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 732, "height": 600})
        for name, (report, caption) in _PICTURES.items():
            page.goto(Path(f"{report}.html").resolve().as_uri())
            shown = page.locator("figure", has_text=caption) if caption else page
            shown.screenshot(path=DOCS / "pictures" / f"{name}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for path in [DOCS.parent / "README.md", *sorted((DOCS / "start").glob("*.md"))]:
            path.write_text(with_real_output(path.read_text("utf-8")), "utf-8")
        _take_pictures()
