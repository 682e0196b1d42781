"""Times one cascade analysis against the same method in vectorized NumPy, on one thread."""

import timeit
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgesv
from threadpoolctl import threadpool_limits

from metaopt_cascade import analyze, bezier_blade

Array = NDArray[np.float64]
INLET, STAGGER, PITCH = 45.0, 35.0, 0.8


def numpy_velocity(x: Array, y: Array) -> Array:
    """The equations of csrc/cascade/panels.c, a row for each panel and a column for each node."""
    n, attack, rate = len(x) - 1, np.radians(INLET - STAGGER), 2 * np.pi / PITCH
    z = (x + 1j * y) * np.exp(1j * np.radians(STAGGER))
    z -= z.real.min()
    mapped = np.expm1(rate * z) / rate
    real, imag = mapped.real.copy(), mapped.imag.copy()
    dx, dy = np.diff(x), np.diff(y)
    length = np.hypot(dx, dy)
    panel = np.arange(n)
    following = (panel + 1) % n
    # Matrix products are NumPy's quickest way to each panel's axes.
    nodes = np.array([x[:n], y[:n], np.ones(n)])
    u = (np.array([dx, dy, -dx * x[:n] - dy * y[:n]]) / length**2).T @ nodes
    v = (np.array([-dy, dx, dy * x[:n] - dx * y[:n]]) / length**2).T @ nodes
    with np.errstate(divide="ignore", invalid="ignore"):
        kernel = 0.25 * np.log((real[:, None] - real[:n]) ** 2 + (imag[:, None] - imag[:n]) ** 2)
        to_start = u * u + v * v
        dot = to_start - u
        ratio = 0.5 * np.log(to_start / (dot - u + 1))
        mean = u * ratio + v * np.arctan2(v, dot) - 1
        second = u * (mean + 0.5) - 0.5 * to_start * ratio - 0.25
        first = mean - second - 0.5 * ratio
    kernel[np.arange(n + 1), np.arange(n + 1) % n] = 0.5 * rate * z.real
    first[panel, panel] = second[panel, following] = 0.5 * np.log(length) - 0.75
    first[panel, following] = second[panel, panel] = -0.25
    first += kernel[:-1]
    second += kernel[1:]
    first *= length[:, None]
    second *= length[:, None]
    columns = np.zeros((n + 1, n + 1))
    columns[:n, :n] = first
    columns[1:n, :n] += second[:-1]
    columns[0, :n] -= second[-1]
    columns[n, :n] = -1
    columns[[0, 1, 2, n - 1, n - 2], n] = 2, -2, 1, 2, -1
    side = 2 * np.pi * (x * np.sin(attack) - y * np.cos(attack))
    side[n] = 0
    velocity = dgesv(columns.T, side, overwrite_a=True)[2]
    velocity[n] = -velocity[0]
    return velocity


def main() -> None:
    blade = bezier_blade([0.05] * 8 + [0.03, 0.06, 0.1, 0.12, 0.12, 0.12, 0.1, 0.08, 0.05])
    print("panels  compiled µs  NumPy µs  ratio  largest difference")
    for panels in (50, 100, 200, 400):
        ours = partial(analyze, blade, INLET, stagger=STAGGER, pitch=PITCH, panels=panels)
        peer = partial(numpy_velocity, *blade.repanel(panels))
        rounds = [
            [timeit.timeit(call, number=3) / 3e-6 for call in (ours, peer)]
            for _ in range(4_000_000 // panels**2)
        ]
        fast, slow = np.min(rounds, axis=0)
        difference = np.abs(ours().velocity - peer()).max()
        print(f"{panels:6} {fast:12.0f} {slow:9.0f} {slow / fast:6.1f} {difference:19.0e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
