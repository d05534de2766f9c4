"""Describe the public interface of the installed convrel, so that a release can be pinned.

To pin one, install it in an environment of its own and run this file with that interpreter:

    python tests/released/snapshot.py tests/released/RELEASE.json

``tests/test_released.py`` holds the present code to every snapshot in this folder.
"""

import dataclasses
import functools
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import convrel
from convrel import Series, Unit

WIDE_TERMINAL = {"COLUMNS": "400"}  # So that the help wraps no line and shortens no flag.
PUBLIC_SPECIAL_METHODS = ("__float__", "__format__", "__iter__", "__len__", "__getitem__")
# An estimate has these only where they apply, which may depend on what was sampled.
OPTIONAL_ESTIMATE_KEYS = ("interval", "bracket", "bound", "note")

# The second word names one of the small cases below.
COMMAND_LINES = [
    "assess node",
    "assess node --well-being largest --by month",
    "assess node --step-mw 7",
    "assess storage --seed 1",
    "assess tied --by day",
    "assess meshed --seed 1",
    "assess agreed",
    "assess network --seed 1",
    "table node",
    "table node --method fft",
    "table tied --area A --step 2",
    "compare node tied agreed",
    "compare node storage --seed 1",
    "equivalent node",
    "equivalent tied --area A --states 2",
    "equivalent agreed --area B --reserve --step 1",
    "simulate node --samples 200 --seed 1 --no-cross-entropy --by month",
    "simulate node --samples 200 --seed 1 --well-being largest",
    "simulate node --samples 200 --seed 1 --cross-entropy",
    "simulate node --samples 2000 --seed 1 --method non-sequential --no-cross-entropy",
    "simulate node --samples 2000 --seed 1 --method pseudo-chronological --cross-entropy",
    "simulate node --samples 200 --seed 1 --method quasi-sequential --no-cross-entropy",
    "simulate storage --samples 200 --seed 1",
    "simulate storage --samples 200 --seed 1 --stepwise",
    "simulate tied --samples 200 --seed 1 --no-cross-entropy --by day",
    "simulate tied --samples 2000 --seed 1 --method non-sequential --cross-entropy",
    "simulate meshed --samples 200 --seed 1",
    "simulate agreed --samples 200 --seed 1 --no-cross-entropy",
    "simulate network --samples 200 --seed 1 --no-cross-entropy --no-control-variate",
    "simulate network --samples 2000 --seed 1 --method non-sequential --cross-entropy",
    "distribution node --years 200 --seed 1",
    "distribution node --years 200 --seed 1 --well-being largest",
    "distribution node --method hybrid --years 200 --seed 1",
    "distribution storage --years 200 --seed 1",
    "distribution tied --years 200 --seed 1",
    "distribution network --years 200 --seed 1",
    "crosscheck node --years 200 --seed 1 --false-alarm-rate 1e-6 --no-cross-entropy",
    "crosscheck tied --years 200 --seed 1 --false-alarm-rate 1e-6 --no-cross-entropy",
    "credit node --resource small",
    "credit node --resource wind --measure efc --scale 1,2",
    "credit storage --resource battery --years 200 --seed 1",
    "credit storage --resource battery --duration-h 1,2 --years 200 --seed 1",
    "credit tied --resource small",
    "screen node",
    "screen node --standard 3h/period",
    "screen node --peak-mw 25,30 --outage-multiplier 1,2 --option +small",
    "report node --years 200",
    "report tied storage --years 200",
    "check node",
    "check network",
    "cases",
]


