"""What a journal refuses, what it survives, and what `metaopt show` makes of it."""

import csv
import functools
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import metaopt
from metaopt._cli import main

BOX = [(-5, 5)] * 2
SAMPLE = Path(__file__).with_name("journal-1.db")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def files(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def show(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["show", *map(str, arguments)])
    return ended.value.code, *capsys.readouterr()


def distance(x, centre=0.0):
    return x - centre


class Spring:
    def __init__(self, centre):
        self.centre = centre

    def residuals(self, x):
        return x - self.centre


def defined(source, **names):
    exec(source, names)
    return names["f"]


def closure(centre):
    return lambda x: x - centre


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({}, {"bounds": BOX * 2}, "2 variables, not 4"),
        ({}, {"bounds": [(-5, 5), (-5, 6)]}, r"x\[1\] has high = 5.0, not 6.0"),
        ({}, {"integrality": [0, 1]}, "integer"),
        ({}, {"sigma": 2}, "sigma"),
        ({}, {"constraints": LinearConstraint([1, 1], 0)}, "constraints"),
        (*({"constraints": LinearConstraint([1, k], 0)} for k in (1, 2)), "constraints"),
        ({}, {"residuals": lambda x: x - 1}, "function has changed"),
        (*({"args": (np.array([0, k]),)} for k in (1, 2)), r"args\[0\]"),
        (*({"residuals": closure([0, k])} for k in (1, 2)), "centre"),
        (*({"residuals": Spring(k).residuals} for k in (1, 2)), "centre"),
        (*({"residuals": functools.partial(distance, centre=k)} for k in (1, 2)), "centre"),
        (*({"residuals": defined("f = lambda x: x - C", C=k)} for k in (1, 2)), "function.C"),
        (*({"residuals": defined("f = lambda x: g(x)", g=closure(k))} for k in (1, 2)), "g.centre"),
    ],
)
def test_a_different_problem_is_refused_and_left_untouched(first, second, words, path):
    usual = {"residuals": distance, "bounds": BOX, "max_evals": 30, "journal": path}
    metaopt.least_squares(**usual | first)
    before = files(path.parent)
    with pytest.raises(metaopt.InputError, match=f"different problem.*{words}"):
        metaopt.least_squares(**usual | second)
    assert files(path.parent) == before


def test_a_comment_costs_nothing_and_a_harmless_edit_two_evaluations_once(path):
    def calls_with(source):
        calls = []
        cost = defined(source, calls=calls)
        assert metaopt.minimize(cost, BOX, max_evals=60, rng=0, journal=path).nfev == 60
        return len(calls)

    assert calls_with("def f(x):\n calls.append(1); return x @ x") == 60
    assert calls_with("\n\ndef f(x):\n # a sphere\n calls.append(1)\n return x @ x") == 0
    assert calls_with("def f(x):\n calls.append(1); return x[1]**2 + x[0]**2") == 2
    assert calls_with("def f(x):\n calls.append(1); return x[1]**2 + x[0]**2") == 0


@pytest.mark.parametrize("content", [b"x", b"time,value\n" * 500, None])
def test_a_file_that_is_no_journal_is_refused_and_left_untouched(content, path, capsys):
    if content is None:
        with closing(sqlite3.connect(path)) as database:
            database.executescript("PRAGMA journal_mode=WAL; CREATE TABLE evaluations (x)")
    else:
        path.write_bytes(content)
    before = files(path.parent)
    with pytest.raises(metaopt.InputError, match="not a metaopt journal"):
        metaopt.minimize(np.sum, BOX, journal=path)
    assert show(capsys, path)[0] == 2
    assert files(path.parent) == before


def test_paths(tmp_path):
    with pytest.raises(metaopt.InputError, match="not a file"):
        metaopt.minimize(np.sum, BOX, journal=tmp_path)
    with pytest.raises(metaopt.InputError, match="there is no folder"):
        metaopt.minimize(np.sum, BOX, journal=tmp_path / "missing" / "run.db")
    (tmp_path / "empty").touch()
    assert metaopt.minimize(np.sum, BOX, max_evals=5, journal=tmp_path / "empty").success


