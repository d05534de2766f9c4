"""The tables of a case and their columns. This one declaration drives reading and writing."""

from typing import Literal, NamedTuple

Kind = Literal[
    "text", "flag", "moment", "count", "number", "power", "energy", "hours", "fraction", "rate"
]


class Column(NamedTuple):
    """A column: its name, what it holds, and its other headers in order of preference.

    Headers are compared without case, spaces or punctuation, and may end in a unit. An empty
    cell of an optional column takes the model's default. ``field`` is the model's name for the
    column where that differs, and ``unlimited`` admits ``inf``. A header that is nearly the
    column's is refused, unless the column ``is_lenient``: it then gets a warning, since cases that
    were saved before the column existed must still open.
    """

    name: str
    kind: Kind
    spellings: str = ""
    required: bool = False
    field: str = ""
    unlimited: bool = False
    is_lenient: bool = False


_CAPACITY = (
    "capacity|unit capacity|pmax|max cap|max capacity|maximum capacity|installed capacity|"
    "net capacity|rated capacity|nameplate capacity|nameplate|p nom|unit size|size|cap|rating|"
    "max output|max power|rated power|power|power capacity"
)
_NAME = Column(
    "name",
    "text",
    "unit name|generator name|gen name|gen uid|unit id|unit|unit no|generator|"
    "resource name|resource|"
    "gen id|generator id|plant name|plant|station|id",
)
_OUTAGES = (
    Column(
        "for",
        "fraction",
        "forced outage rate|eford|efor|equivalent forced outage rate|unavailability|"
        "outage probability|forced outage probability|forced outage|outage rate",
        field="forced_outage_rate",
    ),
    Column("availability", "fraction"),
    Column("mttf_h", "hours", "mttf|mean time to failure|mean time to fail"),
    Column("mttr_h", "hours", "mttr|mean time to repair|repair time|outage duration"),
    Column("failure_rate_per_yr", "rate", "failure rate|failures|lambda|λ|outage rate|outages"),
    Column("repair_rate_per_yr", "rate", "repair rate|repairs|mu|μ"),
)
OUTAGE_COLUMNS = tuple(column.name for column in _OUTAGES)
_WEATHER = (
    Column("class", "text", "unit class|technology", field="technology", is_lenient=True),
    Column("outage_profile", "text", is_lenient=True),
    Column("temperature", "text", is_lenient=True),
)
_DERATED = (
    Column(
        "derated_for",
        "fraction",
        "dfor|pfor|derated forced outage rate|derated outage rate|partial outage rate|"
        "partial forced outage rate|derated probability",
        is_lenient=True,
    ),
    Column("derated_by_mw", "power", "derated by|der|derate|derating", is_lenient=True),
    Column("derated_to_mw", "power", "derated to|derated capacity", is_lenient=True),
    Column("derated_mttr_h", "hours", "derated mttr|partial mttr|dmttr", is_lenient=True),
)
DERATED_COLUMNS = tuple(column.name for column in _DERATED)
DURATION = Column(
    "duration_h",
    "hours",
    "duration|hours|max hours|storage hours|hours of storage|storage duration|discharge duration|"
    "discharge hours|max duration",
    is_lenient=True,
)
_AREA = Column("area", "text", "area name|area id|region|zone")
_PLACE = (_AREA, Column("bus", "text", "bus id|bus name|bus no|bus number|node"))
_UNIT = Column("unit", "text", "unit name|name|generator|gen uid|unit id", required=True)
_COUNT = Column(
    "count",
    "count",
    "number of units|no of units|# of units|num units|no units|n units|unit count|"
    "number of generators|units|quantity|qty",
)
_CLASS = Column("consumer_class", "text", "class|customer class|sector", required=True)
_POWER = Column("power_mw", "power", f"power|{_CAPACITY}|", required=True)

