import pytest

import metaopt


@pytest.fixture
def plug_in():
    """Register solvers or plugins for the length of one test."""
    names = []
    yield lambda plugin, name=None: names.append(metaopt.register(plugin, name))
    for name in names:
        metaopt.unregister(name)
