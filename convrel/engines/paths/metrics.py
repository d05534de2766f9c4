"""The risk that a standard or a credit is judged by, in each simulated pass."""

import math

import numpy as np

from convrel.engines.paths.years import Years
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.montecarlo.recording.columns import DEEPEST, LONGEST
from convrel.results.indices import MERGING_LOLP
from convrel.results.standard import BAD_YEAR, Standard

# Round-off must not make an event of just twelve hours longer than twelve.
_ROUND_OFF = 1 + 1e-9


def scope_of(system: System, area: str | None) -> int:
    """That of an area, or of the system."""
    return 0 if area is None or len(system.areas) < 2 else 1 + system.areas.index(area)


def index_by_pass(years: Years, key: str, system: System, area: str | None = None) -> Floats:
    """An index. Where load is lost so often that events merge, LOLF counts as infinite."""
    scope = scope_of(system, area)
    if key == "neue":
        demanded_mwh = system.energy_demanded_mwh(area)
        return years.of("eens", scope) * (1e6 / demanded_mwh if demanded_mwh else 0.0)
    values = years.of(key, scope)
    if key == "lolf":
        lost_h = years.groups.mean(years.of("lole", scope)) * years.per_pass
        return values + math.inf if lost_h > MERGING_LOLP * system.mean_hours else values
    return values


def risk_by_pass(years: Years, standard: Standard, system: System) -> Floats:
    """What a standard limits."""
    if standard.key != BAD_YEAR:
        return index_by_pass(years, standard.key, system, standard.area)
    own = years.values[:, :, scope_of(system, standard.area)]
    is_long = own[..., LONGEST] > standard.longer_h * _ROUND_OFF
    return np.asarray(
        (is_long | (own[..., DEEPEST] > standard.deeper_mw * _ROUND_OFF)).mean(axis=1)
    )
