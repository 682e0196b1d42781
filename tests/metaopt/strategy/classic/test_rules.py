"""Efficiency, selection and tuning: Gross 2017, sections 4.2, 4.3 and 4.5."""

from dataclasses import dataclass

import numpy as np
import pytest

from metaopt import Population, tunable
from metaopt._strategy.classic.efficiency import MovingWindow, efficiency, reduction
from metaopt._strategy.classic.options import Options
from metaopt._strategy.classic.selection import RULES
from metaopt._strategy.classic.tuning import Knob, Tuner, dominates

BANK = ("sd", "cg", "bfgs", "pso", "de", "nelder-mead", "iwo", "tabu", "aco")  # Gross 2017


def eta(gain, time):
    return efficiency(1.0, 1 - 0.08 * gain, round(4000 * time), Options())


def test_efficiency_is_neutral_at_the_reference_and_leans_towards_gain():
    assert eta(1, 1) == pytest.approx(0.5)
    assert 0 == eta(0, 1) < eta(0.5, 1) < 0.5 < eta(2, 1) < eta(12, 1) < 1
    assert eta(1, 20) < eta(1, 2) < 0.5 < eta(1, 0.5)
    assert 0.5 < eta(2, 2) < 0.6


@pytest.mark.parametrize(
    ("before", "after", "share"),
    [
        (50, 46, 0.08),
        (3, 0, 1),
        (0, 0, 0),
        (0, -2, 1),
        (1, -1, 1),
        (-92, -100, 0.08),
        (np.inf, 5, 1),
        (np.inf, np.inf, 0),
        (1e110, 7, 1),
    ],
)
def test_reduction_is_defined_for_any_cost(before, after, share):
    assert reduction(before, after) == pytest.approx(share)


def checks(costs, rng):
    window = MovingWindow(Options(), rng)
    return [(window.due, window.allows(window.due, cost)) for cost in costs]


def test_the_window_is_judged_at_125_percent_then_every_half_and_forgets_old_gains():
    verdicts = checks([100, 1, 1, 1], np.random.default_rng(0))
    assert verdicts == [(1000, True), (3000, True), (5000, True), (7000, False)]


@pytest.mark.parametrize(("gain", "chance"), [(0.6, 0.317), (1, 0.5), (7.5, 1)])
def test_a_solver_goes_on_with_its_efficiency_as_probability_or_surely(gain, chance):
    rng = np.random.default_rng(0)
    share = np.mean([checks([1, 1, 1 - 0.08 * gain], rng)[-1][1] for _ in range(1500)])
    assert share == pytest.approx(chance, abs=0.03 * (chance < 1))


def rule(selection, names="abc", **options):
    return RULES[selection](names, Options(**options))


def chances(chooser, now=0):
    return np.array(list(chooser.probabilities(chooser.names, now).values()))


def test_reward_penalty_follows_its_equations():
    chooser, p, a, b, e = rule("reward-penalty", reward=0.3, penalty=0.2), 1 / 3, 0.3, 0.2, 0.7
    chooser.learn("b", e, 0)
    other = p - e * a * p + (1 - e) * (b / 2 - b * p)
    assert chances(chooser) == pytest.approx([other, p + e * a * (1 - p) - (1 - e) * b * p, other])


def test_reward_penalty_stays_between_3_and_76_percent():
    chooser = rule("reward-penalty", BANK)
    for _ in range(60):
        chooser.learn("sd", 1.0, 0)
    assert chances(chooser) == pytest.approx([0.76] + [0.03] * 8)
    for _ in range(60):
        chooser.learn("sd", 0.0, 0)
    assert chances(chooser)[0] == pytest.approx(0.03)


def test_discrete_linear_weights_are_table_4_2():
    chooser = rule("discrete", "abcde", weighting="linear")
    for name, rating in zip("abcde", (0, 0.1, 0.11, 0.55, 1), strict=True):
        chooser.learn(name, rating, 0)
    assert chooser.weights(0) == pytest.approx([1, 1, 1.5, 3.5, 5.5])


@pytest.mark.parametrize(
    ("weighting", "h"), [("sqrt", 0.6), ("linear", 0.36), ("quadratic", 0.1296)]
)
def test_continuous_weights_follow_the_last_efficiency(weighting, h):
    chooser = rule("continuous", "ab", weighting=weighting)
    for name, rating in (("a", 0.9), ("a", 0.36), ("b", 0)):
        chooser.learn(name, rating, 0)
    assert chances(chooser) == pytest.approx(np.array([1 + 5 * h, 1]) / (2 + 5 * h))


def test_an_old_efficiency_fades():
    chooser = rule("continuous", "ab", weighting="linear")
    chooser.learn("a", 0.8, 0)
    chooser.learn("b", 0.8, 40_000)
    assert chooser.weights(40_000) == pytest.approx([1 + 4 / np.e, 5])


def test_random_selection_learns_nothing():
    chooser = rule("random")
    chooser.learn("a", 1.0, 0)
    assert chances(chooser) == pytest.approx([1 / 3] * 3)


def test_sequential_selection_starts_anywhere_and_passes_over_a_dropped_solver():
    chooser = rule("sequential")
    assert chances(chooser) == pytest.approx([1 / 3] * 3)
    chooser.learn("b", 1.0, 0)
    assert chooser.probabilities("ab", 0) == {"a": 1, "b": 0}


def members(spread, *costs):
    return Population(np.array([[0.2], [0.2 + spread]]), np.array(costs, dtype=float))


def test_a_change_is_accepted_only_if_it_dominates():
    old = members(0.1, 1, 3)
    assert dominates(members(0.2, 1.5, 2), old)
    assert not any(dominates(new, old) for new in (members(0.05, 0, 0), members(0.2, 0, 5), old))


def test_the_direction_automaton_and_the_shortening_of_steps():
    knob, states = Knob("x", 0.0, 1.0), []
    for direction, accepted in ((1, True), (1, False), (1, False), (-1, False), (-1, True)):
        knob.learn(direction, accepted)
        states.append((knob.upward, knob.magnitude))
    assert states == [
        (0.75, 0.25),
        (0.375, 0.25),
        (0.1875, 0.25),
        (0.59375, 0.125),
        (0.296875, 0.125),
    ]


@dataclass(frozen=True)
class Settings:
    size: int = tunable(10, low=4, high=30)
    rate: float = tunable(1e-2, low=1e-6, high=1.0)
    other: float = 7.0

    def __post_init__(self):
        if self.size > 25:
            raise ValueError("too large")


def test_the_tuner_wanders_one_option_at_a_time_to_better_values():
    tuner, tried = Tuner(Settings(), np.random.default_rng(0)), []

    def trial(options):
        tried.append(options)
        return members(0.1, *[np.log(options.rate) - options.size] * 2)

    for _ in range(300):
        tuner.tune(trial)
    for old, new in zip(tried[::2], tried[1::2], strict=True):
        assert (old.size != new.size) + (old.rate != new.rate) == 1
    assert tuner.options == Settings(25, 1e-6)
    assert isinstance(tuner.options.size, int)


def test_the_lower_trial_is_kept_even_when_its_options_are_not():
    tuner, trials = (
        Tuner(Settings(), np.random.default_rng(0)),
        [members(0.1, 1, 1), members(0, 0, 0)],
    )
    lower = trials[1]
    assert tuner.tune(lambda _: trials.pop(0)) is lower
    assert tuner.options == Settings()
