"""Draws report.png, the README's picture, from the report of the high-yaw example."""

import io
from pathlib import Path

from PIL import Image

import metaopt
import metaopt_flight
from metaopt import plots
from metaopt.cases import Case

CASE = Path(metaopt_flight.__file__).parent / "examples" / "high-yaw" / "high-yaw.toml"


def main() -> None:
    study = Case.read(CASE).study()
    figures = plots.model(study, metaopt.solve(study.problem, rng=0))
    shot = next(figure for figure in figures if figure.get_label().startswith("high-yaw-1"))
    shot.set_size_inches(10, 4.2)
    shot.suptitle("One of five simulated shots, fitted together from bounds alone: 48 unknowns")
    stream = io.BytesIO()
    shot.savefig(stream, format="png", dpi=100)
    # A small palette keeps the file small.
    picture = Image.open(stream).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
