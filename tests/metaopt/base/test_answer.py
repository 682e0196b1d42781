"""How the answer is written: rounding, constraints, bounds and other minima."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import metaopt
from metaopt import Block, Problem, Result, Variable
from metaopt._base.fields import Minimum
from metaopt._base.rounding import to_digits, to_error
from metaopt._base.tabular import Listing, as_text

NUMBERS = st.floats(-1e30, 1e30, allow_subnormal=False)


def lines(result):
    return [" ".join(line.split()) for line in repr(result).splitlines()]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(NUMBERS, min_size=3, max_size=3).map(sorted), st.floats(1e-30, 1e30))
def test_no_estimate_is_rounded_out_of_its_bounds(numbers, error):
    low, value, high = numbers
    text, error_text = to_error(value, error, (low, high))
    assert low <= float(text) <= high
    assert abs(float(text) - value) <= 0.06 * error + 1e-15 * abs(value)
    assert float(error_text) == pytest.approx(error, rel=0.06)
    assert low <= float(to_digits(value, 6, (low, high))) <= high


@pytest.mark.parametrize(
    ("value", "error", "bounds", "texts"),
    [
        (1.23456, 0.0123, (-5, 5), ("1.235", "0.012")),
        (-0.0003, 0.12, (-5, 5), ("0.00", "0.12")),
        (0.0208, 38.0, (0.002, 0.2), ("0.02", "38")),
        (0.0208, 38.0, (0, math.inf), ("0.02", "38")),
        (0.0208, 38.0, None, ("0.021", "38")),
        (5.9258e-5, 5.1e-7, (0, 1), ("5.926e-05", "5.1e-07")),
        (6.02214e23, 3e20, (0, 1e30), ("6.0221e+23", "3.0e+20")),
    ],
)
def test_estimates_are_rounded_to_their_errors(value, error, bounds, texts):
    assert to_error(value, error, bounds) == texts


def test_a_faint_parameter_keeps_its_figure_when_saved_and_loaded():
    fit = metaopt.least_squares(
        lambda p: [p[0] - 0.0208] * 4, {"g": (0.002, 0.2)}, sigma=76, x0=[0.0208], method="lm"
    )
    for copy in (fit, Result.from_json(fit.to_json())):
        assert "g 0.02 38" in lines(copy)


def cost(x):
    return -x[0] - x[1] + x[3]


def disc(x):
    return x[0] ** 2 + x[1] ** 2


def corner(x):
    return x[:2] + 5


DISC = Problem(
    {"a": Variable(-2, 2, unit="m"), "b": (-2, 2), "c": (-2, 2), "d": (0.5, 3)},
    cost=cost,
    constraints=[
        NonlinearConstraint(disc, -1e20, 2),
        {"type": "ineq", "fun": corner},
        LinearConstraint([[0, 0, 1, 0], [1, 0, 0, 1]], [0.25, 0], [0.25, 9]),
    ],
)


@pytest.fixture(scope="module")
def design():
    return metaopt.solve(DISC, method="slsqp", rng=0)


def test_constraints_have_their_values_limits_and_state(design):
    found = [(c.name, c.low, c.high, c.active) for c in design.constraints]
    assert found == [
        ("disc", -1e20, 2, True),
        ("corner[0]", 0, math.inf, False),
        ("corner[1]", 0, math.inf, False),
        ("constraints[2][0]", 0.25, 0.25, True),
        ("constraints[2][1]", 0, 9, False),
    ]
    assert [c.value for c in design.constraints] == pytest.approx([2, 6, 6, 0.25, 1.5], abs=1e-4)
    assert design.at_bound == ["d"]
    assert "d 0.5 on a bound" in lines(design)
    assert "constraints[2][0] 0.25 exactly 0.25 active" in lines(design)
    assert Result.from_json(design.to_json()).constraints == design.constraints


@pytest.mark.parametrize("kept", [slice(1), slice(1, None), slice(None)])
def test_constraints_are_the_same_when_only_a_journal_saw_them(kept, tmp_path):
    problem = replace(DISC, constraints=DISC.constraints[kept])
    keywords = {"method": "slsqp", "rng": 0, "max_evals": 20, "journal": tmp_path / "run.db"}
    first = metaopt.solve(problem, **keywords)
    assert metaopt.solve(problem, **keywords).constraints == first.constraints != []


def test_a_violated_constraint_is_not_rounded_onto_its_limit():
    problem = Problem(
        [(0, 1)],
        cost=sum,
        constraints=NonlinearConstraint(lambda x: 160.00001, -np.inf, 160),
        cost_label="mass [kg]",
        constraint_labels=["stress [MPa]"],
    )
    text = lines(metaopt.solve(problem, max_evals=3, rng=0))
    assert "stress 160.00001 at most 160 MPa violated" in text
    assert any(line.startswith("best mass") and line.endswith(" kg") for line in text)


def test_told_constraints_are_listed_as_they_were_told():
    with metaopt.AskTell([(0, 1)], inequalities=1, max_evals=5, rng=0) as run:
        while not run.done:
            points = run.ask()
            run.tell(points, points[:, 0], inequalities=points - 5)
        (told,) = run.result.constraints
        assert (told.value, told.high) == (run.result.x[0] - 5, 0)


def test_shared_parameters_stand_apart():
    fit = metaopt.least_squares(
        lambda p: [p[0] - 1, p[0] + p[1] - 3, p[1] - 2, p[1] + p[2] - 6],
        dict.fromkeys(["first", "shared", "second"], (-9, 9)),
        blocks=[Block(2, [0, 1]), Block(2, [1, 2])],
        method="lm",
        rng=0,
    )
    shared, local = repr(fit).split("\n\n")
    assert "\nshared " in shared and "\nfirst " in local and "\nsecond " in local


def test_rivals_are_shown_and_survive_json(design):
    shift = np.array([-2.0, 0, 0, 0])
    others = [Minimum(design.x + shift / k, design.fun + k, rival=k == 1) for k in range(1, 30)]
    result = Result(design, minima=[Minimum(design.x, design.fun), *others])
    loaded = Result.from_json(result.to_json())
    for before, after in zip(result.minima, loaded.minima, strict=True):
        assert (after.x.tolist(), after.fun, after.rival) == (
            list(before.x),
            before.fun,
            before.rival,
        )
    assert {"a 1 -1 m", "other minima 29 (1 rival), the lowest at a cost of -0.5"} < {
        *lines(loaded)
    }
    assert len(lines(loaded)) < 40


def test_a_sample_with_every_kind_of_key_stays_readable():
    result = Result.from_json(Path(__file__).with_name("result-1-constrained.json").read_bytes())
    assert result.parameters["a"].unit == "m"
    assert result.bounds[0].tolist() == [-math.inf, 2]
    assert (result.constraints[1].high, result.minima[1].rival) == (math.inf, True)


def test_a_models_own_keys_are_not_mistaken_for_the_results():
    document = json.loads(Path(__file__).with_name("result-1.json").read_text())
    own = {"constraints": [{"margin": 2}], "minima": 3, "units": "SI", "bounds": "wide", "local": 1}
    result = Result.from_json(json.dumps(document | own))
    assert own.items() <= result.items()
    assert "slope 1.98 0.11" in lines(result)


def test_a_wide_table_continues_below():
    listing = Listing("", "", ["name", *"abcdefgh"], [["row", *(f"value-{k}" for k in range(8))]])
    text = as_text(listing, width=40)
    assert max(map(len, text.splitlines())) <= 40
    assert (text.count("row"), text.count("value-")) == (2, 8)
