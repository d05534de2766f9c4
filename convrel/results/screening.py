"""The result of a screening study or a capacity-credit curve: one table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from convrel.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


class Screening(Result):
    """The `Result` of a study whose answer is one table, such as `sweep` or `accredit`.

    Examples
    --------
    >>> convrel.sweep("rts79", peak_mw=[2700, 2850]).frame["lole"].round(1).tolist()
    [3.4, 9.4]
    """

    kind = "screening"

    @property
    def frame(self) -> pd.DataFrame:
        """The table."""
        return self.tables[self.shown[0]]
