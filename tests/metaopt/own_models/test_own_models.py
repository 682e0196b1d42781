import json
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import metaopt
from metaopt._cli import main
from metaopt._own_models import EXAMPLES
from metaopt.cases import Case

posix = pytest.mark.skipif(sys.platform == "win32", reason="uses sh")
PARAMETERS = "\n[parameters]\na = { min = 0, max = 2 }\nn = { min = 1, max = 3, integer = true }\n"


@pytest.fixture
def case(tmp_path):
    """Write a case with the parameters a and n, and its files, and return its problem."""

    def write(problem, keys, tables="", **files):
        folder = tmp_path / "my case"
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            data = content if isinstance(content, bytes) else content.encode()
            (folder / name.replace("_", ".")).write_bytes(data)
        text = f'problem = "{problem}"\n{keys}{PARAMETERS}{tables}'
        (folder / "case.toml").write_text(text, encoding="utf-8")
        return Case.read(folder / "case.toml").study().problem

    write.runs = tmp_path / "my case" / "case-runs"
    return write


def at(problem, **keywords):
    return metaopt.solve(problem, x0={"a": 0.1, "n": 2}, **{"max_evals": 1} | keywords)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["run", *map(str, arguments), "--json", "-q", "--seed=0"])
    out, err = capsys.readouterr()
    return ended.value.code, json.loads(out or "{}"), err


def test_the_python_example_agrees_with_scipy_started_at_the_truth(capsys):
    time, measured = np.loadtxt(EXAMPLES / "python/ringdown.csv", delimiter=",", skiprows=1).T

    def residuals(x):
        wave = np.cos(2 * np.pi * x[2] * time + np.radians(x[3]))
        return x[0] * np.exp(-x[1] * time) * wave - measured

    status, result, _ = run(capsys, "--example", "python")
    found = [entry["value"] for entry in result["parameters"].values()]
    assert status == 0
    assert found == pytest.approx(least_squares(residuals, [2, 0.6, 3.7, 40]).x, rel=1e-4)


def test_the_command_example_agrees_with_the_closed_form(tmp_path, capsys):
    folder = shutil.copytree(EXAMPLES / "command", tmp_path / "beam")
    before = set(folder.iterdir())
    status, result, _ = run(capsys, folder / "beam.toml", "--method=slsqp", "--max-evals=80")
    # Deflection and slenderness bind: 4 F L³ / (E b h³) = 5 with b = h / 4.
    height = (16 * 5000 * 1000**3 / (210_000 * 5)) ** 0.25
    assert status == 0
    assert result["fun"] == pytest.approx(7.85e-6 * 1000 * height**2 / 4, rel=1e-3)
    assert set(folder.iterdir()) == before
    assert (result["parameters"]["width"]["unit"], result["cost_unit"]) == ("mm", "kg")
    stress, *others = result["constraints"]
    assert (stress["name"], stress["unit"], stress["high"]) == ("stress", "MPa", 160)
    assert stress["value"] == pytest.approx(24 * 5000 * 1000 / height**3, rel=1e-3)
    assert [each["active"] for each in (stress, *others)] == [False, True, True]


def test_a_function_with_arguments_constraints_and_a_module_beside_it(case, outcome):
    problem = case(
        "python",
        'function = "model.py:f"\narguments = { scale = 3 }',
        "[constraints]\nsum = { min = 2.5 }",
        model_py="from beside import g\ndef f(x, scale): return dict(cost=scale*g(x), sum=x.sum())",
        beside_py="def g(x): return x[0] + 2 * x[1]",
    )
    result = metaopt.solve(problem, max_evals=600, rng=0, batch=2)
    assert result.x == pytest.approx([1.5, 1], abs=0.01)
    assert outcome(metaopt.solve(problem, max_evals=600, rng=0, workers=2)) == outcome(result)


