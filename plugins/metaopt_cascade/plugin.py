"""The plugin's hooks. Each imports what it needs, so that loading the plugin costs little."""

from pathlib import Path
from typing import TYPE_CHECKING

from metaopt import Result, hookimpl
from metaopt.cases import Case, ProblemSpec, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXAMPLES = Path(__file__).parent / "examples"
SUMMARIES = {
    "cascade-analysis": "Pressures, lift and outlet angle of an airfoil or a row of blades",
    "cascade-design": "The blade that gives a target pressure or speed distribution",
}


def _load(case: Case) -> Study:
    from metaopt_cascade._cases import load_analysis, load_design

    return load_design(case) if case.problem == "cascade-design" else load_analysis(case)


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return [
        ProblemSpec(name, _load, summary=summary, examples={name: EXAMPLES / name / f"{name}.toml"})
        for name, summary in SUMMARIES.items()
    ]


@hookimpl
def metaopt_figures(study: Study, result: Result | None) -> "list[Figure] | None":
    from metaopt_cascade._cases import AnalysisStudy, DesignStudy
    from metaopt_cascade._figures import distribution, shape

    if isinstance(study, AnalysisStudy):
        return [shape(study.flow, study.airfoil.name), distribution(study.flow, None)]
    if isinstance(study, DesignStudy) and result is not None:
        flow = study.design.flow(result.x)
        return [shape(flow, "The designed blade"), distribution(flow, study.design.target)]
    return None
