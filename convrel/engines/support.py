"""What each exact engine, sampler and restricted study supports.

Each lists the features that it takes and refuses every other by name, so a new feature is never
ignored. ``python -m validation.support_page`` makes the manual's page from this table.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import BeyondExactError, InputError, check_choice
from convrel.model.features import CHANGING_RATES, FEATURES, NO_REPAIR_TIMES, features_of, label_of
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.system import System


@dataclass(frozen=True, eq=False)
class Support:
    """An engine, sampler or study, and the features that it takes.

    ``reasons`` says why a feature is refused, where there is more to say than its name; of several
    that apply, the first is given. ``limits`` qualifies a feature that is taken, for the manual.
    """

    name: str
    features: frozenset[str]
    reasons: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, str] = field(default_factory=dict)

    def takes(self, system: System) -> bool:
        """Whether every feature of the system is supported."""
        return features_of(system) <= self.features

    def refusal(self, system: System, subject: str = "the case") -> str | None:
        """Why the system is refused, or None if it is not. ``subject`` is what to call it."""
        if self.takes(system):
            return None
        refused = features_of(system) - self.features
        first = next(
            name for name in (*self.reasons, *FEATURES, *sorted(refused)) if name in refused
        )
        if first not in self.reasons:
            return f"{self.name} does not support {label_of(first)}"
        return self.reasons[first].format(subject=subject, no_rates=missing_rates_reason(system))

    def check(self, system: System, error: type[InputError] = InputError) -> None:
        """Raise the refusal, if there is one."""
        if reason := self.refusal(system):
            raise error(reason)


_STORES = frozenset(
    {"storage", "storage_rule=level", "storage_rule=in-turn", "storage_start=cyclic"}
)
_RESOURCES = _STORES | {"limited", "shiftable"}
_AREAS = frozenset(
    {"areas", "buses", "ties", "sharing=pro-rata", "agreements", "Agreement.sharing=pro-rata"}
    | {"Tie.overrides", "interfaces"}
)
_PLACES = _AREAS | {"branches"}
_STEADY_UNITS = frozenset({NO_REPAIR_TIMES})
_OUTAGES = frozenset({CHANGING_RATES, "common_causes"})
_UNITS_ALONE = _STEADY_UNITS | _OUTAGES


def _for_resources(text: str) -> dict[str, str]:
    return dict.fromkeys(RESOURCES_WITH_HISTORY, text)


_BEYOND_CONVOLUTION = {
    "storage": "storage carries energy from one step to the next",
    "limited": "time-limited resources carry their use from one step to the next",
    "shiftable": "shiftable demand carries a debt from one step to the next",
    "branches": "the network limits where power can go",
}
_BEYOND_ONE_NODE = _BEYOND_CONVOLUTION | {
    "areas": "the case has several areas",
    "buses": "the case has load points",
}
_NO_FREQUENCIES = {NO_REPAIR_TIMES: "no frequencies"}

EXACT_ONE_NODE = Support("convolution", _UNITS_ALONE, _BEYOND_ONE_NODE, _NO_FREQUENCIES)
EXACT_AREAS = Support(
    "convolution",
    _STEADY_UNITS | _AREAS | {CHANGING_RATES},
    _BEYOND_CONVOLUTION | {"common_causes": "common causes are convolved only in one node"},
    _NO_FREQUENCIES
    | {
        # Of two areas only one can be short while the other lends, so the sharing rules agree.
        "ties": "pairs of areas",
        "Tie.overrides": "pairs of areas",
        "interfaces": "over all ties of a pair",
        "sharing=pro-rata": "pairs of areas",
        "agreements": "one for each area",
        "Agreement.sharing=pro-rata": "two members",
    },
)
# The simplest first.
EXACT_ENGINES = (EXACT_ONE_NODE, EXACT_AREAS)

_NEEDS_SEQUENTIAL = _for_resources("storage and time-limited resources need the sequential sampler")


def _needs_rates(method: str) -> dict[str, str]:
    return {
        NO_REPAIR_TIMES: f"the {method} sampler follows units through time, but there is "
        "{no_rates}. The non-sequential sampler needs none"
    }


SEQUENTIAL = Support(
    "the sequential sampler", _OUTAGES | _PLACES | _RESOURCES, _needs_rates("sequential")
)
NON_SEQUENTIAL = Support(
    "the non-sequential sampler", _UNITS_ALONE | _PLACES, _NEEDS_SEQUENTIAL, _NO_FREQUENCIES
)
PSEUDO_CHRONOLOGICAL = Support(
    "the pseudo-chronological sampler",
    _OUTAGES | _PLACES,
    _NEEDS_SEQUENTIAL | _needs_rates("pseudo-chronological"),
)
QUASI_SEQUENTIAL = Support(
    "the quasi-sequential sampler", _UNITS_ALONE | _PLACES, _NEEDS_SEQUENTIAL, _NO_FREQUENCIES
)
SAMPLERS = {
    "sequential": SEQUENTIAL,
    "non-sequential": NON_SEQUENTIAL,
    "pseudo-chronological": PSEUDO_CHRONOLOGICAL,
    "quasi-sequential": QUASI_SEQUENTIAL,
}

_AS_ONE_NODE = dict.fromkeys(_PLACES, "as one node")

HYBRID_DISTRIBUTION = Support("the hybrid distribution", _UNITS_ALONE, _BEYOND_ONE_NODE)
OUTAGE_TABLE = Support(
    "the outage table",
    _UNITS_ALONE | _PLACES | _RESOURCES,
    limits=_NO_FREQUENCIES
    | _AS_ONE_NODE
    | dict.fromkeys((*_RESOURCES, "common_causes"), "left out")
    | {CHANGING_RATES: "at one step, or the mean"},
)
EQUIVALENT = Support(
    "the equivalent",
    _STEADY_UNITS | _PLACES,
    _for_resources("{subject} has storage or time-limited resources, which no unit can stand for"),
    _NO_FREQUENCIES | _AS_ONE_NODE,
)
CONTROL_VARIATE = Support(
    "the control variate",
    _UNITS_ALONE | {"branches", "buses", "areas"},
    limits=dict.fromkeys(("areas", "buses"), "with branches"),
)
CONTROL_FOR_RESOURCES = Support(
    "the control variate",
    _RESOURCES | _OUTAGES,
    dict.fromkeys(_PLACES, "with storage or time-limited resources it is for a single node"),
)


def exact_engine(system: System) -> Support:
    """The simplest exact engine that takes a system. Raises BeyondExactError if none does."""
    for engine in EXACT_ENGINES:
        if engine.takes(system):
            return engine
    raise BeyondExactError(EXACT_ENGINES[-1].refusal(system) or "")


def check_sampler(system: System, method: str) -> None:
    """Raise an InputError that names a feature of the system which a sampler lacks."""
    check_choice("method", method, SAMPLERS)
    sampler, features = SAMPLERS[method], features_of(system)
    if features - sampler.features == {NO_REPAIR_TIMES} and not NON_SEQUENTIAL.takes(system):
        # The usual remedy, the non-sequential sampler, is none here.
        raise InputError(f"storage needs chronology, but there is {missing_rates_reason(system)}")
    sampler.check(system)
