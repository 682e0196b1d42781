import csv
import hashlib
import json
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import pytest

import metaopt
from metaopt._base.fields import Minimum
from metaopt._run import phases

RUN = "--method", "lm", "--seed", "7", "--quiet", "--out"
AWKWARD = '<b>&"'


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_folder_holds_the_result_and_what_repeats_it(cli, case, no_plots):
    path = case()
    done = cli("run", path, *RUN, "deep/out")
    assert done.status == 0
    assert "plot extra" in done.err
    text = Path("deep/out/result.json").read_text()
    saved, digest = json.loads(text), hashlib.sha256(path.read_bytes()).hexdigest()
    assert (saved["seed"], saved["versions"]["metaopt"]) == (7, metaopt.__version__)
    assert saved["inputs"].keys() == {"line.toml", "data.csv"}
    assert saved["inputs"]["line.toml"] == digest
    assert {*saved["files"], "result.json"} == set(contents("deep/out"))
    assert "_shape.dat" in saved["files"]
    summary = dict(rows("deep/out/run.csv"))
    assert (summary["seed"], summary["inputs.line.toml"]) == ("7", digest)
    result = metaopt.Result.from_json(text)
    assert [float(row[1]) for row in rows("deep/out/parameters.csv")[1:]] == list(result.x)
    assert result.history[0].solver == "lm"
    assert result.trace[0, 1] > 10 * result.trace[-1, 1] == 10 * result.fun


def test_any_fit_saves_its_residuals(cli, case, no_plots):
    cli("run", case(), *RUN, "out")
    header, *table = rows("out/residuals.csv")
    assert header == ["index", "channel", "residual", "residual / sigma"]
    assert [float(row[2]) for row in table] == pytest.approx([-0.07, 0.11, -0.01, -0.03])


def test_rival_minima_are_marked_and_the_others_brief(cli, case, monkeypatch):
    solve = phases.solve

    def with_minima(*arguments):
        fit = solve(*arguments)
        fit.minima = [Minimum(fit.x - k, fit.fun + k, rival=k == 1) for k in range(3)]
        return fit

    monkeypatch.setattr(phases, "solve", with_minima)
    done = cli("run", case(), *RUN, "out")
    assert re.search(r"rival 1\n.*\n.*\nslope +1.98 +0.98\n", done.out)
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("Rival minima") < page.index("The fit") < page.index("slope = -0.02, offset")
    assert [row[1] for row in rows("out/minima.csv")] == ["rival", "False", "True", "False"]


def test_earlier_results_are_refused_before_the_run(cli, case, no_plots):
    cli("run", case(), *RUN, "out")
    before = contents("out")
    done = cli("run", case('mode = "chatty"'), *RUN, "out")
    assert (done.status, done.out) == (2, "")
    assert "--overwrite" in done.err
    assert cli("run", case('mode = "raise"'), *RUN, "out", "--overwrite").status == 1
    assert contents("out") == before
    assert "it is a file" in cli("run", case(), *RUN, "out/result.json").err


def test_overwrite_replaces_only_what_a_run_wrote(cli, case, no_plots):
    data = case().with_name("data.csv")
    measured = data.read_text()
    assert "data.csv exists and was kept" in cli("run", case(), *RUN, "inputs").err
    assert cli("run", case('mode = "solve"'), *RUN, "inputs", "--overwrite").status == 0
    assert data.read_text() == measured
    assert set(contents("inputs")) == {
        *("line.toml", "data.csv"),
        *("result.json", "run.csv", "data-2.csv", "_shape.dat"),
    }


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-é", " +1"])
def test_no_name_becomes_a_formula(cli, case, no_plots, name):
    cli("run", case(f"slope_name = {json.dumps(name)}"), *RUN, "out")
    assert rows("out/parameters.csv")[1][0] == f"'{name}"
    assert rows("out/data.csv")[1:] == [[f"'{name}", "-1.5"], ["b", ""]]


def test_a_plugin_that_cannot_draw_does_not_cost_the_page(cli, case):
    class Clumsy:
        @metaopt.hookimpl
        def metaopt_figures(self):
            raise RuntimeError("out of ink")

    name = metaopt.register(Clumsy())
    try:
        done = cli("run", case('mode = "solve"'), *RUN, "out")
    finally:
        metaopt.unregister(name)
    assert done.status == 0
    assert "warning: plugin Clumsy (in-process) drew no figures: RuntimeError: out of" in done.err
    assert "Figure of slope" in Path("out/report.html").read_text("utf-8")


def test_a_run_that_found_nothing_still_has_a_page(cli, case):
    assert cli("run", case('mode = "nan"'), "--max-evals", 20, *RUN, "out").status == 1
    assert "Not successful" in Path("out/report.html").read_text("utf-8")


# The report allows no script, so a page around it looks in and says what the browser made of it.
PROBE = """<!DOCTYPE html><iframe src="out/report.html" width="360" onload="
const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
document.body.textContent = encodeURIComponent(JSON.stringify({
  cells: all('td').map(cell => cell.innerText),
  text: page.body.innerText,
  strays: all('b, script, link').length,
  sources: all('[src], [href]').map(e => (e.getAttribute('src') ?? e.getAttribute('href'))[0]),
  widths: all('img').map(image => image.naturalWidth),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  fetched: this.contentWindow.performance.getEntriesByType('resource').map(entry => entry.name),
}))"></iframe>"""


def test_the_page_needs_no_network_and_shows_names_as_typed(cli, case, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    name = AWKWARD + "$^$"  # which Matplotlib would fail to typeset
    done = cli("run", case(f"slope_name = '{name}'"), *RUN, "out")
    assert (done.status, done.err) == (0, f"Wrote {Path('out/report.html')}\n")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command = [browser, *flags, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    page = json.loads(unquote(dom.partition("<body>")[2].partition("</body>")[0]))
    assert page["cells"].count(name) == 2
    for phrase in (f"About {name}", f"Figure of {name}", f"{name} matters most."):
        assert phrase in page["text"]
    assert (page["strays"], page["fetched"]) == (0, [])
    assert set(page["sources"]) == {"d"}  # data: images
    assert page["overflow"] == 0  # at a phone's width
    assert page["text"].startswith("line\n\nA straight line\n\nEstimates")
    assert "The search" in page["text"] and "seed" not in page["text"]
    assert len(page["widths"]) >= 2
    assert all(page["widths"])
