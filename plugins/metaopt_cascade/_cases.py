"""The `cascade-analysis` and `cascade-design` case files."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from metaopt import InputError, ModelError, Problem, Result
from metaopt.cases import Case, Findings, Listing
from metaopt_cascade._airfoil import Airfoil
from metaopt_cascade._design import Design
from metaopt_cascade._flow import Flow, analyze
from metaopt_cascade._target import Target

SIDES = {True: "upper", False: "lower"}


class RowKeys(BaseModel):
    """A key that is left out keeps the default of `analyze` or `Design`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    inlet_angle: float
    panels: int | None = None


class AnalysisKeys(RowKeys):
    airfoil: str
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
def _blaming(case: Case) -> Iterator[None]:
    """Arguments are named as the case's keys are, so their errors need only the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{case.path}: {error}") from None


def _summary(flow: Flow) -> tuple[dict[str, Any], str]:
    nose = len(flow.x) // 2
    thickness = flow.y[nose::-1] - flow.y[nose:]
    values = {
        "lift": flow.lift,
        "outlet_angle": flow.outlet_angle,
        "max_thickness": float(thickness.max()),
    }
    note = (
        f"The blade is {thickness.max():.1%} thick. Its lift coefficient is {flow.lift:.4f}, and "
        f"the flow enters at {flow.inlet_angle:g}° and leaves at {flow.outlet_angle:.2f}°."
    )
    return values, note


@dataclass(frozen=True)
class AnalysisStudy:
    airfoil: Airfoil
    flow: Flow
    problem: None = None

    def findings(self, result: Result | None) -> Findings:
        flow = self.flow
        values, note = _summary(flow)
        sides = [SIDES[index <= len(flow.x) // 2] for index in range(len(flow.x))]
        columns = {"x": flow.x, "y": flow.y, "cp": flow.cp, "speed": flow.speed}
        rows = list(zip(sides, *(column.tolist() for column in columns.values()), strict=True))
        listing = Listing("surface", "Surface flow", ["surface", *columns], rows)
        return Findings(values | {"surface": columns}, [listing], [note])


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
            [Listing("distribution", "Target and achieved distribution", header, rows)],
            [f"It misses the target {target.quantity} by {misfit:.2g} (root mean square).", note],
            {"blade.dat": self.design.blade(result.x, f"Blade for {self.name}").selig()},
        )


def load_analysis(case: Case) -> AnalysisStudy:
    keys = case.parse(AnalysisKeys).model_dump(exclude_unset=True)
    airfoil = Airfoil.read(case.file(keys.pop("airfoil"), "airfoil"))
    with _blaming(case):
        return AnalysisStudy(airfoil, analyze(airfoil, **keys))


def load_design(case: Case) -> DesignStudy:
    keys = case.parse(DesignKeys).model_dump(exclude_unset=True)
    target = Target.read(case.file(keys.pop("target"), "target"))
    with _blaming(case):
        return DesignStudy(Design(target, **keys), case.path.stem)
