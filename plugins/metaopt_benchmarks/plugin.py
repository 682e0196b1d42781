"""The plugin's hooks. Each imports what it needs, so that loading the plugin costs little."""

from pathlib import Path
from typing import TYPE_CHECKING

from metaopt import Peer, Result, Suite, hookimpl
from metaopt.cases import Case, ProblemSpec, Study
from metaopt_benchmarks._dissertation import FUNCTIONS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLES = Path(__file__).parent / "examples"


def _load(case: Case) -> Study:
    from metaopt_benchmarks._cases import load_function, load_vehicle

    return load_function(case) if case.problem in FUNCTIONS else load_vehicle(case)


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    functions = [
        ProblemSpec(
            name,
            _load,
            summary=f"The {name.title()} test function, shifted",
            examples={name: EXAMPLES / name / f"{name}.toml"} if name == "rastrigin" else {},
        )
        for name in FUNCTIONS
    ]
    vehicle = ProblemSpec(
        "launch-vehicle",
        _load,
        summary="A constrained test problem: the lightest two-stage vehicle that reaches 44 km",
        examples={"launch-vehicle": EXAMPLES / "launch-vehicle" / "launch-vehicle.toml"},
    )
    return [*functions, vehicle]


@hookimpl
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    from metaopt_benchmarks._cases import VehicleStudy

    return [study.figure(result)] if isinstance(study, VehicleStudy) and result else None


@hookimpl
def metaopt_bench() -> list[Suite | Peer]:
    from metaopt_benchmarks._peers import PEERS
    from metaopt_benchmarks._suites import SUITES

    return [*SUITES, *PEERS]
