"""A user's model that returns a curve: the readings that it is fitted to, and what is reported."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from metaopt._base.errors import InputError, ModelError, unknown_name
from metaopt._base.estimate import Estimate
from metaopt._base.tabular import Listing
from metaopt._base.types import Array, Mask
from metaopt._estimation.rows import smooth_grid
from metaopt._result import Result
from metaopt.tables._named import read_named


@dataclass(frozen=True)
class Readings:
    """Two columns of a table. A reading that was missed is NaN."""

    x_name: str
    x_label: str
    y_label: str
    x: Array
    y: Array

    @classmethod
    def read(cls, path: Path, x_name: str, y_name: str) -> "Readings":
        table, units, headers = read_named(path, [x_name, y_name])
        for name in (x_name, y_name):
            if name not in table:
                known = [header.spellings[-1] for header in headers]
                raise InputError(f"{path}: {unknown_name('column', name, known)}")
        x, y = table.numbers(x_name), table.numbers(y_name)
        if np.isnan(x).any():
            raise table.error(int(np.isnan(x).argmax()), x_name, "the cell needs a value")
        if np.isnan(y).all():
            raise table.error(None, y_name, "there are no readings")
        x.setflags(write=False)  # the user's function gets this very array each time
        x_label, y_label = (f"{n} [{units[n]}]" if n in units else n for n in (x_name, y_name))
        return cls(x_name, x_label, y_label, x, y)

    @property
    def taken(self) -> Mask:
        return ~np.isnan(self.y)

    def residuals(self, curve: Array) -> Array:
        if curve.size != self.y.size and not (curve.size and np.isnan(curve).all()):
            raise ModelError(f"the curve has {curve.size} values, for {self.y.size} rows of data")
        return (np.resize(curve, self.y.size) - self.y)[self.taken]


class Curve:
    """A finished fit to readings.

    smooth: `smooth(along, parameters)` gives the curve anywhere. Without it, as for a program,
        the curve is known only at the readings, and has no band.
    """

    def __init__(
        self,
        readings: Readings,
        fit: Result,
        sigma: Any,
        smooth: Callable[[Array, Array], Array] | None,
    ) -> None:
        self.readings, self.fit, self.sigma, self.smooth = readings, fit, sigma, smooth
        self.x, self.y = readings.x[readings.taken], readings.y[readings.taken]
        self.fitted = self.y + fit.residuals * (1.0 if sigma is None else sigma)

    @cached_property
    def line(self) -> tuple[Array, Estimate]:
        """It takes further calls of the model, so it is worked out only for a report."""
        if self.smooth is not None and not self.fit.interrupted:
            grid = smooth_grid(self.x)
            with suppress(ModelError):  # the function may know only the readings' own places
                if (curve := self.fit.derive(partial(self.smooth, grid))).value.shape == grid.shape:
                    return grid, curve
        order = np.argsort(self.x, kind="stable")
        return self.x[order], Estimate(self.fitted[order], np.full(len(order), np.nan))

    def listings(self) -> list[Listing]:
        across, up = self.readings.x_label, self.readings.y_label
        header = [across, up, "fitted", "reading minus fitted"]
        rows = np.column_stack((self.x, self.y, self.fitted, self.y - self.fitted)).tolist()
        return [
            Listing("curve", "", [across, up, "stderr", "95% low", "95% high"], _LineRows(self)),
            Listing("residuals", "", header, rows),
        ]

    def figure(self) -> Any:
        from metaopt.plots._curve import draw_curve

        labels = self.readings.x_label, self.readings.y_label
        return draw_curve(self.x, self.y, self.fitted, self.sigma, *self.line, labels)


class _LineRows(Sequence[Any]):
    """The curve's rows, which cost nothing until they are read."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    @cached_property
    def rows(self) -> list[list[float]]:
        grid, line = self.curve.line
        return np.column_stack((grid, line.value, line.stderr, *line.confidence_band())).tolist()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]
