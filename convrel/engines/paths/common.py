"""One job, whose seed gives the same outages to every system that has the same components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from convrel.dispatch.serving import dispatch_of
from convrel.engines.guide.causes import Guide
from convrel.engines.simulation.choice import parts_with_resources, setup_with_resources
from convrel.engines.simulation.setup import RARE, Request, searched
from convrel.engines.support import QUASI_SEQUENTIAL, check_sampler
from convrel.execution.runner import RunOptions, compile_notice
from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import InputError
from convrel.model.features import is_random
from convrel.model.options import unused_name
from convrel.model.response import all_courses
from convrel.model.storage import Store
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.job_kinds import job_of, with_excursions
from convrel.montecarlo.long_run import warmed_up
from convrel.montecarlo.model import Model, can_lose, model_of
from convrel.montecarlo.variance.importance import Importance, Part, Tuning, mixture_of, with_share
from convrel.results.standard import BAD_YEAR

# The precision of each risk in a study that needs many.
USUAL_COV = 0.02
# Plain paths serve every variant, and so are kept unless weighted ones save this much work. An
# excursion is also replayed from much further back than a day of a plain pass.
_LEAST_GAIN, _LEAST_GAIN_WITH_REPLAYS = 8, 40
# The tables that the components and their rates are made from.
_OF_COMPONENTS = (
    *("units", "storage", "shiftable", "ties", "branches", "common_causes", "maintenance"),
    *("profiles", "inflows", "outage_rates", "temperature", "outage_curves"),
)


class Needs(NamedTuple):
    """What the paths must be able to tell: the index ``key``, and with ``by_area`` each area's.

    ``counts_events`` asks for LOLF too. With ``replays`` the stores are remembered along each pass,
    so that its days can be replayed.
    """

    key: str = "eens"
    by_area: bool = False
    replays: bool = False
    counts_events: bool = False


@dataclass(frozen=True)
class Paths:
    """The ``job`` of a ``system``. ``stand_in`` is an empty store that the sampler needs."""

    system: System
    job: SimulationJob
    stand_in: tuple[Store, ...]
    warnings: tuple[str, ...]

    def job_for(self, system: System) -> SimulationJob:
        """The job of another system, which keeps each year."""
        model = self.model_for(self.with_stand_in(system))
        states = replace(self.job.states, components=model.components)
        return replace(self.job, model=model, states=states, keep_years=True)

    def with_stand_in(self, system: System) -> System:
        """A system as it is simulated."""
        return replace(system, storage=self.stand_in) if self.stand_in else system

    def model_for(self, system: System) -> Model:
        """Where only the loads and supplies differ, the components are not laid out again."""
        model = self.job.model
        if any(_rows(system, table) != _rows(self.system, table) for table in _OF_COMPONENTS):
            return model_of(system)
        return replace(model, dispatch=dispatch_of(system, model.groups, model.components))

    def can_lose(self, system: System) -> bool:
        """False if no state of a system loses load."""
        system = self.with_stand_in(system)
        return can_lose(system, self.model_for(system))


def _rows(system: System, table: str) -> list[int]:
    return list(map(id, getattr(system, table)))


def plain_paths(system: System, needs: Needs, options: RunOptions) -> Paths:
    """Paths from the true distribution. Without history, the steps of a pass are independent."""
    if needs.key in ("lolf", "lol_days", BAD_YEAR) and (reason := missing_rates_reason(system)):
        raise InputError(f"events and days with loss need chronology, but there is {reason}")
    if needs.key == "lol_days" and system.timeline.step_h > 24:
        raise InputError("days with loss need steps of a day or less")
    if needs.key == BAD_YEAR and not float(system.timeline.years).is_integer():
        raise InputError("a limit on the tail needs whole years, or a period shorter than one")
    stand_in: tuple[Store, ...] = ()
    method = "sequential"
    if QUASI_SEQUENTIAL.takes(system) and (needs.replays or needs.key == "lol_days"):
        place = next(iter(system.units), system.load[0])
        bus = place.bus or (system.buses[0].name if system.branches else None)
        empty = Store(name=unused_name(system, "empty"), power_mw=0, energy_mwh=0)
        stand_in = (replace(empty, area=None if bus else place.area, bus=bus),)
        system = replace(system, storage=stand_in)
    elif QUASI_SEQUENTIAL.takes(system) and needs.key != BAD_YEAR:
        is_sampled = is_random(system) and all_courses(system).fits
        method = "quasi-sequential" if is_sampled else method
    check_sampler(system, method)
    with compile_notice(options.progress):
        job = job_of(system, model_of(system), method)
        job, unsettled = warmed_up(system, job, options.root_seed)
    has_events = needs.counts_events or needs.key == "lolf"
    by_place = needs.by_area or (has_events and method != "sequential")
    return Paths(system, replace(job, by_place=by_place), stand_in, tuple(unsettled))


def aimed_paths(
    systems: Sequence[System], needs: Needs, options: RunOptions, cov: float = USUAL_COV
) -> Paths:
    """Paths that are weighted towards the losses of all these systems, where that pays.

    A pilot of the first decides, for a run to a ``cov``. One of a fixed length with resources has
    plain passes.
    """
    plain = plain_paths(systems[0], needs, options)
    system, job, model = plain.system, plain.job, plain.job.model
    may_weigh = model.weather.knows_chances and needs.key != BAD_YEAR and is_random(system)
    with compile_notice(options.progress):
        if not (may_weigh and can_lose(system, model)):
            return plain
        planned = replace(options, cov=options.target_cov and cov)
        request = Request(system, job.method, planned, None, False, Tuning())._replace(
            least_gain=_LEAST_GAIN_WITH_REPLAYS if needs.replays else _LEAST_GAIN,
            minds_energy=needs.key in ("eens", "neue"),
        )
        others = [plain.with_stand_in(own) for own in systems[1:]]
        if model.dispatch.has_history:
            job = _with_resources(plain, request, others)
        else:
            found = [_importance(plain, request, own) for own in (system, *others)]
            if found[0] and found[0].lolp < RARE:
                job = job_of(system, model, job.method, mixture_of(model, _parts(found)))
    return replace(plain, job=replace(job, by_place=plain.job.by_place))


def _with_resources(plain: Paths, request: Request, others: list[System]) -> SimulationJob:
    model = plain.job.model
    setup = setup_with_resources(request, model, Guide(request.system, model), plain.job)
    if setup.importance is None or not others:
        return setup.job
    parts = _parts([setup.importance, *(_importance(plain, request, own) for own in others)])
    return with_excursions(request.system, setup.job, mixture_of(model, parts))


def _importance(plain: Paths, request: Request, system: System) -> Importance | None:
    """What aims at the losses of one system."""
    model = plain.model_for(system)
    guide, request = Guide(system, model), request._replace(system=system)
    if model.dispatch.has_history:
        return parts_with_resources(request, replace(plain.job, model=model), guide)
    return searched(request, model, guide)


def _parts(found: Sequence[Importance | None]) -> list[Part]:
    """Each system has an equal share."""
    return [part for own in found if own for part in with_share(own.parts, 1)]
