"""Finding a case: bundled names, folders and workbooks, and the tables in them."""

import difflib
import os
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from convrel.io.case.assemble import CaseSpec, assemble
from convrel.io.case.bundled import bundled_cases
from convrel.io.case.settings import (
    SYSTEM_SETTINGS,
    Settings,
    files_of,
    read_settings,
    sections_of,
    source_of,
    sources_of,
    time_settings_of,
    with_variant,
)
from convrel.io.case.weather import curves_file
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.raw_table import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, read_bytes
from convrel.io.tabular.schema import LENIENT_TABLES, TABLES
from convrel.io.tabular.source import Reading, Source, listed
from convrel.io.tabular.workbooks.cells import workbook_at
from convrel.model.errors import InputError, nearest_name
from convrel.model.system import System

_SPEC_KEYS = ("synthetic", "peak_mw")
_IDLE_TEMPERATURE = "The temperature table is not read, since the case has no outage_curves."


class Case(NamedTuple):
    """A folder or workbook, its settings, and the variant that was asked for by name."""

    path: Path
    settings: Settings
    variant: str | None = None

    @property
    def name(self) -> str:
        """The name in case.toml, or else that of the folder or workbook."""
        path = self.path.resolve()
        return str(self.settings.get("name", path.name if path.is_dir() else path.stem))

    def variants(self) -> list["Case"]:
        """This variant if one is named, or else every form of the case."""
        if self.variant is not None:
            return [self]
        named = [self._replace(variant=name) for name in self.settings.get("variants", ())]
        return named if named and "default_variant" in self.settings else [self, *named]


class _Candidate(NamedTuple):
    """A file or sheet that may be a table."""

    name: str
    label: str
    path: Path
    sheet: str | None = None


