"""Inverse design: the blade of the Bézier family whose surface flow is nearest a target."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from metaopt import InputError, Problem, Variable
from metaopt.toolkit import Array
from metaopt_cascade import _bezier
from metaopt_cascade._airfoil import DEFAULT_PANELS, Airfoil
from metaopt_cascade._flow import Flow, check_row, too_close
from metaopt_cascade._panels import surface_velocity
from metaopt_cascade._target import Target

Range: TypeAlias = Sequence[float]

UNITS = {"stagger": "deg"}  # all else is in chords
PEAK = 3.0  # squared speeds above this many times the typical one count for less


class _Mesh(NamedTuple):
    """The nodes' x, and the matrices from ordinates to their y and from them to the target."""

    x: Array
    shape: Array
    sample: Array


class Design:
    """The search for a blade. Solve `problem`, and pass the result's `x` to `blade` or `flow`.

    stagger, pitch: as for `analyze`; a (low, high) pair makes it an unknown.
    panels: one fixed mesh. By default two meshes are compared, to allow for their error.
    camber, thickness: the bounds of those curves' ordinates, in chords.
    min_thickness: the least that the blade's greatest thickness may be, or (x, thickness) pairs.
    """

    def __init__(
        self,
        target: Target,
        inlet_angle: float,
        *,
        stagger: float | Range = 0.0,
        pitch: float | Range = math.inf,
        panels: int | None = None,
        camber: Range = (-0.1, 0.3),
        thickness: Range = (0.002, 0.3),
        min_thickness: float | Sequence[Range] = (),
    ) -> None:
        self.target = target
        self._inlet_angle, self._row = inlet_angle, {"stagger": stagger, "pitch": pitch}
        unknown = {name: _range(name, given) for name, given in self._row.items() if np.ndim(given)}
        self._unknown = list(unknown)
        for end in (0, 1):
            check_row(inlet_angle, **self._with([pair[end] for pair in unknown.values()]))
        ranges = [_range("camber", camber, -1, 1)] * _bezier.CAMBERS
        ranges += [_range("thickness", thickness, 1e-3, 1)] * _bezier.THICKNESSES
        bounds = dict(zip(_bezier.NAMES, ranges, strict=True)) | unknown
        self._mesh = _mesh(target, DEFAULT_PANELS if panels is None else panels)
        self._coarse = _mesh(target, DEFAULT_PANELS // 2) if panels is None else None
        self._scale = np.sqrt(target.weights) * _peak_taper(target)
        if (count := np.count_nonzero(self._scale)) < len(bounds):
            raise InputError(f"target: {count} points cannot determine {len(bounds)} unknowns")
        used = self._scale > 0
        self._used = slice(None) if used.all() else used
        sides = np.where(target.upper, "upper", "lower")[used].tolist()
        self.problem = Problem(
            {
                name: Variable(*pair, log=name == "pitch", unit=UNITS.get(name, "chord"))
                for name, pair in bounds.items()
            },
            residuals=self._residuals,
            constraints=_thickness_constraints(min_thickness, ranges[-1][1], len(bounds)),
            channels=sides,
            labels=[
                f"{side} surface at x = {x:.4g}"
                for side, x in zip(sides, target.x[used], strict=True)
            ],
        )

    def blade(self, x: ArrayLike, name: str = "Bezier blade") -> Airfoil:
        return _bezier.bezier_blade(np.asarray(x)[: len(_bezier.NAMES)], name)

    def flow(self, x: ArrayLike) -> Flow:
        """The flow round a blade. Its velocity is NaN if the blade runs into its neighbour."""
        return self._flow(x, self._mesh)

    def achieved(self, x: ArrayLike) -> Array:
        """The target's quantity at the target's points."""
        values = self._sampled(x, self._mesh)
        if self._coarse is None:
            return values
        # Richardson's estimate of the mesh's error. A measured target has none of that error, and
        # one from the same mesh has all of it, so the share to remove is fitted.
        error = (self._sampled(x, self._coarse) - values) / 3
        weighted = self._scale * error
        if not 0 < (size := weighted @ weighted) < np.inf:
            return values
        share = weighted @ (self._scale * (values - self.target.values)) / size
        return values - np.clip(share, 0, 1) * error

    def _flow(self, x: ArrayLike, mesh: _Mesh) -> Flow:
        ordinates, rest = np.asarray(x)[: len(_bezier.NAMES)], np.asarray(x)[len(_bezier.NAMES) :]
        y, row = mesh.shape @ ordinates, self._with(rest.tolist())
        if too_close(mesh.x, y, **row):
            velocity = np.full_like(y, np.nan)
        else:
            velocity = surface_velocity(mesh.x, y, self._inlet_angle, **row)
        return Flow(mesh.x, y, velocity, self._inlet_angle, **row)

    def _sampled(self, x: ArrayLike, mesh: _Mesh) -> Array:
        # The velocity is what is smooth: speed has a corner at the stagnation point.
        velocity = mesh.sample @ self._flow(x, mesh).velocity
        return 1 - velocity**2 if self.target.quantity == "cp" else np.abs(velocity)

    def _residuals(self, x: Array) -> Array:
        return (self._scale * (self.achieved(x) - self.target.values))[self._used]

    def _with(self, unknowns: Sequence[float]) -> dict[str, Any]:
        return self._row | dict(zip(self._unknown, unknowns, strict=True))


def _range(
    name: str, given: Any, least: float = -1e100, most: float = 1e100
) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not least <= low <= high <= most:
        within = f" within {least:g} to {most:g}" if most < 1e100 else ""
        raise InputError(f"{name}: expected a finite [low, high]{within}, got {given!r}")
    return low, high


def _mesh(target: Target, panels: int) -> _Mesh:
    x, shape = _bezier.node_matrix(panels)
    return _Mesh(x, shape, _sampling(target, x))


def _peak_taper(target: Target) -> Array:
    """Scale down the differences at a sharp suction peak, whose errors would swamp the rest."""
    squares = 1 - target.values if target.quantity == "cp" else target.values**2
    typical = max(1.0, float(np.median(squares))) if len(squares) else 1.0
    return np.maximum(1, squares / (PEAK * typical)) ** -2


def _sampling(target: Target, nodes: Array) -> Array:
    """What takes values at the nodes to the target's points, by a spline round the blade."""
    from scipy.interpolate import CubicSpline

    def position(x: Array, upper: ArrayLike) -> Array:
        return np.arcsin(np.sqrt(x)) * np.where(upper, -1, 1)

    knots = position(nodes, np.arange(len(nodes)) < len(nodes) // 2)
    matrix = CubicSpline(knots, np.eye(len(nodes)))(position(target.x, target.upper))
    return np.where(np.abs(matrix) < 1e-30, 0, matrix)  # subnormal numbers are slow


def _thickness_constraints(given: Any, greatest: float, size: int) -> list[Any]:
    try:
        least = np.array(given, dtype=float)
    except (TypeError, ValueError):
        least = np.array(np.nan)
    if not least.size:
        return []
    if least.shape[1:] != (2,) * bool(least.ndim) or not ((least >= 0) & (least <= 1)).all():
        raise InputError(
            f"min_thickness: expected a thickness or [x, thickness] pairs, all as fractions of "
            f"the chord; got {given!r}"
        )
    x, least = least.T if least.ndim else (np.linspace(0, 1, 501), least)
    matrix = np.pad(
        _bezier.thickness_matrix(x), ((0, 0), (_bezier.CAMBERS, size - len(_bezier.NAMES)))
    )
    attainable = greatest * matrix.sum(axis=1)
    if np.any(least > (attainable if least.ndim else attainable.max())):
        raise InputError(f"min_thickness: no blade within the thickness bounds reaches {given!r}")
    if least.ndim:
        return [LinearConstraint(matrix, least, np.inf)]
    return [NonlinearConstraint(partial(_greatest, matrix), least, np.inf)]


def _greatest(matrix: Array, x: Array) -> float:
    return float((matrix @ x).max())
