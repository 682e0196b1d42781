import json
import re
import subprocess
import sys
from dataclasses import make_dataclass

import pytest

import metaopt

LM = "--method", "lm", "--seed", "0"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_a_fit_prints_estimates_findings_and_progress(cli, case):
    done = cli("run", case(), *LM)
    assert done.status == 0
    assert re.search(r"^slope +1\.98", done.out, re.MULTILINE)
    assert "About slope" in done.out
    assert "slope matters most." in done.out
    assert "running lm" in done.err
    assert "running" not in cli("run", case(), *LM, "--quiet").err


def test_the_answer_comes_first_and_fits_the_terminal(cli, case, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    lines = cli("run", case(), *LM).out.splitlines()
    assert (lines[0], lines[-1].split()) == ("Estimates", ["seed", "0"])
    assert max(map(len, lines)) <= 40


def test_json_is_one_strict_object_whatever_the_model_prints(cli, case):
    done = cli("run", case('mode = "chatty"'), *LM, "--json")
    answer = strict(done.out)
    assert answer["parameters"]["offset"]["value"] == pytest.approx(1.03)
    assert answer["chi2"] == answer["fun"] == pytest.approx(1.8)
    assert (answer["success"], answer["seed"], answer["margin"]) == (True, 0, None)
    assert answer["points"] == [0, 1, 2, 3]
    assert "from Python" in done.err
    assert "from C" in done.err


def test_the_printed_seed_repeats_a_run(cli, case):
    arguments = "run", case(), "--json", "--max-evals", "1e2"
    first = strict(cli(*arguments).out)
    assert strict(cli(*arguments, "--seed", first["seed"]).out) == first


def test_flags_override_the_run_table(cli, case):
    path = case('[run]\nmethod = "l-shade"\nmax_evals = 60\nseed = 5')
    answer = strict(cli("run", path, "--json").out)
    assert (answer["method"], answer["seed"]) == ("l-shade", 5)
    assert 40 < answer["nfev"] <= 60
    answer = strict(cli("run", path, "--json", "--max-evals", 90, "--seed", 0).out)
    assert (answer["method"], answer["seed"]) == ("l-shade", 0)
    assert 60 < answer["nfev"] <= 90


def test_options_merge_and_belong_to_their_method(cli, case):
    seen = []

    class Probe:
        def __init__(self, search, options):
            seen.append(options)
            search.evaluate(search.best[None])

        def step(self):
            return "done"

    options = make_dataclass("Options", [("n", int, 1), ("word", str, "")], frozen=True)
    metaopt.register(metaopt.SolverSpec("probe", Probe, options, prior=0))
    try:
        path = case('[run]\nmethod = "probe"\noptions = { n = 2, word = "a" }')
        assert cli("run", path, "--option", "word=bare text").status == 0
        assert cli("run", path, "--option", "n=3").status == 0
        assert cli("run", path, *LM).status == 0
    finally:
        metaopt.unregister("probe")
    assert seen == [options(2, "bare text"), options(3, "a")]


def test_a_journal_lies_beside_the_case_and_resumes_with_a_larger_budget(cli, case):
    table = '[run]\nmethod = "l-shade"\njournal = "run.db"\nmax_evals = '
    first = strict(cli("run", case(table + "60"), "--json").out)
    done = cli("run", case(table + "120"), "--json")
    assert done.status == 0, done.err
    assert strict(done.out)["seed"] == first["seed"]
    assert strict(cli("show", "inputs/run.db", "--json").out)["nfev"] > 100


def test_errors_can_be_skipped(cli, case):
    done = cli("run", case('mode = "raise"'), *LM, "--on-error", "skip", "--json")
    assert done.status == 1
    assert strict(done.out)["failures"]["exception"] > 0


def test_a_case_with_nothing_to_optimize(cli, case):
    answer = strict(cli("run", case('mode = "solve"'), "--json").out)
    assert answer["success"] is True
    assert answer["points"] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ("nan", "NaN or infinite"),
        ("raise", "the model broke"),
        ("no findings", "no steady state"),
        ("bug", "a slip"),
    ],
)
def test_a_failed_run_exits_with_one(cli, case, mode, message):
    done = cli("run", case(f'mode = "{mode}"'), *LM, "--max-evals", 50, "--json")
    answer = strict(done.out)
    assert (done.status, answer["success"]) == (1, False)
    assert message in answer["message"]
    assert message in done.err
    assert ("parameters" in answer) == (mode != "raise")


@pytest.mark.parametrize(
    ("more", "flags", "message"),
    [
        ("mdoe = 1", [], "line.toml: unknown key 'mdoe'; did you mean 'mode'?"),
        ("[rnu]", [], "did you mean 'run'?"),
        ("[run]\nmax_eval = 9", [], "line.toml: run: unknown key 'max_eval'; did you mean 'max_ev"),
        ("[run]\nmax_evals = -9", [], "line.toml: run: max_evals"),
        ('[run]\nseed = "a"', [], "line.toml: run: seed"),
        ("[run]\noptions = 0", [], "line.toml: run: options"),
        ("[run]\nmethod = [1]", [], "line.toml: run: unknown method"),
        ("[run]\nx0 = [1]", [], "x0"),
        ("", ["--method", "cmaes"], "did you mean 'cma-es'?"),
        ("", ["--max-evals", "0"], "max_evals"),
        ("", ["--max-evals", "nan"], "max_evals"),
        ("", ["--seed", "-1"], "seed"),
        ("", ["--seed", "x"], "--seed"),
        ('[run]\nworkers = "many"', [], "line.toml: run: workers"),
        ("[run]\njournal = 1", [], "line.toml: run: journal"),
        ("", ["--workers", "0"], "workers"),
        ("", ["--option", "x"], "NAME=VALUE"),
        ("", ["--option", "nothing=1"], "'nothing'"),
        ("", ["--example", "line"], "either a case file or --example"),
    ],
)
def test_bad_input_exits_with_two(cli, case, more, flags, message):
    done = cli("run", case(more), *flags, "--json")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_missing_case_file_or_a_folder(cli):
    assert cli("run", "absent.toml").err == "error: absent.toml: there is no such file\n"
    assert cli("run", ".").status == cli("run").status == 2


def test_names_cannot_drive_the_terminal(cli, case):
    out = cli("run", case(r'slope_name = "\u001b[2J[bold]a"'), *LM).out
    assert "\x1b" not in out
    assert r"\x1b[2J[bold]a" in out


def test_examples_are_listed_copied_and_run(cli, case, tmp_path):
    assert re.search(r"line +line +A straight line", cli("example").out)
    assert cli("run", "--example", "line", *LM).status == 0
    assert cli("example", "line").status == 0
    assert cli("run", "line/line.toml", *LM).status == 0
    assert "did you mean 'line'" in cli("example", "lines").err

    (tmp_path / "line" / "data.csv").write_text("edited")
    (tmp_path / "line" / "line.toml").unlink()
    assert cli("example", "line", "line").status == 2
    assert [path.read_text() for path in (tmp_path / "line").iterdir()] == ["edited"]


def test_list_names_each_plugin(cli, case):
    out = cli("list").out
    assert re.search(r"^lm +metaopt_solvers ", out, re.MULTILINE)
    assert re.search(r"^line +lines \(in-process\) +A line", out, re.MULTILINE)


def test_the_module_runs_as_the_command():
    command = [sys.executable, "-m", "metaopt", "--version"]
    assert subprocess.check_output(command, text=True) == f"metaopt {metaopt.__version__}\n"
