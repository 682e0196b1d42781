import pytest

import metaopt
from metaopt.testing import check_solver


@pytest.mark.parametrize("name", metaopt.list_solvers())
def test_conforms(name):
    check_solver(name)
