"""The tolerance that defines a loss of load, and the largest inputs that are accepted."""

# Load is lost when available capacity is below net load by more than this.
LOSS_TOLERANCE_MW = 1e-6
# No decision rests on so few hours of loss in one pass of the timeline.
NEGLIGIBLE_H = 1e-12
# A rate given per year is per this many hours, whatever the length of the series.
HOURS_PER_YEAR = 8760.0
# Published state probabilities are rounded; a sum this close to 1 is rescaled to it.
PROBABILITY_SUM_TOLERANCE = 1e-5

MAX_MW = 1e7
MAX_UNITS = 200_000
MAX_UNIT_STATES = 2_000
MAX_STEPS = 2_000_000
MAX_SCENARIO_STEPS = 10_000_000
MAX_TABLE_POINTS = 20_000_000
# Over all the series of a case, once months are spread over steps and scenarios multiplied out.
MAX_SERIES_VALUES = 100_000_000
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
