import io
import pickle

import numpy as np
import pytest
from scipy.interpolate import BPoly

import metaopt
from metaopt.cases import Case
from metaopt_cascade import Airfoil, Design, Target, analyze, bezier_blade
from metaopt_cascade.plugin import EXAMPLES, metaopt_figures

ROW = {"stagger": 33, "pitch": 0.9, "panels": 60}
X = np.linspace(0, 1, 41)


def solve(design, **settings):
    return metaopt.solve(design.problem, **{"rng": 0, "max_evals": 1500} | settings)


def distance(one, other):
    return np.abs(np.subtract(one.surfaces(X), other.surfaces(X))).max()


@pytest.fixture(scope="module")
def flow(blade):
    return analyze(blade, 45, **ROW)


def test_the_blade_is_its_two_bezier_curves(ordinates):
    def curve(controls):
        return BPoly(np.array(controls)[:, None], [0, 1])

    u = np.linspace(0, 1, 121) ** 0.5
    x = curve([k * (k - 1) / 90 for k in range(11)])(u)
    upper, lower = bezier_blade(ordinates).surfaces(x.clip(0, 1))
    np.testing.assert_allclose(upper - lower, curve([0, *ordinates[8:], 0])(u), atol=1e-5)
    np.testing.assert_allclose((upper + lower) / 2, curve([0, *ordinates[:8], 0])(x), atol=2e-5)


@pytest.mark.parametrize("bounds", [{}, {"camber": (-0.5, 0.5), "thickness": (0.001, 0.5)}])
def test_every_corner_of_the_box_is_a_valid_airfoil(flow, bounds):
    design, rng = Design(Target.of(flow), 5, panels=60, **bounds), np.random.default_rng(0)
    low, high = np.array([(v.low, v.high) for v in design.problem.variables]).T
    assert len(low) == 17
    for corner in [low, high, *np.where(rng.random((100, 17)) < 0.5, low, high)]:
        y = design.blade(corner).points[:, 1]
        assert (y[1:120] > y[:120:-1][1:]).all()
        assert np.isfinite(design.problem.residuals(corner)).all()


@pytest.mark.parametrize("seed", range(3))
def test_meta_recovers_a_random_blade(seed):
    rng = np.random.default_rng([seed, 1])
    truth = bezier_blade(np.r_[rng.uniform(-0.1, 0.3, 8), rng.uniform(0.002, 0.3, 9)])
    design = Design(Target.of(analyze(truth, 45, **ROW)), 45, **ROW)
    assert distance(design.blade(solve(design, rng=seed).x), truth) < 1e-3


@pytest.mark.parametrize(("panels", "error"), [(200, 1e-6), (600, 5e-4)])
def test_a_sharp_suction_peak_is_designed_for_whichever_mesh_gave_it(panels, error):
    rng, row = np.random.default_rng([0, 1]), {"stagger": 35, "pitch": 1}
    ordinates = np.r_[rng.uniform(-0.1, 0.3, 8), rng.uniform(0.002, 0.3, 9)]
    truth = bezier_blade(ordinates)
    target = Target.of(analyze(truth, 45, panels=panels, **row))
    assert target.values.min() < -40
    design = Design(target, 45, **row)
    result = solve(design, method="lm", x0=0.95 * ordinates + 0.005, max_evals=200)
    assert distance(design.blade(result.x), truth) < error


def test_stagger_and_pitch_are_recovered_from_speeds(blade, flow):
    points = Target.of(flow)
    target = Target(points.x, points.upper, flow.speed[1:-1], quantity="speed")
    design = Design(target, 45, stagger=(10, 50), pitch=(0.5, 2), panels=60)
    copy = pickle.loads(pickle.dumps(design.problem))
    assert [variable.unit for variable in copy.variables[16:]] == ["chord", "deg", "chord"]
    result = metaopt.solve(copy, rng=0, max_evals=3000)
    assert result.x[17:] == pytest.approx([33, 0.9], rel=2e-3)
    assert distance(design.blade(result.x), blade) < 1e-3


def test_weights_scale_the_squares_and_zero_drops_a_point(flow, ordinates):
    points = Target.of(flow)
    weights = np.r_[0, np.full(len(points.x) - 1, 4)]
    target = Target(points.x, points.upper, points.values - 0.5, weights=weights)
    residuals = Design(target, 45, **ROW).problem.residuals(ordinates)
    assert residuals == pytest.approx(np.ones(len(points.x) - 1), abs=5e-3)


