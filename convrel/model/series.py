"""Time series, and the weighted scenarios that they may differ by."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from convrel.model.arrays import Floats, Ints
from convrel.model.errors import InputError, check_count, check_range
from convrel.model.limits import MAX_MW


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One course that the series may take, such as a weather year.

    Parameters
    ----------
    name
        Such as ``"1991"``.
    probability
        Its chance. Those of a system sum to 1.
    steps
        Its own length, where that is less than the timeline's: 8760 beside a leap year. Its series
        still have a value for every step of the timeline, and those past its end are not used.

    References
    ----------
    The manual's page "The case format".

    Examples
    --------
    >>> dry = convrel.Scenario(name="dry", probability=0.2)
    """

    name: str
    probability: float
    steps: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_range("probability", self.probability, 0, 1, owner=f"scenario {self.name!r}")
        if self.steps is not None:
            check_count("steps", self.steps, 1, owner=f"scenario {self.name!r}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """A value for each step.

    Parameters
    ----------
    name
        What other records, and results, call it.
    values
        One sequence for all scenarios, or one row for each. They are MW for load, supply, demand
        and inflow, and per unit for a profile. They are kept as a read-only array of shape
        (1 or scenarios, steps).
    area, bus
        Where it is, in a system that has areas or buses.

    References
    ----------
    The manual's page "The case format".

    Examples
    --------
    >>> convrel.Series(name="wind", values=[120, 80, 0]).values.shape
    (1, 3)
    """

    name: str
    values: Floats
    area: str | None = None
    bus: str | None = None

    if TYPE_CHECKING:  # so that a list passes for the values

        def __init__(
            self, *, name: str, values: ArrayLike, area: str | None = None, bus: str | None = None
        ) -> None: ...

    def __post_init__(self) -> None:
        try:
            values = np.array(self.values, dtype=np.float64, ndmin=2, order="C")
        except (TypeError, ValueError) as error:
            message = f"series {self.name!r} must hold numbers, in rows of equal length"
            raise InputError(message, field=self.name) from error
        if values.ndim != 2 or values.size == 0:
            raise InputError(f"series {self.name!r} needs a value for each step", field=self.name)
        bad = ~(np.abs(values) <= MAX_MW)
        if bad.any():
            scenario, step = map(int, np.argwhere(bad)[0])
            raise InputError(
                f"series {self.name!r} is {values[scenario, step]:g} at step {step + 1}; "
                f"it must be a number of at most {MAX_MW:,.0f} in size",
                index=step,
                field=self.name,
            )
        values.flags.writeable = False
        object.__setattr__(self, "values", values)


def padded(values: Floats, lengths: Ints) -> Floats:
    """Values by scenario and step, with each scenario's last repeated past its end.

    Nothing then changes past the end, and the step before the first is the scenario's own last.
    An array that is so already is returned itself.
    """
    first = int(lengths.min()) - 1
    tail = np.broadcast_to(values[:, first:], (len(lengths), values.shape[1] - first))
    own = np.minimum(np.arange(tail.shape[1]), lengths[:, None] - 1 - first)
    wanted = np.take_along_axis(tail, own, axis=1)
    if np.array_equal(wanted, tail):
        return values
    head = np.broadcast_to(values[:, :first], (len(lengths), first))
    return np.hstack([head, wanted])
