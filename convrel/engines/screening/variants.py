"""The variants of a sweep. Those of one node are assessed in numbered runs, on any executor."""

import json
import math
from collections.abc import Generator, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from convrel.engines.exact import aims_of, measured_indices, no_frequency_reason
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.brackets import WIDE_WARNING, WIDEST, widest
from convrel.exact.one_node.growth import RiskCurve
from convrel.exact.one_node.node import Node
from convrel.exact.one_node.partition import on_one_grid
from convrel.exact.tables.build import TableOptions
from convrel.execution.checkpoint import Checkpoint, advanced
from convrel.execution.cluster import shared, worker_count
from convrel.execution.moments import Kept
from convrel.model.adjust import scaled
from convrel.model.errors import BeyondExactError
from convrel.model.operating_reserve import parse_operating_reserve, with_operating_reserve
from convrel.model.options import with_outage_multiplier
from convrel.model.planning_options import label_of, with_option
from convrel.model.system import System
from convrel.results.estimate import bracket_columns
from convrel.results.result import Indices

SWEPT = ("lole", "lole_daily_peak", "eens", "lolf")
# More runs balance the work better, but each builds its fleet's tables again.
_RUNS_PER_WORKER = 4
_LONGEST_RUN = 2000
_MOST_SAVED_RUNS = 1000


class Variants(NamedTuple):
    """Every combination of the values of ``axes``, numbered with the last changing fastest.

    The axes are ``option``, ``outage_multiplier``, ``peak_mw``, ``supply_scale`` and
    ``demand_scale``, in that order, so that the variants of one fleet are neighbours.
    """

    system: System
    axes: dict[str, list[Any]]
    operating_reserve: str | None = None

    @property
    def size(self) -> int:
        """How many variants there are."""
        return math.prod(map(len, self.axes.values()))

    def numbered(self, numbers: range) -> Iterator[list[Any]]:
        """The value on each axis, for some of the variants."""
        for number in numbers:
            values = []
            for axis in reversed(self.axes.values()):
                number, place = divmod(number, len(axis))
                values.append(axis[place])
            yield values[::-1]

    def labels(self, values: list[Any]) -> dict[str, Any]:
        """The first cells of a variant's row."""
        row = dict(zip(self.axes, (label_of(values[0]), *values[1:]), strict=True))
        return {name: cell for name, cell in row.items() if self.axes[name] not in ([""], [1.0])}

    def scaled(self, fleet: System, values: list[Any]) -> System:
        """A variant, given the system with its option and its outage rates."""
        peak_mw, supply, demand = values[2:]
        factors = {"load": peak_mw / (self.system.peak_mw or 1), "supply": supply, "demand": demand}
        changes: dict[str, Any] = {
            table: scaled(getattr(fleet, table), own) for table, own in factors.items() if own != 1
        }
        return with_operating_reserve(replace(fleet, **changes), self.operating_reserve)

    def table_options(self) -> TableOptions:
        """One grid for all the fleets. Raises BeyondExactError unless each is one plain node."""
        fleets = [with_option(self.system, option) for option in self.axes["option"]]
        for fleet in fleets:
            EXACT_ONE_NODE.check(fleet, BeyondExactError)
        return on_one_grid(fleets if len(fleets) > 1 else (), TableOptions())


class Assessed(NamedTuple):
    """A row for each of some variants, the method of the first, and any approximations."""

    rows: list[dict[str, Any]]
    method: str
    caveats: list[str]


class _Sweep(NamedTuple):
    variants: Variants
    tables: TableOptions


def assess_variants(
    variants: Variants, tables: TableOptions, executor: Executor | None, path: Path | None
) -> Assessed:
    """All the variants, in order. A row does not depend on which run it falls in."""
    sweep = _Sweep(variants, tables)
    parts = list(
        _runs(sweep, 0, 1, executor) if path is None else _saved_runs(sweep, executor, path)
    )
    rows = [row for part in parts for row in part.rows]
    return Assessed(rows, parts[0].method, [text for part in parts for text in part.caveats])


