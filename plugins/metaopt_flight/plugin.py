"""Offers the spark-range problem. The slow imports wait until a case needs them."""

from pathlib import Path
from typing import TYPE_CHECKING

from metaopt import Result, hookimpl
from metaopt.cases import Case, ProblemSpec, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLES = ("low-yaw", "high-yaw", "microspoiler")


def _load(case: Case) -> Study:
    from metaopt_flight._study import from_case

    return from_case(case)


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    folder = Path(__file__).parent / "examples"
    return [
        ProblemSpec(
            "spark-range",
            _load,
            summary="Aerodynamic coefficients from the positions and angles of shots in a range",
            examples={name: folder / name / f"{name}.toml" for name in EXAMPLES},
        )
    ]


@hookimpl
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    from metaopt_flight._study import SparkRange

    if not isinstance(study, SparkRange):
        return None
    from metaopt_flight._figures import draw

    return draw(study, result)
