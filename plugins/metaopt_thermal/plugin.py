"""The hooks. Models, pydantic and Matplotlib load only when a case is read or drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

from metaopt import Result, hookimpl
from metaopt.cases import Case, ProblemSpec, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLES = Path(__file__).parent / "examples"
PROBLEMS = {
    "thermal-network": (
        "Steady or transient temperatures of a network of nodes",
        ("thermal-network", "thermal-transient", "thermal-heater", "thermal-esatan"),
    ),
    "coating-selection": (
        "The coatings that keep every node inside its limits",
        ("coating-selection", "coating-catalogue"),
    ),
    "thermal-correlation": (
        "A network's unknown properties from measured temperatures",
        ("thermal-correlation",),
    ),
    "thruster": ("A thruster's film temperature from its outer wall's", ("thruster",)),
}


def _load(case: Case) -> Study:
    from metaopt_thermal._cases import load

    return load(case)


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return [
        ProblemSpec(
            name,
            _load,
            summary=summary,
            examples={example: EXAMPLES / example / "case.toml" for example in examples},
        )
        for name, (summary, examples) in PROBLEMS.items()
    ]


@hookimpl
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    if not any(kind.__module__.startswith("metaopt_thermal.") for kind in type(study).__mro__):
        return None
    from metaopt_thermal._figures import draw

    return draw(study, result)
