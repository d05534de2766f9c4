"""The formats that a case may have: how each is recognised and read, and what it can hold."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from convrel.io.case.catalogue import Case, folder_case, matpower_case, read_tables
from convrel.io.case.fields import CASE_FIELDS, TABLE_FIELDS
from convrel.io.formats import rts_gmlc
from convrel.io.formats.pras import reader as pras
from convrel.io.formats.pypsa import reader as pypsa
from convrel.io.tabular.raw_table import WORKBOOK_SUFFIXES
from convrel.io.tabular.source import Reading
from convrel.model.errors import InputError
from convrel.model.system import System


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """One format of case. ``paths`` says in words what ``recognises`` accepts.

    ``case_at`` finds the settings that go with a path. ``variants`` are the names that may follow
    a colon, or None for those that its reader checks. ``holds`` names the fields of a System that
    the format can set. ``is_own`` marks convrel's own formats, which ``convrel init`` can copy.
    """

    name: str
    paths: str
    recognises: Callable[[Path], bool]
    case_at: Callable[[Path], Case]
    read: Callable[[Case, Reading], System]
    variants: tuple[str, ...] | None
    holds: frozenset[str]
    is_own: bool = False


def _is_file(path: Path, *suffixes: str) -> bool:
    return path.suffix.casefold() in suffixes and not path.is_dir()


def _is_rts_gmlc(path: Path) -> bool:
    """With settings beside them, the files are read as those say."""
    return rts_gmlc.is_source_data(path) and not folder_case(path).settings


def _is_pypsa(path: Path) -> bool:
    return _is_file(path, ".nc") or (pypsa.is_csv_folder(path) and not folder_case(path).settings)


def _is_case_folder(path: Path) -> bool:
    return _is_file(path, ".toml") or (
        path.is_dir() and not (_is_rts_gmlc(path) or _is_pypsa(path))
    )


def _without_settings(path: Path) -> Case:
    return Case(path, {})


# No path is recognised by two of these, so their order is only that of the manual.
FORMATS = (
    FileFormat(
        name="Case folder",
        paths="a folder of tables, or a .toml file of settings in one",
        recognises=_is_case_folder,
        case_at=folder_case,
        read=read_tables,
        variants=None,
        holds=CASE_FIELDS,
        is_own=True,
    ),
    FileFormat(
        name="Workbook",
        paths=f"a file ending in {', '.join(WORKBOOK_SUFFIXES)}",
        recognises=lambda path: _is_file(path, *WORKBOOK_SUFFIXES),
        case_at=_without_settings,
        read=read_tables,
        variants=(),
        holds=TABLE_FIELDS,
        is_own=True,
    ),
    FileFormat(
        name="MATPOWER",
        paths="a .m file, with the tables and case.toml of its folder",
        recognises=lambda path: _is_file(path, ".m"),
        case_at=matpower_case,
        read=read_tables,
        variants=None,
        holds=CASE_FIELDS,
    ),
    FileFormat(
        name="PyPSA",
        paths="a .nc file, or a folder with network.csv, buses.csv and loads.csv, and no case.toml",
        recognises=_is_pypsa,
        case_at=_without_settings,
        read=pypsa.read_pypsa_case,
        variants=None,
        holds=pypsa.FIELDS,
    ),
    FileFormat(
        name="PRAS",
        paths="a .pras file",
        recognises=lambda path: _is_file(path, ".pras"),
        case_at=_without_settings,
        read=lambda case, reading: pras.read_pras(case.path, reading),
        variants=(),
        holds=pras.FIELDS,
    ),
    FileFormat(
        name="RTS-GMLC",
        paths="a folder with gen.csv and timeseries_pointers.csv, and no case.toml",
        recognises=_is_rts_gmlc,
        case_at=_without_settings,
        read=lambda case, reading: rts_gmlc.read_rts_gmlc(case.path, case.variant, reading),
        variants=rts_gmlc.VARIANTS,
        holds=rts_gmlc.FIELDS,
    ),
)


def format_of(path: Path) -> FileFormat:
    """The format of a file or folder that exists."""
    for file_format in FORMATS:
        if file_format.recognises(path):
            return file_format
    raise InputError(
        f"{path} is one file, and a case is a folder or a workbook; for loose files use "
        "read_files(units=..., load=...)"
    )
