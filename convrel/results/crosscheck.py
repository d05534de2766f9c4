"""The verdict on whether two sets of figures agree."""

from convrel.results.result import Result


class Crosscheck(Result):
    """Figures beside their references with z-scores, in ``comparison`` and any further tables."""

    kind = "crosscheck"

    @property
    def agrees(self) -> bool | None:
        """False if any judged figure is further from its reference than chance allows.

        None if the check was cut short before any figure could be judged.
        """
        agrees = self.details["agrees"]
        return None if agrees is None else bool(agrees)
