"""A system in one line, with which every result begins."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from convrel.model.system import System


def summary_of(system: System) -> str:
    """Such as ``32 units, 3,405 MW; peak load 2,850 MW; 8,736 steps of 1 h, 364 days``."""
    timeline = system.timeline
    parts = [
        f"{_counted(sum(unit.count for unit in system.units), 'unit')}, {_mw(system.installed_mw)}"
    ]
    if system.storage:
        power_mw = sum(store.power_mw for store in system.storage)
        energy_mwh = sum(store.energy_mwh for store in system.storage)
        parts.append(
            f"{_counted(len(system.storage), 'store')}, {_mw(power_mw)}, {_mw(energy_mwh)}h"
        )
    if system.supply:
        parts.append(f"supply up to {_mw(system.total_mw(system.supply).max())}")
    peak_mw = system.peak_mw if system.load[1:] else system.load[0].values.max()
    parts.append(f"peak load {_mw(peak_mw)}")
    if len(system.areas) > 1:
        parts[-1] += f" in {len(system.areas)} areas"
    span = f"{timeline.hours / 24:,.6g} days" if timeline.hours >= 48 else f"{timeline.hours:g} h"
    if timeline.start:
        first, resumed = timeline.resumes[-1] if timeline.resumes else (0, timeline.start)
        last = resumed + timedelta(hours=(timeline.steps - first - 1) * timeline.step_h)
        span = f"{timeline.start:%Y-%m-%d} to {last:%Y-%m-%d}"
    parts.append(f"{_counted(timeline.steps, 'step')} of {timeline.step_h:.4g} h, {span}")
    if len(system.scenarios) > 1:
        parts.append(_counted(len(system.scenarios), "scenario"))
    return "; ".join(parts)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _mw(value: float) -> str:
    return f"{value:,.0f} MW" if abs(value) >= 1000 else f"{value:.4g} MW"
