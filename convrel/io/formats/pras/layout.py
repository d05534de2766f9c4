"""The groups and datasets of a .pras file, and its units."""

from typing import Any

from convrel.model.errors import InputError

FAILURE, REPAIR = OUTAGES = "failureprobability", "repairprobability"
_STORES = (
    *("chargecapacity", "dischargecapacity", "energycapacity"),
    *("chargeefficiency", "dischargeefficiency", "carryoverefficiency", "initialsoc"),
    *OUTAGES,
)
_LIMITS = "forwardcapacity", "backwardcapacity"
DATASETS = {
    "regions": ("load",),
    "generators": ("capacity", *OUTAGES),
    "storages": _STORES,
    "generatorstorages": (*_STORES, "inflow", "gridwithdrawalcapacity", "gridinjectioncapacity"),
    "demandresponses": (
        *("borrowcapacity", "paybackcapacity", "energycapacity", "allowablepaybackperiod"),
        *("borrowefficiency", "paybackefficiency", "borrowedenergyinterest", "initialborrowedload"),
        *OUTAGES,
    ),
    "interfaces": _LIMITS,
    "lines": (*_LIMITS, *OUTAGES),
}
# These have one value for each entity, and not one for each step too.
AT_THE_START = ("initialsoc", "initialborrowedload")
# What a dataset stands for where a file does not have it.
DEFAULTS = dict.fromkeys((*AT_THE_START, "borrowedenergyinterest"), 0.0)
DEFAULTS |= dict.fromkeys(("borrowefficiency", "paybackefficiency"), 1.0)
STEP_H = {"min": 1 / 60, "h": 1.0, "d": 24.0, "y": 8760.0}
MEGA = {"k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6}
UNLIMITED = 2**32 - 1


def unit_attribute(dataset: str) -> str | None:
    """The attribute of the file that gives a dataset's unit, if it is power or energy."""
    if dataset == "energycapacity":
        return "energy_unit"
    return "power_unit" if dataset.endswith("capacity") or dataset in ("load", "inflow") else None


def hdf5() -> Any:
    """The library, which is an optional extra."""
    try:
        import h5py
    except ImportError as error:
        raise InputError("a .pras file needs h5py: pip install 'convrel[pras]'") from error
    return h5py
