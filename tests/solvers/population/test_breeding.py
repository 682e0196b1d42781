"""The compiled operators against plain NumPy statements of the papers' equations."""

import numpy as np
import pytest
from scipy.linalg import null_space

from metaopt_solvers.population import _ga
from metaopt_solvers.population._breeding import Breeder, Trials

pytestmark = pytest.mark.kernel


def huddle(size, dim, seed=0):
    """A population far enough from the bounds that its offspring stay inside."""
    rng = np.random.default_rng(seed)
    return 0.4 + 0.01 * rng.random((size, dim)), rng.random(size)


def trials_of(rule, points, costs, count=40, **options):
    def action(search, seen):
        trials, record = Trials(search, len(costs), rule, **options), []
        for _ in range(count):
            trials.advance(points, costs, 1, 1)
            record.append((trials.drawn, np.array(seen)))
            seen.clear()
        return record

    return action


def parabola_extreme(r, f):
    top = (r[1] ** 2 - r[2] ** 2) * f[0] + (r[2] ** 2 - r[0] ** 2) * f[1]
    top += (r[0] ** 2 - r[1] ** 2) * f[2]
    return 0.5 * top / ((r[1] - r[2]) * f[0] + (r[2] - r[0]) * f[1] + (r[0] - r[1]) * f[2])


@pytest.mark.parametrize("dim", [1, 2, 7])
@pytest.mark.parametrize("rule", ["simplex", "best-simplex"])
def test_reflection(within_a_run, rule, dim):
    points, costs = huddle(12, dim)
    record = within_a_run(dim, trials_of(rule, points, costs))
    for drawn, (trial,) in record:
        assert sorted(drawn) == list(range(12))
        assert trial == pytest.approx(2 * points[drawn[:dim]].mean(axis=0) - points[drawn[dim]])
    assert ({drawn[0] for drawn, _ in record} == {costs.argmin()}) == (rule == "best-simplex")


def test_quadratic_interpolation(within_a_run):
    points, costs = huddle(12, 6)
    for drawn, (trial,) in within_a_run(6, trials_of("quadratic", points, costs)):
        expected = parabola_extreme(points[drawn[:3]], costs[drawn[:3]])
        inside = (expected >= 0) & (expected <= 1)
        assert drawn[0] == costs.argmin()
        assert inside.any()
        assert trial[inside] == pytest.approx(expected[inside], abs=1e-9)


def test_variability_based_reflection(within_a_run):
    points, costs = huddle(12, 6)
    for drawn, (trial,) in within_a_run(6, trials_of("variability", points, costs)):
        r, f = points[drawn[:3]], costs[drawn[:3]]
        alpha = ((f[1] + f[2]) / 2 - costs.min()) / (costs.max() - costs.min())
        g = ((f[1] - f[0]) * r[1] + (f[2] - f[0]) * r[2]) / ((f[1] - f[0]) + (f[2] - f[0]))
        between = (r[1] - r[0]) * (r[2] - r[0]) < 0
        expected = np.where(between, parabola_extreme(r, f), (2 - alpha) * r[0] - (1 - alpha) * g)
        assert trial == pytest.approx(expected, abs=1e-9)


def test_an_ill_conditioned_coordinate_is_drawn_anywhere(within_a_run):
    points, costs = huddle(12, 2)
    points[:, 0] = 0.4
    action = trials_of("variability", points, 1e-40 * costs, ill_conditioned=1e-30)
    spans = np.ptp([trial for _, (trial,) in within_a_run(2, action)], axis=0)
    assert spans[0] > 0.8
    assert spans[1] < 0.03


def test_a_failed_trial_is_reflected_through_the_best(within_a_run):
    points, costs = huddle(12, 4)
    best = points[costs.argmin()]
    record = within_a_run(4, trials_of("best-simplex", points, costs, mutation=True))
    weights = np.array([(second - best) / (best - first) for _, (first, second) in record])
    assert 0 <= weights.min() < 0.05
    assert 0.95 < weights.max() <= 1


def test_beta_trials_have_the_stated_mean_and_deviation(within_a_run):
    points, costs = np.array([[0.2, 0.7], [0.9, 0.1], [0.8, 0.2]]), np.array([1.0, 2.0, 3.0])
    answers = iter([0.0])
    action = trials_of("simplex", points, costs, count=1, local_trials=4000, local_spread=0.1)
    ((_, seen),) = within_a_run(2, action, lambda _: next(answers, 9.0))
    assert points[2] == pytest.approx(seen[0])
    assert seen[1:].mean(axis=0) == pytest.approx(seen[0], abs=0.004)
    assert seen[1:].std(axis=0) == pytest.approx(0.1 * np.abs(seen[0] - points[1]), rel=0.06)


