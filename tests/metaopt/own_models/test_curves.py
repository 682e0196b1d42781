"""A user's model that returns a curve."""

import numpy as np
import pytest
from scipy import stats

import metaopt
from metaopt import plots
from metaopt.cases import Case

TABLE = "Time [s];level [mm]\n0;1,1\n1;2,9\n1,5;\n2;5,0\n3;7,0\n"
X, Y = np.arange(4.0), np.array([1.1, 2.9, 5, 7])
CASE = """
problem = "python"
function = "model.py:f"
returns = "curve"
data = { file = "data.csv", x = "Time", y = "level" }
parameters = { slope = { min = 0, max = 9, unit = "mm/s" }, start = { min = 0, max = 9 } }
"""


@pytest.fixture
def study(tmp_path):
    def study(case=CASE, table=TABLE, curve="x[0] * Time + x[1]"):
        (tmp_path / "case.toml").write_text(case)
        (tmp_path / "data.csv").write_text(table)
        (tmp_path / "model.py").write_text(f"def f(x, Time): return {curve}")
        return Case.read(tmp_path / "case.toml").study()

    return study


def fitted(study):
    fit = metaopt.solve(study.problem, method="lm", rng=0)
    return fit, *study.findings(fit).listings


def test_the_curve_and_the_residuals_are_those_of_a_regression(study):
    line, own = stats.linregress(X, Y), study()
    fit, curve, residuals = fitted(own)
    assert curve.header[:3] == ["Time [s]", "level [mm]", "stderr"]
    assert curve.rows[0][:3] == pytest.approx([0, line.intercept, line.intercept_stderr])
    assert len(curve.rows) > 100
    model = line.slope * X + line.intercept
    np.testing.assert_allclose(residuals.rows, np.column_stack((X, Y, model, Y - model)), atol=1e-6)
    (figure,) = plots.model(own, fit)
    assert figure.axes[1].get_xlabel() == "Time [s]"


def test_a_parameter_needs_no_bounds(study):
    own = study(CASE.replace("min = 0, max = 9 }", "max = inf }").replace("min = 0, max = 9, ", ""))
    assert fitted(own)[0].x == pytest.approx(np.polyfit(X, Y, 1))


def test_a_sigma_goes_with_its_row(study):
    fit, _, residuals = fitted(study(CASE + "sigma = [0.1, 0.2, 9, 0.3, 0.4]"))
    expected = np.polyfit(X, Y, 1, w=1 / np.array([0.1, 0.2, 0.3, 0.4]))
    assert fit.x == pytest.approx(expected)
    assert [row[2] for row in residuals.rows] == pytest.approx(np.polyval(expected, X))


def test_a_model_that_knows_only_the_rows_is_drawn_through_them(study):
    own = study(curve="[x[0] * t + x[1] for t in (0, 1, 1.5, 2, 3)]")
    fit, curve, _ = fitted(own)
    assert [row[1] for row in curve.rows] == pytest.approx(np.polyval(fit.x, X))
    assert "band" not in plots.model(own, fit)[0].get_label()


def test_a_program_may_print_its_curve(study, tmp_path):
    code = "print(*({{slope}} * t + {{start}} for t in (0, 1, 1.5, 2, 3)))"
    command = f'command = ["{{{{python}}}}", "-S", "-c", "{code}"]'
    own = study(CASE.replace('"python"', '"command"').replace('function = "model.py:f"', command))
    assert own.problem.residuals(np.array([2.0, 1.0])) == pytest.approx(2 * X + 1 - Y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"case": CASE.replace('"curve"', '"cost"')}, "go together"),
        ({"case": CASE.replace('"level"', '"levl"')}, "data.csv.*did you mean 'level'"),
        ({"case": CASE + "sigma = [1, 2]"}, "2 values for 5 rows"),
        ({"case": CASE + 'constraints.a = { unit = "m" }'}, "give min, max or both"),
        ({"table": TABLE + ";4\n"}, "data.csv.*7.*needs a value"),
        ({"curve": "x"}, "2 values, for 5 rows"),
    ],
)
def test_mistakes_are_named(study, change, message):
    with pytest.raises((metaopt.InputError, metaopt.ModelError), match=message):
        fitted(study(**change))
