"""A *scope* is something with figures of its own. A loss is an array with an entry for each."""

from convrel.execution.compiling.structs import Struct
from convrel.model.system import System

SYSTEM = 0


class Scopes(Struct):
    """Where each kind of scope begins. They are, in order:

    - the system, and each area up to ``stop_area``; a lone area is the system itself;
    - for a network, the system as ``one_node``, and what the network has ``added`` to that;
    - for one node with resources, its control variate as ``one_node``;
    - for well-being, the ``marginal`` state of the system and of each area, then the ``healthy``;
    - each bus;
    - each tie, interface or branch while it is at its limit, and each branch while it is out;
    - the system while each common cause acts.

    A scope that the case does not have is 0.
    """

    first_area: int
    stop_area: int
    one_node: int
    added: int
    marginal: int
    healthy: int
    first_bus: int
    first_limit: int
    first_outage: int
    first_cause: int
    size: int


def scopes_of(system: System, *, well_being: bool = False, controlled: bool = False) -> Scopes:
    """The layout of a system's scopes."""
    has_areas, is_network = len(system.areas) > 1, bool(system.branches)
    stop_area = 1 + len(system.areas) if has_areas else 1
    marginal = stop_area + 2 if is_network else stop_area + controlled
    first_bus = marginal + 2 * stop_area * well_being
    first_limit = first_bus + len(system.buses)
    first_outage = first_limit + len(system.ties) + len(system.interfaces) + len(system.branches)
    first_cause = first_outage + len(system.branches)
    return Scopes(
        first_area=int(has_areas),
        stop_area=stop_area,
        one_node=stop_area if is_network or controlled else 0,
        added=stop_area + 1 if is_network else 0,
        marginal=marginal if well_being else 0,
        healthy=marginal + stop_area if well_being else 0,
        first_bus=first_bus,
        first_limit=first_limit,
        first_outage=first_outage,
        first_cause=first_cause,
        size=first_cause + sum(cause.probability > 0 for cause in system.common_causes),
    )
