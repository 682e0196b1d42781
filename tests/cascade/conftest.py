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


@pytest.fixture(scope="session")
def round_edged():
    """Build a closed loop on a parabolic camber line, which ends at the loop's first point."""

    def build(slope=0.24, radius=0.005, thickness=0.1, on_arc=12, along=80, stretch=1.0):
        x = (1 - np.cos(np.linspace(0, np.pi, along))) / 2
        four_digit = 0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4
        half, heading = 5 * thickness * four_digit + radius * x, np.arctan(slope * (1 - 2 * x))
        camber, normal = x + 1j * slope * x * (1 - x), 1j * np.exp(1j * heading)
        arc = np.linspace(0, np.pi / 2, on_arc)[:-1]
        cap = radius * (stretch * np.cos(arc) + 1j * np.sin(arc))
        upper, lower = (camber + half * normal)[::-1], (camber - half * normal)[1:]
        ends = [1 + side * np.exp(1j * heading[-1]) for side in (cap, cap.conj()[::-1])]
        loop = np.concatenate((ends[0], upper, lower, ends[1]))
        return np.column_stack((loop.real, loop.imag))

    return build
