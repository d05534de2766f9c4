"""The verdict on whether two sets of figures agree."""

from convrel.results.result import Result


class Crosscheck(Result):
    """Figures beside their references with z-scores, in ``comparison`` and ``months``."""

    kind = "crosscheck"

    @property
    def agrees(self) -> bool:
        """False if any judged figure is further from its reference than chance allows."""
        return bool(self.details["agrees"])
