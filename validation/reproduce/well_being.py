"""Well-being of RTS-79 under two criteria."""

from collections.abc import Iterator

import convrel
from validation.harness import Check
from validation.reproduce.one_node import COMPUTED, indices


def rows() -> Iterator[Check]:
    rts = convrel.read_case("rts79")
    result = convrel.assess(rts, well_being="largest-available")
    yield from indices(
        "largest-available",
        result,
        COMPUTED,
        healthy_hours="8618.609444",
        marginal_hours="107.9963807",
        healthy_frequency="20.63882048",
    )
    yield Check(
        "largest-available marginal_frequency",
        result.marginal_frequency.value,
        22.603,
        3 * 0.008,
        "the project's own simulation; three standard errors",
    )
    yield from indices(
        "400MW",
        convrel.assess(rts, well_being="400MW"),
        COMPUTED,
        healthy_hours="8613.450697",
        marginal_hours="113.1551273",
        healthy_frequency="21.15674486",
        marginal_frequency="23.17641955",
    )
