"""From a table and a model to a fitted curve: `fit`, its result and its kind of case file."""

from pathlib import Path

from metaopt.cases import Case, ProblemSpec, Study

EXAMPLES = Path(__file__).parent / "examples"


def _load(case: Case) -> Study:
    from metaopt._fit.study import load

    return load(case)


SPEC = ProblemSpec(
    "fit",
    _load,
    summary="A formula or differential equations, fitted to a table",
    examples={name: EXAMPLES / f"{name}.toml" for name in ("lynx-hare", "pinene", "theophylline")},
)
