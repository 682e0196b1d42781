"""The command line, run in this process on a small problem plugin."""

import os
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import BaseModel, ConfigDict

import metaopt
from metaopt._cli import main
from metaopt.cases import Findings, Listing, ProblemSpec
from metaopt.tables import Column, read_table


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid")
    data: str
    slope_name: str = "slope"
    mode: str = "fit"


class Line:
    """Fits a straight line, or misbehaves as its `mode` says."""

    def __init__(self, case):
        self.keys = case.parse(Keys)
        table = read_table(case.file(self.keys.data, "data"), [Column("x"), Column("y")])
        self.x, self.y = table.numbers("x"), table.numbers("y")
        bounds = {self.keys.slope_name: (-10, 10), "offset": (-10, 10)}
        if self.keys.mode == "idle":
            bounds["idle"] = (0, 1)
        channels = [self.keys.slope_name] * len(table)
        fit = metaopt.Problem(bounds, residuals=self.residuals, sigma=0.1, channels=channels)
        self.problem = None if self.keys.mode == "solve" else fit

    def residuals(self, p):
        if self.keys.mode == "chatty":
            print("from Python")
            os.write(1, b"from C\n")
        if self.keys.mode == "raise":
            raise metaopt.ModelError("the model broke")
        return (p[0] * self.x + p[1] - self.y) * (np.nan if self.keys.mode == "nan" else 1)

    def findings(self, result):
        if self.keys.mode == "no findings":
            raise metaopt.ModelError("no steady state")
        if self.keys.mode == "bug":
            raise KeyError("a slip")
        name = self.keys.slope_name
        return Findings(
            {"points": self.x, "margin": np.inf},
            [Listing("data", f"About {name}", ["node", "value"], [[name, -1.5], ["b", None]])],
            [f"{name} matters most."],
            {"../shape.dat": "1 2\n"},
        )


class Plugin:
    def __init__(self, example):
        self.example = example

    @metaopt.hookimpl
    def metaopt_problems(self):
        return [ProblemSpec("line", Line, summary="A line", examples={"line": self.example})]

    @metaopt.hookimpl
    def metaopt_figures(self, study, result):
        from matplotlib.figure import Figure

        if not isinstance(study, Line):
            return None
        figure = Figure(figsize=(1, 1), label=f"Figure of {study.keys.slope_name}")
        return [figure]


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return cli


@pytest.fixture
def case(tmp_path):
    """Writes a case file with some more lines. Its best fit is 1.98 x + 1.03."""
    path = tmp_path / "inputs" / "line.toml"
    path.parent.mkdir()
    (path.parent / "data.csv").write_text("x,y\n0,1.1\n1,2.9\n2,5.0\n3,7.0\n")

    def write(more=""):
        path.write_text(f'# A straight line\nproblem = "line"\ndata = "data.csv"\n{more}\n')
        return path

    name = metaopt.register(Plugin(write()), "lines")
    yield write
    metaopt.unregister(name)


@pytest.fixture
def no_plots(monkeypatch):
    """As if the plot extra were not installed."""
    monkeypatch.setattr("metaopt._report.folder.find_spec", lambda name: None)
