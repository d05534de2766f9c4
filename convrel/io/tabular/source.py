"""Where a table comes from, and the record of what was made of it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from convrel.model.errors import InputError

if TYPE_CHECKING:
    from convrel.io.tabular.workbooks.book import Workbook


@dataclass(frozen=True, kw_only=True)
class Source:
    """One file, sheet or DataFrame of a table, with the keys of its ``[tables.NAME]`` section.

    The last three fields are what the other tables say, by which a series' columns are judged: the
    areas and buses, the names of scenarios, and the capacity, or 0 if it is no guide to the load.
    """

    table: str
    path: Path | None = None
    data: object = None
    label: str = ""
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    stamps: str | None = None
    columns: Mapping[str, str | list[str]] = field(default_factory=dict)
    where: Mapping[str, list[str]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    sum: str | None = None
    scale: float = 1.0
    units: Mapping[str, str] = field(default_factory=dict)
    scenarios: str | None = None
    series_by: tuple[str, ...] = ()
    step_h: float | None = None
    fill_gaps_h: float = 0.0
    places: frozenset[str] = frozenset()
    scenario_names: frozenset[str] = frozenset()
    fleet_mw: float = 0.0

    def advice(self, setting: str) -> str:
        """The words that tell a user where a setting goes."""
        return f"set {setting} under [tables.{self.table}] in case.toml"


class ColumnRead(NamedTuple):
    """What one column of a file was read as, with a total or range to check it by."""

    table: str
    file: str
    header: str
    read_as: str
    summary: str


class InputProblemsError(InputError):
    """Everything that is wrong with a case. The message gives the first problem."""

    def __init__(self, problems: list[str]) -> None:
        more = f" ({len(problems) - 1} more; `convrel check` lists all)" if problems[1:] else ""
        super().__init__(problems[0] + more)
        self.problems = problems

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return type(self), (self.problems,)


@dataclass
class Reading:
    """What the reader did. ``warnings`` go into every result; ``notes`` only to ``check``.

    ``guesses`` has, by table, the settings that would say what was worked out.
    """

    columns: list[ColumnRead] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    guesses: dict[str, dict[str, object]] = field(default_factory=dict)
    code_page: str = ""
    workbooks: dict[Path, Workbook] = field(default_factory=dict)
    _doubts: dict[str, tuple[int, list[str]]] = field(default_factory=dict)

    def doubt(self, source: Source, file: str, text: str) -> None:
        """Add to the one warning that says what was left out of a file, or guessed."""
        if file not in self._doubts:
            self._doubts[file] = len(self.warnings), []
            self.warnings.append("")
        place, texts = self._doubts[file]
        if text not in texts:
            texts.append(text)
        warning = f"{file}: {'. '.join(texts)}."
        if re.search(r"\bset \S+ = ", warning):
            warning += f" Settings go under [tables.{source.table}] in case.toml."
        self.warnings[place] = warning

    def guess(self, source: Source, key: str, value: object) -> None:
        """Note a setting that was worked out."""
        self.guesses.setdefault(source.table, {})[key] = value

    def close(self) -> None:
        """Let go of the workbooks."""
        while self.workbooks:
            self.workbooks.popitem()[1].close()

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a problem and carry on, so that all can be reported at once."""
        try:
            yield
        except InputProblemsError as error:
            self.problems += error.problems
        except InputError as error:
            self.problems.append(str(error))

    def stop_on_problems(self) -> None:
        """Raise the problems so far, if there are any."""
        if self.problems:
            raise InputProblemsError(list(dict.fromkeys(self.problems)))


def listed(names: list[str], most: int = 5) -> str:
    """Some names in quotes, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def quoted(value: str | list[str]) -> str:
    """A text, or a list of them, as case.toml has it."""
    return json.dumps(value, ensure_ascii=False)