def brood(within_a_run, points, m, count=40_000):
    def action(search, _):
        breeder = Breeder(search, len(points), m, count, 0.5, 0.35, 0.7)
        children = breeder.breed(points, np.zeros(len(points)))
        return points[breeder.drawn], children

    return within_a_run(points.shape[1], action)


def assert_moments(children, mean, covariance):
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (children - mean).T)
    assert np.abs(whitened.mean(axis=1)).max() < 0.025
    assert np.abs(np.cov(whitened) - np.eye(len(mean))).max() < 0.04


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_undx_moments(within_a_run, dim):
    parents, children = brood(within_a_run, huddle(3, dim)[0], 0)
    line, middle = parents[1] - parents[0], parents[:2].mean(axis=0)
    across = null_space(line[None])
    distance = np.linalg.norm(across.T @ (parents[2] - middle))
    covariance = 0.5**2 * np.outer(line, line) + (0.35 * distance) ** 2 / dim * across @ across.T
    assert_moments(children, middle, covariance)
    assert np.allclose(children[::2] + children[1::2], 2 * middle)


@pytest.mark.parametrize(("dim", "m"), [(3, 1), (3, 2), (8, 4)])
def test_undx_m_moments(within_a_run, dim, m):
    parents, children = brood(within_a_run, huddle(m + 2, dim)[0], m)
    centre = parents[: m + 1].mean(axis=0)
    d = parents - centre
    across = null_space(d[:m])
    sigma_v = 0.7 * np.sqrt(3 * (m + 1) / (2 * (dim - m) * (m + 2)))
    deviation = sigma_v * np.linalg.norm(across.T @ d[m + 1])
    assert_moments(children, centre, d[:m].T @ d[:m] / m + deviation**2 * across @ across.T)


@pytest.mark.parametrize("m", [0, 2])
def test_identical_parents_have_identical_children(within_a_run, m):
    _, children = brood(within_a_run, np.full((4, 3), 0.25), m, count=5)
    assert (children == 0.25).all()


def select_as_printed(members, children, rivals):
    points, objectives, penalized = (part.copy() for part in members)
    used_child = used_member = None
    for stage in (0, 1):
        for child in np.argsort(children[2 - stage]):
            beaten = [
                k
                for k in rivals
                if k != used_member
                and children[2][child] <= penalized[k]
                and (stage or children[1][child] <= objectives[k])
            ]
            if beaten and child != used_child:
                k = min(beaten, key=lambda k: np.linalg.norm(points[k] - children[0][child]))
                points[k], objectives[k], penalized[k] = (part[child] for part in children)
                used_child, used_member = child, k
                break
    return points, objectives, penalized


@pytest.mark.parametrize("whole", [False, True])
def test_selection(within_a_run, whole):
    def action(search, _):
        rng, breeder = search.rng, Breeder(search, 9, 2, 4, 0.5, 0.35, 1.0)
        for _ in range(100):
            members = rng.random((9, 3)), rng.random(9), rng.random(9)
            children = breeder.breed(*members[:2]), rng.random(4) + 0.3, rng.random(4) + 0.3
            expected = select_as_printed(members, children, breeder.drawn[: 9 if whole else 4])
            breeder.select(members, children, whole)
            assert all(map(np.array_equal, members, expected))

    within_a_run(3, action)


def test_penalty_forms():
    broken = np.array([[0.0, 0.0], [0.5, 0.0], [2.0, 3.0]])
    assert list(_ga.penalties(broken, "quadratic")) == [0, 0.25, 13]
    assert list(_ga.penalties(broken, "linear")) == [0, 0.5, 5]
    assert list(_ga.penalties(broken, "step-linear")) == [0, 1.5, 7]


def test_drawdown_strategies():
    expected = {"constant": 2, "linear": 5, "quadratic": 25, "exponential": 32}
    for strategy, value in (expected | {"deviation": 3, "variance": 9}).items():
        assert _ga.coefficient(strategy, 5, np.array([1.0, 7.0, np.inf])) == value
        assert _ga.coefficient(strategy, 10**6, np.array([-1e300, 1e300])) <= 1e100
