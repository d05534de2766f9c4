"""The result of a Monte Carlo run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from convrel.results.assessment import Assessment

if TYPE_CHECKING:
    import pandas as pd


class Simulation(Assessment):
    """The `Result` of `simulate`: the indices with their standard errors, and how the run went.

    Examples
    --------
    >>> run = convrel.simulate("rts79", years=100, seed=1)
    >>> run.samples, run.converged
    (100, False)
    """

    kind = "simulation"

    @property
    def seed(self) -> int:
        """The seed that repeats the run."""
        return int(self.details["seed"])

    @property
    def samples(self) -> int:
        """The number of years, passes or states drawn."""
        return int(self.details["samples"])

    @property
    def converged(self) -> bool:
        """Whether the coefficient of variation reached its target, 1% unless another was set."""
        return bool(self.details["converged"])

    @property
    def distortion(self) -> pd.DataFrame:
        """The true outage probabilities beside those that cross-entropy chose."""
        return self.table("distortion")
