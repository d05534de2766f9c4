"""Lines, transformers and links between electric buses, as ties or as branches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from convrel.io.case.outage_table import OutageRow, OutageRows
from convrel.io.formats.pypsa.network import ActiveNetwork
from convrel.model.areas import Tie
from convrel.model.arrays import Floats
from convrel.model.limits import MAX_MW
from convrel.model.network import Branch
from convrel.model.series import Series

# PyPSA's reactances are per unit on 1 MVA.
_BASE_MVA = 100


class _Link(NamedTuple):
    """A component, under a name of its own, with the MW that can arrive at each end."""

    name: str
    kind: str
    row: Any
    forward_mw: Floats
    back_mw: Floats
    outage: OutageRow | None


def _links(network: ActiveNetwork, outages: OutageRows) -> Iterator[_Link]:
    buses, names = set(network.buses), set()
    for kind in ("Line", "Transformer", "Link"):
        for row in network.rows(kind):
            if not {row.bus0, row.bus1} <= buses or row.bus0 == row.bus1:
                continue
            if kind == "Link":
                efficiency = network.values(kind, row, "efficiency")
                forward = network.values(kind, row, "p_max_pu") * efficiency
                back = -network.values(kind, row, "p_min_pu")
                if efficiency.min() < 1:
                    network.note("Losses lower the limit, but take no power, on", row.name)
            else:
                forward = back = network.values(kind, row, "s_max_pu")
            element, carrier = "dcline" if kind == "Link" else "branch", getattr(row, "carrier", "")
            if (outage := outages.find(element, row.name, [carrier])) is None:
                network.note("With no outage data, these lines and links never fail:", row.name)
            name = f"{kind} {row.name}" if row.name in names else row.name
            names.add(name)
            limits_mw = (
                (min(row.size, MAX_MW) * share).clip(0, MAX_MW) for share in (forward, back)
            )
            yield _Link(name, kind, row, next(limits_mw), next(limits_mw), outage)


def ties_of(network: ActiveNetwork, outages: OutageRows) -> list[Tie]:
    """Each carries whatever is best within its limits."""
    ties = []
    for link in _links(network, outages):
        limits = {"capacity_mw": link.forward_mw, "reverse_capacity_mw": link.back_mw}
        fields: dict[str, Any] = {name: float(mw.max()) for name, mw in limits.items()}
        fields |= link.outage.fields if link.outage else {}
        changing = [Series(name=name, values=mw) for name, mw in limits.items() if len(mw) > 1]
        ends = {"from_area": link.row.bus0, "to_area": link.row.bus1}
        ties.append(Tie(name=link.name, overrides=tuple(changing), **ends, **fields))
    return ties


def branches_of(network: ActiveNetwork, outages: OutageRows) -> list[Branch]:
    """A link is a DC line. A rating that changes with time is taken at its lowest."""
    # This works out the reactances, from the standard types where those are given.
    network.source.calculate_dependent_values()
    branches = []
    for name, kind, row, forward_mw, back_mw, outage in _links(network, outages):
        if len(forward_mw) + len(back_mw) > 2:
            network.note("The lowest rating is used at all times for", row.name)
        fields: dict[str, Any] = {"rating_mw": float(forward_mw.min())}
        if kind == "Link":
            fields |= {"x_pu": 0.0, "dc_line": True, "reverse_rating_mw": float(back_mw.min())}
        else:
            fields["x_pu"] = _BASE_MVA * (row.x_pu_eff or row.r_pu_eff)
        if kind == "Transformer":
            fields["shift_deg"] = network.mean(kind, row, "phase_shift")
        fields |= outage.of_branch() if outage else {}
        branches.append(Branch(name=name, from_bus=row.bus0, to_bus=row.bus1, **fields))
    return branches
