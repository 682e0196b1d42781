"""The time of a spark-range problem's residual functions, over that of their flights alone."""

from functools import partial

import numpy as np
from flight_campaign import box, bundled
from flight_throughput import best_times

REPEATS = 100


def repeated(function: partial) -> None:
    for _ in range(REPEATS):
        function()


def compare(example: str, batch: int, shots: range) -> None:
    study = bundled(example)
    problem, residuals, (low, width) = study.problem, study.residuals, box(study.problem)
    points = low + width * np.random.default_rng(0).random((batch, len(low)))
    model, block = residuals.model, problem.blocks[0]
    inputs = np.vstack([residuals.inputs(k, points)[:, : model.width] for k in shots])
    times = np.concatenate([study.shots[k].times for k in shots for _ in points])
    counts = np.repeat([len(study.shots[k].times) for k in shots], batch)
    runs = {
        "flights": partial(
            model.integrate, inputs, times, counts.cumsum() - counts, counts, residuals.step
        ),
        "residuals": partial(problem.residuals, points)
        if len(shots) > 1
        else partial(block.residuals, points, block.size),
    }
    seconds = best_times({name: partial(repeated, run) for name, run in runs.items()})
    print(
        f"{example:13} {len(shots)} shots, {batch:2} points: "
        f"{seconds['residuals'] / REPEATS * 1e6:6.1f} µs, "
        f"{seconds['residuals'] / seconds['flights']:.2f} times the flights"
    )


if __name__ == "__main__":
    for name in ("high-yaw", "microspoiler"):
        for size in (1, 16):
            compare(name, size, range(1))
            compare(name, size, range(5))
