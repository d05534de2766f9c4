"""The components of a PyPSA network that are active in one period, at their final sizes."""

import logging
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.formats.pypsa.snapshots import steps_of
from convrel.io.tabular.source import listed
from convrel.model.arrays import Floats
from convrel.model.errors import InputError

_ELECTRIC = frozenset({"", "ac", "dc", "electricity", "electric", "elec", "power", "low voltage"})
_SIZES = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
# A solver leaves this much of what it does not build.
LEAST_MW = 1e-3


@contextmanager
def opened(network: Any) -> Iterator[Any]:
    """The network at a path, or one in memory. PyPSA stays quiet and offline."""
    try:
        import pypsa
    except ImportError as error:
        raise InputError('a PyPSA network needs: pip install "convrel[pypsa]"') from error
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            pypsa.option_context("general.allow_network_requests", False),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            if isinstance(network, str | os.PathLike):
                yield _loaded(pypsa.Network, Path(network))
            elif isinstance(network, pypsa.Network):
                yield network
            else:
                raise InputError(f"network must be a pypsa.Network or a path, not {network!r}")
    finally:
        logger.setLevel(level)


def _loaded(load: Any, path: Path) -> Any:
    if not path.exists():
        raise InputError(f"there is no file or folder {path}")
    try:
        return load(path.resolve())
    except Exception as error:  # a damaged file raises errors of any kind
        raise InputError(f"PyPSA cannot read {path}: {error}") from error


class ActiveNetwork:
    """A row is a component's attributes, with its ``name``, and its capacity as ``size``.

    ``remarks`` gathers what must be said of the reading.
    """

    def __init__(self, network: Any, period: int | None) -> None:
        if network.has_scenarios:
            raise InputError("the network has scenarios; read one, from n.get_scenario(name)")
        periods = [int(own) for own in network.periods]
        period = periods[0] if period is None and len(periods) == 1 else period
        if period not in periods and (periods or period is not None):
            known = ", ".join(map(str, periods)) or "none"
            raise InputError(
                f"the network's investment periods are {known}; name one, as in CASE:2030"
            )
        self.source, self._period = network, period
        weightings = network.snapshot_weightings
        self._snapshots = np.arange(len(weightings))
        if periods:
            self._snapshots = np.flatnonzero(weightings.index.get_level_values(0) == period)
            weightings = weightings.loc[period]
        has_storage = len(network.storage_units) + len(network.stores) > 0
        self.timeline, steps, self.remarks = steps_of(weightings, has_storage=has_storage)
        self._snapshots = self._snapshots[steps]
        self._is_solved = network.is_solved or bool(network.generators["p_nom_opt"].any())
        self._named: dict[str, list[str]] = defaultdict(list)
        wired = {
            bus for own in (network.lines, network.transformers) for bus in (*own.bus0, *own.bus1)
        }
        carriers = network.buses["carrier"].items()
        self.buses = [bus for bus, own in carriers if bus in wired or own.casefold() in _ELECTRIC]
        if not self.buses:
            raise InputError("the network has no bus whose carrier is AC, DC or electricity")

    def rows(self, component: str) -> list[Any]:
        """Those that are active and, but for loads, have a capacity."""
        table = self.source.components[component]
        if table.static.empty:
            return []
        frame = table.static[table.get_active_assets(self._period)].rename_axis("name")
        ends = [column for column in ("bus", "bus0", "bus1") if column in frame]
        for name in frame.index[~frame[ends].isin(set(self.source.buses.index)).all(axis=1)]:
            raise InputError(f"the {component} {name!r} is on a bus that the network lacks")
        if component != "Load":
            size = _SIZES.get(component, "p_nom")
            is_free = frame[f"{size}_extendable"]
            if self._is_solved:
                frame = frame.assign(size=frame[size].mask(is_free, frame[f"{size}_opt"]))
                which = "The optimised"
            else:
                frame = frame.assign(size=frame[size])
                which = "The network is not solved, so the given"
            for name in frame.index[is_free]:
                self.note(f"{which} capacities are used for", name)
            frame = frame[frame["size"] > LEAST_MW]
        return list(frame.reset_index().itertuples(index=False))

    def values(self, component: str, row: Any, attribute: str) -> Floats:
        """An attribute at each step, or its one value if it never changes."""
        series = self.source.components[component].dynamic.get(attribute, ())
        if row.name in series:
            values = np.asarray(series[row.name].to_numpy(float)[self._snapshots])
        else:
            values = np.array([getattr(row, attribute)], float)
        if np.isnan(values).any():
            raise InputError(f"the {component} {row.name!r} lacks a value of {attribute}")
        return values if np.ptp(values) else values[:1]

    def mean(self, component: str, row: Any, attribute: str) -> float:
        """An attribute that is taken as steady."""
        if len(values := self.values(component, row, attribute)) > 1:
            self.note(f"The mean {attribute} is used for", row.name)
        return float(values.mean())

    def note(self, sentence: str, name: str) -> None:
        """Add a component to the list with which a sentence ends."""
        if name not in self._named[sentence][-1:]:
            self._named[sentence].append(name)

    def all_remarks(self) -> list[str]:
        """With a sentence for each list of components."""
        lists = self._named.items()
        return [
            *self.remarks,
            *(f"{text} {listed(list(dict.fromkeys(own)), 4)}" for text, own in lists),
        ]
