"""What the plots have in common."""

from collections.abc import Iterable

from matplotlib.figure import Figure

WIDTH = 9.0
BLUE, RED, GREY, INK = "#1f6fb4", "#c0392b", "#8a93a0", "#22262b"


def new_figure(caption: str, height: float, width: float = WIDTH) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.set_label(caption)
    return figure


def shortened(names: Iterable[str]) -> list[str]:
    return [name if len(name) <= 32 else f"{name[:15]}…{name[-16:]}" for name in map(str, names)]
