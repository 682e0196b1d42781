"""The plugin's hooks. Each imports what it needs, so that loading the plugin costs little."""

from pathlib import Path

from metaopt import Peer, Suite, hookimpl
from metaopt.cases import Case, ProblemSpec, Study
from metaopt_benchmarks._dissertation import FUNCTIONS

EXAMPLES = Path(__file__).parent / "examples"


def _load_function(case: Case) -> Study:
    from metaopt_benchmarks._cases import load_function

    return load_function(case)


@hookimpl
def metaopt_problems() -> list[ProblemSpec]:
    return [
        ProblemSpec(
            name,
            _load_function,
            summary=f"The {name.title()} test function, shifted",
            examples={name: EXAMPLES / name / f"{name}.toml"} if name == "rastrigin" else {},
        )
        for name in FUNCTIONS
    ]


@hookimpl
def metaopt_bench() -> list[Suite | Peer]:
    from metaopt_benchmarks._peers import PEERS
    from metaopt_benchmarks._suites import SUITES

    return [*SUITES, *PEERS]
