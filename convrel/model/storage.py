"""Resources that carry history: stores, resources with limited hours, and shiftable demand."""

from dataclasses import dataclass
from typing import get_args

from convrel.model.choices import StorageRule, StorageStart
from convrel.model.errors import InputError, check_count, check_mw, check_range
from convrel.model.overrides import check_overrides, override_of
from convrel.model.series import Series
from convrel.model.units import Chain, check_outage_data, two_state_chain

STORAGE_RULES = get_args(StorageRule)
STORAGE_STARTS = get_args(StorageStart)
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

    It discharges only in a shortage, and charges whenever there is power to spare.

    Parameters
    ----------
    name
        What other records, and results, call it.
    power_mw, energy_mwh
        The most that it gives, in MW, and holds, in MWh.
    efficiency
        That of the round trip, as a fraction. The loss is taken on charging.
    initial_charge
        How full it starts, as a fraction.
    charge_mw
        The most that it draws: ``power_mw`` by default, and 0 for a reservoir that cannot pump.
    inflow
        The name of a series in MW that fills it without loss. What is not used or stored spills.
    loses_inflow
        Whether the inflow also spills while the store has failed.
    self_discharge_per_h
        The share of its charge that it loses in an hour.
    connection_mw
        Makes it a hybrid plant, such as solar with a battery, behind a connection of so many MW.
        ``inflow`` is then the plant's output, and goes to the grid first. What the connection
        cannot carry is stored, and an outage takes out the whole plant.
    grid_charge_mw
        The most that a hybrid plant draws from the grid: ``connection_mw`` by default.
    area, bus
        Where it is, in a system that has areas or buses.
    forced_outage_rate, mttr_h, technology, outage_profile, temperature
        How it fails, as for a `Unit`.
    overrides
        Series that replace some of its numbers step by step. Each is named after its field.

    References
    ----------
    Stores share a shortage by the rule of Evans, Tindemans and Angeli, arXiv 1807.09044.

    Examples
    --------
    >>> battery = convrel.Store(name="battery", power_mw=200, energy_mwh=800, efficiency=0.85)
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

    Parameters
    ----------
    name
        What other records, and results, call it.
    power_mw
        The most that it gives, in MW.
    hours_per_day, calls_per_year
        How long and how often it may run.
    continuous
        Whether it runs once a day, for all of its hours from the moment at which it is called.
    area, bus
        Where it is, in a system that has areas or buses.

    References
    ----------
    Kanchari Bavajigari (2019), *Composite System Reliability Evaluation and Effective Capacity
    Evaluation of Time Limited Energy Resources*.

    Examples
    --------
    >>> smelter = convrel.LimitedResource(name="smelter", power_mw=150, hours_per_day=4)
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

    Parameters
    ----------
    name
        What other records, and results, call it.
    power_mw
        The most that is put off at once, in MW.
    energy_mwh
        The most that may be owed, in MWh.
    window_h
        The hours within which a debt must be paid, from the end of the step in which it began.
        What is still owed then, or when the timeline ends, is unserved.
    payback_mw
        The most that is paid back at once, from spare capacity: ``power_mw`` by default.
    interest_per_h
        The share by which the debt grows in an hour. At −1 it is forgiven.
    borrow_efficiency, payback_efficiency
        The MWh of debt that a MWh put off adds, and the MWh that it takes to clear one.
    initial_debt
        What is owed at the start, as a fraction of ``energy_mwh``.
    area, bus
        Where it is, in a system that has areas or buses.
    forced_outage_rate, mttr_h, technology, outage_profile, temperature
        How it fails, as for a `Unit`.
    overrides
        Series that replace some of its numbers step by step. Each is named after its field.

    References
    ----------
    The rules are those of the demand response of NREL's PRAS, version 0.8.

    Examples
    --------
    >>> cars = convrel.Shiftable(name="cars", power_mw=300, energy_mwh=1200, window_h=10)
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
