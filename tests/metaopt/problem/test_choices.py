"""`Choice` and `by_name`, through every front end."""

import json
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import optimize

import metaopt
from metaopt import Choice, InputError, Variable
from metaopt.cases import Case

DENSITY = {"steel": 7.8, "oak": 0.7, "glass": 2.5}
BOUNDS = {
    "material": Choice(list(DENSITY)),
    "bolt": Choice([12, 4, 6.5, 30], unit="mm"),
    "count": Variable(1, 9, integer=True),
    "length": (0, 2),
}
BEST = {"material": "oak", "bolt": 6.5, "count": 4, "length": 1.5}
SHAPES = {"decay": lambda u: np.exp(-u), "wave": np.cos, "bell": lambda u: np.exp(-(u**2))}
T = np.linspace(0, 3, 25)
Y = 2 * np.exp(-((0.5 * T) ** 2)) + np.random.default_rng(0).normal(0, 0.01, 25)
FIT_BOUNDS = {"shape": Choice(list(SHAPES)), "a": (0, 5), "k": Choice([0.1, 0.49, 0.5, 0.503, 2])}


def mass(material, bolt, count, length):
    assert type(count) is int and bolt in (12, 4, 6.5, 30)
    return DENSITY[material] + (bolt - 7) ** 2 + (count - 4) ** 2 + (length - 1.5) ** 2


def curve(t, shape, a, k):
    return a * SHAPES[shape](k * t)


def solved(function=mass, bounds=BOUNDS, **keywords):
    keywords = {"by_name": True, "max_evals": 600, "rng": 0} | keywords
    return metaopt.minimize(function, bounds, **keywords)


def test_x_holds_the_number_or_the_index_and_the_result_names_the_value():
    result = solved()
    assert result.x == pytest.approx([1, 6.5, 4, 1.5], abs=1e-5)
    assert result.choices == {"material": "oak", "bolt": 6.5}
    assert "oak" in repr(result) and result.parameters["bolt"].unit == "mm"
    assert metaopt.Result.from_json(result.to_json()).choices == result.choices


@pytest.mark.parametrize("method", ["meta", "de", "cma-es", "quasi-newton", "exchange", "ga"])
def test_every_method_calls_only_at_the_listed_values(method):
    seen = []
    solved(lambda x: seen.append(x) or x.sum(), by_name=False, method=method, max_evals=200)
    assert {x[0] for x in seen} <= {0, 1, 2} and {x[1] for x in seen} <= {4, 6.5, 12, 30}


def test_a_small_space_of_choices_is_exhausted():
    table, seen = {0.1: 3, 0.25: 1, 1e9: 2}, []

    def cost(size, tool):
        seen.append((size, tool))
        return table[size] + (tool is not max)

    bounds = {"size": Choice(list(table)), "tool": Choice([min, None, max])}
    result = solved(cost, bounds, noisy=False)
    assert len(seen) == len(set(seen)) == 9
    assert pickle.loads(pickle.dumps(result)).choices == {"size": 0.25, "tool": "max"}


def test_the_order_of_a_list_favours_no_neighbour():
    """Each of meta's attempts sees the values in an order of its own."""
    steps = Counter()

    def neighbours(search, _):
        class Step:
            def step(self):
                point = search.best
                first, second = search.evaluate([point, point + np.array([search.cell[0], 0])])
                steps[abs(second - first)] += 1
                return "done"

        assert search.unordered.tolist() == [True, False]
        return Step()

    name = metaopt.register(metaopt.SolverSpec("neighbours", neighbours, local=True))
    try:
        bounds = [Choice(list("abcdef")), (0, 1)]
        solved(lambda x: x[0], bounds, by_name=False, options={"solvers": ["neighbours"]})
    finally:
        metaopt.unregister(name)
    assert steps[1] < 0.5 * steps.total() and steps[5] > 0


@pytest.mark.parametrize("x0", [BEST, list(BEST.values()), [1, 6.5, 4, 1.5], [BEST, BEST]])
def test_a_start_may_give_the_value_or_the_index(x0):
    assert solved(x0=x0, max_evals=1).x.tolist() == [1, 6.5, 4, 1.5]


def test_a_value_that_is_a_sequence_is_no_row_of_starts():
    bounds = {"layers": Choice([(8, 8), (16, 4)]), "stride": Choice([(1, 1), (2, 2)])}
    result = solved(lambda layers, stride: 0.0, bounds, x0=[(16, 4), (1, 1)], max_evals=1)
    assert result.x.tolist() == [1, 0]


def test_known_points_may_be_given_by_name():
    result = solved(known=([BEST, BEST | {"bolt": 5}], [-1.0, -2.0]), max_evals=20)
    assert (result.fun, result.choices["material"]) == (-1, "oak")
    assert "left out" in result.warnings[0]


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, shift: (a - shift) ** 2 + b,
        lambda shift, a, b: (a - shift) ** 2 + b,
        lambda shift, **named: (named["a"] - shift) ** 2 + named["b"],
    ],
)
def test_args_fill_the_other_arguments(function):
    result = solved(function, {"a": (0, 1), "b": Choice([2, 1])}, args=(0.25,), max_evals=300)
    assert result.x == pytest.approx([0.25, 1], abs=1e-5)


