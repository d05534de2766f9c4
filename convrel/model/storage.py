"""Resources that carry history: stores, resources with limited hours, and shiftable demand."""

from dataclasses import dataclass

from convrel.model.errors import InputError, check_count, check_mw, check_range
from convrel.model.overrides import check_overrides, override_of
from convrel.model.series import Series
from convrel.model.units import Chain, check_outage_data, two_state_chain

STORAGE_RULES = ("level", "in-turn")
STORAGE_STARTS = ("given", "cyclic")
RESOURCES_WITH_HISTORY = ("storage", "limited", "shiftable")
_STORE_OVERRIDES = (
    *("power_mw", "charge_mw", "energy_mwh", "efficiency", "self_discharge_per_h"),
    *("connection_mw", "grid_charge_mw", "mttr_h"),
)
_SHIFTABLE_OVERRIDES = (
    *("power_mw", "payback_mw", "energy_mwh", "window_h", "interest_per_h"),
    *("borrow_efficiency", "payback_efficiency", "mttr_h"),
)


@dataclass(frozen=True, kw_only=True)
class Store:
    """A battery, a pumped store, a reservoir or a hybrid plant.

    ``efficiency`` is the round trip, lost on charging. ``initial_charge`` is a fraction of
    ``energy_mwh``. ``charge_mw`` is ``power_mw`` unless given, and 0 for a reservoir that cannot
    pump. ``inflow`` names a series in MW that fills the store without loss; what is neither
    used nor stored spills. With ``loses_inflow`` it also spills while the store has failed.
    ``self_discharge_per_h`` is the share of its charge that it loses in an hour.

    With ``connection_mw`` it is a hybrid plant, such as solar with a battery, and ``inflow`` is the
    plant's output. That goes to the grid first, like a unit's. What the connection cannot carry
    is stored as if charged, and the store may use only the room that is left on the connection.
    ``grid_charge_mw`` is the most that the whole plant draws, by default ``connection_mw``. An
    outage takes out the whole plant.

    ``overrides`` holds series named after the numbers that change with time. ``technology``,
    ``outage_profile`` and ``temperature`` are as for a `Unit`.
    """

    name: str
    power_mw: float
    energy_mwh: float
    efficiency: float = 1.0
    initial_charge: float = 1.0
    charge_mw: float | None = None
    inflow: str | None = None
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None
    area: str | None = None
    bus: str | None = None
    self_discharge_per_h: float = 0.0
    loses_inflow: bool = False
    connection_mw: float | None = None
    grid_charge_mw: float | None = None
    technology: str | None = None
    outage_profile: str | None = None
    temperature: str | None = None
    overrides: tuple[Series, ...] = ()

    def __post_init__(self) -> None:
        owner = f"store {self.name!r}"
        check_mw("power_mw", self.power_mw, owner=owner)
        check_range("energy_mwh", self.energy_mwh, owner=owner)
        check_range("efficiency", self.efficiency, 0, 1, above_low=True, owner=owner)
        check_range("initial_charge", self.initial_charge, 0, 1, owner=owner)
        if self.charge_mw is not None:
            check_mw("charge_mw", self.charge_mw, owner=owner)
        check_outage_data(owner, self.forced_outage_rate, self.mttr_h)
        check_range("self_discharge_per_h", self.self_discharge_per_h, 0, 1, owner=owner)
        check_overrides(self, owner, _STORE_OVERRIDES)
        for field in ("connection_mw", "grid_charge_mw"):
            if (limit_mw := getattr(self, field)) is not None:
                check_mw(field, limit_mw, owner=owner, unlimited=True)
            if self.connection_mw is None and (limit_mw is not None or override_of(self, field)):
                message = f"{owner}: {field} is for a hybrid plant, which needs a connection_mw"
                raise InputError(message, field=field)

    @property
    def chain(self) -> Chain:
        """The Markov chain of the store's discharging power."""
        return two_state_chain(self.power_mw, self.forced_outage_rate, self.mttr_h)


@dataclass(frozen=True, kw_only=True)
class LimitedResource:
    """Demand response, or a plant with limited running hours, called only in a shortage.

    A ``continuous`` resource runs once a day, for all of its hours from the moment it is called.
    """

    name: str
    power_mw: float
    hours_per_day: float = 24.0
    calls_per_year: int | None = None
    continuous: bool = False
    area: str | None = None
    bus: str | None = None

    def __post_init__(self) -> None:
        owner = f"limited resource {self.name!r}"
        check_mw("power_mw", self.power_mw, owner=owner)
        check_range("hours_per_day", self.hours_per_day, 0, 24, owner=owner)
        if self.calls_per_year is not None:
            check_count("calls_per_year", self.calls_per_year, owner=owner)


@dataclass(frozen=True, kw_only=True)
class Shiftable:
    """Demand that can wait in a shortage, such as managed EV charging, and is then paid back.

    Up to ``power_mw`` is put off, until ``energy_mwh`` is owed. The debt is paid back from spare
    capacity, at up to ``payback_mw`` (by default ``power_mw``). What is still owed ``window_h``
    after the end of the step in which the debt began, or when the timeline ends, is unserved.

    The next four are those of PRAS. The debt grows by ``interest_per_h``, and at −1 it is forgiven.
    A MWh that is put off adds ``borrow_efficiency`` to it, and ``payback_efficiency`` MWh clear
    one. ``initial_debt`` is a fraction of ``energy_mwh``.

    ``overrides`` holds series named after the numbers that change with time. ``technology``,
    ``outage_profile`` and ``temperature`` are as for a `Unit`.
    """

    name: str
    power_mw: float
    energy_mwh: float
    window_h: float
    payback_mw: float | None = None
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None
    area: str | None = None
    bus: str | None = None
    interest_per_h: float = 0.0
    borrow_efficiency: float = 1.0
    payback_efficiency: float = 1.0
    initial_debt: float = 0.0
    technology: str | None = None
    outage_profile: str | None = None
    temperature: str | None = None
    overrides: tuple[Series, ...] = ()

    def __post_init__(self) -> None:
        owner = f"shiftable demand {self.name!r}"
        check_mw("power_mw", self.power_mw, owner=owner)
        check_range("energy_mwh", self.energy_mwh, owner=owner)
        check_range("window_h", self.window_h, above_low=True, owner=owner)
        if self.payback_mw is not None:
            check_mw("payback_mw", self.payback_mw, owner=owner)
        check_outage_data(owner, self.forced_outage_rate, self.mttr_h)
        check_range("interest_per_h", self.interest_per_h, -1, owner=owner)
        for field in ("borrow_efficiency", "payback_efficiency"):
            check_range(field, getattr(self, field), 0, 1, above_low=True, owner=owner)
        check_range("initial_debt", self.initial_debt, 0, 1, owner=owner)
        check_overrides(self, owner, _SHIFTABLE_OVERRIDES)

    @property
    def chain(self) -> Chain:
        """The Markov chain of the power that can be put off."""
        return two_state_chain(self.power_mw, self.forced_outage_rate, self.mttr_h)
