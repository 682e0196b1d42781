"""Finds the trailing edge in a loop of points, and tells a round one from a sharp or blunt one."""

import numpy as np
from numpy.typing import NDArray

from metaopt.toolkit import Array, Indices

Points = NDArray[np.complexfloating]

REAR = 0.9  # of the chord; the trailing edge lies behind this
AT_THE_EDGE = 0.98
TALLEST = 2.5  # chords; a taller loop has its x and y swapped
ROUND_TURN = 75.0  # degrees; the most that a round edge turns at one point
BASE_TURNS = (25.0, 135.0)  # at each corner of a blunt edge
CORNERS_SHARE = 0.75  # of the edge's whole turn; a round edge makes less at any two points
# The gap between a list's ends, over the longer side next to it.
SHORTEST_BASE, LONGEST_CLOSING_SIDE = 1.15, 3.0


def from_trailing_edge(points: Array) -> tuple[Indices, bool]:
    """Order the points to start and end at the trailing edge, and say whether it is round.

    Their x runs from 0 to 1. A loop that closes may start anywhere. Any other keeps its order,
    and its two ends are the corners of a blunt edge.
    """
    as_given, z = np.arange(len(points)), points @ (1, 1j)
    distinct = _without_repeats(z)
    ring, is_closed = z[distinct], distinct[-1] != len(z) - 1
    sides = np.roll(ring, -1) - ring
    angles = np.angle(sides * np.roll(sides, 1).conj(), deg=True)
    starts_at_edge = min(z[0].real, z[-1].real) >= AT_THE_EDGE
    gap = 0 if is_closed else abs(sides[-1]) / max(abs(sides[0]), abs(sides[-2]))
    if gap > LONGEST_CLOSING_SIDE or not (starts_at_edge or _faces_forward(ring, angles)):
        return as_given, False

    def run(first: int, last: int) -> Indices:
        return distinct[(first + np.arange((last - first - 1) % len(ring) + 2)) % len(ring)]

    signed = angles * (ring.real > REAR)
    turns = np.abs(signed)
    one, other, third = np.argsort(-turns)[:3].tolist()
    is_spread = turns[one] + turns[other] < CORNERS_SHARE * abs(signed.sum())
    leaves_a_base = gap > SHORTEST_BASE and min(turns[0], turns[-1]) > BASE_TURNS[0]
    rearmost = int(np.lexsort((ring.imag, ring.real))[-1])
    if is_spread and turns[one] <= ROUND_TURN and not leaves_a_base:
        return run(rearmost, rearmost), True
    if starts_at_edge and z[0] != z[-1]:
        return as_given, False
    if max(BASE_TURNS[0], 5 * turns[third]) < turns[other] <= turns[one] < BASE_TURNS[1]:
        return min(run(one, other), run(other, one), key=lambda way: ring.real[way].min()), False
    return run(one, one) if one == rearmost or not starts_at_edge else as_given, False


def _without_repeats(z: Points) -> Indices:
    """Leave out each point that the next repeats but for rounding, which would fake a corner."""
    lengths = np.abs(np.roll(z, -1) - z)
    beside = np.minimum(np.roll(lengths, 1), np.roll(lengths, -1))
    return np.flatnonzero(lengths > np.minimum(0.05 * beside, 1e-4))


def _faces_forward(ring: Points, turns: Array) -> bool:
    """Say whether a loop lies along x, with neither its thicker nor its rounder end behind."""
    following = np.roll(ring, -1)

    def thickness(x: float) -> float:
        crossing = (ring.real < x) != (following.real < x)
        start, step = ring[crossing], (following - ring)[crossing]
        return float(np.ptp((start + step * (x - start.real) / step.real).imag))

    front, rear = (np.abs(turns[end]).max() for end in (ring.real < 1 - REAR, ring.real > REAR))
    if np.ptp(ring.imag) > TALLEST or front > max(ROUND_TURN, rear):
        return False
    return thickness(REAR) < 1.2 * thickness(1 - REAR)