def test_a_constraint_gets_names_only_if_it_takes_them():
    def long_enough(length, **_):
        return length - 1.75

    rules = [
        {"type": "ineq", "fun": long_enough},
        optimize.NonlinearConstraint(lambda x: x[2], 0, 3),
    ]
    result = solved(constraints=rules, max_evals=1500)
    assert result.x == pytest.approx([1, 6.5, 3, 1.75], abs=1e-5)
    assert result.constraints[0].name == "long_enough"


def test_a_vectorized_function_gets_a_column_for_each_name():
    def costs(material, bolt, count, length):
        return (material != "oak") + (bolt - 7) ** 2 + (count - 4) ** 2 + (length - 1.5) ** 2

    assert solved(costs, vectorized=True).x == pytest.approx([1, 6.5, 4, 1.5], abs=1e-4)


def test_workers_take_the_same_course():
    here, there = (solved(max_evals=60, batch=2, workers=workers) for workers in (1, 2))
    assert (here.fun, here.x.tolist()) == (there.fun, there.x.tolist())


def test_a_journal_resumes_and_knows_its_lists(tmp_path):
    path = tmp_path / "run.db"
    first = solved(journal=path, max_evals=100)
    assert solved(journal=path, max_evals=100).x.tolist() == first.x.tolist()
    for other in {"material": Choice(["oak", "steel", "glass"])}, {"bolt": (4, 30)}:
        with pytest.raises(InputError, match="choices"):
            solved(bounds=BOUNDS | other, journal=path, max_evals=100)


def test_ask_and_tell_deal_in_dicts():
    with metaopt.AskTell(BOUNDS, by_name=True, max_evals=500, batch=4, rng=0) as optimizer:
        optimizer.tell(BEST | {"count": 9}, 25.95)
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(points, [mass(**point) for point in points])
    assert optimizer.result.fun == pytest.approx(0.95, abs=1e-4)


def test_scipys_minimize_passes_them_on():
    options = {"by_name": True, "maxfev": 600, "seed": 0}
    result = optimize.minimize(
        mass, [0, 5, 1, 1], method=metaopt.scipy_method, bounds=BOUNDS, options=options
    )
    assert result.fun == pytest.approx(0.95)


@pytest.mark.filterwarnings("ignore:.*as known")
def test_every_kind_of_fit_picks_the_shape_and_has_the_linear_error():
    basis = np.exp(-((0.5 * T) ** 2))
    (a,), (rss,) = np.linalg.lstsq(basis[:, None], Y)[:2]
    stderr = np.sqrt(rss / (basis @ basis))
    fits = [
        metaopt.least_squares(lambda **p: curve(T, **p) - Y, FIT_BOUNDS, by_name=True, rng=0),
        metaopt.curve_fit(curve, T, Y, FIT_BOUNDS, by_name=True, full_output=True, rng=0)[2],
        metaopt.fit(curve, {"t": T, "y": Y}, y="y", bounds=FIT_BOUNDS, x0={"shape": "wave"}, rng=0),
    ]
    for fit in fits:
        assert fit.choices == {"shape": "bell", "k": 0.5}
        assert fit.x[1] == pytest.approx(a) and fit.stderr[1] == pytest.approx(
            stderr / fit.dof**0.5
        )
    intervals = metaopt.profile_intervals(fits[0])
    assert intervals.keys() == {"a", "k"} and intervals["k"] == (0.5, 0.503)
    assert metaopt.bootstrap(fits[0], rng=0).stderr[1] == pytest.approx(fits[0].stderr[1], rel=0.4)
    assert fits[2].predict(t=[0])["y"].value == pytest.approx([a])


def test_a_formula_chooses_among_numbers():
    data, model = {"t": T, "y": Y}, "y = a * exp(-(k * t)^2)"
    fit = metaopt.fit(model, data, bounds={"k": FIT_BOUNDS["k"], "a": Choice([1, 2, 4.5])}, rng=0)
    assert fit.choices == {"a": 2, "k": 0.5}
    with pytest.raises(InputError, match="only choose among numbers"):
        metaopt.fit(model, data, bounds={"k": Choice(["slow", "fast"])})


def test_a_case_file_lists_choices(tmp_path):
    (tmp_path / "model.py").write_text("def cost(wood, size):\n    return len(wood) + 1 / size\n")
    head = 'problem = "python"\nfunction = "model.py:cost"\nby_name = true\n[parameters]\n'
    path, woods = tmp_path / "case.toml", 'wood = { choices = ["larch", "oak"] }\n'
    path.write_text(head + woods + "size = { choices = [2, 8, 4] }\n")
    result = metaopt.solve(Case.read(path).study().problem, rng=0)
    assert json.loads(result.to_json())["choices"] == {"wood": "oak", "size": 8}
    path.write_text(head + woods + "size = { choices = [2, 2] }\n")
    with pytest.raises(InputError, match=r"parameters\.size.*2 times"):
        Case.read(path).study()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([], "from 1 to"),
        ("abc", "a list"),
        (3, "a list"),
        ({"a", "b"}, "a set"),
        ([1, np.nan], "finite"),
        (["a", "b", "a"], "2 times"),
        (range(10**12), "from 1 to"),
    ],
)
def test_a_bad_list_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        Choice(values)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"x0": BEST | {"material": "oka"}}, "x0.*material.*did you mean 'oak'"),
        ({"x0": BEST | {"bolt": 5}}, "x0.*bolt"),
        ({"bounds": [(0, 1)] * 4}, "has no name"),
        ({"function": lambda x: 0}, "cannot be called with material, bolt"),
        ({"by_name": "yes"}, "True or False"),
    ],
)
def test_bad_use_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        solved(**keywords)
