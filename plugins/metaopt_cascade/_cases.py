"""The `cascade-analysis` and `cascade-design` case files."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from metaopt import InputError, ModelError, Problem, Result
from metaopt.cases import Case, Findings, Listing
from metaopt_cascade._airfoil import Airfoil, TrailingEdge
from metaopt_cascade._coordinates import read_coordinates
from metaopt_cascade._design import Design
from metaopt_cascade._flow import Flow, analyze, upper_surface
from metaopt_cascade._target import Target

SIDES = {True: "upper", False: "lower"}


class RowKeys(BaseModel):
    """A key that is left out keeps the default of `analyze` or `Design`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    inlet_angle: float
    panels: int | None = None


class AnalysisKeys(RowKeys):
    airfoil: str
    trailing_edge: Any = None  # Airfoil checks it
    stagger: float | None = None
    pitch: float | None = None


class DesignKeys(RowKeys):
    target: str
    stagger: float | list[float] | None = None
    pitch: float | list[float] | None = None
    camber: list[float] | None = None
    thickness: list[float] | None = None
    min_thickness: float | list[list[float]] | None = None


@contextmanager
def _naming_file(case: Case) -> Iterator[None]:
    """Arguments are named as the case's keys are, so their errors need only the file."""
    try:
        yield
    except InputError as error:
        raise case.error("", str(error)) from None


def _summary(flow: Flow) -> tuple[dict[str, Any], str]:
    nose = len(flow.x) // 2
    thickness = np.interp(flow.x[nose:], *upper_surface(flow.x, flow.y)) - flow.y[nose:]
    values = {
        "lift": flow.lift,
        "outlet_angle": flow.outlet_angle,
        "max_thickness": float(thickness.max()),
    }
    note = (
        f"The blade's thickness is {thickness.max():.1%} of its chord. Its lift coefficient is "
        f"{flow.lift:.4f}, and the flow enters at {flow.inlet_angle:g}° and leaves at "
        f"{flow.outlet_angle:.2f}°."
    )
    return values, note


@dataclass(frozen=True)
class AnalysisStudy:
    airfoil: Airfoil
    flow: Flow
    notes: Sequence[str] = ()
    problem: None = None

    def findings(self, result: Result | None) -> Findings:
        flow = self.flow
        values, note = _summary(flow)
        sides = [SIDES[index <= len(flow.x) // 2] for index in range(len(flow.x))]
        columns = {"x": flow.x, "y": flow.y, "cp": flow.cp, "speed": flow.speed}
        rows = list(zip(sides, *(column.tolist() for column in columns.values()), strict=True))
        title = "Surface flow, with lengths in chords and speeds in inlet speeds"
        listing = Listing("surface", title, ["surface", *columns], rows)
        return Findings(values | {"surface": columns}, [listing], [note, *self.notes])


@dataclass(frozen=True)
class DesignStudy:
    design: Design
    name: str

    @property
    def problem(self) -> Problem:
        return self.design.problem

    def findings(self, result: Result | None) -> Findings:
        assert result is not None
        target, flow = self.design.target, self.design.flow(result.x)
        if math.isnan(flow.lift):
            raise ModelError("every blade that was tried runs into its neighbour; widen the pitch")
        achieved = self.design.achieved(result.x)
        misfit = math.sqrt(np.average((achieved - target.values) ** 2, weights=target.weights))
        values, note = _summary(flow)
        columns = target.x.tolist(), target.values.tolist(), achieved.tolist()
        rows = list(zip(map(SIDES.get, target.upper.tolist()), *columns, strict=True))
        header = ["surface", "x", f"target {target.quantity}", f"achieved {target.quantity}"]
        return Findings(
            values | {"rms_misfit": misfit},
            [Listing("distribution", "Target and achieved values, with x in chords", header, rows)],
            [f"It misses the target {target.quantity} by {misfit:.2g} (root mean square).", note],
            {"blade.dat": self.design.blade(result.x, f"Blade for {self.name}").selig()},
        )


def load_analysis(case: Case) -> AnalysisStudy:
    keys = case.parse(AnalysisKeys).model_dump(exclude_unset=True)
    points, title = read_coordinates(case.file(keys.pop("airfoil"), "airfoil"))
    rule = keys.pop("trailing_edge", 0.0)
    with _naming_file(case):
        airfoil = Airfoil(points, title, trailing_edge=rule)
        flow = analyze(airfoil, **keys)
        if not airfoil.has_round_edge:
            return AnalysisStudy(airfoil, flow)
        either_side = [analyze(Airfoil(points, trailing_edge=end), **keys) for end in (-5, 5)]
    return AnalysisStudy(airfoil, flow, [_round_edge_note(rule, flow, *either_side)])


def _round_edge_note(rule: TrailingEdge, flow: Flow, below: Flow, above: Flow) -> str:
    if rule == "first-point":
        place = "at the file's first point"
    else:
        place = f"{rule:g}° from where" if rule else "where"
        place += " the camber line meets it"
    effect = f"the lift coefficient by {above.lift - below.lift:+.3f}"
    if math.isfinite(flow.pitch):
        effect += f" and the outlet angle by {above.outlet_angle - below.outlet_angle:+.2f}°"
    return (
        f"The trailing edge is round, and the flow is taken to leave it {place}, at "
        f"x = {flow.x[0]:.4f}, y = {flow.y[0]:.4f} chords. Moving that point 10° toward the upper "
        f"surface, with the key trailing_edge, changes {effect}."
    )


def load_design(case: Case) -> DesignStudy:
    keys = case.parse(DesignKeys).model_dump(exclude_unset=True)
    target = Target.read(case.file(keys.pop("target"), "target"))
    with _naming_file(case):
        return DesignStudy(Design(target, **keys), case.path.stem)
