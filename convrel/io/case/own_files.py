"""A case.toml for a user's own files: what was guessed as settings, and the doubts as comments."""

import os
import textwrap
from pathlib import Path
from typing import NamedTuple

import tomli_w

from convrel.io.case.assemble import CaseSpec, assemble
from convrel.io.case.settings import CASE_FORMAT, Settings
from convrel.io.case.template import GUIDE, new_folder
from convrel.io.tabular.raw_table import read_bytes
from convrel.io.tabular.source import InputProblemsError, Reading
from convrel.model.errors import InputError

_INTRODUCTION = """\
# A convrel case that reads your files where they are. The settings are what convrel made of them.
# After editing, `convrel check FOLDER` shows what was understood.
"""
_MOST_PROBLEMS = 10


class Draft(NamedTuple):
    """What was read, in a line; or else the ``problems`` that keep the files from being read."""

    summary: str
    warnings: list[str]
    problems: list[str]


def describe_files(spec: CaseSpec, folder: Path) -> Draft:
    """Write case.toml to a new or empty folder, even if the files cannot be read as they are."""
    files: dict[str, list[Path]] = {}
    for source in spec.sources:
        assert source.path is not None
        if not source.path.is_file():
            read_bytes(source.path)  # says what is wrong
        files.setdefault(source.table, []).append(source.path)
    reading, summary, problems = Reading(), "", []
    try:
        summary = assemble(spec, reading).summary
    except InputError as error:
        problems = error.problems if isinstance(error, InputProblemsError) else [str(error)]
    draft = Draft(summary, list(dict.fromkeys(reading.warnings)), problems[:_MOST_PROBLEMS])
    settings: Settings = {"format": CASE_FORMAT, "name": folder.resolve().name}
    settings |= {"step_h": spec.time.step_h} if spec.time.step_h else {}
    parts = [_INTRODUCTION, tomli_w.dumps(settings)]
    remarks = [f"To mend: {text}" for text in draft.problems]
    remarks += [f"To check: {text}" for text in draft.warnings]
    for table, paths in files.items():
        own = [text for text in remarks if any(path.name in text for path in paths)]
        remarks = [text for text in remarks if text not in own]
        guesses = reading.guesses.get(table, {}) if len(paths) == 1 or not problems else {}
        parts.append(_section(table, [_from(folder, path) for path in paths], guesses, own))
    parts[1] += "".join(map(_comment, remarks))
    with new_folder(folder) as scratch:
        (scratch / "case.toml").write_text("\n".join(parts) + GUIDE, encoding="utf-8")
    return draft


def _section(table: str, files: list[str], guesses: dict[str, object], remarks: list[str]) -> str:
    """Each column has a line of its own, so that the settings which errors advise can be added."""
    lines = [f"[tables.{table}]\n", _line("file", files if files[1:] else files[0])]
    for key, value in guesses.items():
        if isinstance(value, dict):
            lines += [_line(f"{key}.{name}", header) for name, header in value.items()]
        elif key != "ignore":
            lines.append(_line(key, value))
    lines += map(_comment, remarks)
    if "ignore" in guesses:
        lines.append(f"# {_line('ignore', guesses['ignore'])}")
    return "".join(lines)


def _line(key: str, value: object) -> str:
    """One setting on one line."""
    if not isinstance(value, list):
        return key + tomli_w.dumps({"x": value}).removeprefix("x")
    texts = (tomli_w.dumps({"x": own}).removeprefix("x = ").strip() for own in value)
    return f"{key} = [{', '.join(texts)}]\n"


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="#   ") + "\n"


def _from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
