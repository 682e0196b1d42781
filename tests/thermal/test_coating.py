import itertools
import json
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import metaopt
from metaopt.cases import Case
from metaopt_thermal import Coating, CoatingSelection, Conductor, Load, Network, Node, Surface

ANY = Coating(absorptance=(0.1, 0.9), emittance=(0.1, 0.9))
PAINTS = {"white": (0.2, 0.9), "grey": (0.6, 0.88), "silver": (0.25, 0.25), "mirror": (0.1, 0.75)}


def descend(study, seed=0):
    return metaopt.solve(study.problem, method="minimax-sqp", rng=seed)


@pytest.mark.parametrize("patches", [1, 4, 8])
def test_the_satellites_reach_the_best_beta_and_beat_the_report(data, satellite, patches):
    best = json.loads((data / "optimum.json").read_text())[f"satellite-{patches}"]["beta"]
    study = Case.read(data / f"satellite-{patches}.toml").study()
    result = metaopt.solve(study.problem, rng=0, target=best + 1e-5, max_evals=2000)
    assert best - 0.003 < result.fun < best + 1e-4
    assert result.fun < satellite(patches).steady().beta
    findings = study.findings(result)
    assert findings.values["beta"] == pytest.approx(result.fun, abs=1e-12)
    assert "is set by node inside1 in case orbit" in findings.notes[0]


def test_four_patches_have_a_narrow_basin_below_the_reference(satellite):
    # The value was confirmed by solving the five balances with scipy.optimize.fsolve.
    problem = CoatingSelection(satellite(4), ANY).problem
    result = metaopt.solve(problem, method="minimax-sqp", x0=[0.1, 0.12] * 2 + [0.1, 0.9] * 2)
    assert result.fun == pytest.approx(0.078926, abs=1e-6)


def test_many_random_starts_find_that_basin(satellite):
    problem = CoatingSelection(satellite(4), ANY).problem
    betas = [metaopt.solve(problem, method="minimax-sqp", rng=seed).fun for seed in range(20)]
    assert np.isclose(betas, 0.078926, atol=1e-6).sum() >= 2


@pytest.mark.parametrize(("shared", "swing"), [(True, 7.190), (False, 5.148)])
def test_figure_1(shared, swing):
    sides = [Node(name, area=1.0, t_min=524.67, t_max=534.67) for name in ("sun", "earth")]
    loads = [Load("earth", case="*", infrared=70.0)]
    for case, solar, albedo in ("0°", 140.0, 50.5), ("30°", 121.0, 43.5):
        loads += [Load("sun", case=case, solar=solar), Load("earth", case=case, albedo=albedo)]
    tie = Conductor("sun", "earth", conductance=1e7)
    network = Network(sides, [tie], loads, units="imperial", stefan_boltzmann=0.1713e-8)
    result = descend(
        CoatingSelection(network, surfaces=[Surface(["sun", "earth"], ANY, shared=shared)])
    )
    assert 10 * (result.fun + 0.5) == pytest.approx(swing, abs=5e-4)
    if shared:
        assert result.x[0] / result.x[1] == pytest.approx(1.1265, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_polygon_against_slsqp(satellite, seed):
    corners = [(0.3, 0.2), (0.9, 0.9), (0.8, 0.3), (0.25, 0.7)]
    study = CoatingSelection(satellite(4), Coating(polygon=corners))
    result, problem = descend(study, seed), study.problem

    def slack(z):
        a, e = z[:-1].reshape(-1, 2).T
        ring = np.array([corners[k] for k in (0, 2, 1, 3, 0)])
        sides = [
            (q[0] - p[0]) * (e - p[1]) - (q[1] - p[1]) * (a - p[0])
            for p, q in itertools.pairwise(ring)
        ]
        return np.concatenate((z[-1] - problem.pieces(z[:-1]), *sides))

    assert slack(np.append(result.x, result.fun)).min() >= -1e-12
    inside = {"type": "ineq", "fun": slack}
    peer = minimize(lambda z: z[-1], [0.5, 0.6] * 4 + [5], constraints=inside, tol=1e-10)
    assert result.fun == pytest.approx(peer.fun, abs=1e-6)


def test_a_catalogue_against_every_combination(satellite):
    study = CoatingSelection(satellite(4), Coating(catalogue=PAINTS))
    free = CoatingSelection(satellite(4), ANY)
    best = min(
        itertools.product(PAINTS, repeat=4),
        key=lambda names: free.temperatures(np.ravel([PAINTS[name] for name in names])).beta,
    )
    result = metaopt.solve(study.problem, rng=0, max_evals=300)
    chosen = [coating["name"] for coating in study.coatings(result.x).values()]
    beta = free.temperatures(np.ravel([PAINTS[name] for name in best])).beta
    assert result.fun == pytest.approx(beta, abs=1e-9)
    assert free.temperatures(np.ravel([PAINTS[name] for name in chosen])).beta == pytest.approx(
        beta
    )


@pytest.fixture
def mixed(example):
    surfaces = """
[[surface]]
nodes = ["patch2", "patch3"]
shared = true
name = "top"
[[surface]]
nodes = "patch8"
keep = true
[[surface]]
nodes = ["patch1"]
absorptance = [0.2, 0.4]
[[surface]]
nodes = ["patch4"]
catalogue = "paints.csv"
# Some"""
    path = example("coating-selection", case=("# Some", surfaces))
    path.with_name("paints.csv").write_text(
        "Coating;α;ε;maker\nwhite;0,2;0,9;Acme\nblack;0,95;0,88;\n", "utf-8"
    )
    return Case.read(path).study()


def test_surfaces_share_keep_and_choose(mixed):
    names = ["top.absorptance", "top.emittance", "patch1.absorptance", "patch4.coating"]
    assert mixed.problem.names[:4] == names
    coatings = mixed.findings(descend(mixed)).values["coatings"]
    assert coatings["patch2"] == coatings["patch3"]
    assert coatings["patch8"] == {"absorptance": 0.323, "emittance": 0.877}
    assert coatings["patch1"]["emittance"] == 0.862
    assert coatings["patch4"] == {"absorptance": 0.2, "emittance": 0.9, "name": "white"}


@pytest.mark.kernel
def test_derivatives_are_exact(mixed):
    problem, x = mixed.problem, np.array([0.7, 0.3, 0.25, 1, 0.2, 0.8, 0.5, 0.5, 0.9, 0.15])
    expected = [
        (problem.pieces(x + h) - problem.pieces(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))
    ]
    np.testing.assert_allclose(problem.jacobian(x).T, expected, atol=2e-5)


def test_a_value_depends_on_neither_history_nor_process(satellite):
    problem = CoatingSelection(satellite(8), ANY).problem
    points = np.random.default_rng(0).uniform(0.1, 0.9, (5, 16))
    forward = [problem.pieces(x) for x in points]
    copy = pickle.loads(pickle.dumps(problem))
    assert np.array_equal(forward[::-1], [copy.pieces(x) for x in points[::-1]])
