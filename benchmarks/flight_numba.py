"""The flight model in Numba, as the peer of the other flight benchmarks.

It has the same equations, quaternion and RK4, keeps its state in registers, uses fastmath, and
lands on each station and each corner of the exposure. It is specialised to two Mach knots and to
the examples' body. With `borrow` it also takes the kernel's two shortcuts: a frame that does not
roll, which allows a longer step, and a series for the density.
"""

import math

import numpy as np
from numba import njit

from metaopt_flight._model import COEFFICIENTS, DENSITY, SLOT, SOUND_SPEED

State = tuple[float, ...]
jit = njit(fastmath=True, error_model="numpy")

MASS, DIAMETER, AXIAL, TRANSVERSE = 1.5887, 0.03, 0.000192388, 0.00987337
AREA = math.pi / 8 * DIAMETER**2
T0, DELAY, PHASE, RATE, TAU = (SLOT[name] for name in ("t0", "delay", "phase", "rate", "tau"))
CX0, CX2, CNA, CL0, CLP, CMA, CMQ, DA, DN, DM = (
    len(SLOT) + 2 * COEFFICIENTS.index(name)
    for name in ("CX0", "CX2", "CNa", "Cl0", "Clp", "Cma", "Cmq", "dA", "dN", "dm")
)


@jit
def rotation(e0: float, e1: float, e2: float, e3: float) -> State:
    k = 4 - 2 * (e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3)
    return (
        1 - k * (e2 * e2 + e3 * e3), k * (e1 * e2 - e0 * e3), k * (e1 * e3 + e0 * e2),
        k * (e1 * e2 + e0 * e3), 1 - k * (e1 * e1 + e3 * e3), k * (e2 * e3 - e0 * e1),
        k * (e1 * e3 - e0 * e2), k * (e2 * e3 + e0 * e1), 1 - k * (e1 * e1 + e2 * e2),
    )  # fmt: skip


@njit(fastmath=True, error_model="numpy", inline="always")
def rates(s: State, c: State, exposure: float, borrow: bool) -> State:
    _, _, z, vx, vy, vz, e0, e1, e2, e3, p, q, r, rolled = s
    m = rotation(e0, e1, e2, e3)
    v, w = m[1] * vx + m[4] * vy + m[7] * vz, m[2] * vx + m[5] * vy + m[8] * vz
    speed2 = vx * vx + vy * vy + vz * vz
    speed = math.sqrt(speed2)
    share = (speed / SOUND_SPEED - 2.75) * 2
    height = 0.0000225696709 * z
    k = (
        AREA
        * DENSITY
        * (1 + height * (4.258 + 6.936 * height) if borrow else (1 + height) ** 4.258)
    )
    frame = 0.0 if borrow else p
    sine, cosine = (math.sin(rolled), math.cos(rolled)) if borrow and exposure else (0.0, 1.0)
    force, moment = exposure * (c[16] + share * c[17]) / MASS, exposure * (c[18] + share * c[19])
    coupling = TRANSVERSE * frame - AXIAL * p
    normal = -k * speed * (c[4] + share * c[5]) / MASS
    drag = (c[0] + share * c[1]) * speed2 + (c[2] + share * c[3]) * (v * v + w * w)
    ax = (exposure * (c[14] + share * c[15]) - k * drag) / MASS
    ay, az = normal * v - sine * force, normal * w + cosine * force
    arm = k * speed * DIAMETER
    roll = arm * ((c[6] + share * c[7]) * speed + (c[8] + share * c[9]) * p * DIAMETER / 2)
    stiffness = arm * (c[10] + share * c[11])
    damping = arm * (c[12] + share * c[13]) * DIAMETER / 2
    return (
        vx, vy, vz,
        m[0] * ax + m[1] * ay + m[2] * az,
        m[3] * ax + m[4] * ay + m[5] * az,
        m[6] * ax + m[7] * ay + m[8] * az + 9.80665,
        -0.5 * (e1 * frame + e2 * q + e3 * r), 0.5 * (e0 * frame + e2 * r - e3 * q),
        0.5 * (e0 * q + e3 * frame - e1 * r), 0.5 * (e0 * r + e1 * q - e2 * frame),
        roll / AXIAL,
        (damping * q + stiffness * w + cosine * moment + coupling * r) / TRANSVERSE,
        (damping * r - stiffness * v + sine * moment - coupling * q) / TRANSVERSE,
        p - frame,
    )  # fmt: skip