def parameters_of(function):
    """Each parameter in order, as ``name: "kind"`` or ``name: "kind = default"``."""
    parameters = {}
    for name, parameter in inspect.signature(function).parameters.items():
        kind = parameter.kind.description
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            # No caller can see the name of *args or **kwargs.
            parameters["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = f"{kind} = ()"
        elif name == "version" and parameter.default == convrel.__version__:
            parameters[name] = f"{kind} = __version__"
        elif parameter.default is parameter.empty:
            parameters[name] = kind
        else:
            parameters[name] = f"{kind} = {parameter.default!r}"
    return parameters


def describe_class(cls):
    """The constructor, exported or built-in bases, fields, properties and methods of a class."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    bases = [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__module__ == "builtins" or base.__name__ in convrel.__all__
    ]
    attributes, methods = [], {}
    for name in dir(cls):
        if name in fields or (name.startswith("_") and name not in PUBLIC_SPECIAL_METHODS):
            continue
        member = inspect.getattr_static(cls, name)
        if isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            methods[name] = parameters_of(getattr(cls, name))
        elif isinstance(member, property | functools.cached_property | str):
            attributes.append(name)
    return {
        "parameters": parameters_of(cls),
        "bases": bases,
        "fields": fields,
        "attributes": attributes,
        "methods": methods,
    }


def describe_export(name):
    export = getattr(convrel, name)
    if inspect.isclass(export):
        return describe_class(export)
    return {"parameters": parameters_of(export)} if callable(export) else {}


def commands_in(text):
    """The first word of each row of the boxes of a help page, unless it is a flag."""
    return re.findall(r"^│ ([a-z]+) ", re.sub(r"\x1b\[[0-9;]*m", "", text), re.MULTILINE)


def flags_in(text):
    """The flags that a help page lists in any box, leaving out those that its prose mentions."""
    plain = re.sub(r"\x1b\[[0-9;]*m", "", text)
    rows = re.findall(r"^│[ *]{1,4}((?:--?[a-z][\w-]*[ ,]+)+)", plain, re.MULTILINE)
    return [flag for row in rows for flag in row.replace(",", " ").split()]


def small_cases():
    """Two days on which loss of load is common, so that a short run fills every table."""
    load_mw = [12 + step % 12 for step in range(48)]
    failing = {"forced_outage_rate": 0.15, "mttr_h": 4}
    large = Unit(name="large", capacity_mw=10, count=2, **failing)
    small = Unit(name="small", capacity_mw=5, **failing)
    battery = convrel.Store(name="battery", power_mw=3, energy_mwh=4, efficiency=0.8)
    homes = convrel.DamageFunction(consumer_class="homes", duration_h=(1, 4), cost_per_kw=(1, 8))
    replace = dataclasses.replace

    node = convrel.System(
        timeline=convrel.Timeline(steps=len(load_mw)),
        units=[large, small],
        load=[Series(name="load", values=load_mw)],
        supply=[Series(name="wind", values=[step % 3 for step in range(48)])],
        damage=[homes],
    )

    def areas(names, **tables):
        units = [replace(large, name=f"large {area}", area=area) for area in names]
        return replace(
            node,
            areas=tuple(names),
            units=[*units, replace(small, area="A")],
            load=[Series(name=area, area=area, values=load_mw) for area in names],
            supply=(),
            **tables,
        )

    def tie(ends):
        return convrel.Tie(name=ends, from_area=ends[0], to_area=ends[1], capacity_mw=2, **failing)

    def branch(ends):
        data = {"x_pu": 0.1, "rating_mw": 8, "outage_rate_per_yr": 200, "outage_duration_h": 4}
        return convrel.Branch(name=ends, from_bus=ends[0], to_bus=ends[1], **data)

    return {
        "node": node,
        "storage": replace(
            node,
            storage=[battery],
            limited=[convrel.LimitedResource(name="mill", power_mw=1, hours_per_day=2)],
        ),
        "tied": areas("AB", ties=[tie("AB")]),
        "meshed": areas(
            "ABC", ties=[tie("AB"), tie("BC"), tie("CA")], storage=[replace(battery, area="B")]
        ),
        "agreed": areas(
            "AB",
            agreements=[convrel.Agreement(name="pool", members=("A", "B"))],
            buses=[
                convrel.Bus(name="town", area="A", peak_load_mw=2),
                convrel.Bus(name="works", area="A", peak_load_mw=1, priority=2),
                convrel.Bus(name="city", area="B", peak_load_mw=1),
            ],
        ),
        "network": replace(
            node,
            units=[replace(large, bus="a"), replace(small, bus="c")],
            supply=(),
            buses=[convrel.Bus(name=name, peak_load_mw=mw) for mw, name in enumerate("abc")],
            branches=[branch("ab"), branch("bc"), branch("ca")],
        ),
    }


def write_cases(folder):
    for name, system in small_cases().items():
        convrel.write_case(dataclasses.replace(system, name=name), folder / name)


def keys_of(content):
    """The keys of some JSON, nested as they are there. The rows of a list are merged."""
    if isinstance(content, list):
        rows = [row for row in content if isinstance(row, dict)]
        content = {key: value for row in rows for key, value in row.items()}
    if not isinstance(content, dict):
        return {}
    optional = OPTIONAL_ESTIMATE_KEYS if {"value", "unit"} <= content.keys() else ()
    return {key: keys_of(value) for key, value in content.items() if key not in optional}


def key_paths(keys, path=""):
    """Nested keys as a flat mapping from the path of each object to its keys, in order."""
    paths = {path or "/": list(keys)} if keys else {}
    for key, inner in keys.items():
        paths |= key_paths(inner, f"{path}/{key}")
    return paths


def describe_output(command_line, run, cases, scratch):
    """The JSON keys that a command prints and the columns of every table that it saves."""
    command, *words = command_line.split()
    arguments = [cases / word if (cases / word).is_dir() else word for word in words]
    saved = scratch / ("report.html" if command == "report" else "result.json")
    saving = [] if command in ("check", "cases") else ["--out", saved]
    keys = keys_of(json.loads(run(command, *arguments, "--json", *saving)))
    if saving and saved.suffix == ".json":
        tables = convrel.read_result(saved).tables
        columns = {name: list(table.columns) for name, table in tables.items()}
        keys["tables"] = {name: {} for name in keys["tables"]}
    else:
        columns = {}
    return {"keys": key_paths(keys), "columns": columns}


def take_snapshot(run):
    """``run`` takes the arguments of a command line and returns what it printed."""
    overview = run("--help")
    flags = {command: flags_in(run(command, "--help")) for command in commands_in(overview)}
    with tempfile.TemporaryDirectory() as cases, tempfile.TemporaryDirectory() as scratch:
        write_cases(Path(cases))
        outputs = {
            line: describe_output(line, run, Path(cases), Path(scratch)) for line in COMMAND_LINES
        }
    return {
        "exports": {name: describe_export(name) for name in convrel.__all__},
        "flags": {"": flags_in(overview), **flags},
        "outputs": outputs,
    }


def as_json(snapshot):
    """Indented JSON in which each list of names takes one line."""
    text = json.dumps(snapshot, indent=1)
    return re.sub(r"\[\n[^][{}]*\]", lambda names: json.dumps(json.loads(names[0])), text) + "\n"


def run_installed(*arguments):
    # -P keeps a checkout in the working folder from standing in for the installed release.
    command = [sys.executable, "-P", "-m", "convrel", *map(str, arguments)]
    environment = os.environ | WIDE_TERMINAL | {"PYTHONUTF8": "1"}
    return subprocess.check_output(command, env=environment, encoding="utf-8")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(as_json(take_snapshot(run_installed)))