RECORD_TABLES: dict[str, tuple[Column, ...]] = {
    "units": (
        _NAME,
        Column("capacity_mw", "power", _CAPACITY + "|", required=True),
        _COUNT,
        *_OUTAGES,
        *_PLACE,
        Column("profile", "text"),
        *_WEATHER,
        Column("maintenance_weeks", "number", "maintenance weeks per year", is_lenient=True),
        *_DERATED,
    ),
    "states": (
        _UNIT,
        Column("available_mw", "power", "available|available capacity", required=True),
        Column("probability", "fraction", "prob", required=True),
    ),
    "transitions": (
        _UNIT,
        Column("from_mw", "power", "from", required=True),
        Column("to_mw", "power", "to", required=True),
        Column("rate_per_h", "rate", "rate|transition rate", required=True),
    ),
    "maintenance": (
        _UNIT,
        Column(
            "start",
            "moment",
            "start date|start time|from|begin|start week|start day|start month",
            required=True,
        ),
        Column(
            "end",
            "moment",
            "end date|end time|to|until|finish|end week|end day|end month",
            required=True,
        ),
        _COUNT,
        Column("first_unit", "count"),
    ),
    "scenarios": (
        Column("name", "text", "scenario", required=True),
        Column("probability", "fraction", "prob|weight", required=True),
        Column("set", "text"),
    ),
    "storage": (
        _NAME,
        _POWER,
        Column("energy_mwh", "energy", "energy|energy capacity|capacity|", required=True),
        DURATION,
        Column("efficiency", "fraction", "round trip efficiency|rte"),
        Column("initial_charge", "fraction", "initial soc|initial state of charge"),
        Column("charge_mw", "power", "charge|charge power|charging power"),
        Column("inflow", "text"),
        *_OUTAGES,
        *_PLACE,
        Column("self_discharge_per_h", "fraction", is_lenient=True),
        Column("loses_inflow", "flag", is_lenient=True),
        Column("connection_mw", "power", unlimited=True, is_lenient=True),
        Column("grid_charge_mw", "power", unlimited=True, is_lenient=True),
        *_WEATHER,
    ),
    "shiftable": (
        _NAME,
        _POWER,
        Column("energy_mwh", "energy", "energy|energy capacity|", required=True),
        Column("window_h", "hours", "window|payback window", required=True),
        Column("payback_mw", "power", "payback|payback power"),
        *_OUTAGES,
        *_PLACE,
        Column("interest_per_h", "number"),
        Column("borrow_efficiency", "fraction"),
        Column("payback_efficiency", "fraction"),
        Column("initial_debt", "fraction"),
        *_WEATHER,
    ),
    "limited": (
        _NAME,
        _POWER,
        Column("hours_per_day", "number"),
        Column("calls_per_year", "count"),
        Column("continuous", "flag"),
        *_PLACE,
    ),
    "ties": (
        Column("name", "text", "tie|uid|id"),
        Column("from", "text", "from area|from region", required=True, field="from_area"),
        Column("to", "text", "to area|to region", required=True, field="to_area"),
        Column("capacity_mw", "power", "capacity|limit|rating", required=True, unlimited=True),
        Column("reverse_capacity_mw", "power", "reverse capacity|reverse limit", unlimited=True),
        *_OUTAGES,
        *_WEATHER,
    ),
    "interfaces": (
        Column("name", "text", "interface"),
        _AREA._replace(required=True),
        Column("members", "text", "ties"),
        Column("import_mw", "power", "import|import limit", required=True, unlimited=True),
        Column("export_mw", "power", "export|export limit", unlimited=True),
    ),
    "agreements": (
        Column("name", "text", "agreement"),
        Column("members", "text", required=True),
        Column("cap_mw", "power", "cap", unlimited=True),
        Column("sharing", "text"),
    ),
    "buses": (
        Column("name", "text", "bus|bus id|bus name|id", required=True),
        Column("peak_load_mw", "power", "peak load|load|peak|pd", required=True),
        _AREA,
        Column("priority", "count"),
        _CLASS._replace(required=False),
    ),
    "branches": (
        Column("name", "text", "branch|line|uid|id"),
        Column("from", "text", "from bus", required=True, field="from_bus"),
        Column("to", "text", "to bus", required=True, field="to_bus"),
        Column("x_pu", "number", "x|reactance|reactance pu", required=True),
        Column("tap_ratio", "number", "tap|tr ratio|ratio"),
        Column(
            "rating_mw",
            "power",
            "rating|cont rating|rating cont|rate a|capacity|limit",
            required=True,
            unlimited=True,
        ),
        Column(
            "long_rating_mw", "power", "long rating|rating long|lte rating|rate b", unlimited=True
        ),
        Column(
            "short_rating_mw",
            "power",
            "short rating|rating short|ste rating|rate c",
            unlimited=True,
        ),
        Column("outage_rate_per_yr", "rate", "outage rate|failure rate|outages|failures"),
        Column("outage_duration_h", "hours", "outage duration|duration|mttr|repair time"),
        *_WEATHER,
        Column("shift_deg", "number", is_lenient=True),
        Column("dc_line", "flag", is_lenient=True),
        Column("reverse_rating_mw", "power", unlimited=True, is_lenient=True),
    ),
    "outage_curves": (
        _WEATHER[0]._replace(required=True, is_lenient=False),
        Column("temperature_c", "number", "temperature|temp|temp c", required=True),
        _OUTAGES[0]._replace(required=True),
    ),
    "common_causes": (
        Column("name", "text", "cause|common cause"),
        Column("members", "text", required=True),
        Column("rate_per_yr", "rate", "rate|outage rate|failure rate|events", required=True),
        Column("duration_h", "hours", "duration|outage duration|mttr", required=True),
    ),
    "outages": (
        Column("element", "text", "matrix|component|type"),
        Column("row", "text", "index|number|name"),
        Column("fuel", "text", "carrier|fuel type|genfuel", is_lenient=True),
        *_OUTAGES,
        Column("unit_mw", "power", "unit size", is_lenient=True),
    ),
    "damage": (
        _CLASS,
        Column("duration_h", "hours", "duration", required=True),
        Column("cost_per_kw", "number", required=True),
    ),
    "curtailment": (
        _CLASS,
        Column("share", "fraction"),
        Column("depth_mw", "power", "depth", unlimited=True),
    ),
}
# What the values of each table of series are. Any but power may also be given by month.
SERIES_TABLES: dict[str, Kind] = {
    "load": "power",
    "supply": "power",
    "demand": "power",
    "profiles": "fraction",
    "inflows": "power",
    "outage_rates": "fraction",
    "temperature": "number",
    "overrides": "number",
}
TABLES = ("units", *SERIES_TABLES, *(name for name in RECORD_TABLES if name != "units"))
# As for a column that is lenient, a file whose name is nearly one of these gets only a warning.
LENIENT_TABLES = frozenset(
    {"outage_rates", "temperature", "overrides", "outage_curves"}
    | {"shiftable", "interfaces", "common_causes"}
)

STEPS_PER_DAY = (24, 48, 96, 288)
# The columns of a series table that say when a row is, and not how much.
AXIS_COLUMNS = (
    Column(
        "time",
        "moment",
        "timestamp|datetime|date and time|time utc|timestamp utc|datetime utc|utc timestamp|"
        "local time|time local|start time|interval start|period start|start|snapshot|"
        "time of day|zeit|zeitstempel|end time|interval end|interval ending|period end|"
        "period ending|time ending",
    ),
    Column("date", "moment", "datum|settlement date|delivery date|operating date|oper day"),
    Column("year", "count", "yr"),
    Column("month", "count"),
    Column("week", "count", "week of year"),
    Column("day", "count", "day of month|day of year|doy"),
    Column("hour", "count", "hour ending|he|hour beginning|hour of day|hour of year|hr|hours|h"),
    Column("period", "count", "settlement period|interval|half hour"),
    Column("minute", "count", "minutes"),
    Column("elapsed", "hours", "elapsed time|time"),
    Column("step", "count", "time step|index|idx|row|no|nr|n|t|id|unnamed 0|counter"),
    Column("scenario", "text", "weather year"),
)
