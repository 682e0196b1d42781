import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metaopt import InputError, ModelError
from metaopt_flight import STATIONS, Projectile, record_shot, simulate, write_shot
from metaopt_flight._model import CHANNELS, STATES, exposure_corners, wrapped
from metaopt_flight._shots import read_shot

pytestmark = pytest.mark.kernel

LAUNCH = {"z": -5, "u": 1023, "q": 20}
EXACT = dict.fromkeys(CHANNELS, 0)


@pytest.mark.parametrize("example", ["low-yaw", "high-yaw", "microspoiler"])
def test_reproduces_the_true_state_at_the_first_station(finner, truth, example):
    for shot in truth[example]:
        launch, expected = np.array([shot["launch"], shot["first_station"]])
        launch[3:6], expected[3:6] = np.degrees([launch[3:6], expected[3:6]])
        initial = dict(zip(STATES, launch, strict=True)) | {"t0": shot["t0"]}
        if spoiler := shot["spoiler"]:
            initial |= {"phase": np.degrees(spoiler[0]), "rate": spoiler[1], "tau": spoiler[2]}
        read = record_shot(finner(bool(spoiler)), initial, stations=[expected[0]], sigma=EXACT)
        misses = wrapped(np.ravel([read[name] for name in CHANNELS]) - expected[:6])
        assert np.abs(misses).max() < 2e-3


def test_noise_and_misses_are_as_asked(finner):
    stations = np.linspace(10, 200, 2000)
    exact = record_shot(finner(), LAUNCH, stations=stations, sigma=EXACT)
    noisy = record_shot(finner(), LAUNCH, stations=stations, missed=0.1, rng=1)
    np.testing.assert_allclose(exact["x"], stations, atol=1e-7)
    kept = np.isin(exact["t"], noisy["t"])
    assert kept.mean() == pytest.approx(0.9, abs=0.02)
    spreads = [np.std(wrapped(noisy[name] - exact[name][kept])) for name in CHANNELS]
    assert spreads == pytest.approx([0.003] * 3 + [0.1] * 3, rel=0.06)
    assert np.abs(noisy["phi"]).max() <= 180


def test_a_written_shot_reads_back_exactly(finner, tmp_path):
    shot = record_shot(finner(), LAUNCH, sigma={"phi": 0.1, "x": 0.003}, rng=0)
    assert list(shot) == ["t", "x", "phi"] and len(shot["t"]) == len(STATIONS)
    shot["phi"][4] = np.nan
    write_shot(tmp_path / "a.csv", shot)
    back = read_shot(tmp_path / "a.csv", "a", {"x": 1, "phi": 1}, ())
    np.testing.assert_array_equal([back.times, *back.readings.values()], list(shot.values()))


def test_states_and_coefficients_broadcast_into_a_batch(finner):
    drags = np.array([0.3, 0.4, 0.5])[:, None, None]
    batch = simulate(finner(CX0=drags), LAUNCH | {"u": [900, 1000]}, [0, 0.1], step=1e-3)
    assert batch["x"].shape == (3, 2, 2)
    alone = simulate(finner(CX0=0.5), LAUNCH | {"u": 900}, 0.1, step=1e-3)
    assert alone["x"].shape == () and alone["x"] == batch["x"][2, 0, 1]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.integers(-24, 24),
    st.lists(st.tuples(st.integers(0, 12), st.floats(0, 1)), min_size=1, max_size=6),
)
def test_any_period_of_exposure_is_kept(offset, pairs):
    table = np.array(sorted((30.0 * (offset + k), value) for k, value in pairs))
    corners = exposure_corners(table)
    assert corners[0, 0] == 0 and corners[-1, 0] == 360 and (np.diff(corners[:, 0]) >= 0).all()
    closed = np.vstack([table, table[0] + [360, 0]])
    angles = table[0, 0] + np.arange(7, 360, 15)
    np.testing.assert_allclose(
        np.interp(angles % 360, *corners.T), np.interp(angles, *closed.T), atol=1e-12
    )


@pytest.mark.parametrize(
    ("initial", "times", "keywords", "words"),
    [
        ({"roll": 1}, 0.1, {}, "initial: unknown name 'roll'"),
        ({"u": np.nan}, 0.1, {}, "initial: u"),
        ({"u": "fast"}, 0.1, {}, "initial: u"),
        ({"u": [1, 2], "p": [1, 2, 3]}, 0.1, {}, "initial"),
        ({"rate": -1}, 0.1, {}, "initial: rate"),
        ({"t0": 1}, 0.1, {}, "before the launch"),
        ({}, [0.2, 0.1], {}, "times"),
        ({}, [], {}, "times"),
        ({}, 0.1, {"step": 0}, "step"),
        ({}, 1e9, {}, "past the limit"),
        ({"u": 1e200}, 0.1, {}, "initial: u"),
        ({}, 0.1, {"density": -1}, "density"),
    ],
)
def test_bad_arguments_are_named(finner, initial, times, keywords, words):
    with pytest.raises(InputError, match=words):
        simulate(finner(), LAUNCH | initial, times, **keywords)


@pytest.mark.parametrize(
    ("projectile", "words"),
    [
        (Projectile(0, 1, (1, 1, 1)), "mass"),
        (Projectile(1, 1, (1, 1)), "inertia"),
        (Projectile(1, 1, (1, 1, 1), {"Cd": 1}), "unknown name 'Cd'"),
        (Projectile(1, 1, (1, 1, 1), {"CX0": [1, 2]}), "2 values for 0 Mach knots"),
        (Projectile(1, 1, (1, 1, 1), mach=(3, 2)), "mach"),
        (Projectile(1, 1, (1, 1, 1), exposure=[(0, 0), (400, 1)]), "exposure"),
    ],
)
def test_a_bad_projectile_is_named(projectile, words):
    with pytest.raises(InputError, match=words):
        simulate(projectile, LAUNCH, 0.1)


@pytest.mark.parametrize("change", [{"u": 0}, {"x": 50}, {"psi": 180}])
def test_stations_must_lie_ahead(finner, change):
    with pytest.raises(InputError, match="stations"):
        record_shot(finner(), LAUNCH | change)


def test_a_diverging_shot_is_an_error(finner):
    with pytest.raises(ModelError, match="diverged"):
        record_shot(finner(Cmq=1e5), LAUNCH)
