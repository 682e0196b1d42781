"""What a spark-range fit reports besides its parameters."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from metaopt import ModelError, Result
from metaopt.cases import Findings, Listing
from metaopt_flight._fit import Campaign, Fit
from metaopt_flight._model import CHANNELS, UNITS
from metaopt_flight._outliers import outlier_listing, outlier_notes

STEP_TOLERANCE = 0.1  # of a sigma, in any one residual
SIGNIFICANCE = 1e-4  # of the χ² test of each shot's fit


def describe(study: Campaign, result: Result | None) -> Findings:
    """Gather the values, listings and notes of a finished run."""
    fit = Fit(study, result)
    flights, notes = _flights(study, result)
    notes += study.unknowns.notes
    notes += [
        f"{shot.name}: {shot.dropped} of its rows have no time, nor an x to tell it by, "
        "and are left out."
        for shot in study.shots
        if shot.dropped
    ]
    if not np.isfinite(fit.errors).all():
        cause = "diverges before its last station; check the body's and the coefficients' values"
        if result is None:
            raise ModelError(f"a flight {cause}")
        return Findings({"flights": flights}, notes=[*notes, f"Every flight tried {cause}."])
    values = {"chi2": float(np.sum((fit.errors / fit.sigma) ** 2)), "flights": flights}
    listings = [_shot_listing(fit), _residual_listing(fit)]
    if fit.outlying.any():
        listings.insert(1, outlier_listing(fit))
        notes += outlier_notes(fit)
    return Findings(values, listings, [*notes, *_warnings(fit)])


def _flights(study: Campaign, result: Result | None) -> tuple[int, list[str]]:
    if result is None:
        return len(study.shots), []
    counted = study.residuals.compiled
    elsewhere = result.nfev - counted.points
    if elsewhere <= 0:
        return counted.flights, []
    note = (
        f"flights is an upper bound: {elsewhere:,} evaluations came from other processes or a "
        "journal, and each is counted as one trajectory for every shot."
    )
    return counted.flights + elsewhere * len(study.shots), [note]


def _warnings(fit: Fit) -> Iterator[str]:
    step = fit.residuals.step
    shift = np.abs((fit.flown(step / 2) - fit.errors) / fit.sigma).max()
    if not shift <= STEP_TOLERANCE:
        finer = step * min(0.5, (STEP_TOLERANCE / 4 / shift) ** 0.25)
        yield (
            f"Halving the step of {step:.2g} s moves a residual by {shift:.2g} sigma. "
            f"Run again with step = {finer:.2g} under [integration]."
        )
    judged = np.where(fit.outlying & fit.is_robust, np.nan, fit.errors / fit.sigma)
    for shot, residuals in zip(fit.study.shots, fit.by_shot(judged), strict=True):
        weighted = residuals[~np.isnan(residuals)]
        chi2 = weighted @ weighted
        if chi2 and chdtrc(len(weighted), chi2) < SIGNIFICANCE:
            yield f"{shot.name} fits badly: χ² is {chi2:.4g} over {len(weighted)} readings."


def _shot_listing(fit: Fit) -> Listing:
    study = fit.study
    rows: list[list[str | float]] = []
    for index, squares in enumerate(fit.by_shot((fit.errors / fit.sigma) ** 2)):
        mach, yaw = fit.mach_and_yaw(index)
        shares = np.bincount(fit.residuals.readings[index].channels, squares, len(CHANNELS))
        figures = [mach[0], mach[-1], yaw.max(), squares.sum()]
        figures += [shares[CHANNELS.index(name)] for name in study.sigma]
        rows.append([study.shots[index].name, len(squares), *(round(float(f), 2) for f in figures)])
    header = ["shot", "readings", "first Mach", "last Mach", "peak yaw [deg]", "chi2"]
    return Listing("shots", "Shots, with χ² by channel", [*header, *study.sigma], rows)


def _residual_listing(fit: Fit) -> Listing:
    study, rows = fit.study, []
    for index, errors in enumerate(fit.by_shot(fit.errors)):
        readings, times = fit.residuals.readings[index], fit.times(index)
        grid = np.full((len(times), len(CHANNELS)), np.nan)
        grid[readings.stations, readings.channels] = errors
        fitted = grid[:, [CHANNELS.index(name) for name in study.sigma]]
        rows += [
            [study.shots[index].name, time, *(None if np.isnan(cell) else cell for cell in row)]
            for time, row in zip(times.tolist(), fitted.tolist(), strict=True)
        ]
    header = ["shot", *(f"{name} [{UNITS[name]}]" for name in ("t", *study.sigma))]
    return Listing("stations", "Model less reading at each station", header, rows)
