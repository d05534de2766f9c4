"""Weather years: known by their names, or else by being each as large as the whole load."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.source import Source
from convrel.model.arrays import Floats

_YEAR = re.compile(r"(?<!\d)(19[4-9]\d|20\d\d)(?:\.0+)?(?!\d|\.\d|\s*[kKMG]W)")
_WINTER = re.compile(r"(?<!\d)(19[4-9]\d|20\d\d)[-/–_](?:19|20)?(\d\d)(?![-/\d])")
_WEATHER_WORD = (
    r"climat(?:e|ic)|weather|meteo|scenario|sample|ref(?:erence)?|[cw]y|ws|ts|mc|year|yr|jahr"
)
_WEATHER_WORDS = re.compile(rf"(?i)(?<![a-z])(?:(?:{_WEATHER_WORD})[\s_-]*)+$")
_NUMBERED = re.compile(rf"(?i)(?:(?:{_WEATHER_WORD})[\s_#-]*)+\d+")
WEATHER_HEADER = re.compile(r"(climat(e|ic)|weather|meteo|ref(erence)?)(year|yr|scenario)|[cw]y|ws")
# Two columns are alike if their means are within this factor.
_ALIKE = 1.3
# A load is this many times the capacity: at most, and as a rule.
_HIGHEST_PEAK, _USUAL_PEAK = 1.5, 0.87


def split_year(name: str, source: Source) -> tuple[str, str] | None:
    """What a name such as ``wind CY1991`` is of, and its scenario. None if it names no year.

    A winter such as ``2010/11`` goes by its first year.
    """
    if name in source.places:
        return None
    if name in source.scenario_names or _NUMBERED.fullmatch(_YEAR.sub("-", name)):
        return "", name
    if (winter := _WINTER.search(name)) and (int(winter[1]) + 1) % 100 == int(winter[2]):
        name = name.replace(winter[0], winter[1])
    if len(years := list(_YEAR.finditer(name))) != 1:
        return None
    before = _WEATHER_WORDS.sub("", name[: years[0].start()])
    return f"{before} {name[years[0].end() :]}".strip(" _-:.,()[]"), years[0][1]


def are_weather_years(stem: str, years: Sequence[str]) -> bool:
    """Names such as wind 2025 and wind 2030 may be of farms that are built in those years."""
    if len(set(years)) < max(len(years), 2) or key_of(stem) in ("bus", "node", "area", "zone"):
        return False
    if not stem or len(years) > 3:
        return True
    numbers = sorted(map(int, years))
    return all(later == earlier + 1 for earlier, later in pairwise(numbers))


def are_alike(values: Floats) -> bool:
    """Whether the rows of an array are all of about one size."""
    means = np.nanmean(values, axis=1)
    return bool(0 < means.max() <= _ALIKE * means.min())


def are_each_the_load(values: Floats, source: Source) -> bool:
    """Whether the units could serve any of some like series, but nothing near their sum."""
    most_mw = _HIGHEST_PEAK * source.fleet_mw
    is_too_much = np.nanmax(values) <= most_mw < np.nansum(values, axis=0).max()
    return source.table == "load" and bool(is_too_much) and are_alike(values)


def sum_fits_worse(summed_mw: float, peaks_mw: Iterable[float], source: Source) -> bool:
    """Whether one of some series suits the capacity better than their sum does."""
    return misfit(summed_mw, source) > min(misfit(mw, source) for mw in peaks_mw)


def misfit(peak_mw: float, source: Source) -> float:
    """How far a peak is from a usual one for the capacity: 0 at best, and infinite if absurd."""
    if not 0 < 0.3 * source.fleet_mw <= peak_mw <= _HIGHEST_PEAK * source.fleet_mw:
        return np.inf
    return float(abs(np.log(peak_mw / source.fleet_mw / _USUAL_PEAK)))