@jit
def moved(s: State, h: float, k: State) -> State:
    return (
        s[0] + h * k[0], s[1] + h * k[1], s[2] + h * k[2], s[3] + h * k[3], s[4] + h * k[4],
        s[5] + h * k[5], s[6] + h * k[6], s[7] + h * k[7], s[8] + h * k[8], s[9] + h * k[9],
        s[10] + h * k[10], s[11] + h * k[11], s[12] + h * k[12], s[13] + h * k[13],
    )  # fmt: skip


@jit
def angle(row: np.ndarray, t: float) -> float:
    return math.radians(row[PHASE]) + row[RATE] * (t + row[TAU] * (math.exp(-t / row[TAU]) - 1))


@jit
def corner_time(row: np.ndarray, target: float) -> float:
    t = (target - math.radians(row[PHASE])) / row[RATE] + row[TAU]
    for _ in range(30):
        change = (angle(row, t) - target) / (row[RATE] * (1 - math.exp(-t / row[TAU])))
        t -= change
        if change < 1e-7 * t:
            break
    return t


@jit
def started(row: np.ndarray) -> State:
    a, b, c = math.radians(row[3]) / 2, math.radians(row[4]) / 2, math.radians(row[5]) / 2
    ca, cb, cc = math.cos(a), math.cos(b), math.cos(c)
    sa, sb, sc = math.sin(a), math.sin(b), math.sin(c)
    e0, e1 = ca * cb * cc + sa * sb * sc, sa * cb * cc - ca * sb * sc
    e2, e3 = ca * sb * cc + sa * cb * sc, ca * cb * sc - sa * sb * cc
    m, u, v, w = rotation(e0, e1, e2, e3), row[6], row[7], row[8]
    return (
        row[0], row[1], row[2],
        m[0] * u + m[1] * v + m[2] * w, m[3] * u + m[4] * v + m[5] * w,
        m[6] * u + m[7] * v + m[8] * w,
        e0, e1, e2, e3, row[9], row[10], row[11], 0.0,
    )  # fmt: skip


@jit
def fly_one(row: np.ndarray, times: np.ndarray, step: float, borrow: bool, out: np.ndarray) -> None:
    c = (
        row[CX0], row[CX0 + 1] - row[CX0], row[CX2], row[CX2 + 1] - row[CX2],
        row[CNA], row[CNA + 1] - row[CNA], row[CL0], row[CL0 + 1] - row[CL0],
        row[CLP], row[CLP + 1] - row[CLP], row[CMA], row[CMA + 1] - row[CMA],
        row[CMQ], row[CMQ + 1] - row[CMQ], row[DA], row[DA + 1] - row[DA],
        row[DN], row[DN + 1] - row[DN], row[DM], row[DM + 1] - row[DM],
    )  # fmt: skip
    s, t, piece, corner, late = started(row), row[DELAY], 1, 1e300, 0.0
    if row[RATE] > 0:
        piece, late = math.floor(angle(row, t) / math.pi), max(0.0, math.sin(angle(row, t)))
        corner = corner_time(row, (piece + 1) * math.pi)
    for station in range(len(times)):
        due = times[station] - row[T0]
        while t < due:
            end = min(t + step, due, corner)
            h, early, midway, late = end - t, late, 0.0, 0.0
            if piece % 2 == 0:
                midway, late = math.sin(angle(row, t + h / 2)), math.sin(angle(row, end))
            k1 = rates(s, c, early, borrow)
            k2 = rates(moved(s, h / 2, k1), c, midway, borrow)
            k3 = rates(moved(s, h / 2, k2), c, midway, borrow)
            k4 = rates(moved(s, h, k3), c, late, borrow)
            s, t = moved(s, h / 6, moved(moved(k1, 1.0, k4), 2.0, moved(k2, 1.0, k3))), end
            if t >= corner:
                piece += 1
                corner = corner_time(row, (piece + 1) * math.pi)
        m = rotation(s[6], s[7], s[8], s[9])
        out[station, 0], out[station, 1], out[station, 2] = s[0], s[1], s[2]
        out[station, 3] = math.degrees(math.atan2(m[7], m[8]) + s[13])
        out[station, 4] = math.degrees(math.asin(-m[6]))
        out[station, 5] = math.degrees(math.atan2(m[3], m[0]))


@jit
def fly(inputs: np.ndarray, times: np.ndarray, step: float, borrow: bool) -> np.ndarray:
    """Return x, y, z, phi, theta and psi at `times` for each row of the kernel's inputs."""
    out = np.empty((len(inputs), len(times), 6))
    for k in range(len(inputs)):
        fly_one(inputs[k], times, step, borrow, out[k])
    return out
