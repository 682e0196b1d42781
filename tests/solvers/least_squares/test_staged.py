"""Damped, chirping oscillators that share a stiffness and a damping constant."""

from dataclasses import replace

import numpy as np
import pytest

import metaopt
from metaopt import Block, Problem, Variable

TIMES = np.linspace(0, 20, 100)
NOISE = 0.05


class Oscillators:
    def __init__(self, runs, seed):
        rng = np.random.default_rng(seed)
        self.runs, self.masses, self.traces = runs, rng.uniform(0.7, 1.5, runs), 0
        own = rng.uniform([0.5, 0, -1], [2, 2 * np.pi, 1], (runs, 3))
        self.truth = np.r_[rng.uniform(10, 50), rng.uniform(0.02, 0.1), own.ravel()]
        self.data = [
            self.trace(self.truth[None], k, TIMES)[0] + rng.normal(0, NOISE, 100)
            for k in range(runs)
        ]

    def trace(self, points, k, t):
        self.traces += len(points)
        stiffness, damping, amplitude, phase, chirp = points[:, self.variables(k)].T[:, :, None]
        angle = np.sqrt(stiffness / self.masses[k]) * t + phase + chirp * t**2 / 20
        return amplitude * np.exp(-damping * t / self.masses[k]) * np.cos(angle)

    def variables(self, k):
        return [0, 1, *range(2 + 3 * k, 5 + 3 * k)]

    def head(self, k):
        return lambda points, count: self.trace(points, k, TIMES[:count]) - self.data[k][:count]

    def problem(self, sigma=NOISE, separate=True, times=TIMES, **keywords):
        own = [(0.1, 3), Variable(0, 2 * np.pi, periodic=True), (-1.5, 1.5)]
        heads = [self.head(k) for k in range(self.runs)]
        return Problem(
            [(1, 60), (0, 0.3), *own * self.runs],
            residuals=lambda points: np.hstack([head(points, 100) for head in heads]),
            vectorized=True,
            sigma=sigma,
            blocks=[
                Block(100, self.variables(k), times=times, residuals=head if separate else None)
                for k, head in enumerate(heads)
            ],
            **keywords,
        )

    def is_solved(self, problem, seed, method="lm"):
        optimum = metaopt.solve(problem, method="lm", x0=self.truth).fun
        self.traces = 0
        return metaopt.solve(problem, method=method, rng=seed).fun <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sigma", [NOISE, None, NOISE / 10, NOISE * 5])
def test_one_run_finds_the_global_fit_whatever_is_known_of_sigma(sigma, seed):
    model = Oscillators(3, seed)
    assert model.is_solved(model.problem(sigma), 100 + seed)


def test_a_plain_descent_does_not():
    model = Oscillators(3, 0)
    assert not any(model.is_solved(replace(model.problem(), blocks=()), s) for s in (1, 2, 3))


@pytest.mark.parametrize("runs", [1, 3])
def test_blocks_without_functions_of_their_own(runs):
    model = Oscillators(runs, 4)
    assert model.is_solved(model.problem(separate=False), 1)


def test_blocks_without_times_are_restarted_one_by_one():
    model = Oscillators(6, 5)
    problem = model.problem(times=None)
    variables = [(x, x) for x in model.truth[:2]] + list(problem.variables[2:])
    assert model.is_solved(replace(problem, bounds=variables), 1)


def test_the_default_method_uses_the_structure():
    model = Oscillators(4, 6)
    assert model.is_solved(model.problem(), 1, "meta")
    assert model.traces < 6000


def test_work_is_linear_in_the_number_of_blocks():
    few, many = Oscillators(3, 7), Oscillators(30, 7)
    assert few.is_solved(few.problem(), 1)
    assert many.is_solved(many.problem(), 1)
    assert many.traces < 16 * few.traces


def test_one_spoilt_block_does_not_spoil_the_rest():
    model = Oscillators(4, 8)
    model.data[2] = np.random.default_rng(0).normal(0, 0.3, 100)
    fit = metaopt.solve(model.problem(), method="lm", rng=1)
    assert fit.x[0] == pytest.approx(model.truth[0], rel=0.01)
    assert any("too high" in warning for warning in fit.warnings)


