"""The words among which an option chooses. Editors offer them, and the checks read them here."""

from typing import Literal

Period = Literal["hour", "day", "week", "month", "year"]
Breakdown = Literal[Period, "season", "scenario"]
Rating = Literal["continuous", "long", "short"]
Sharing = Literal["order", "pro-rata"]
StorageRule = Literal["level", "in-turn"]
StorageStart = Literal["given", "cyclic"]
OutageResponse = Literal["immediate", "lagged"]
NetworkForm = Literal["node", "areas", "network"]

TableMethod = Literal["recursive", "fft", "gram-charlier", "edgeworth"]
WindTreatment = Literal["chronological", "one-by-one", "aggregated"]
SamplerName = Literal["sequential", "non-sequential", "pseudo-chronological", "quasi-sequential"]
DistributionMethod = Literal["chronological", "hybrid"]

CreditMeasure = Literal["elcc", "efc"]
CreditMetric = Literal["lole", "lole_daily_peak", "lol_days", "lolf", "eens"]
LoadGrowth = Literal["flat", "proportional"]
RatedBy = Literal["season", "area"]
