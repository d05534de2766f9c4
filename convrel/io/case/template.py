"""A copy of a case that needs no file outside its folder, with a commented case.toml."""

import copy
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from convrel.io.case.catalogue import Case, file_of, spec_of
from convrel.io.case.settings import CASE_FORMAT, Settings, files_of, sections_of
from convrel.io.case.weather import SHIPPED_CURVES, curves_file
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.schema import RECORD_TABLES, TABLES
from convrel.model.errors import InputError

_INTRODUCTION = """\
# A convrel case. Each table is a CSV file beside this one; only units and load are required.
# After editing, `convrel check FOLDER` shows what was understood.

"""
GUIDE = """
# Settings, which go above the first [section]:
#   step_h = 0.5              the length of a row, where the load has no time column
#   start = 2030-01-01        the first step, where the load has no time column
#   time_zone = "Asia/Tokyo"  the zone whose midnight ends a day
#   years = 10                how many years the series stands for, such as ten winters
#   seasons = { summer = [6, 7, 8, 9], winter = [12, 1, 2] }   the months for --by season
#   peak_mw = 3000            scale the load to this peak
#   load_uncertainty = 0.02   standard deviation of the load forecast
#   storage_rule = "in-turn"  stores discharge one after another, instead of by "level"
#   storage_start = "cyclic"  stores start as full as in the long run, instead of as "given"
#   outage_response = "lagged"   outages take time to follow a rate that changes
#   sharing = "pro-rata"      tied areas share a shortage, instead of being served in "order"
#
# To use a file of your own unedited:
#   [tables.units]
#   file = "fleet.csv"
#   columns = { name = "Plant", capacity_mw = "Summer MW" }
#   where = { Status = "Operating" }
#   units = { for = "%" }
#
# Series tables have an optional time column and then a column per series:
#   load, supply, demand and inflows in MW; profiles and outage_rates per unit; temperature in °C;
#   overrides, with headers such as "battery: power_mw", in the unit of that column.
# The other tables, with ? for an optional column:
""" + "".join(
    f"#   {table}: " + ", ".join(c.name if c.required else f"{c.name}?" for c in columns) + "\n"
    for table, columns in RECORD_TABLES.items()
)


def copy_case(case: Case, folder: Path) -> list[str]:
    """Write the case and all its variants to a new or empty folder, and name the files."""
    scopes = [case.settings, *case.settings.get("variants", {}).values()]
    if any("matpower" in scope for scope in scopes):
        raise InputError(f"{case.path} is in another tool's format; use convrel convert")
    settings: Settings = {"format": CASE_FORMAT, **copy.deepcopy(case.settings)}
    settings["name"] = folder.resolve().name
    if case.variant is not None:
        spec_of(case)  # refuses an unknown variant
        settings["default_variant"] = case.variant
    names = _gather_files(case, settings)
    with new_folder(folder) as draft:
        for path, name in names.items():
            shutil.copyfile(path, draft / name)
        write_settings(settings, draft)
    return ["case.toml", *sorted(names.values())]


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move to a new or empty ``folder`` if the block succeeds."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists and is not an empty folder; choose another")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder if folder.exists() else folder.parent) as draft:
            yield Path(draft)
            folder.mkdir(exist_ok=True)
            for path in list(Path(draft).iterdir()):
                path.rename(folder / path.name)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.filename}: {error.strerror}") from error


def _gather_files(case: Case, settings: Settings) -> dict[Path, str]:
    """The new name of each file, to which ``settings`` is pointed."""
    if not case.path.is_dir():
        sheets = {source.table: source.sheet for source in spec_of(case).sources}
        settings["tables"] = {t: {"file": case.path.name, "sheet": s} for t, s in sheets.items()}
        return {case.path: case.path.name}
    paths = {
        s.path
        for variant in case._replace(variant=None).variants()
        for s in spec_of(variant).sources
    }
    names = {p.resolve(): p.name for p in paths if p and p.parent == case.path}
    for scope in (settings, *settings.get("variants", {}).values()):
        for table in list(scope.get("tables", {})):
            for section in sections_of(scope, table):
                paths_named = [
                    file_of(case, file).resolve() for file in files_of(section, case.path)
                ]
                if set(paths_named) & set(map(curves_file, SHIPPED_CURVES)):
                    paths_named = []  # the name stays, and with it the credit
                for path in paths_named:
                    own_table = table if scope is settings else None
                    names.setdefault(path, _free_name(path, set(names.values()), own_table))
                if paths_named:
                    files = [names[path] for path in paths_named]
                    section["file"] = files if files[1:] else files[0]
    return names


def _free_name(path: Path, taken: set[str], table: str | None) -> str:
    """A file that has the name of a table would be read as that table by every variant."""
    name = path.name
    while name in taken or key_of(name.partition(".")[0]) in map(key_of, set(TABLES) - {table}):
        name = f"{path.parent.name}-{name}"
    return name


def write_settings(settings: Settings, folder: Path) -> None:
    """Write case.toml, with a guide to the format in comments."""
    text = _INTRODUCTION + tomli_w.dumps(settings) + GUIDE
    (folder / "case.toml").write_text(text, encoding="utf-8")
