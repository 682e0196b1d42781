"""Finds the residuals that are NaN wherever the others are finite, as a missing reading's is."""

import numpy as np

from metaopt._base.errors import InputError
from metaopt._evaluation.search import ManagedSearch
from metaopt._evaluation.view import View
from metaopt._problem.definition import named_rows
from metaopt._problem.outputs import EQUALITIES, HEADER, INEQUALITIES, MASKED, VIOLATION

GAPS_ALLOWED = 3
# Leaving a reading out can be checked later, and refusing the problem cannot.
POINTS_TO_OMIT, POINTS_TO_REFUSE = 12, 96
AT_ONCE = 12


def omit_gaps(view: View) -> None:
    """Leave such residuals out, or refuse them. Do nothing if they have values somewhere."""
    gate, cube, rng = view.gate, view.cube, view.rng
    gate.resume()
    missing, all_masked, seen = True, True, 0
    with view.history.turn("missing readings"):
        for _ in range(4 * POINTS_TO_REFUSE // AT_ONCE):
            # A model that is NaN outside a region is most often valid in a corner.
            points = rng.random((AT_ONCE, cube.dim))
            points[: AT_ONCE // 2] = 0.001 + 0.998 * points[: AT_ONCE // 2].round()
            frame = view.scales.anywhere(gate.best_x)
            rows = ManagedSearch(view, points[0], frame=frame).outputs(points)
            if gate.has_answer:
                return
            for row in rows[~np.isnan(rows[:, EQUALITIES])] if rows.shape[1] > HEADER else ():
                gaps = ~np.isfinite(row[HEADER + int(row[INEQUALITIES] + row[EQUALITIES]) :])
                if gaps.all():
                    continue
                missing, seen = missing & gaps, seen + 1
                all_masked &= row[VIOLATION] == MASKED or gaps.sum() > np.sum(missing)
            indices = np.flatnonzero(missing).tolist()
            if seen and not indices:
                return
            if seen >= POINTS_TO_OMIT and (all_masked or view.problem.nan_policy == "omit"):
                gate.omit(tuple(indices))
                return
            if seen >= POINTS_TO_REFUSE:
                raise InputError(
                    f"residuals{named_rows(view.problem, indices)}: NaN or infinite at all "
                    f"{gate.nfev} points tried, where the others are finite. If readings are "
                    f'missing, give nan_policy="omit"'
                )