@pytest.mark.parametrize(("least", "x", "wanted"), [(0.12, X, 0.12), ([[0.9, 0.04]], [0.9], 0.04)])
def test_least_thickness_binds(flow, least, x, wanted):
    design = Design(Target.of(flow), 45, min_thickness=least, **ROW)
    result = solve(design, max_evals=3000)
    upper, lower = design.blade(result.x).surfaces(x)
    assert result.success
    assert (upper - lower).max() == pytest.approx(wanted, abs=2e-4)


def test_blades_that_collide_are_not_evaluable(flow):
    design = Design(Target.of(flow), 45, stagger=33, pitch=0.2)
    assert np.isnan(design.problem.residuals(np.r_[np.zeros(8), np.full(9, 0.3)])).all()


def test_a_naca_65_410_is_approached(airfoils):
    truth = Airfoil.read(airfoils / "naca65410.dat")
    design = Design(Target.of(analyze(truth, 40, **ROW)), 40, **ROW)
    assert distance(design.blade(solve(design).x), truth) < 2e-3


def draw(study, result):
    figures = metaopt_figures(study, result)
    for figure in figures:
        figure.savefig(io.BytesIO(), dpi=20)
    return [figure.get_label() for figure in figures]


def test_the_examples_undo_each_other(tmp_path):
    analysis, design = (
        Case.read(EXAMPLES / name / f"{name}.toml").study()
        for name in ("cascade-analysis", "cascade-design")
    )
    result = solve(design, max_evals=800)
    findings, wanted = design.findings(result), analysis.findings(None).values
    (path := tmp_path / "blade.dat").write_text(findings.files["blade.dat"])
    found = analyze(Airfoil.read(path), 45, stagger=result.x[-1], pitch=0.9)
    assert distance(Airfoil.read(path), analysis.airfoil) < 3e-3
    assert found.outlet_angle == pytest.approx(wanted["outlet_angle"], abs=0.1)
    assert findings.values["lift"] == pytest.approx(wanted["lift"], rel=3e-3)
    assert max(abs(row[2] - row[3]) for row in findings.listings[0].rows) < 5e-3
    assert all(draw(analysis, None) + draw(design, result))


def test_both_table_layouts_give_one_target(tmp_path):
    (wide := tmp_path / "wide.csv").write_text("x/c [%],Cp upper,Cp lower\n50,-1,\n10,-2,0.5\n")
    (long := tmp_path / "long.csv").write_text("side,cp,x\nPressure,.5,.1\nupper,-1,.5\nU,-2,.1\n")
    for target in map(Target.read, (wide, long)):
        assert target.x == pytest.approx([0.1, 0.5, 0.1])
        assert (list(target.upper), list(target.values)) == ([True, True, False], [-2, -1, 0.5])


GOOD = "x,cp_upper,cp_lower\n" + "".join(f"{x},-0.5,0.1\n" for x in X[1:])


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ("", "x,cp\n0.5,0\n", "target.csv.*surface and cp"),
        ("", "x,cp,surface\n0.5,0,side\n", "target.csv.*2.*upper or lower"),
        ("", GOOD + "50,0,0\n", "target.csv.*42.*fraction of the chord"),
        ("", GOOD + "0.5,0,1.4\n", "target.csv.*42.*cp_lower.*at most 1"),
        ("", "x,speed,surface\n0.5,120,upper\n", "target.csv.*inlet"),
        ("", "x,cp,surface,weight\n0.5,0,upper,-1\n", "target.csv.*weight"),
        ("", "x,cp_upper,cp_lower\n0.5,0,0\n", "2 points cannot determine 17"),
        ("", GOOD.replace(",0.1\n", ",\n"), "cp_lower.*no values"),
        ("stagger = [40, 20]", GOOD, "case.toml: stagger"),
        ("stagger = [0, 95]", GOOD, "case.toml: stagger"),
        ("pitch = [0, 1]", GOOD, "case.toml: pitch"),
        ("pitch = [1, 2, 3]", GOOD, "case.toml: pitch"),
        ("thickness = [0, 0.2]", GOOD, "case.toml: thickness"),
        ("min_thickness = 12", GOOD, "case.toml: min_thickness: expected"),
        ("min_thickness = [[0.5]]", GOOD, "case.toml: min_thickness: expected"),
        ("min_thickness = [[1.0, 0.01]]", GOOD, "case.toml: min_thickness: no blade"),
        ("solidity = 1", GOOD, "solidity"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_cases_are_refused(tmp_path, keys, table, message):
    (tmp_path / "target.csv").write_text(table)
    head = 'problem = "cascade-design"\ntarget = "target.csv"\ninlet_angle = 5\n'
    (path := tmp_path / "case.toml").write_text(head + keys)
    with pytest.raises(metaopt.InputError, match=message):
        Case.read(path).study()