def test_a_function_from_an_installed_module(case):
    assert at(case("python", 'function = "numpy:linalg.norm"')).fun == np.hypot(0.1, 2)


def test_a_functions_exception_names_its_line_and_the_point(case):
    source = "def f(a, n):\n    return [][n]"
    problem = case("python", 'function = "model:f"\nby_name = true', model_py=source)
    with pytest.raises(metaopt.ModelError, match=r"IndexError.*model.py, line 2.*a = 0.1, n = 2"):
        at(problem)


def test_a_journal_notices_an_edited_input_file(tmp_path, capsys):
    folder = shutil.copytree(EXAMPLES / "python", tmp_path / "fit")
    arguments = folder / "ringdown.toml", "--journal", tmp_path / "fit.db"
    assert run(capsys, *arguments, "--max-evals=50")[0] == 0
    with (folder / "ringdown.toml").open("a") as file:
        file.write("# a comment\n")
    assert run(capsys, *arguments, "--max-evals=60")[0] == 0
    data = folder / "ringdown.csv"
    data.write_text(data.read_text().replace("0.00,1.", "0.00,2."))
    status, _, err = run(capsys, *arguments, "--max-evals=70")
    assert (status, "different problem" in err, "ringdown.csv" in err) == (2, True, True)


def test_a_program_gets_json_templates_and_arguments_as_typed(case):
    awkward = "$(touch x); `y` *"
    problem = case(
        "command",
        f'command = ["{{{{python}}}}", "-S", "p.py", "--a={{{{a}}}}", "{awkward}"]\nkeep = "all"',
        '"θ" = 1.5\n[templates]\n"in/deck" = "deck.txt"',
        p_py="import sys, json; json.dump(sys.argv[1:], open('argv', 'w')); print(7)",
        deck_txt=b"\xb0C {x} {{ a }}|{{a:8.3f}}|{{n:3d}}\r\n" + "{{θ}}".encode(),
    )
    assert metaopt.solve(problem, x0=[0.1, 2, 1.5], max_evals=1).fun == 7
    [folder] = case.runs.iterdir()
    assert json.loads((folder / "argv").read_text()) == ["--a=0.1", awkward]
    assert json.loads((folder / "parameters.json").read_text()) == {"a": 0.1, "n": 2, "θ": 1.5}
    assert (folder / "in/deck").read_bytes() == b"\xb0C {x} 0.1|   0.100|  2\r\n1.5"


@posix
@pytest.mark.parametrize(
    ("returns", "output", "expected"),
    [
        ("cost", "2.5", 2.5),
        ("cost", "iteration 1\n 2.5D+00\r\n\n", 2.5),
        ("cost", "cost = 9\ncost: 2.5\nfinished at 12:30\n17", 2.5),
        ("cost", 'a log\n{"cost": 2.5}', 2.5),
        ("cost", '{\n"cost": 2.5, "note": "fine"\n}'.encode("utf-16"), 2.5),
        ("cost", "\ufeff2.5", 2.5),
        ("residuals", "3 4\n12", 169),
        ("residuals", "3.0,4.0", 25),
        ("residuals", '{"residuals": [3, 4]}', 25),
        ("cost", "", "found no cost"),
        ("cost", "2,5", "found no cost"),
        ("cost", "2.5 kg", "found no cost"),
        ("cost", "cost = ****", "not numbers"),
        ("cost", "1\n2", "2 numbers for cost"),
        ("cost", '{"mass": 1}', "no 'cost'"),
        ("cost", "null", "not numbers"),
        ("cost", "true", "not numbers"),
        ("residuals", "3,5 4,5", "found no residuals"),
        ("residuals", "3 4\nwarning\n12", "found no residuals"),
    ],
)
def test_forms_of_output(returns, output, expected, case):
    problem = case("command", f'command = ["cat", "o.txt"]\nreturns = "{returns}"', o_txt=output)
    if isinstance(expected, str):
        with pytest.raises(metaopt.ModelError, match=expected):
            at(problem)
    else:
        assert at(problem).fun == expected


