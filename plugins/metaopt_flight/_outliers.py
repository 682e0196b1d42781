"""Names the readings that the fit could not follow."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from metaopt.cases import Listing
from metaopt_flight._fit import Fit
from metaopt_flight._model import CHANNELS, UNITS

SUSPECT_TIME = 3  # so many outliers at one station point to its time, or to a shifted row


def outlier_listing(fit: Fit) -> Listing:
    """List each outlier by shot, station and column."""
    header = ["shot", "station", "t [s]", "column", "unit", "reading", "model", "sigmas off"]
    rows: list[list[str | float]] = []
    for index, station, column, reading, error in _outliers(fit):
        shot = fit.study.shots[index]
        place = shot.name, shot.stations[station], float(fit.times(index)[station])
        sigmas = round(-error / fit.study.sigma[column], 1)
        rows.append([*place, column, UNITS[column], reading, reading + error, sigmas])
    return Listing("outliers", "Outlying readings", header, rows)


def outlier_notes(fit: Fit) -> Iterator[str]:
    """Say what to do about the outliers."""
    for (index, station), count in Counter(each[:2] for each in _outliers(fit)).items():
        if count >= SUSPECT_TIME and fit.is_robust:
            shot = fit.study.shots[index]
            yield (
                f"{shot.name}, station {shot.stations[station]}: {count} readings are outliers, "
                "so check that row's time too."
            )
    if not fit.is_robust:
        yield (
            "Outliers pull a least-squares fit, which can make good readings look wrong. "
            'To limit their pull, set loss = "soft_l1" under [data].'
        )


def _outliers(fit: Fit) -> Iterator[tuple[int, int, str, float, float]]:
    """Yield each outlier's shot, station, column, reading and residual."""
    by_shot = zip(fit.by_shot(fit.outlying), fit.by_shot(fit.errors), strict=True)
    for index, (outlying, errors) in enumerate(by_shot):
        readings = fit.residuals.readings[index]
        for k in np.flatnonzero(outlying):
            station, column = int(readings.stations[k]), CHANNELS[readings.channels[k]]
            yield index, station, column, float(readings.values[k]), float(errors[k])
