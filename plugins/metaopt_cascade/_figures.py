"""The blade row, and the distribution over a blade."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaopt_cascade._flow import Flow
from metaopt_cascade._target import Target

LABELS = {"cp": "Pressure coefficient", "speed": "Speed / inlet speed"}
WIDEST_ROW_DRAWN = 3.0  # chords; past it, neighbours would shrink the blade to a speck


def shape(flow: Flow, name: str) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    figure.set_label("The blade in its own axes, and in its row with the inlet and outlet flow.")
    alone, row = figure.subplots(1, 2, width_ratios=(3, 2))
    alone.fill(flow.x, flow.y, facecolor="0.85", edgecolor="0.1")
    alone.set(xlabel="x / chord", ylabel="y / chord")
    alone.set_title(name[:60], parse_math=False)
    alone.set_aspect("equal", adjustable="datalim")
    alone.grid(alpha=0.3)
    alone.set_axisbelow(True)
    _draw_row(row, flow)
    return figure


def _draw_row(axes: Axes, flow: Flow) -> None:
    outline = (flow.x + 1j * flow.y) * np.exp(1j * math.radians(flow.stagger))
    for offset in (-flow.pitch, 0, flow.pitch) if flow.pitch <= WIDEST_ROW_DRAWN else (0,):
        axes.fill(outline.real, outline.imag + offset, facecolor="0.85", edgecolor="0.1")
    ends = (flow.inlet_angle, outline[len(outline) // 2], -1), (flow.outlet_angle, outline[0], 1)
    for angle, edge, side in ends:
        direction = np.exp(1j * math.radians(angle))
        middle = edge + side * 0.45 * direction
        start, step = middle - 0.25 * direction, 0.5 * direction
        axes.arrow(
            start.real, start.imag, step.real, step.imag, color="C0", width=0.01, head_width=0.06
        )
        label = middle + 0.2j * side * direction
        axes.text(label.real, label.imag, f"{angle:.1f}°", color="C0", ha="center", va="center")
    spacing = f"pitch {flow.pitch:.3g}" if math.isfinite(flow.pitch) else "isolated"
    axes.set_title(f"Stagger {flow.stagger:.1f}°, {spacing}")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def distribution(flow: Flow, target: Target | None) -> Figure:
    quantity = target.quantity if target else "cp"
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    figure.set_label(f"{LABELS[quantity]} over the blade{', beside the target' * bool(target)}.")
    axes, values, nose = figure.subplots(), getattr(flow, quantity), len(flow.x) // 2
    for side, nodes, color in (("Upper", np.s_[: nose + 1], "C0"), ("Lower", np.s_[nose:], "C1")):
        axes.plot(flow.x[nodes], values[nodes], color=color, label=f"{side} surface")
        if target:
            own = (target.upper == (side == "Upper")) & (target.weights > 0)
            points = target.x[own], target.values[own]
            axes.plot(*points, "o", color=color, fillstyle="none", ms=4, label=f"{side} target")
    axes.set(xlabel="x / chord", ylabel=LABELS[quantity])
    axes.yaxis.set_inverted(quantity == "cp")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
