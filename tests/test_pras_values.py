from pathlib import Path

import pytest

from tests.statistical import CEILING
from validation.reproduce import pras

RTS = Path(__file__).parents[2] / "shared" / "data" / "pras" / "rts.pras"


def test_the_small_systems_of_pras():
    rows = list(pras.small_rows())
    assert [row.missed for row in rows] == [False] * 10
    assert all(row.tolerance <= 4 * CEILING * row.theirs for row in rows)


@pytest.mark.skipif(not RTS.exists(), reason="rts.pras is not distributed with convrel")
def test_rts_gives_the_published_values():
    assert [row.missed for row in pras.rts_rows(RTS)] == [False] * 3
