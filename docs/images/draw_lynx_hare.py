"""Draws lynx-hare.png, the README's picture."""

import io
from pathlib import Path

from PIL import Image

from metaopt._engine.settings import Settings
from metaopt._fit import EXAMPLES
from metaopt.cases import Case


def main() -> None:
    figure = Case.read(EXAMPLES / "lynx-hare.toml").study().solve(Settings(rng=0)).plot()
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=100)
    # A small palette keeps the file small.
    picture = Image.open(stream).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
    picture.save(Path(__file__).with_name("lynx-hare.png"), optimize=True)


if __name__ == "__main__":
    main()
