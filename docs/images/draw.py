"""Draws the manual's pictures: `python docs/images/draw.py [NAME ...]`, by default all of them."""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import metaopt
from metaopt import plots
from metaopt._plugins.registry import registry
from metaopt._run.settings import Settings
from metaopt.cases import Case, Study


def example(problem: str, name: str) -> Study:
    return Case.read(registry().problem(problem).examples[name]).study()


def decay() -> Figure:
    t = np.linspace(0, 5, 40)
    data = {"t": t, "y": 3 * np.exp(-0.8 * t) + np.random.default_rng(0).normal(0, 0.05, 40)}
    return metaopt.fit("y = a * exp(-k * t)", data, rng=0).plot()


def lynx_hare() -> Figure:
    return example("fit", "lynx-hare").solve(Settings(rng=0)).plot()


def report() -> Figure:
    study = example("spark-range", "high-yaw")
    figures = plots.model(study, metaopt.solve(study.problem, rng=0))
    shot = next(figure for figure in figures if figure.get_label().startswith("high-yaw-1"))
    shot.set_size_inches(10, 4.2)
    shot.suptitle("One of five simulated shots, fitted together from bounds alone: 48 unknowns")
    return shot


def heater() -> Figure:
    return plots.model(example("thermal-network", "thermal-heater"), None)[0]


def cascade() -> Figure:
    study = example("cascade-design", "cascade-design")
    figures = plots.model(study, metaopt.solve(study.problem, max_evals=2000, rng=0))
    return next(figure for figure in figures if figure.get_label().startswith("Pressure"))


def save(figure: Figure, name: str) -> None:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    # A small palette keeps the file small.
    picture = Image.open(stream).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


PICTURES = {
    "decay": decay,
    "lynx-hare": lynx_hare,
    "report": report,
    "heater": heater,
    "cascade": cascade,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        save(PICTURES[name](), name)
