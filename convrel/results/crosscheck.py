"""The verdict on whether two sets of figures agree."""

from convrel.results.result import Result


class Crosscheck(Result):
    """The `Result` of `crosscheck`. Its table ``comparison`` has each figure with its reference.

    Examples
    --------
    >>> import pandas as pd
    >>> theirs = pd.DataFrame({"index": ["LOLE"], "value": [12.0], "std_error": [0.1]})
    >>> convrel.crosscheck("rts79", results=theirs).agrees
    False
    """

    kind = "crosscheck"

    @property
    def agrees(self) -> bool | None:
        """False if any judged figure is further from its reference than chance allows.

        None if the check was cut short before any figure could be judged.
        """
        agrees = self.details["agrees"]
        return None if agrees is None else bool(agrees)
