"""The report's figures: coefficients against Mach, residuals, and trajectories over the data."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

from metaopt import Result
from metaopt.toolkit import Array
from metaopt_flight._fit import Fit
from metaopt_flight._model import CHANNELS, COEFFICIENTS, UNITS, wrapped
from metaopt_flight._study import SparkRange

MOST_DRAWN = 10  # shots that get a figure of their own, or a place in a legend


def draw(study: SparkRange, result: Result | None) -> list[Figure]:
    """Draw a finished study. Of many shots, those that fit worst are shown."""
    fit = Fit(study, result)
    if not np.isfinite(fit.errors).all():
        return []
    mean_squares = [np.mean(each**2) for each in fit.by_shot(fit.errors / fit.sigma)]
    shown = sorted(np.argsort(mean_squares)[-MOST_DRAWN:].tolist())
    figures = [] if result is None else _coefficients(fit, result)
    return [*figures, _residuals(fit), *(_trajectory(fit, shot) for shot in shown)]


def _panels(count: int, caption: str, xlabel: str) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(10, 0.4 + 2.6 * rows), layout="constrained")
    figure.set_label(caption)
    panels = [figure.add_subplot(rows, columns, k + 1, xlabel=xlabel) for k in range(count)]
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def _coefficients(fit: Fit, result: Result) -> list[Figure]:
    model, names = fit.residuals.model, [variable.name for variable in fit.study.unknowns.variables]
    estimated = [c for c in COEFFICIENTS if any(name.split("@")[0] == c for name in names)]
    if not estimated:
        return []
    flown = np.concatenate([fit.mach_and_yaw(shot)[0] for shot in range(len(fit.inputs))])
    knots = model.mach if fit.study.settings.coefficients.mach else np.array([flown.mean()])
    mach = np.union1d(np.linspace(min(knots[0], flown.min()), max(knots[-1], flown.max())), knots)
    weights = _knot_weights(mach, knots)
    caption = "Coefficients against Mach, with 95% intervals. The shots flew in the grey span."
    figure, panels = _panels(len(estimated), caption, "Mach")
    for axes, name in zip(panels, estimated, strict=True):
        values, covariance = _at_knots(fit, result, model.slots(name))
        known = np.isfinite(covariance.diagonal())
        variance = np.einsum("ij,jk,ik->i", weights, np.nan_to_num(covariance, posinf=0), weights)
        half_width = np.where(
            weights[:, ~known].any(axis=1), np.nan, 1.96 * np.sqrt(variance.clip(0))
        )
        curve = weights @ values
        axes.axvspan(flown.min(), flown.max(), color="0.92", zorder=0)
        axes.fill_between(mach, curve - half_width, curve + half_width, alpha=0.25, linewidth=0)
        axes.plot(mach, curve, "C0", knots[known], values[known], "C0o")
        if not known.all():
            axes.plot(knots[~known], values[~known], "C3x", label="no error estimate")
            axes.legend()
        axes.set_ylabel(f"{name} [{UNITS[name]}]" if name in UNITS else name)
    return [figure]


def _knot_weights(mach: Array, knots: Array) -> Array:
    """Return the matrix that takes values at the knots to values at `mach`."""
    if len(knots) == 1:
        return np.ones((len(mach), 1))
    return make_interp_spline(knots, np.eye(len(knots)), k=1)(mach)


def _at_knots(fit: Fit, result: Result, slots: slice) -> tuple[Array, Array]:
    """Return a coefficient's values and their covariance, from a shot that it acts on."""
    for recipe, inputs in zip(fit.residuals.recipes, fit.inputs, strict=True):
        mine = (recipe.slots >= slots.start) & (recipe.slots < slots.stop)
        if mine.any():
            values = inputs[slots]
            break
    free, variables = recipe.slots[mine] - slots.start, recipe.variables[mine]
    covariance, given = np.zeros((len(values), len(values))), result.get("cov")
    covariance[np.ix_(free, free)] = (
        np.nan if given is None else np.asarray(given)[np.ix_(variables, variables)]
    )
    return values, np.where(np.isfinite(covariance), covariance, np.inf)


def _residuals(fit: Fit) -> Figure:
    study = fit.study
    caption = "Model less reading at each station. The band is two sigmas to either side."
    figure, panels = _panels(len(study.sigma), caption, "time [s]")
    by_shot = fit.by_shot(fit.errors)
    for axes, (name, sigma) in zip(panels, study.sigma.items(), strict=True):
        axes.axhspan(-2 * sigma, 2 * sigma, color="0.92", zorder=0)
        for shot, readings in enumerate(fit.residuals.readings):
            mine = readings.channels == CHANNELS.index(name)
            axes.plot(fit.times(shot)[readings.stations[mine]], by_shot[shot][mine], ".")
        axes.set_ylabel(f"{name} [{UNITS[name]}]")
    if len(study.shots) <= MOST_DRAWN:
        names = [shot.name for shot in study.shots]
        legend = figure.legend(panels[0].lines, names, loc="outside upper center", ncols=5)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _trajectory(fit: Fit, index: int) -> Figure:
    study, shot = fit.study, fit.study.shots[index]
    times, states = fit.trajectory(index)
    caption = f"{shot.name}: the model's trajectory over the readings."
    figure, panels = _panels(len(study.sigma), caption, "time [s]")
    for axes, name in zip(panels, study.sigma, strict=True):
        curve, readings = states[:, CHANNELS.index(name)], shot.readings[name]
        if name in ("phi", "psi"):
            jumps = np.abs(np.diff(curve, prepend=curve[0])) > 180
            curve, readings = np.where(jumps, np.nan, curve), wrapped(readings)
        axes.plot(times, curve, linewidth=1)
        axes.plot(fit.times(index), readings, "k.")
        axes.set_ylabel(f"{name} [{UNITS[name]}]")
        if name == "z":
            axes.invert_yaxis()
    return figure
