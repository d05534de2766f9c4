"""The choice of one grid for the members of a group, within the work that is allowed."""

from dataclasses import replace

import numpy as np

from convrel.exact.areas.group_model import AreaGroupModel
from convrel.exact.areas.groups import AreaGroup
from convrel.exact.one_node.brackets import TOO_WIDE, is_too_coarse
from convrel.exact.one_node.capacity import capacity_on
from convrel.exact.one_node.partition import BEYOND_TABLES, layout_of
from convrel.exact.tables.build import TableOptions
from convrel.exact.tables.fleet import common_step_mw, round_step_mw
from convrel.model.adjust import single_node
from convrel.model.errors import BeyondExactError
from convrel.model.system import System

# In terms of a running sum, of which some 5e7 take a second.
_MOST_WORK = 4e9
_MOST_POINTS = 4_000_000
_ROUNDED_POINTS = 4000


def group_model_of(
    system: System,
    group: AreaGroup,
    options: TableOptions,
    rounding: str,
    *,
    may_simulate: bool = False,
) -> AreaGroupModel:
    """The group on the coarsest exact grid, or on a rounded one if that is too fine to afford.

    Where the caller may simulate instead, a grid that is sure to be too coarse is not tried.
    """
    nodes = [single_node(system, area) for area in group.members]
    capacities = []
    for area, node in zip(group.members, nodes, strict=True):
        if (layout := layout_of(node, options)) is None:
            raise BeyondExactError(BEYOND_TABLES + (f" in area {area!r}" if area else ""))
        capacities.append(capacity_on(layout, options, False, rounding))
    shape = len(system.scenarios), system.timeline.steps
    steps_mw = np.array([capacity.grid.step_mw for capacity in capacities])
    if len(nodes) == 1:
        return AreaGroupModel(group, capacities, float(steps_mw[0]), shape)
    names = ", ".join(map(str, group.members))
    step_mw = options.step_mw or common_step_mw(steps_mw)
    span_mw = max(
        max(node.installed_mw - capacity.fixed_fleet.total_mw, 0) + capacity.fixed_fleet.span_mw()
        for node, capacity in zip(nodes, capacities, strict=True)
    )
    if step_mw is not None and span_mw / step_mw <= _MOST_POINTS:
        model = AreaGroupModel(group, capacities, step_mw, shape)
        if model.work * len(system.load_levels[0]) <= _MOST_WORK:
            return model
    coarse_mw = round_step_mw(max(span_mw, 1e-3) / _ROUNDED_POINTS)
    if options.step_mw is None and coarse_mw > (step_mw or 0):
        if may_simulate and any(is_too_coarse(node, coarse_mw) for node in nodes):
            raise BeyondExactError(TOO_WIDE)
        return group_model_of(system, group, replace(options, step_mw=coarse_mw), rounding)
    raise BeyondExactError(
        f"the areas {names} have too many joint states over all steps; a coarser step_mw "
        "makes them fewer"
    )
