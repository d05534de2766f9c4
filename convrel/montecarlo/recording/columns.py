"""What is recorded of each scope."""

from convrel.results.indices import YEAR_EXTREMES

COLUMNS = ("lole", "eens", "lolf", "lol_days", "lolc")
HOURS, ENERGY, EVENTS, DAYS, COST = range(len(COLUMNS))
# How many of the first columns are also kept by month and by scenario, and by step and by year.
WITH_ERRORS, BY_STEP = 3, 4
# A single year also keeps the hours of its longest event, and the most MW that it lost.
YEAR_COLUMNS = (*COLUMNS[:BY_STEP], *YEAR_EXTREMES)
LONGEST, DEEPEST = range(BY_STEP, len(YEAR_COLUMNS))
# On a network each scope's columns are followed by the hours, energy and events of the system as
# one node, to serve as a control variate.
CONTROL = len(COLUMNS)
