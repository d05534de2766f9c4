"""The result of assessing a case, by convolution or by simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from convrel.model.choices import Breakdown
from convrel.model.errors import check_choice
from convrel.results.periods import BREAKDOWNS
from convrel.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


class Assessment(Result):
    """The `Result` of `assess`: the risk indices, and when the risk falls.

    Examples
    --------
    >>> months = convrel.assess("rts79").by("month")
    >>> int(months["month"][months["lole"].idxmax()])
    12
    """

    kind = "assessment"

    @property
    def hourly(self) -> pd.DataFrame:
        """The load and the risk at each step."""
        return self.table("hourly")

    def by(self, period: Breakdown) -> pd.DataFrame:
        """The risk summed over each hour, day, week, month, year or season; or given a scenario."""
        check_choice("period", period, BREAKDOWNS)
        return self.table(f"by_{period}")
