import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from metaopt_flight import Projectile
from metaopt_flight._model import MECHANISM, STATES
from metaopt_flight.plugin import metaopt_problems

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def examples():
    return metaopt_problems()[0].examples


@pytest.fixture(scope="session")
def truth():
    return json.loads((DATA / "truth.json").read_text())


@pytest.fixture(scope="session")
def optimum():
    return json.loads((DATA / "optimum.json").read_text())


@pytest.fixture(scope="session")
def finner(truth):
    """Build the examples' projectile, with some coefficients replaced."""

    def build(
        spoiler=False, inertia=(0.000192388, 0.00987337, 0.00987337), exposure=None, **changes
    ):
        mach = changes.pop("mach", (2.75, 3.25))
        coefficients = {
            name: values if len(mach) == 2 else values[0]
            for name, values in truth["coefficients"].items()
            if spoiler or name[0] == "C"
        }
        return Projectile(
            1.5887, 0.03, inertia, coefficients | changes, mach=mach, exposure=exposure
        )

    return build


@pytest.fixture(scope="session")
def true_point(truth):
    """Give the values that made an example's data, in the order of a problem's variables."""

    def point(example, problem):
        values = {
            f"{name}@{knot}": value
            for name, pair in truth["coefficients"].items()
            for knot, value in zip((2.75, 3.25), pair, strict=True)
        }
        for number, shot in enumerate(truth[example], 1):
            start = shot["first_station" if shot["spoiler"] else "launch"]
            own = dict(zip(STATES, start, strict=True)) | {"t0": shot["t0"]}
            own |= dict(zip(MECHANISM, shot["spoiler"] or (), strict=False))
            for name, value in own.items():
                angular = name in ("phi", "theta", "psi", "phase")
                values[f"{example}-{number}.{name}"] = np.degrees(value) if angular else value
        return np.array(
            [
                v.low + (values[v.name] - v.low) % 360
                if v.name.endswith(".phi")
                else values.get(v.name, (v.low + v.high) / 2)
                for v in problem.variables
            ]
        )

    return point


@pytest.fixture
def copied(examples, tmp_path):
    """Copy an example to edit, with some of the case file's text replaced."""

    def copy(example, *changes):
        shutil.copytree(examples[example].parent, tmp_path, dirs_exist_ok=True)
        path = tmp_path / examples[example].name
        text = path.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text)
        return path

    return copy


@pytest.fixture
def tables(examples):
    return lambda example: tomllib.loads(examples[example].read_text())
