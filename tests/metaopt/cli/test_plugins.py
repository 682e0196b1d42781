import re

import pytest

import metaopt

OFFER = """
from metaopt import SolverSpec, hookimpl

@hookimpl
def metaopt_solvers():
    return [SolverSpec(name, object, prior=0) for name in {names}]
"""
FAULTY = {
    "broken": ("import a_missing_library", "No module named 'a_missing_library'"),
    "exits": ("raise SystemExit('no\\nlicence')", "SystemExit: no"),
    "twin": (OFFER.format(names=["lm", "own"]), "'lm' is taken by metaopt_solvers"),
    "future": ("metaopt_interface = 99" + OFFER.format(names=["new"]), "needs interface 99"),
    "typo": (OFFER.format(names=[]).replace("_solvers", "_solver"), "unknown hook"),
    "confused": (OFFER.replace("[Solver", "['a'] #"), "must return SolverSpecs"),
}


@pytest.fixture
def faulty_plugins(tmp_path, monkeypatch):
    """Installs each by its metadata, for a registry that has not loaded yet."""
    for name, (source, _) in FAULTY.items():
        (tmp_path / f"{name}_plugin.py").write_text(source)
        metadata = tmp_path / f"{name}-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (metadata / "entry_points.txt").write_text(f"[metaopt]\n{name} = {name}_plugin\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("metaopt._plugins.registry._registry", None)


def test_each_faulty_plugin_is_one_warning_and_list_shows_why(cli, faulty_plugins):
    done = cli("list")
    assert done.status == 0
    assert len(done.err.splitlines()) == len(FAULTY)
    for name, (_, cause) in FAULTY.items():
        line = rf"{name}_plugin: .*{re.escape(cause)}"
        assert re.search(f"^warning: metaopt plugin {line}", done.err, re.MULTILINE)
        assert re.search(f"^{line}", done.out, re.MULTILINE)
    assert re.search(r"^lm +metaopt_solvers ", done.out, re.MULTILINE)
    assert re.search(r"^own +twin_plugin", done.out, re.MULTILINE)
    assert "new" not in metaopt.list_solvers()


def test_the_rest_keep_working(cli, faulty_plugins):
    done = cli("run", "--example", "low-yaw", "--method", "l-shade", "--max-evals", 100, "-q")
    assert done.status == 0
    assert done.err.count("warning: metaopt plugin") == len(FAULTY)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../up", "cannot name a package"),
        ("2fast", "cannot name a package"),
        ('a"b', "cannot name a package"),
        ("lm", "taken by metaopt_solvers"),
        ("metaopt-flight", "already installed"),
        ("bank", "already installed"),
    ],
)
def test_new_plugin_refuses_a_name_that_would_not_work(cli, tmp_path, name, message):
    done = cli("new-plugin", name)
    assert done.status == 2
    assert message in done.err
    assert not any(tmp_path.iterdir())


def test_new_plugin_keeps_edited_files(cli, tmp_path):
    assert cli("new-plugin", "metaopt-Hop", "here").status == 0
    source = tmp_path / "here" / "src" / "metaopt_hop" / "__init__.py"
    assert 'SolverSpec("hop"' in source.read_text()
    source.write_text("mine")
    assert cli("new-plugin", "hop", "here").status == 2
    assert source.read_text() == "mine"
