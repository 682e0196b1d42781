"""The two kinds of case file that run the user's own code: `python` and `command`."""

from pathlib import Path

from metaopt.cases import Case, ProblemSpec, Study

EXAMPLES = Path(__file__).parent / "examples"


def _load_python(case: Case) -> Study:
    from metaopt._own_models.study import load_python

    return load_python(case)


def _load_command(case: Case) -> Study:
    from metaopt._own_models.study import load_command

    return load_command(case)


SPECS = [
    ProblemSpec(
        "python",
        _load_python,
        summary="Your own Python function (this case file runs code)",
        examples={"python": EXAMPLES / "python" / "ringdown.toml"},
    ),
    ProblemSpec(
        "command",
        _load_command,
        summary="Your own program, run once for each point (this case file runs code)",
        examples={"command": EXAMPLES / "command" / "beam.toml"},
    ),
]
