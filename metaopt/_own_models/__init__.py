"""The two kinds of case file that run the user's own code: `python` and `command`."""

from pathlib import Path

from metaopt.cases import Case, ProblemSpec, Study

EXAMPLES = Path(__file__).parent / "examples"


def _load(case: Case) -> Study:
    from metaopt._own_models.study import load_command, load_python

    return load_python(case) if case.problem == "python" else load_command(case)


SPECS = [
    ProblemSpec(
        "python",
        _load,
        summary="Your own Python function (this case file runs code)",
        examples={"python": EXAMPLES / "python" / "ringdown.toml"},
    ),
    ProblemSpec(
        "command",
        _load,
        summary="Your own program, run once for each point (this case file runs code)",
        examples={"command": EXAMPLES / "command" / "beam.toml"},
    ),
]
