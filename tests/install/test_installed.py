import json
import shutil
import zipfile
from pathlib import Path

import pytest

# One worker takes them all, so that the environment is made once.
pytestmark = pytest.mark.xdist_group("install")

ROOT = Path(__file__).parents[2]
SOLVERS = {"hill-hop": "hill-hop", "annealing": "metaopt-annealing", "compass": "metaopt-compass"}

TURNS = """
import json, warnings, numpy as np, metaopt
warnings.simplefilter("error", metaopt.PluginWarning)
def rugged(x):
    return np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1)))
result = metaopt.minimize(rugged, [(-5, 5)] * 4, max_evals=30_000, rng=0)
print(json.dumps([metaopt.__file__, [turn.solver for turn in result.history]]))
"""


@pytest.fixture(scope="module")
def plugins(environment):
    """The environment with a generated solver and problem, and both example plugins."""
    environment.run("metaopt", "new-plugin", "hill-hop")
    environment.run("metaopt", "new-plugin", "my_decay", "--kind", "problem")
    for name in ("metaopt-annealing", "metaopt-compass"):
        junk = shutil.ignore_patterns("build", "*.egg-info")
        shutil.copytree(ROOT / "examples" / name, environment.folder / name, ignore=junk)
    environment.install(*(environment.folder / name for name in [*SOLVERS.values(), "my_decay"]))
    return environment


def test_the_wheel_is_typed_and_serves_every_python(wheel):
    assert "-cp311-abi3-" in wheel.name
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {"metaopt/capi.pxd", "metaopt/_report/templates/report.html"} <= names
    for name in names:
        if name.endswith((".so", ".pyd")):
            assert f"{name.partition('.')[0]}.pyi" in names
            assert f"{name.partition('/')[0]}/py.typed" in names


def test_the_example_runs_outside_the_checkout(environment):
    environment.run("metaopt", "example", "low-yaw", "copy")
    done = environment.run("metaopt", "run", "copy/low-yaw.toml", "--json", "--seed", "0")
    answer = json.loads(done.stdout)
    assert answer["success"]
    assert answer["chi2"] < 150  # on 120 degrees of freedom
    assert answer["parameters"]["CX0@2.75"]["stderr"] < 0.01


def test_generated_and_example_plugins_pass_their_own_tests(plugins):
    folders = [f"{name}/tests" for name in [*SOLVERS.values(), "my_decay"]]
    done = plugins.run("python", "-m", "pytest", "-q", *folders)
    assert "skipped" not in done.stdout


def test_installed_solvers_get_turns_from_meta(plugins):
    location, turns = json.loads(plugins.run("python", "-c", TURNS).stdout)
    assert Path(location).is_relative_to(plugins.packages)
    assert set(SOLVERS) <= set(turns)


def test_a_generated_problem_runs_its_example(plugins):
    done = plugins.run("metaopt", "run", "--example", "my_decay", "--json")
    assert json.loads(done.stdout)["half_life"] == pytest.approx(0.866, abs=0.05)