def _saved_runs(sweep: _Sweep, executor: Executor | None, path: Path) -> list[Assessed]:
    """The runs by way of a checkpoint, which holds each finished one as a line of JSON."""
    checkpoint, variants = Checkpoint(path, None, sweep), sweep.variants
    state = checkpoint.load()
    fleets = len(variants.axes["option"]) * len(variants.axes["outage_multiplier"])
    count = max(min(fleets, _MOST_SAVED_RUNS), variants.size // _LONGEST_RUN)
    try:
        with closing(_runs(sweep, state.samples if state else 0, count, executor)) as runs:
            for part in runs:
                line = np.frombuffer(f"{json.dumps(part)}\n".encode(), np.uint8)
                state = advanced(state, len(part.rows), {"runs": Kept((line,))})
                checkpoint.save_if_due(state)
    finally:
        if state:
            checkpoint.save(state)
    assert state is not None
    return [Assessed(*json.loads(line)) for line in state.tally["runs"].rows.tobytes().splitlines()]


def _runs(
    sweep: _Sweep, first: int, count: int, executor: Executor | None
) -> Generator[Assessed, None, None]:
    """The variants from ``first`` on, when all are cut into at least ``count`` runs."""
    size = sweep.variants.size
    if executor is not None:
        count = max(count, _RUNS_PER_WORKER * worker_count(executor), size // _LONGEST_RUN)
    edges = sorted({max(size * run // count, first) for run in range(count + 1)})
    runs = [range(*ends) for ends in pairwise(edges)]
    if executor is None:
        yield from (_assess_run(sweep, run) for run in runs)
        return
    sent = shared(executor, sweep)
    futures = [executor.submit(_assess_run, sent, run) for run in runs]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()


def _assess_run(sweep: _Sweep, numbers: range) -> Assessed:
    """An option that leaves the units as they were keeps their tables."""
    variants, system = sweep.variants, sweep.variants.system
    reserve_mw, share = parse_operating_reserve(variants.operating_reserve)
    own_peak_mw, curve = system.peak_mw or 1.0, None
    rows, methods, caveats = [], [], []
    for _, same in groupby(variants.numbered(numbers), lambda own: (id(own[0]), own[1])):
        first, *others = same
        fleet = with_outage_multiplier(with_option(system, first[0]), first[1])
        fleet = with_operating_reserve(fleet, variants.operating_reserve if share else None)
        if curve and curve.system.units is fleet.units:
            curve.take_series(fleet)
        else:
            curve = RiskCurve(Node(fleet, sweep.tables))
        no_frequency = no_frequency_reason(fleet)
        aims = aims_of(no_frequency)
        methods.append(curve.method)
        for values in (first, *others):
            peak, supply, demand = values[2:]
            sums = curve.sums(
                aims,
                load_scale=peak / own_peak_mw,
                supply_scale=supply,
                demand_scale=demand,
                added_mw=reserve_mw,
            )
            if sums.brackets and widest(sums.values, sums.brackets, aims) > WIDEST:
                caveats.append(WIDE_WARNING)
            measured = measured_indices(fleet, sums, no_frequency)
            rows.append(variants.labels(values) | exact_row(measured))
        caveats += curve.caveats
    return Assessed(rows, methods[0], caveats)


def exact_row(indices: Indices) -> dict[str, Any]:
    """The cells of those of the swept indices that there are, with any brackets."""
    own = {key: indices[key] for key in SWEPT if key in indices and indices[key].value is not None}
    row: dict[str, Any] = {key: estimate.value for key, estimate in own.items()}
    for key, estimate in own.items():
        row |= bracket_columns(key, estimate) if estimate.bracket else {}
    return row | ({"lolf_is_lower_bound": True} if "lolf" in own and own["lolf"].bound else {})
