"""Generators, storage units, and the stores and fuels behind links, as our resources."""

import math
import re
from collections import defaultdict
from typing import Any

import numpy as np

from convrel.io.case.outage_table import OutageRow, OutageRows
from convrel.io.formats.pypsa.network import LEAST_MW, ActiveNetwork
from convrel.io.tabular.source import listed
from convrel.model.arrays import Floats
from convrel.model.errors import InputError, check_count
from convrel.model.limits import MAX_MW, MAX_UNITS
from convrel.model.series import Series
from convrel.model.storage import Store
from convrel.model.units import Unit

_SHEDDING = re.compile(r"(?i)^load$|shed|voll|lost.?load|unserved|slack|\bens\b| load$")
# No single unit is larger.
_LARGEST_UNIT_MW = 1800
_STEADY = np.ones(1)


class ConvertedResources:
    """``places`` has, for each electric bus, the fields that put a record there."""

    def __init__(self, network: ActiveNetwork, places: dict[str, Any], outages: OutageRows) -> None:
        self._network, self._places, self._outages = network, places, outages
        self.tables: dict[str, list[Any]] = defaultdict(list)
        self.is_cyclic = False
        self._without_data: dict[str, None] = {}
        self._fuels: dict[str, str] = {}
        for row in network.rows("Generator"):
            self._add_generator(row)
        for row in network.rows("StorageUnit"):
            self._add_storage_unit(row)
        self._add_what_links_bring()
        if self._without_data:
            raise InputError(
                f"there is no outage data for the carriers {listed(list(self._without_data), 20)}. "
                "Give a table of outages with the columns carrier, for, mttr_h and, to split a "
                "generator into units, unit_mw: as outages.csv beside the network, or in Python"
            )

    def _add_generator(self, row: Any) -> None:
        network = self._network
        if row.sign != 1 or _SHEDDING.search(row.carrier) or _SHEDDING.search(row.name):
            return network.note("Left out, as load shedding or a load:", row.name)
        if row.bus not in self._places:
            self._fuels[row.bus] = row.carrier
            return None
        if math.isfinite(row.e_sum_max):
            network.note("Left out is the limit on the energy of", row.name)
        available = network.values("Generator", row, "p_max_pu")
        return self._add_plant(row, row.bus, [row.carrier], available, row.size)

    def _add_plant(
        self, row: Any, bus: str, carriers: list[str], available: Floats, mw: float
    ) -> None:
        """What changes with time and never fails is a supply."""
        network, place, tables = self._network, self._places[bus], self.tables
        if available.max() <= 0:
            return network.note("Left out, as never giving power:", row.name)
        if mw > MAX_MW:
            return network.note("Left out, as unlimited:", row.name)
        outage = self._outages.find("gen", row.name, carriers)
        if len(available) > 1 and not (outage and outage.fields["forced_outage_rate"]):
            if outage is None:
                network.note("With no outage data, these give all that is available:", row.name)
            return tables["supply"].append(
                Series(name=row.name, values=mw * available.clip(0), **place)
            )
        if outage is None:
            self._without_data[carriers[0] or f"(none, as for {row.name})"] = None
            return None
        fields = place | outage.fields | {"technology": carriers[0] or None}
        highest = float(available.max())
        if len(available) > 1:
            fields["profile"] = row.name
            tables["profiles"].append(Series(name=row.name, values=available.clip(0) / highest))
        for name, count, unit_mw in self._split(row, mw, outage):
            tables["units"].append(
                Unit(name=name, capacity_mw=unit_mw * highest, count=count, **fields)
            )
        return None

    def _split(self, row: Any, mw: float, outage: OutageRow) -> list[tuple[str, int, float]]:
        """A generator often stands for a whole fleet, which does not fail as one."""
        unit_mw = row.p_nom_mod * mw / row.size or outage.record.values.get("unit_mw") or mw
        count = int(mw / unit_mw + 1e-9)
        check_count(f"the number of units of {row.name!r}", count, 0, MAX_UNITS)
        if min(unit_mw, mw) > _LARGEST_UNIT_MW and outage.fields["forced_outage_rate"]:
            text = "Without a unit_mw among the outages, these fail whole, which overstates risk:"
            self._network.note(text, row.name)
        if count == 0:
            return [(row.name, 1, mw)]
        rest_mw = mw - count * unit_mw
        rest = [(f"{row.name} rest", 1, rest_mw)] if rest_mw > LEAST_MW else []
        return [(row.name, count, unit_mw), *rest]

    def _add_storage_unit(self, row: Any) -> None:
        network, kind = self._network, "StorageUnit"
        if row.bus not in self._places:
            return network.note("Left out, as not electric:", row.name)
        out, into = (network.mean(kind, row, f"efficiency_{way}") for way in ("dispatch", "store"))
        inflow_mw = network.values(kind, row, "inflow").clip(0) * out
        if inflow_mw.any():
            values = np.broadcast_to(inflow_mw, network.timeline.steps)
            self.tables["inflows"].append(Series(name=row.name, values=values))
        return self._add_store(
            row,
            row.bus,
            power_mw=row.size * network.values(kind, row, "p_max_pu"),
            charge_mw=-row.size * network.values(kind, row, "p_min_pu") * (into > 0),
            energy_mwh=row.size * row.max_hours * out,
            efficiency=out * (into or 1),
            initial_mwh=None if row.cyclic_state_of_charge else row.state_of_charge_initial * out,
            self_discharge_per_h=network.mean(kind, row, "standing_loss"),
            inflow=row.name if inflow_mw.any() else None,
        )

    def _add_what_links_bring(self) -> None:
        """A link from a generator's bus burns fuel, and one from a store's discharges it."""
        network, places = self._network, self._places
        links, stores = network.rows("Link"), network.rows("Store")
        outward: dict[str, list[Any]] = defaultdict(list)
        inward: dict[str, list[Any]] = defaultdict(list)
        used = set()
        for link in links:
            if link.bus0 in self._fuels and link.bus1 in places:
                efficiency = network.values("Link", link, "efficiency")
                available = network.values("Link", link, "p_max_pu") * efficiency / efficiency.max()
                carriers = [link.carrier or self._fuels[link.bus0], self._fuels[link.bus0]]
                self._add_plant(
                    link, link.bus1, carriers, available, link.size * float(efficiency.max())
                )
                network.note("Fuel is taken to be unlimited for", link.name)
                used.add(link.name)
            elif (link.bus0 in places) != (link.bus1 in places):
                is_out = link.bus1 in places
                (outward[link.bus0] if is_out else inward[link.bus1]).append(link)
        on_bus = defaultdict(list)
        for store in stores:
            on_bus[store.bus].append(store)
        for store in (store for store in stores if store.bus not in self._fuels):
            own = outward[store.bus], inward[store.bus]
            ends = {link.bus1 for link in own[0]} | {link.bus0 for link in own[1]}
            is_simple = len(on_bus[store.bus]) == len(ends) == 1 and max(map(len, own)) == 1
            if store.bus in places or (is_simple and self._gives(*own)):
                self._add_linked_store(store, ends.pop() if ends else store.bus, *own)
                used |= {link.name for link in own[0] + own[1]}
            else:
                network.note("Left out, as no store with a link of its own to one bus:", store.name)
        for link in (link for link in links if link.name not in used):
            if link.bus0 not in places or link.bus1 not in places:
                draws = link.bus0 in places
                network.note(f"Left out is the {'demand' if draws else 'flow'} of", link.name)

    def _gives(self, outward: list[Any], inward: list[Any]) -> bool:
        return bool(outward or self._network.values("Link", inward[0], "p_min_pu").min() < 0)

    def _add_linked_store(
        self, store: Any, bus: str, outward: list[Any], inward: list[Any]
    ) -> None:
        """A link that runs both ways does both, and gains on its way back what it loses forward."""
        network = self._network
        low, high = (network.mean("Store", store, f"e_{end}_pu") for end in ("min", "max"))
        usable_mwh = store.size * (high - low)
        out = into = 1.0
        power_mw = charge_mw = _STEADY * (
            min(usable_mwh / network.timeline.step_h, MAX_MW) if store.bus == bus else 0
        )
        for link in outward:
            out = network.mean("Link", link, "efficiency")
            power_mw = link.size * out * network.values("Link", link, "p_max_pu")
            charge_mw, into = -link.size * out * network.values("Link", link, "p_min_pu"), 1 / out
        for link in inward:
            into = network.mean("Link", link, "efficiency")
            charge_mw = link.size * network.values("Link", link, "p_max_pu")
            if not outward:
                power_mw, out = -link.size * network.values("Link", link, "p_min_pu"), 1 / into
        self._add_store(
            store,
            bus,
            power_mw=power_mw,
            charge_mw=charge_mw,
            energy_mwh=usable_mwh * out,
            efficiency=out * into,
            initial_mwh=None if store.e_cyclic else (store.e_initial - low * store.size) * out,
            self_discharge_per_h=network.mean("Store", store, "standing_loss"),
        )

    def _add_store(self, row: Any, bus: str, *, initial_mwh: float | None, **fields: Any) -> None:
        """Energy is counted as it is delivered. A store with no ``initial_mwh`` is cyclic."""
        limits = {name: fields[name].clip(0) for name in ("power_mw", "charge_mw")}
        fields |= {name: float(values.max()) for name, values in limits.items()}
        fields["overrides"] = tuple(
            Series(name=name, values=values) for name, values in limits.items() if len(values) > 1
        )
        self.is_cyclic |= initial_mwh is None
        if initial_mwh is not None and fields["energy_mwh"]:
            fields["initial_charge"] = min(max(initial_mwh / fields["energy_mwh"], 0.0), 1.0)
        fields["efficiency"] = min(fields["efficiency"], 1.0)
        outage = self._outages.find("storage", row.name, [row.carrier])
        if outage is None:
            self._network.note("With no outage data, these stores never fail:", row.name)
        fields |= (outage.fields if outage else {}) | self._places[bus]
        self.tables["storage"].append(
            Store(name=row.name, technology=row.carrier or None, **fields)
        )