def test_a_block_that_fails_over_much_of_its_range():
    class Fragile(Oscillators):
        def trace(self, points, k, t):
            fails = (np.abs(points[:, 4 + 3 * k] - self.truth[4 + 3 * k]) > 0.5)[:, None] & (t > 3)
            return np.where(fails, np.nan, super().trace(points, k, t))

    model = Fragile(3, 9)
    assert all(model.is_solved(model.problem(), seed) for seed in (1, 2))


def test_a_robust_loss_with_outliers():
    model = Oscillators(3, 10)
    model.data[1][[2, 40, 41]] += 3
    problem = model.problem(loss="soft_l1")
    assert model.is_solved(problem, 1)


def test_errors_by_blocks_equal_those_without():
    model = Oscillators(4, 11)
    by_blocks, dense = (
        metaopt.solve(problem, method="lm", x0=model.truth)
        for problem in (model.problem(), replace(model.problem(), blocks=()))
    )
    assert by_blocks.corr == pytest.approx(dense.corr, abs=1e-5)
    assert by_blocks.stderr == pytest.approx(dense.stderr, rel=1e-5)
    assert by_blocks.nfev < dense.nfev / 2


@pytest.mark.parametrize("budget", [1, 20, 100])
def test_a_run_cut_short_still_has_a_result(budget):
    fit = metaopt.solve(Oscillators(3, 0).problem(), method="lm", rng=0, max_evals=budget)
    assert np.isfinite(fit.fun)
    assert fit.nfev == budget


@pytest.mark.parametrize("seed", range(20))
def test_any_pattern_of_blocks_gives_the_linear_solution(seed):
    """Blocks may overlap, own nothing, touch nothing free, or have fewer rows than variables."""
    rng = np.random.default_rng(seed)
    size, blocks, parts, data = 6, [], [], []
    for _ in range(rng.integers(1, 6)):
        touched, count = rng.random(size) < rng.random(), int(rng.integers(1, 12))
        parts.append(rng.normal(size=(count, size)) * touched)
        data.append(rng.normal(size=count))

        def head(points, count, part=parts[-1], readings=data[-1]):
            return (points @ part.T - readings)[:, :count]

        times = np.sort(rng.integers(0, 5, count)) if rng.random() < 0.7 else None
        function = head if seed % 2 else None
        blocks.append(Block(count, np.flatnonzero(touched), times=times, residuals=function))
    matrix, readings = np.vstack(parts), np.concatenate(data)
    fit = metaopt.least_squares(
        lambda x: matrix @ x - readings,
        [(0, 0), *[(-1e3, 2e3)] * (size - 1)],
        blocks=blocks,
        sigma=1.0 if seed % 3 else None,
        jacobian=None if seed % 5 else lambda x: matrix,
        method="lm",
        rng=seed,
    )
    best, _, rank, _ = np.linalg.lstsq(matrix[:, 1:], readings)
    assert fit.fun == pytest.approx(np.sum((matrix[:, 1:] @ best - readings) ** 2), abs=1e-8)
    assert len(fit.undetermined) == size - 1 - rank


def test_a_blocks_own_jacobian_gives_the_same_fit_in_fewer_evaluations():
    oscillators = Oscillators(3, 0)
    plain = oscillators.problem()

    def jacobian(k):
        def slopes(point, count):
            moves = 1e-6 * np.eye(len(point))[oscillators.variables(k)]
            head = oscillators.head(k)
            return (head(point + moves, count) - head(point - moves, count)).T / 2e-6

        return slopes

    blocks = [replace(block, jacobian=jacobian(k)) for k, block in enumerate(plain.blocks)]
    ours, theirs = (metaopt.solve(p, rng=0) for p in (replace(plain, blocks=blocks), plain))
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-8) and ours.nfev < 0.7 * theirs.nfev
