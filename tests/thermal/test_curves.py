"""Conductances and capacitances that depend on temperature."""

import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import metaopt
from metaopt import InputError
from metaopt_thermal import (
    SCHEMES,
    Conductor,
    Correlation,
    Load,
    Measurement,
    Network,
    Node,
    Unknown,
)

pytestmark = pytest.mark.kernel
SIGMA = 5.670374419e-8
RISING = {"k": [(0, 0.0), (1000, 10.0)]}  # T / 100


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_bar_whose_conductance_is_linear_in_temperature(scheme):
    nodes = [Node("0", t_fixed=100.0), *(Node(str(k)) for k in range(1, 5))]
    links = [Conductor(a.name, b.name, conductance=2.0, curve="k") for a, b in pairwise(nodes)]
    solution = Network(nodes, links, [Load("4", heat=300.0)], curves=RISING).steady(scheme)
    # 300 = 2 (T₂² - T₁²) / 200 across each link.
    np.testing.assert_allclose(solution.values[0], np.sqrt(1e4 + 3e4 * np.arange(5)), rtol=1e-8)
    np.testing.assert_allclose(solution.flows, -300, rtol=1e-7)


def test_cooling_through_such_a_conductance():
    nodes = [Node("block", capacitance=50.0, t_initial=400.0), Node("wall", t_fixed=100.0)]
    link, times = Conductor("wall", "block", conductance=1.0, curve="k"), np.linspace(0, 200, 9)
    solution = Network(nodes, [link], curves=RISING).transient(times)
    expected = 100 / np.tanh(times / 100 + np.arctanh(1 / 4))
    np.testing.assert_allclose(solution["default", "block"], expected, rtol=1e-6)


def test_heating_a_capacitance_that_is_linear_in_temperature():
    block, times = Node("block", capacitance=3.0, t_initial=10.0, curve="k"), np.arange(5) * 100.0
    solution = Network([block], (), [Load("block", heat=6.0)], curves=RISING).transient(times)
    np.testing.assert_allclose(solution["default", "block"], np.sqrt(100 + 400 * times), rtol=1e-9)


def test_latent_heat_is_not_stepped_over():
    wax = {"wax": [(200, 1), (300, 1), (300.01, 10_001), (300.02, 1), (500, 1)]}  # holds 100 more
    block = Node("block", capacitance=1.0, t_initial=250.0, curve="wax")
    solution = Network([block], (), [Load("block", heat=1.0)], curves=wax).transient([100, 200])
    assert solution["default", "block"] == pytest.approx([300.01, 350], abs=1e-5)


def test_a_network_with_both_against_scipy():
    curves = {"k": [(20, 0.2), (150, 3.0), (500, 1.0)], "c": [(20, 0.1), (250, 1.0), (500, 1.2)]}
    nodes = [
        Node("plate", area=0.3, emittance=0.8, capacitance=40.0, t_initial=350.0, curve="c"),
        Node("box", capacitance=90.0, t_initial=120.0, curve="c"),
        Node("cooler", t_fixed=80.0),
    ]
    links = [
        Conductor("plate", "box", conductance=0.3, radiative_area=0.02, curve="k"),
        Conductor("box", "cooler", conductance=0.05, curve="k"),
    ]
    loads = [Load("cooler", time=0, t_fixed=80.0), Load("cooler", time=600, t_fixed=200.0)]
    k, c = (np.transpose(curves[name]) for name in "kc")

    def carried(hot, cold):
        knots = np.sort(np.clip([hot, cold, 150], *sorted((hot, cold))))
        return np.sign(hot - cold) * np.trapezoid(np.interp(knots, *k), knots)

    def rates(time, t):
        between = 0.3 * carried(*t) + 0.02 * SIGMA * (t[0] ** 4 - t[1] ** 4)
        heat = -between - 0.24 * SIGMA * t[0] ** 4, between - 0.05 * carried(t[1], 80 + time / 5)
        return heat / (np.interp(t, *c) * [40, 90])

    times = np.linspace(0, 600, 7)
    expected = solve_ivp(rates, (0, 600), [350, 120], "LSODA", times, rtol=1e-10, atol=1e-8).y
    solution = Network(nodes, links, loads, curves=curves).transient(times)
    np.testing.assert_allclose(solution.values[0, :, :2].T, expected, atol=5e-4, rtol=0)


