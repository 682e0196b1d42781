from pathlib import Path

import numpy as np
import pytest

from metaopt_cascade import bezier_blade


@pytest.fixture(scope="session")
def ordinates():
    camber = [0.03, 0.05, 0.07, 0.05, 0.06, 0.04, 0.04, 0.02]
    return np.array([*camber, 0.03, 0.06, 0.08, 0.13, 0.11, 0.12, 0.08, 0.07, 0.04])


@pytest.fixture(scope="session")
def blade(ordinates):
    return bezier_blade(ordinates)


@pytest.fixture
def airfoils():
    folder = Path(__file__).parents[3] / "shared" / "outside" / "airfoils"
    if not folder.is_dir():
        pytest.skip("the UIUC files are not at ../shared/outside/airfoils")
    return folder
