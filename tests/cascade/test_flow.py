import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from metaopt import InputError
from metaopt_cascade import Airfoil, analyze
from metaopt_cascade._panels import WIDEST_PATH, surface_velocity

pytestmark = pytest.mark.kernel

ROWS = [(45, 33, 0.9), (60, 50, 0.6), (-10, -30, 0.7), (5, 0, 3.0), (20, 10, 0.25)]


def karman_trefftz(wedge, attack):
    """The exact outline, its speeds, and its lift. A wedge of zero is Joukowski's cusp."""
    centre, power, attack = -0.1 + 0.06j, 2 - wedge / 180, np.radians(attack)
    circulation = 4 * np.pi * abs(1 - centre) * np.sin(attack - np.angle(1 - centre))

    def mapped(angle):
        radius = (1 - centre) * np.exp(1j * angle)
        circle = centre + radius
        w = ((circle - 1) / (circle + 1)) ** power
        slope = 4 * power**2 * w / (1 - w) ** 2 / (circle**2 - 1)
        flow = np.exp(-1j * attack) - abs(radius) ** 2 * np.exp(1j * attack) / radius**2
        flow += 1j * circulation / (2 * np.pi * radius)
        return power * (1 + w) / (1 - w), np.abs(flow / slope)

    nose = minimize_scalar(lambda angle: mapped(angle)[0].real, (2.5, 3.5), tol=1e-12).x
    z, speed = mapped(
        np.r_[np.linspace(0, nose, 5001), np.linspace(nose, 2 * np.pi, 5001)[1:]][1:-1]
    )
    outline = np.r_[power, z, power]
    return (
        np.column_stack((outline.real, outline.imag)),
        speed,
        2 * circulation / np.ptp(outline.real),
    )


def round_the_nose(x):
    return np.sqrt(x) * np.sign(np.arange(len(x)) - x.argmin())


@pytest.mark.parametrize("wedge", [0, 15])
def test_second_order_convergence_to_the_conformal_solution(wedge):
    points, speed, lift = karman_trefftz(wedge, 5)
    airfoil, lift_errors, cp_errors = Airfoil(points), [], []
    for panels in (100, 200, 400):
        flow = analyze(airfoil, 5, panels=panels)
        exact = np.interp(round_the_nose(flow.x), round_the_nose(airfoil.points[1:-1, 0]), speed)
        lift_errors.append(abs(flow.lift / lift - 1))
        cp_errors.append(np.abs(flow.cp - (1 - exact**2))[flow.x < 0.95].max())
    assert lift_errors[1] < 2.5e-4
    assert cp_errors[1] < 0.003
    for errors in (lift_errors, cp_errors):
        assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.1)


def flat_plate_factor(stagger, pitch):
    """A row of flat plates' lift over a lone plate's, at one mean angle of attack (Weinig)."""
    cos, sin = np.cos(np.radians(stagger)), np.sin(np.radians(stagger))

    def root(r):
        return np.sqrt(1 + 2 * r * r * (cos * cos - sin * sin) + r**4)

    def solidity(r):
        along = cos * np.log((root(r) + 2 * r * cos) / (1 - r * r))
        return 2 / np.pi * (along + sin * np.arctan(2 * r * sin / root(r)))

    r = brentq(lambda r: solidity(r) - 1 / pitch, 0, 1 - 1e-14)
    return 4 / np.pi * pitch * r / root(r)


@pytest.mark.parametrize("pitch", [0.5, 1, 2, 5])
@pytest.mark.parametrize("stagger", [0, 30, -45, 60])
def test_thin_blades_approach_the_flat_plate_cascade(stagger, pitch):
    angle, errors = np.linspace(0, 2 * np.pi, 201), []
    for thickness in (0.004, 0.001):
        y = 0.385 * thickness * np.sin(angle) * (1 - np.cos(angle))
        airfoil = Airfoil(np.column_stack((np.cos(angle / 2) ** 2, y)))
        # Thickness alone turns a staggered row's flow a little, so compare the slope of lift.
        lifts, attacks = [], []
        for attack in (-1, 1):
            flow = analyze(airfoil, stagger + attack, stagger=stagger, pitch=pitch)
            inlet, outlet = np.radians([flow.inlet_angle, flow.outlet_angle])
            mean = np.arctan((np.tan(inlet) + np.tan(outlet)) / 2)
            lifts.append(flow.lift * (np.cos(mean) / np.cos(inlet)) ** 2)
            attacks.append(np.sin(mean - np.radians(stagger)))
        factor = np.diff(lifts) / np.diff(attacks) / (2 * np.pi)
        errors.append(abs(factor.item() / flat_plate_factor(stagger, pitch) - 1))
    assert errors[1] < min(0.003, errors[0] / 2 + 2e-4)


@pytest.mark.parametrize(("inlet", "stagger", "pitch"), ROWS)
def test_pressure_circulation_and_turning_give_one_force(blade, inlet, stagger, pitch):
    flow = analyze(blade, inlet, stagger=stagger, pitch=pitch, panels=400)
    sides = np.diff(flow.x + 1j * flow.y) * np.exp(1j * np.radians(stagger))
    force = 1j * sides @ (flow.cp[1:] + flow.cp[:-1]) / 2
    axial = np.cos(np.radians(inlet))
    before, after = axial * np.tan(np.radians([inlet, flow.outlet_angle]))
    momentum = pitch * complex(after**2 - before**2, 2 * axial * (before - after))
    assert abs(force) == pytest.approx(abs(flow.lift), rel=1e-3)
    assert force == pytest.approx(momentum, rel=1e-3)


def test_an_isolated_airfoil_is_the_limit_of_wide_pitch(blade):
    alone = analyze(blade, 4)
    assert alone.outlet_angle == pytest.approx(4)
    for pitch in (1e3, 1e6, 1e9, 1e300):
        row = analyze(blade, 34, stagger=30, pitch=pitch)
        assert np.abs(row.velocity - alone.velocity).max() < 10 / pitch + 1e-8


def test_a_dense_row_guides_the_flow_whatever_its_inlet_angle():
    angle = np.linspace(0, 2 * np.pi, 201)
    y = 0.002 * np.sin(angle) * (1 - np.cos(angle))
    plate = Airfoil(np.column_stack((np.cos(angle / 2) ** 2, y)))
    for inlet in (0, 40):
        flow = analyze(plate, inlet, stagger=20, pitch=0.05, panels=400)
        assert flow.outlet_angle == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("panels", [20, 22, 24, 30, 100])
def test_every_vector_path_gives_the_same_bits(blade, panels):
    nodes = blade.repanel(panels)
    answers = [surface_velocity(*nodes, 45, 30, 0.8, path) for path in range(WIDEST_PATH + 1)]
    assert np.isfinite(answers).all()
    assert all(np.array_equal(answer, answers[0]) for answer in answers)


def test_a_degenerate_outline_has_no_flow():
    assert np.isnan(surface_velocity(np.zeros(9), np.zeros(9), 0, 0, 1)).all()


@pytest.mark.parametrize(
    "change",
    [
        {"inlet_angle": 90},
        {"inlet_angle": "5"},
        {"stagger": np.nan},
        {"pitch": 0},
        {"pitch": 0.1},
        {"pitch": 0.3, "stagger": -80},
        {"panels": 101},
        {"panels": 10**6},
    ],
)
def test_bad_arguments_are_named(blade, change):
    with pytest.raises(InputError, match=f"^{next(iter(change))}:"):
        analyze(blade, **{"inlet_angle": 5} | change)
