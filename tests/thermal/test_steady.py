import json
import pickle

import numpy as np
import pytest

from metaopt import ModelError
from metaopt.cases import Case
from metaopt_thermal import SCHEMES, Conductor, Load, Network, Node

pytestmark = pytest.mark.kernel
SIGMA = 5.670374419e-8


def by_name(solution, case=0):
    return dict(zip(solution.nodes, solution.values[case], strict=True))


@pytest.mark.parametrize("patches", [1, 4, 8])
def test_the_printed_coatings_give_the_reference_temperatures(data, patches):
    expected = json.loads((data / "optimum.json").read_text())[f"satellite-{patches}"]["as_given"]
    study = Case.read(data / f"satellite-{patches}-as-given.toml").study()
    values = study.findings(None).values
    for node, extremes in expected.items():
        reached = [case[node] for case in values["temperatures"].values()]
        assert [min(reached), max(reached)] == pytest.approx(extremes, abs=1e-3)
    low, high = expected["inside1"]
    assert values["beta"] == pytest.approx(max(525 - low, high - 545) / 20, abs=1e-5)
    assert values["critical"]["node"] == "inside1"


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_kind_of_load_and_conductor_against_a_closed_form(scheme):
    network = Network(
        [
            Node("skin", area=2.0, absorptance=0.3, emittance=0.8),
            Node("box"),
            Node("chip"),
            Node("fin"),
            Node("air", t_fixed=290.0),
        ],
        [
            Conductor("box", "skin", radiative_area=0.5),
            Conductor("chip", "box", conductance=1.5),
            Conductor("box", "chip", conductance=0.5),
            Conductor("air", "fin", film_coefficient=10.0, area=0.2),
        ],
        [
            Load("skin", case="*", solar=600.0, albedo=100.0, infrared=200.0),
            Load("chip", case="*", heat=40.0),
            Load("fin", case="cooled", heat=-6.0),
            Load("air", case="warm", t_fixed=320.0),
        ],
    )
    skin = ((2 * (0.3 * 700 + 0.8 * 200) + 40) / (1.6 * SIGMA)) ** 0.25
    box = (skin**4 + 40 / (0.5 * SIGMA)) ** 0.25
    expected = [[skin, box, box + 20, 287, 290], [skin, box, box + 20, 320, 320]]
    solution = network.steady(scheme)
    np.testing.assert_allclose(solution.values, expected, rtol=1e-9)
    assert solution["cooled", "fin"] == pytest.approx(287)
    assert solution.beta is None


@pytest.mark.parametrize("shape", [(2, 2, 2), (2, 2, 4), (4, 4, 4)])
@pytest.mark.parametrize("links", [(0, 0.16), (1, 0), (1, 0.16)], ids="ABC")
def test_the_eight_schemes_agree_on_the_cubes(mesh, net_heat, shape, links):
    parts = mesh(shape, *links)
    solutions = [Network(*parts).steady(scheme) for scheme in SCHEMES]
    assert len(solutions) == 8
    assert np.ptp([solution.values for solution in solutions], axis=0).max() < 1e-6
    assert np.abs(net_heat(*parts, by_name(solutions[0]))[0]).max() < 1e-7


def random_network(seed):
    rng = np.random.default_rng(seed)
    size, radiating = int(rng.integers(2, 50)), rng.choice([0, 0.3, 0.7, 1])
    nodes = [Node("0", area=10 ** rng.uniform(-3, 0), absorptance=0.5, emittance=0.5)]
    for k, draw in enumerate(rng.random(size - 1), 1):
        surface = {"area": 10 ** rng.uniform(-3, 0), "emittance": 0.5} if draw < 0.15 else {}
        nodes.append(
            Node(str(k), t_fixed=rng.choice([3, 77, 1500]) if draw > 0.95 else None, **surface)
        )
    pairs = [(k, rng.integers(k)) for k in range(1, size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(2 * size))]
    kinds = np.where(rng.random(len(pairs)) < radiating, "radiative_area", "conductance")
    conductors = [
        Conductor(str(a), str(b), **{str(kind): 10 ** rng.uniform(-3, 3)})
        for (a, b), kind in zip(pairs, kinds, strict=True)
    ]
    heated = [k for k in range(size) if k == 0 or rng.random() < 0.2]
    return nodes, conductors, [Load(str(k), heat=10 ** rng.uniform(-3, 3)) for k in heated]


