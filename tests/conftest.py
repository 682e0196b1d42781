import signal

import pytest

import metaopt


@pytest.fixture(autouse=True, scope="session")
def ctrl_c():
    """A job started in the background ignores Ctrl-C, and so would the tests that send it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def plug_in():
    """Register solvers or plugins for the length of one test."""
    names = []
    yield lambda plugin, name=None: names.append(metaopt.register(plugin, name))
    for name in names:
        metaopt.unregister(name)