@pytest.mark.parametrize("seed", range(20))
def test_wild_curves_balance_against_quadrature(seed):
    rng = np.random.default_rng(seed)
    knots = np.array([1, 4, 20, 80, 300, 1e3, 1e7])
    factors = 10 ** rng.uniform(-2, 2, (3, len(knots)))
    nodes = [Node("0", t_fixed=rng.uniform(2, 300)), *(Node(str(k)) for k in range(1, 12))]
    ends = [(k, rng.integers(k)) for k in (*range(1, 12), *range(4, 12))]
    gains, which = 10 ** rng.uniform(-1, 1, len(ends)), rng.integers(3, size=len(ends))
    links = [
        Conductor(str(i), str(j), conductance=gain, curve=str(curve))
        for (i, j), gain, curve in zip(ends, gains, which, strict=True)
    ]
    net = 10 ** rng.uniform(-2, 2, 12)
    loads = [Load(str(k), heat=heat) for k, heat in enumerate(net)]
    curves = {str(k): np.c_[knots, own] for k, own in enumerate(factors)}
    t = Network(nodes, links, loads, curves=curves).steady().values[0]
    for (i, j), gain, curve in zip(ends, gains, which, strict=True):
        flow = gain * quad(np.interp, t[j], t[i], (knots, factors[curve]), points=knots)[0]
        net[[i, j]] += -flow, flow
    np.testing.assert_allclose(net[1:], 0, atol=1e-5)


def curved_mesh(mesh, factor=1.0):
    nodes, links, loads = mesh((3, 2, 1))
    links = [replace(link, curve="k") for link in links]
    links[1] = replace(links[1], conductance=factor)
    nodes = [replace(node, capacitance=20, curve="k") for node in nodes]
    return Network(nodes, links, loads, curves=RISING), (links[1].first, links[1].second)


def test_correlation_has_exact_derivatives_and_survives_pickling(mesh):
    truth, pair = curved_mesh(mesh, 0.3)
    solution = truth.steady()
    readings = [Measurement(node, solution["default", node]) for node in solution.nodes]
    unknowns = [
        Unknown("conductance", 0.1, 1.5, between=pair),
        Unknown("emittance", 0.5, 1, nodes=[solution.nodes[-1]]),
    ]
    study = Correlation(curved_mesh(mesh)[0], unknowns, readings)
    problem, x = pickle.loads(pickle.dumps(study.problem)), np.array([0.7, 0.8])
    slopes = [
        (problem.residuals(x + h) - problem.residuals(x - h)) / 2e-4 for h in 1e-4 * np.eye(2)
    ]
    np.testing.assert_allclose(problem.jacobian(x), np.transpose(slopes), rtol=1e-5, atol=1e-6)
    assert metaopt.solve(problem, method="lm", rng=0).x == pytest.approx([0.3, 1], rel=1e-5)


def test_correlation_of_a_capacitance():
    def network(capacitance):
        block = Node("block", capacitance=capacitance, t_initial=10.0, curve="k")
        return Network([block], (), [Load("block", heat=6.0)], curves=RISING)

    readings = [Measurement("block", np.sqrt(100 + 400 * t), time=t) for t in (50, 100, 200)]
    study = Correlation(network(1.0), [Unknown("capacitance", 1, 9, nodes=["block"])], readings)
    assert metaopt.solve(study.problem, method="lm", rng=0).x == pytest.approx([3], rel=1e-6)


def test_a_curve_keeps_its_end_value_with_a_warning():
    link = Conductor("box", "wall", conductance=1.0, curve="k")
    nodes, curves = [Node("box"), Node("wall", t_fixed=300.0)], {"k": [(100, 1), (200, 2)]}
    with pytest.warns(UserWarning, match="'k' runs from 100 to 200 K; at 305 K"):
        solution = Network(nodes, [link], [Load("box", heat=10.0)], curves=curves).steady()
    assert solution["default", "box"] == pytest.approx(305)


@pytest.mark.parametrize(
    ("curves", "link", "message"),
    [
        (None, {}, "no table of `curves`"),
        ({"kk": RISING["k"]}, {}, "unknown curve 'k'; did you mean 'kk'"),
        ({"k": [(100, 1)]}, {}, "two points"),
        ({"k": [(100, 1), (100, 2)]}, {}, "this temperature"),
        ({"k": [(100, 1), (200, 0)]}, {}, "must be positive"),
        ({"k": [(-20, 1), (20, 2)]}, {}, "below absolute zero"),
        ({"k": [1, 2]}, {}, "mapping of names"),
        (RISING, {"conductance": None, "radiative_area": 1.0}, "no conductance"),
    ],
)
def test_faulty_curves_are_refused(curves, link, message):
    conductor = Conductor("a", "b", **{"conductance": 1.0, "curve": "k", **link})
    with pytest.raises(InputError, match=message):
        Network([Node("a"), Node("b", t_fixed=1.0)], [conductor], curves=curves)
