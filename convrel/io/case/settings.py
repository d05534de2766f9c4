"""case.toml: its keys, their types, and variants."""

import glob
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from convrel.io.case.timing import TimeSettings
from convrel.io.tabular.columns.roles import ROLE_NAMES
from convrel.io.tabular.dates import month_number
from convrel.io.tabular.raw_table import read_bytes
from convrel.io.tabular.schema import SERIES_TABLES, TABLES
from convrel.io.tabular.source import Source
from convrel.model.areas import SHARING_RULES
from convrel.model.clock import zone_of
from convrel.model.errors import InputError, check_range, nearest_name
from convrel.model.seasons import DEFAULT_SEASONS, Seasons, checked_seasons
from convrel.model.storage import STORAGE_RULES, STORAGE_STARTS
from convrel.model.weather import OUTAGE_RESPONSES

CASE_FORMAT = 1
Settings = dict[str, Any]
_Types = Mapping[str, tuple[type, ...]]
_NUMBER = (int, float)
# The settings that are fields of a System under the same name, and have its defaults.
SYSTEM_SETTINGS: _Types = {
    "description": (str,),
    "load_uncertainty": _NUMBER,
    "currency": (str,),
    "stepwise": (bool,),
    "rating": (str,),
    "storage_rule": (str,),
    "storage_start": (str,),
    "sharing": (str,),
    "outage_response": (str,),
}
_VARIANT_KEYS: _Types = {
    **SYSTEM_SETTINGS,
    "synthetic": (bool,),
    "step_h": _NUMBER,
    "start": (str, date, datetime),
    "time_zone": (str,),
    "years": _NUMBER,
    "seasons": (dict,),
    "peak_mw": _NUMBER,
    "matpower": (str,),
    "tables": (dict,),
}
_CASE_KEYS: _Types = {
    "format": (int,),
    "name": (str,),
    "default_variant": (str,),
    "variants": (dict,),
    **_VARIANT_KEYS,
}
_TABLE_KEYS: _Types = {
    "file": (str, list),
    "sheet": (str,),
    "encoding": (str,),
    "delimiter": (str,),
    "decimal": (str,),
    "header_row": (int,),
    "date_order": (str,),
    "columns": (dict,),
    "where": (dict,),
    "ignore": (list,),
    "units": (dict,),
}
_SERIES_KEYS: _Types = {
    **_TABLE_KEYS,
    "stamps": (str,),
    "sum": (str,),
    "scale": _NUMBER,
    "scenarios": (str,),
    "series_by": (str, list),
    "step_h": _NUMBER,
    "fill_gaps_h": _NUMBER,
}
_LONGEST_GAP_H = 12
_CHOICES = {
    "decimal": (".", ","),
    "delimiter": (",", ";", "\t", "|", " "),
    "date_order": ("dmy", "mdy"),
    "stamps": ("beginning", "ending"),
    "scenarios": ("columns",),
    "storage_rule": STORAGE_RULES,
    "storage_start": STORAGE_STARTS,
    "sharing": SHARING_RULES,
    "outage_response": OUTAGE_RESPONSES,
}
_TYPE_NAMES = {
    str: "text in quotes",
    bool: "true or false",
    int: "a number",
    dict: "a section",
    list: "a list",
}


def read_settings(path: Path) -> Settings:
    """The checked content of a case.toml."""
    content = read_bytes(path)
    try:
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        settings = tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        hint = " Write paths with / in place of \\." if re.search(rb'"[^"\n]*\\', content) else ""
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.{hint}") from error
    if settings.get("format", CASE_FORMAT) != CASE_FORMAT:
        raise InputError(
            f"{path} has format = {settings['format']!r}, but this version of convrel reads "
            f"format = {CASE_FORMAT}; a later format needs a later version"
        )
    _check_scope(settings, _CASE_KEYS, "")
    for name, variant in settings.get("variants", {}).items():
        _check_scope(variant, _VARIANT_KEYS, f"variants.{name}")
    return settings


def with_variant(settings: Settings, variant: str | None) -> Settings:
    """The settings with a variant's keys in place of the base's, table by table."""
    if variant is None:
        return settings
    variants = settings.get("variants", {})
    if variant not in variants:
        raise InputError(f"unknown variant {variant!r}. {nearest_name(variant, variants)}")
    tables = dict(settings.get("tables", {}))
    for name, section in variants[variant].get("tables", {}).items():
        base = tables.get(name)
        mergeable = isinstance(base, dict) and isinstance(section, dict)
        tables[name] = {**tables[name], **section} if mergeable else section
    return {**settings, **variants[variant], "tables": tables}


def sections_of(settings: Settings, table: str) -> list[Settings]:
    """A table's one section, or its several."""
    section = settings.get("tables", {}).get(table, [])
    return list(section) if isinstance(section, list) else [section]


def files_of(section: Settings, folder: Path) -> list[str]:
    """The files that a section names, from the folder of the case."""
    return [file for name in _texts(section.get("file", [])) for file in _matches(name, folder)]