@posix
def test_only_a_failed_runs_files_are_kept(case):
    script = 'echo 1; [ "$1" != 0.1 ] || { echo diverged >&2; exit 3; }'
    problem = case("command", 'command = ["sh", "p.sh", "{{a}}"]', p_sh=script)
    result = at(problem, on_error="skip", max_evals=6, method="l-shade")
    words, folder = result.first_error.split("; its files are kept in ")
    assert words == "ModelError: sh ended with exit status 3 (diverged)"
    assert len(list(case.runs.iterdir())) == result.failures["exception"] < 6
    assert Path(folder, "stderr.txt").read_text() == "diverged\n"


@posix
def test_a_stuck_program_and_its_children_are_ended(case, tmp_path, all_gone):
    script = f'echo stuck; (sleep 600 & touch "{tmp_path}/$!"); touch "{tmp_path}/$$"; sleep 600'
    result = at(case("command", 'command = ["sh", "p.sh"]', p_sh=script), eval_timeout=2)
    [folder] = case.runs.iterdir()
    assert (result.success, result.failures["timeout"]) == (False, 1)
    assert (folder / "stdout.txt").read_text() == "stuck\n"
    all_gone(tmp_path)


@posix
def test_sigterm_at_the_command_line_ends_the_program_and_prints_the_best(
    case, tmp_path, capsys, all_gone
):
    script = f"""[ "$1" = 0.1 ] && echo 4 && exit
        sleep 600 & touch "{tmp_path}/$!"; sleep 0.1; kill -TERM $PPID; wait"""
    case("command", 'command = ["sh", "p.sh", "{{a}}"]', "[run]\nx0 = [0.1, 2]", p_sh=script)
    before = signal.getsignal(signal.SIGTERM)
    status, result, _ = run(capsys, case.runs.with_name("case.toml"), "--method=l-shade")
    assert (status, result["interrupted"], result["fun"]) == (1, True, 4)
    assert signal.getsignal(signal.SIGTERM) == before
    all_gone(tmp_path)


@pytest.mark.parametrize(
    ("problem", "keys", "words"),
    [
        ("python", 'function = "f"', "file.py:name"),
        ("python", 'function = "modle.py:f"', "no file.*model.py"),
        ("python", 'function = "model.py:g"', "cannot load.*'g'"),
        ("python", 'function = "broken.py:f"', "SyntaxError.*line 1"),
        ("python", 'function = "no_such_module:f"', "No module"),
        ("python", 'function = "model.py:f"', r"cannot call f\(x\).*by_name"),
        ("python", 'function = "model.py:f"\nby_name = true\nsigma = 1', "residuals"),
        ("python", 'function = "model.py:f"\nconstraints.s = {}', "constraints.s"),
        ("command", 'command = "solver -q"', "give a list"),
        ("command", 'command = ["no-such-solver -q"]', "no program.*its own item"),
        ("command", 'command = ["{{python}}", "{{b}}"]', "unknown placeholder 'b'"),
        ("command", 'command = ["{{python}}", "{{a:d}}"]', "format code"),
        ("command", 'command = ["{{python}}"]\ntemplates.x = "t.txt"', "line 2.*'nn'"),
        ("command", 'command = ["{{python}}"]\ntemplates."../x" = "t.txt"', "inside"),
        ("command", 'command = ["{{python}}"]\noutput = "../x"', "inside"),
        ("command", 'command = ["{{python}}"]\noutput = "t.txt"\nfiles = ["t.txt"]', "itself"),
    ],
)
def test_bad_cases_are_refused_before_anything_is_evaluated(problem, keys, words, case):
    with pytest.raises(metaopt.InputError, match=f"case.toml: .*{words}"):
        case(problem, keys, model_py="def f(a, n): pass", broken_py="def", t_txt="\n{{nn}}")
