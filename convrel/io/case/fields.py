"""The fields of a System that the case format can hold."""

from convrel.io.case.settings import SYSTEM_SETTINGS
from convrel.io.tabular.schema import TABLES

# These tables describe the rows of others further, and are no fields of their own.
_DETAIL_TABLES = frozenset({"states", "transitions", "outages", "overrides"})

# The tables also imply the timeline and the areas, and reading them gives the warnings.
TABLE_FIELDS = frozenset({*TABLES, "name", "timeline", "areas", "warnings"}) - _DETAIL_TABLES
CASE_FIELDS = TABLE_FIELDS.union(SYSTEM_SETTINGS)
