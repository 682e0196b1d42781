import io

import pytest
from matplotlib.text import Text

import metaopt
from metaopt.cases import Case
from metaopt_thermal.plugin import PROBLEMS, metaopt_figures

AWKWARD = "_$\\x$<b>&"


@pytest.mark.parametrize("name", [name for _, names in PROBLEMS.values() for name in names])
def test_each_example_is_drawn_with_names_as_typed(example, name):
    path = example(name)
    for file in path.parent.iterdir():
        text, typed = file.read_text("utf-8"), AWKWARD
        typed = typed.replace("\\", "\\\\") if file == path else typed
        file.write_text(text.replace("battery", typed).replace("inside1", typed), "utf-8")
    study = Case.read(path).study()
    result = study.problem and metaopt.solve(study.problem, rng=0, max_evals=60)
    figures = metaopt_figures(study, result)
    for figure in figures:
        assert figure.get_label()
        figure.savefig(io.BytesIO(), format="svg")
    texts = {text.get_text() for text in figures[0].findobj(Text)}
    assert {"thruster": "film", "thermal-esatan": "Temperature [°C]"}.get(name, AWKWARD) in texts


def test_another_plugins_study_is_left_alone():
    assert metaopt_figures(object(), None) is None
