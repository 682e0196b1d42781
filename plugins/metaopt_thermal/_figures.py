"""Figures: temperatures against limits, transients, coatings, misfits and the film profile."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaopt import Result
from metaopt.cases import Study
from metaopt.toolkit import Array, Indices
from metaopt_thermal._coating import CoatingSelection
from metaopt_thermal._correlation import Correlation
from metaopt_thermal._film import FilmEstimation
from metaopt_thermal._simulation import Simulation
from metaopt_thermal._temperatures import Temperatures
from metaopt_thermal._units import Scale

MAX_BARS, MAX_CURVES, MAX_CASES, MAX_LABELS = 30, 8, 4, 20
LONGEST_NAME = 30
WIDTH = 7.5
INSIDE, OUTSIDE, ALLOWED = "#0072b2", "#d55e00", "#dcebdc"


def draw(study: Study, result: Result | None) -> list[Figure] | None:
    if isinstance(study, Simulation):
        scale = study._reporter.scale(study.solution)
        return [*_histories(study.solution, scale), _ranges(study.solution, scale)]
    if result is None or not np.isfinite(result.fun):
        return None
    if isinstance(study, CoatingSelection):
        solution = study.temperatures(result.x)
        return [_ranges(solution, study._reporter.scale(solution)), _coatings(study, result.x)]
    if isinstance(study, Correlation):
        solution = study.temperatures(result.x)
        scale = study._reporter.scale(solution)
        return [*_histories(solution, scale, study), _misfits(study, solution, scale)]
    return [_film(study, result.x)] if isinstance(study, FilmEstimation) else None


def _figure(caption: str, height: float = 4.0) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_label(caption)
    return figure


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


def _legend(figure: Figure, handles: Sequence[Artist], names: Iterable[str]) -> None:
    # A name that starts with an underscore would be left out of a legend, so they are set after.
    legend = figure.legend(handles, ["-"] * len(handles), loc="outside right upper", frameon=False)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_short(name), parse_math=False)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), list(map(_short, names)), parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="x", alpha=0.3)


def _nodes_to_show(solution: Temperatures, count: int) -> tuple[Indices, str]:
    """Choose the nodes nearest their limits, and fill up with others from hottest to coldest."""
    betas = solution._excursions().max(axis=(0, 1))
    limited = np.argsort(-betas, kind="stable")[: min(count, np.count_nonzero(~np.isnan(betas)))]
    others = np.flatnonzero(np.isnan(betas))
    others = others[np.argsort(-solution.highest.max(axis=0)[others], kind="stable")]
    spare = min(count - len(limited), len(others))
    nodes = np.append(limited, others[np.linspace(0, len(others) - 1, spare).round().astype(int)])
    return nodes, "" if len(nodes) == len(betas) else f" ({len(nodes)} of {len(betas):,} nodes)"


def _ranges(solution: Temperatures, scale: Scale) -> Figure:
    nodes, part = _nodes_to_show(solution, MAX_BARS)
    model, names, rows = solution._model, solution.nodes, np.arange(len(nodes))
    low, high = solution.lowest.min(axis=0)[nodes], solution.highest.max(axis=0)[nodes]
    limits = model.nodes.t_min[nodes], model.nodes.t_max[nodes]
    low, high, t_min, t_max = map(scale.of, (low, high, *limits))
    limited = ~np.isnan(t_min)
    against = ", against its limits; the nearest to them come first" if limited.any() else ""
    figure = _figure(f"Each node's temperatures in all cases{against}{part}", 1.2 + 0.3 * len(rows))
    axes = figure.subplots()
    axes.use_sticky_edges = False
    if limited.any():
        spans = (t_max - t_min)[limited]
        axes.barh(
            rows[limited], spans, 0.75, t_min[limited], color=ALLOWED, ec="0.6", label="allowed"
        )
    beyond = (low < t_min) | (high > t_max)
    for some, colour, label in (~beyond, INSIDE, "reached"), (beyond, OUTSIDE, "past a limit"):
        if some.any():
            axes.hlines(rows[some], low[some], high[some], colour, linewidth=3, label=label)
            axes.plot(np.r_[low[some], high[some]], np.tile(rows[some], 2), "o", color=colour, ms=4)
    _name_rows(axes, [names[node] for node in nodes])
    axes.set_xlabel(f"Temperature [{scale.name}]")
    if limited.any():
        axes.set_title(f"β = {solution.beta:.4f}", loc="left")
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def _histories(
    solution: Temperatures, scale: Scale, fit: Correlation | None = None
) -> list[Figure]:
    if solution.times is None:
        return []
    model, names, cases = solution._model, solution.nodes, np.arange(len(solution.cases))
    nodes, part = _nodes_to_show(solution, MAX_CURVES)
    caption = f"Temperatures over time{part}; dotted lines are limits that come near"
    if fit is not None:
        measured = fit._measured
        nodes, cases = np.unique(measured.node)[:MAX_CURVES], np.unique(measured.case)
        caption = "The fitted model's temperatures, and the measured ones as dots"
    elif solution.beta is None:
        caption = f"Temperatures over time{part}"
    if len(cases) > MAX_CASES:
        cases, caption = cases[:MAX_CASES], f"{caption}; {MAX_CASES} of {len(cases)} cases"
    figure = _figure(caption, 1.4 + 2.2 * len(cases))
    panels = figure.subplots(len(cases), squeeze=False, sharex=True)[:, 0]
    for case, axes in zip(cases, panels, strict=True):
        curves = axes.plot(solution.times, scale.of(solution.values[case][:, nodes]))
        for node, curve in zip(nodes, curves, strict=True):
            if fit is not None and measured.time is not None:
                own = (measured.case == case) & (measured.node == node)
                readings = scale.of(measured.temperature[own])
                axes.plot(measured.time[own], readings, ".", color=curve.get_color())
                continue
            t_min, t_max = model.nodes.t_min[node], model.nodes.t_max[node]
            margins = solution.lowest[case, node] - t_min, t_max - solution.highest[case, node]
            for limit, margin in zip((t_min, t_max), margins, strict=True):
                if margin < 0.2 * (t_max - t_min):
                    axes.axhline(scale.of(limit), color=curve.get_color(), linestyle=":")
        axes.set_title(_short(solution.cases[case]), loc="left", parse_math=False)
        axes.set_ylabel(f"Temperature [{scale.name}]")
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel(f"Time [{model.units.time}]")
    _legend(figure, curves, [names[node] for node in nodes])
    return [figure]


def _coatings(study: CoatingSelection, x: Array) -> Figure:
    figure = _figure("The chosen coatings, among those that were open", 4.8)
    axes = figure.subplots()
    for region in dict.fromkeys(choice.region for choice in study._choices):
        if region.names is not None:
            axes.plot(*region.catalogue.T, ".", color="0.5")
        elif len(region.quantities) == 2:
            axes.fill(*region.outline.T, facecolor=ALLOWED, edgecolor="0.6", alpha=0.6)
    places: dict[tuple[float, float], list[str]] = {}
    for node, coating in study.coatings(x).items():
        place = coating["absorptance"], coating["emittance"]
        if None in place:
            continue
        near = (other for other in places if np.allclose(other, place, rtol=0, atol=2e-3))
        places.setdefault(next(near, place) if len(places) <= MAX_LABELS else place, []).append(
            node
        )
    if len(places) > MAX_LABELS:
        axes.plot(*np.transpose(list(places)), "o", color=INSIDE)
    else:
        dots = [
            axes.plot(*place, "os^Dv"[k % 5], mfc="none", mew=1.8, ms=10)[0]
            for k, place in enumerate(places)
        ]
        _legend(figure, dots, map(", ".join, places.values()))
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xlabel="Absorptance α", ylabel="Emittance ε")
    axes.grid(alpha=0.3)
    return figure


def _misfits(study: Correlation, solution: Temperatures, scale: Scale) -> Figure:
    measured, names = study._measured, solution.nodes
    misfit = scale.size * (study._at_sensors(solution.values) - measured.temperature)
    nodes = list(dict.fromkeys(measured.node[np.argsort(-np.abs(misfit))]))[:MAX_BARS]
    row = np.full(len(names), np.nan)
    row[nodes] = np.arange(len(nodes))
    bars = "" if measured.sigma is None else ", with the readings' standard deviations"
    figure = _figure(f"The fitted model less the measurements{bars}", 1.6 + 0.4 * len(nodes))
    axes, cases, dots = figure.subplots(), np.unique(measured.case), []
    for place, case in enumerate(cases):
        own = measured.case == case
        heights = row[measured.node[own]] + 0.6 * ((place + 0.5) / len(cases) - 0.5)
        sigma = None if measured.sigma is None else scale.size * measured.sigma[own]
        dots.append(axes.errorbar(misfit[own], heights, xerr=sigma, fmt="o", ms=4, lw=1)[0])
    axes.axvline(0, color="0.3", linewidth=1)
    _name_rows(axes, [names[node] for node in nodes])
    axes.set_xlabel(f"Computed − measured [{scale.difference}]")
    if len(cases) <= MAX_CURVES:
        _legend(figure, dots, [solution.cases[case] for case in cases])
    return figure


def _film(study: FilmEstimation, film: Array) -> Figure:
    thruster = study._thruster
    figure = _figure("The film and wall temperatures that fit the sensors, and the chamber", 5.5)
    axes, shape = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    wall = thruster.wall_temperatures(film)
    axes.plot(thruster.positions, thruster.film_temperatures(film), color=OUTSIDE, label="film")
    axes.plot(thruster.positions, wall[0], "--", color="0.4", label="inner wall")
    axes.plot(thruster.positions, wall[-1], color=INSIDE, label="outer wall")
    axes.plot(study._positions, study._measured, "k.", label="sensors")
    axes.set_ylabel("Temperature [°C]")
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)
    distance, diameter = np.transpose(thruster.contour)
    shape.fill_between(distance, diameter / 2, diameter / 2 + thruster.thickness, color="0.5")
    shape.set(xlabel="Distance from the injector [mm]", ylabel="Radius [mm]", ylim=(0, None))
    return figure
