import pytest

import metaopt
from metaopt.testing import check_solver


def test_it_conforms() -> None:
    check_solver("compass")


def test_it_finds_the_bottom_of_a_bowl() -> None:
    result = metaopt.minimize(
        lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, [(-5, 5)] * 2, method="compass", rng=0
    )
    assert result.x == pytest.approx([1, -2], abs=1e-6)