def locate(case: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file or folder that a name or path stands for, and any ``:VARIANT`` after it."""
    if not isinstance(case, str | os.PathLike) or not os.fspath(case):
        raise InputError(f"a case is a bundled name or a path, not {case!r}")
    text, variant = os.fspath(case), None
    path = _existing_path(text)
    if path is None and ":" in text:
        base, _, variant = text.rpartition(":")
        path = _existing_path(base)
    if path is None:
        hint = nearest_name(text.partition(":")[0], bundled_cases())
        raise InputError(f"no folder, workbook or bundled case is named {text!r}. {hint}")
    return path, variant


def folder_case(path: Path) -> Case:
    """The case in a folder, given the folder or a file of settings in it."""
    if not path.is_dir():
        return Case(path.parent, read_settings(path))
    toml = next((p for p in _files_in(path) if p.name.casefold() == "case.toml"), None)
    return Case(path, read_settings(toml) if toml else {})


def matpower_case(path: Path) -> Case:
    """The case in the folder of a MATPOWER file, with that file as its network."""
    beside = folder_case(path.resolve().parent).settings
    return Case(path.parent, {"name": path.stem, **beside, "matpower": path.name})


def read_tables(case: Case, reading: Reading) -> System:
    """The system that the tables and settings of a folder or workbook describe."""
    with closing(reading):
        return assemble(spec_of(case, reading), reading)


def _lacks_table(path: Path, table: str, unused: list[str]) -> InputError:
    others = f" among {listed(unused)}" if unused else ""
    advice = f"name a file or sheet {table!r}, or " + Source(table=table).advice(
        'file = "its name"'
    )
    whole = sorted(own.name for own in path.glob("*") if own.suffix in (".m", ".nc", ".pras"))
    if table == "units" and whole:
        advice = f"to read {listed(whole)}, give the path of the file itself"
    return InputError(f"{path} has no {table} table{others}; {advice}")


def spec_of(case: Case, reading: Reading | None = None) -> CaseSpec:
    """The sources and settings of a case, with its variant applied."""
    variant = case.variant if case.variant is not None else case.settings.get("default_variant")
    settings = with_variant(case.settings, variant)
    named = _named_files(case)
    found = _contents(case.path, reading or Reading())
    sources = [source for table in TABLES for source in _sources(case, settings, table, found)]
    warnings = []
    if not any(source.table == "outage_curves" for source in sources):
        # Nothing else uses the temperature, and a folder may well hold such a file.
        warnings = [_IDLE_TEMPERATURE for source in sources if source.table == "temperature"][:1]
        found = [candidate for candidate in found if key_of(candidate.name) != "temperature"]
        sources = [source for source in sources if source.table != "temperature"]
    used = {(source.path, source.sheet) for source in sources}
    unused = [f for f in found if (f.path, f.sheet) not in used and f.path.resolve() not in named]
    warnings += [
        _unused_file_warning(candidate, {source.table for source in sources})
        for candidate in unused
    ]
    matpower = case.path / settings["matpower"] if "matpower" in settings else None
    for table in ("load",) if matpower else ("units", "load"):
        if not any(source.table == table for source in sources):
            raise _lacks_table(case.path, table, [candidate.label for candidate in unused])
    return CaseSpec(
        name=case.name if variant is None else f"{case.name}:{variant}",
        sources=sources,
        matpower=matpower,
        time=time_settings_of(settings),
        warnings=warnings,
        system_settings={key: settings[key] for key in SYSTEM_SETTINGS if key in settings},
        **{key: settings[key] for key in _SPEC_KEYS if key in settings},
    )


def _existing_path(text: str) -> Path | None:
    """A path wins over a bundled name, unless it is a folder with no case in it."""
    path, bundled = Path(text), bundled_cases().get(text)
    try:
        if not text or not path.exists():
            return bundled
    except (OSError, ValueError):
        return None
    if bundled and path.is_dir():
        stems = {key_of(file.stem) for file in _files_in(path)}
        return path if stems & {"case", "units", "load"} else bundled
    return path


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def _contents(path: Path, reading: Reading) -> list[_Candidate]:
    if not path.is_dir():
        sheets = workbook_at(path, read_bytes(path), reading).sheets
        return [_Candidate(sheet, f"{path.name}, sheet {sheet}", path, sheet) for sheet in sheets]
    return [
        _Candidate(file.name.partition(".")[0], file.name, file)
        for file in _files_in(path)
        if file.suffix.casefold() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES
        and key_of(file.stem) not in ("readme", "license", "notes")
    ]


def _named_files(case: Case) -> set[Path]:
    """Every file that the base or any variant names."""
    scopes = [case.settings, *case.settings.get("variants", {}).values()]
    sections = (
        section for scope in scopes for table in TABLES for section in sections_of(scope, table)
    )
    return {
        (case.path / file).resolve()
        for section in sections
        for file in files_of(section, case.path)
    }


def _sources(case: Case, settings: Settings, table: str, found: list[_Candidate]) -> list[Source]:
    sections = sections_of(settings, table)
    others = (s for other in TABLES if other != table for s in sections_of(settings, other))
    taken = {case.path / file for section in others for file in files_of(section, case.path)}
    own = [
        candidate
        for candidate in found
        if key_of(candidate.name) == key_of(table) and candidate.path not in taken
    ]
    sources = []
    for section in sections or [{}]:
        if "file" in section:
            paths = [file_of(case, file) for file in files_of(section, case.path)]
            sources += sources_of(table, paths, section)
        elif len(own) > 1:
            labels = listed([candidate.label for candidate in own])
            raise InputError(f"{labels} could each be the {table} table; keep one")
        elif own:
            sheet = {"sheet": own[0].sheet} if own[0].sheet else {}
            sources.append(source_of(table, own[0].path, sheet | section))
        elif sections:
            raise InputError(f"case.toml has [tables.{table}], but no file; add file = its name")
    return sources


def file_of(case: Case, name: str) -> Path:
    """A file of the case; or else the curves that convrel ships under this name."""
    return (
        case.path / name if (case.path / name).exists() else curves_file(name) or case.path / name
    )


def _unused_file_warning(found: _Candidate, present: set[str]) -> str:
    """The warning for a file that is no table. One that is nearly a missing table is refused."""
    absent = [table for table in TABLES if table not in present]
    close = difflib.get_close_matches(key_of(found.name), absent, cutoff=0.75)
    for table in (table for table in close if table not in LENIENT_TABLES):
        raise InputError(
            f"{found.label} is not the name of a table. Did you mean {table!r}? "
            "Rename it, or move it out of the case"
        )
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return (
        f"{found.label} is not read: no table has that name, and case.toml does not name it.{hint}"
    )