@pytest.mark.parametrize("scheme", ["linearized", "newton"])
@pytest.mark.filterwarnings("ignore:.*other direction")
def test_energy_balances_over_six_orders_of_magnitude(net_heat, scheme):
    for seed in range(150):
        parts = random_network(seed)
        net, gross = net_heat(*parts, by_name(Network(*parts).steady(scheme)))
        assert (np.abs(net) <= 2e-11 * gross).all(), seed


@pytest.mark.parametrize("scheme", SCHEMES[2:])
def test_a_scheme_is_right_or_says_that_it_failed(scheme):
    # Like the report's problem D: a stiff pair on a weak link, where the steps are tiny.
    network = Network(
        [Node("a"), Node("b"), Node("c"), Node("wall", t_fixed=300.0)],
        [
            Conductor("a", "b", conductance=1e7),
            Conductor("b", "c", conductance=1e-2),
            Conductor("c", "wall", conductance=1.0),
        ],
        [Load("a", heat=1.0)],
    )
    if scheme not in ("direct", "expanded"):
        with pytest.raises(ModelError, match=f"{scheme} scheme found no steady state"):
            network.steady(scheme)
    else:
        assert network.steady(scheme)["default", "b"] == pytest.approx(401, abs=1e-3)


def test_a_tight_cluster_is_not_mistaken_for_converged():
    network = Network(
        [Node("a"), Node("b"), Node("c"), Node("d"), Node("wall", t_fixed=300.0)],
        [
            Conductor("a", "b", conductance=1e9),
            Conductor("c", "d", conductance=1e9),
            Conductor("b", "c", radiative_area=1e-3),
            Conductor("d", "wall", conductance=1.0),
        ],
        [Load("a", heat=1.0)],
    )
    expected = (301**4 + 1 / (1e-3 * SIGMA)) ** 0.25
    assert network.steady()["default", "a"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_group_with_no_heat_is_at_absolute_zero(scheme):
    nodes = [Node(name, area=1.0, emittance=1.0) for name in ("lit", "dark", "darker")]
    loads = [Load("lit", case="day", heat=SIGMA * 300**4), Load("dark", case="night", heat=0.0)]
    solution = Network(nodes, [Conductor("dark", "darker", conductance=1.0)], loads).steady(scheme)
    np.testing.assert_allclose(solution.values, [[300, 0, 0], [0, 0, 0]])


def test_a_cooler_that_draws_too_much_has_no_steady_state():
    nodes = [Node("cooler"), Node("skin", area=1.0, emittance=1.0)]
    loads = [Load("cooler", heat=-50.0), Load("skin", heat=500.0)]
    with pytest.raises(ModelError, match="negative loads"):
        Network(nodes, [Conductor("cooler", "skin", conductance=0.1)], loads).steady()


def test_a_network_of_fixed_nodes_alone():
    assert Network([Node("wall", t_fixed=4.0)]).steady().values.tolist() == [[4.0]]


@pytest.mark.parametrize("with_hub", [False, True])
def test_a_wide_network_is_factored_sparsely_and_once(mesh, net_heat, with_hub):
    nodes, conductors, loads = mesh((11, 11, 11))
    if with_hub:
        conductors += [Conductor("hub", node.name, radiative_area=1e-3) for node in nodes]
        nodes.append(Node("hub"))
    network = Network(nodes, conductors, loads)
    solution = network.steady()
    assert solution.factorizations == 1
    assert np.abs(net_heat(nodes, conductors, loads, by_name(solution))[0]).max() < 1e-7
    assert (pickle.loads(pickle.dumps(network)).steady().values == solution.values).all()


def test_factors_pass_from_case_to_case(satellite):
    solution = satellite(1).steady()
    assert (len(solution.cases), solution.factorizations) == (10, 1)
