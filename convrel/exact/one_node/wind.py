"""The two treatments of wind that da Rosa et al. compare with the chronological one.

Both make supply an independent multi-state unit, and so forget when the wind blows.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from convrel.exact.tables.fleet import round_step_mw
from convrel.model.arrays import Floats
from convrel.model.choices import WindTreatment
from convrel.model.consistency import SERIES_TABLES
from convrel.model.errors import InputError
from convrel.model.series import Scenario
from convrel.model.system import System
from convrel.model.units import Unit, UnitStates

WIND_TREATMENTS = get_args(WindTreatment)
_MOST_LEVELS = 200


def with_supply_as_units(system: System, treatment: str) -> Iterator[System]:
    """Each scenario as a system whose supply has become units."""
    if not system.supply:
        raise InputError(f"wind treatment {treatment!r} applies to supply, and the case has none")
    if any(unit.overrides for unit in system.units):
        raise InputError(f"wind treatment {treatment!r} does not take repair times that change")
    for index, steps in enumerate(system.scenario_steps.tolist()):
        own = {
            table: [
                replace(s, values=s.values[index % len(s.values)]) for s in getattr(system, table)
            ]
            for table in SERIES_TABLES
        }
        outputs = {series.name: series.values[0, :steps] for series in own.pop("supply")}
        if treatment == "aggregated":
            outputs = {"all": np.sum(list(outputs.values()), axis=0)}
        farms = [_as_unit(name, output, system.timeline.step_h) for name, output in outputs.items()]
        yield replace(
            system,
            units=(*system.units, *farms),
            supply=(),
            scenarios=(Scenario(name="base", probability=1.0, steps=steps),),
            **own,  # type: ignore[arg-type]
        )


def _as_unit(name: str, output_mw: Floats, step_h: float) -> Unit:
    """A chain with the series' own shares of time and counts of transitions between levels."""
    if output_mw.min() < 0:
        raise InputError(f"supply {name!r} has negative values, so it cannot be treated as a unit")
    step_mw = round_step_mw(max(float(output_mw.max()), 1e-3) / _MOST_LEVELS)
    levels, state, counts = np.unique(
        np.rint(output_mw / step_mw) * step_mw, return_inverse=True, return_counts=True
    )
    moves = np.zeros((len(levels), len(levels)))
    np.add.at(moves, (np.roll(state, 1), state), 1)
    states = UnitStates(
        available_mw=tuple(levels.tolist()),
        probability=tuple((counts / counts.sum()).tolist()),
        rates_per_h=tuple(map(tuple, (moves / (counts[:, None] * step_h)).tolist())),
    )
    return Unit(name=f"supply: {name}", capacity_mw=float(levels[-1]), states=states)