def test_a_second_writer_is_refused_while_show_reads_the_live_run(path, capsys):
    second = f"import metaopt; metaopt.minimize(sum, {BOX}, journal={str(path)!r})"
    with metaopt.AskTell(BOX, journal=path) as first:
        first.tell(first.ask()[0], 3.5)
        with pytest.raises(metaopt.InputError, match="in use"):
            metaopt.minimize(np.sum, BOX, journal=path)
        other = subprocess.run([sys.executable, "-c", second], capture_output=True, text=True)
        assert "in use by another run" in other.stderr
        summary = json.loads(show(capsys, path, "--json")[1])
        assert (summary["state"], summary["nfev"], summary["fun"]) == ("running", 1, 3.5)
        first.tell(first.ask()[0], 2.5)
    assert json.loads(show(capsys, path, "--json")[1])["fun"] == 2.5
    assert list(files(path.parent)) == [path.name]


@pytest.mark.parametrize("harm", ["cut", "zeroed", "bit"])
def test_a_damaged_journal_is_refused_and_what_is_sound_can_be_saved(harm, path, capsys):
    seen = []

    def solve():
        metaopt.minimize(lambda x: seen.append(x) or x @ x, BOX, max_evals=500, journal=path, rng=0)

    solve()
    content = bytearray(path.read_bytes())
    earlier = {x.tobytes() for x in seen[:300]}  # a solver may come back to a point
    spot = content.index(next(x.tobytes() for x in seen[300:] if x.tobytes() not in earlier))
    if harm == "cut":
        del content[spot:]
    elif harm == "zeroed":
        content[spot - 1024 : spot + 1024] = bytes(2048)
    else:
        content[spot] ^= 1
    path.write_bytes(content)
    with pytest.raises(metaopt.InputError, match="damaged"):
        solve()
    assert path.read_bytes() == content
    status, out, err = show(capsys, path, "--csv", "-")
    assert (status, "damaged" in err) == (2, True)
    assert len(out.splitlines()) > 200


FULL_DISK = """
import resource, signal, metaopt
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
calls = []
def solve(limit, journal):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    cost = lambda x: calls.append(1) or x @ x
    try:
        return metaopt.minimize(cost, [(-5, 5)] * 9, max_evals=9000, rng=0, journal=journal).fun
    except metaopt.JournalError as error:
        print(error)
solve(100, "run.db")
solve(300_000, "run.db")
assert solve(resource.RLIM_INFINITY, "run.db") == solve(resource.RLIM_INFINITY, None)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk_gives_a_clear_error_and_the_run_resumes(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", FULL_DISK], cwd=tmp_path, text=True)
    assert output.count("cannot write to the journal") == 2


def test_a_later_format_is_refused(path):
    shutil.copy(SAMPLE, path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 4")
    with pytest.raises(metaopt.InputError, match=r"format 4.*upgrade"):
        metaopt.minimize(np.sum, BOX, journal=path)


@pytest.mark.filterwarnings("ignore::metaopt.JournalWarning")
def test_format_1_is_still_read(path, capsys):
    shutil.copy(SAMPLE, path)
    stored = json.loads(show(capsys, path, "--json")[1])
    result = metaopt.minimize(lambda x: x @ x, BOX, max_evals=25, journal=path)
    assert (stored["nfev"], result.nfev, result.seed) == (20, 25, 0)
    assert result.fun <= stored["fun"] == pytest.approx(sum(v**2 for v in stored["x"].values()))


def test_show_summarizes_and_exports(path, tmp_path, capsys):
    def cost(x):
        return np.nan if x[1] > 3 else x @ x + 1 / int(x[0] < 3)

    names = {"=cmd()": (-5, 5), "θ": (-5, 5)}
    result = metaopt.minimize(cost, names, on_error="skip", max_evals=400, rng=0, journal=path)
    status, out, _ = show(capsys, path, "--csv", tmp_path / "run.csv")
    assert status == 0
    for words in (result.message, "400 evaluations", "ZeroDivisionError", f"{result.fun:.10g}"):
        assert words in out
    assert json.loads(show(capsys, path, "--json")[1])["failures"] == result.failures
    with (tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["evaluation"]) for row in rows] == list(range(1, 401))
    for row in filter(lambda row: row["cost"], rows):
        assert float(row["cost"]) == cost(np.array([float(row["'=cmd()"]), float(row["θ"])]))
    before = path.read_bytes()
    assert show(capsys, path, "--csv", path)[0] == 2
    assert path.read_bytes() == before