def _matches(name: str, folder: Path) -> list[str]:
    """Those that a name with ``*`` or ``?`` stands for, in order, with 9 before 10."""
    if not {"*", "?"} & set(name) or os.path.exists(folder / name):  # noqa: PTH110
        return [name]
    found = glob.glob(name.replace("[", "[[]"), root_dir=folder, recursive=True)  # noqa: PTH207
    files = [own for own in found if (folder / own).is_file() and Path(own).name[0] != "~"]
    if not files:
        raise InputError(f"no file matches {name!r} in {folder}")
    return sorted(files, key=lambda own: re.sub(r"\d+", lambda run: run[0].zfill(12), own))


def sources_of(table: str, paths: list[Path], section: Settings) -> list[Source]:
    """A source for each file of a section. Files of one name are told apart by their folders."""
    sources = [source_of(table, path, section) for path in paths]
    if len({path.name for path in paths}) == len(paths):
        return sources
    return [
        replace(source, label=f"{path.parent.name}/{path.name}")
        for source, path in zip(sources, paths, strict=True)
    ]


def source_of(table: str, path: Path, section: Settings) -> Source:
    """The source that a section describes, for one of its files."""
    keys = {key: value for key, value in section.items() if key != "file"}
    keys["where"] = {header: _texts(wanted) for header, wanted in keys.get("where", {}).items()}
    keys["ignore"] = tuple(_texts(keys.get("ignore", [])))
    keys["series_by"] = tuple(_texts(keys.get("series_by", [])))
    keys["units"] = {name: str(unit) for name, unit in keys.get("units", {}).items()}
    keys["columns"] = {
        name: _texts(headers) if isinstance(headers, list) else str(headers)
        for name, headers in keys.get("columns", {}).items()
    }
    return Source(table=table, path=path, **keys)


def time_settings_of(settings: Settings) -> TimeSettings:
    """The checked settings of the timeline. One that is None is left out."""
    step_h, time_zone, years = map(settings.get, ("step_h", "time_zone", "years"))
    for key, number in (("step_h", step_h), ("years", years)):
        if number is not None:
            check_range(key, number, above_low=True)
    if time_zone is not None:
        zone_of(time_zone)
    start, seasons = _start_of(settings.get("start")), _seasons_of(settings.get("seasons"))
    return TimeSettings(
        step_h=step_h, start=start, time_zone=time_zone, years=years, seasons=seasons
    )


def _seasons_of(given: Any) -> Seasons:
    """A month may have its name."""
    if given is None:
        return DEFAULT_SEASONS
    if isinstance(given, Mapping):
        given = {
            name: [month_number(str(month)) or month for month in own]
            if isinstance(own, list | tuple)
            else own
            for name, own in given.items()
        }
    return checked_seasons(given)


def _start_of(value: object) -> datetime | None:
    if value is None:
        return None
    try:
        return datetime.fromisoformat(str(value))
    except ValueError as error:
        raise InputError(f"start is {value!r}; it must be a date such as 2030-01-01") from error


def _texts(value: object) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value])]


def _check_scope(settings: object, types: _Types, section: str) -> None:
    scope = _check_keys(settings, types, section)
    try:
        time_settings_of(scope)
    except InputError as error:
        raise InputError(f"{_place(section)}: {error}") from error
    for table in scope.get("tables", {}):
        name = f"{section}.tables.{table}".lstrip(".")
        if table not in TABLES:
            raise InputError(f"case.toml, [{name}]: unknown table. {nearest_name(table, TABLES)}")
        for keys in sections_of(scope, table):
            _check_keys(keys, _SERIES_KEYS if table in SERIES_TABLES else _TABLE_KEYS, name)
            check_range("step_h", keys.get("step_h", 1), above_low=True, owner=_place(name))
            check_range(
                "fill_gaps_h", keys.get("fill_gaps_h", 0), 0, _LONGEST_GAP_H, owner=_place(name)
            )
            if "sum" in keys and keys.get("columns", {}).keys() - ROLE_NAMES:
                raise InputError(f"case.toml, [{name}]: give sum or columns, not both")


def _place(section: str) -> str:
    return f"case.toml, [{section}]" if section else "case.toml"


def _check_keys(settings: object, types: _Types, section: str) -> Settings:
    place = _place(section)
    if not isinstance(settings, dict):
        raise InputError(f'{place} must be a section, with keys such as file = "name.csv"')
    for key, value in settings.items():
        if key not in types:
            raise InputError(f"{place}: unknown setting {key!r}. {nearest_name(key, types)}")
        if type(value) not in types[key]:
            raise InputError(
                f"{place}: {key} is {value!r}; it must be {_TYPE_NAMES[types[key][0]]}"
            )
        if key in _CHOICES and value not in _CHOICES[key]:
            choices = " or ".join(map(repr, _CHOICES[key]))
            raise InputError(f"{place}: {key} is {value!r}; it must be {choices}")
    return settings
