"""The result of a screening study or a capacity-credit curve: one table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from convrel.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


class Screening(Result):
    """A table of options, with the caveats that apply to it."""

    kind = "screening"

    @property
    def frame(self) -> pd.DataFrame:
        """The table."""
        return self.tables[self.shown[0]]
