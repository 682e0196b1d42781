"""Round trailing edges, and loops that start away from the edge."""

import numpy as np
import pytest

from metaopt import InputError
from metaopt.cases import Case
from metaopt_cascade import Airfoil, analyze

BLADES = {
    "compressor": ({}, (45, 33, 0.9)),
    "fine edge": ({"radius": 0.001}, (45, 33, 0.9)),
    "coarse arc": ({"on_arc": 3, "along": 30}, (45, 33, 0.9)),
    "elliptic edge": ({"stretch": 2}, (45, 33, 0.9)),
    "turbine": ({"slope": 1.2, "radius": 0.01, "thickness": 0.2}, (30, -20, 0.8)),
    "turbine, other hand": ({"slope": -1.2, "radius": 0.01, "thickness": 0.2}, (-30, 20, 0.8)),
}


def outlet(points, row, panels=200, **rule):
    inlet, stagger, pitch = row
    flow = analyze(Airfoil(points, **rule), inlet, stagger=stagger, pitch=pitch, panels=panels)
    return flow.outlet_angle


def started_at(loop, index):
    ring = np.roll(loop[:-1], -index, axis=0)
    return np.vstack((ring, ring[0]))


@pytest.mark.parametrize("thickness", [0.1, 0.3])
@pytest.mark.parametrize(("tilt", "degrees"), [(0, 0), (0, 20), (25, 0), (-25, -40)])
def test_an_ellipse_has_the_lift_of_its_conformal_map(thickness, tilt, degrees):
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False) + 0.3
    z = (np.cos(angle) + 1j * thickness * np.sin(angle)) * np.exp(1j * np.radians(tilt))
    airfoil = Airfoil(np.column_stack((z.real, z.imag)), trailing_edge=degrees)
    on_circle = np.arctan(thickness * np.tan(np.radians(degrees)))
    lift = 4 * np.pi * (1 + thickness) * np.sin(np.radians(8) - on_circle) / np.ptp(z.real)
    assert analyze(airfoil, tilt + 8).lift == pytest.approx(lift, rel=2e-3, abs=3e-3)


@pytest.mark.parametrize("name", BLADES)
def test_the_outlet_angle_depends_on_neither_the_start_nor_the_mesh(round_edged, name):
    shape, row = BLADES[name]
    loop = round_edged(**shape)
    usual = outlet(loop, row)
    assert usual == pytest.approx(outlet(loop, row, trailing_edge="first-point"), abs=0.05)
    assert usual == pytest.approx(outlet(loop, row, panels=800), abs=0.02)
    for start in (2, -3, 25, len(loop) // 2):
        moved = started_at(loop, start)
        for points in (moved, moved[-2::-1]):
            assert outlet(points, row) == pytest.approx(usual, abs=1e-6)


def test_points_repeated_but_for_rounding_make_no_corner(round_edged):
    loop, row = started_at(round_edged(), 3), (45, 33, 0.9)
    blurred = np.insert(loop, 9, loop[8] + 1e-6, axis=0)
    blurred[-1, 0] += 1e-6
    assert outlet(blurred, row) == pytest.approx(outlet(loop, row), abs=0.01)


def test_a_shrinking_edge_tends_to_the_sharp_one(round_edged):
    row = 45, 33, 0.9
    sharp = outlet(round_edged(radius=0, on_arc=1), row)
    assert outlet(round_edged(radius=2e-4), row) == pytest.approx(sharp, abs=0.05)


def test_the_first_point_and_an_angle_can_name_the_same_place(round_edged):
    loop, row = round_edged(on_arc=10), (45, 33, 0.9)
    by_point = outlet(started_at(loop, 2), row, trailing_edge="first-point")
    assert by_point == pytest.approx(outlet(loop, row, trailing_edge=20), abs=0.03)
    assert by_point > outlet(loop, row) + 1
    with pytest.raises(InputError, match="first point is not on the round edge"):
        Airfoil(started_at(loop, 40), trailing_edge="first-point")


@pytest.mark.parametrize("radius", [0, 0.005], ids=["sharp", "blunt"])
def test_other_closed_loops_may_start_anywhere_too(round_edged, radius):
    surfaces = round_edged(radius=radius, on_arc=1)
    expected = Airfoil(surfaces)
    assert not expected.has_round_edge
    loop = np.vstack((surfaces, surfaces[0])) if radius else surfaces
    for start in (0, 30, 79, -1):
        np.testing.assert_allclose(
            Airfoil(started_at(loop, start)).points, expected.points, atol=1e-9
        )
    with pytest.raises(InputError, match="not round"):
        Airfoil(surfaces, trailing_edge=5)


def test_a_round_edged_blade_that_is_cut_off_or_turned_about_is_refused(round_edged):
    for points in (round_edged()[:-35], round_edged() * (-1, 1), round_edged()[:, ::-1]):
        with pytest.raises(InputError, match="the outline stops"):
            Airfoil(points)


def test_a_case_states_the_rule_and_takes_another(round_edged, tmp_path):
    (tmp_path / "blade.dat").write_text(Airfoil(round_edged()).selig())

    def run(line=""):
        keys = 'airfoil = "blade.dat"\ninlet_angle = 45\nstagger = 33\npitch = 0.9\n'
        (path := tmp_path / "case.toml").write_text(f'problem = "cascade-analysis"\n{keys}{line}')
        return Case.read(path).study().findings(None)

    usual, moved = run(), run("trailing_edge = 10")
    change = moved.values["outlet_angle"] - usual.values["outlet_angle"]
    assert usual.values["outlet_angle"] == pytest.approx(outlet(round_edged(), (45, 33, 0.9)))
    assert "where the camber line meets it" in usual.notes[1]
    assert float(usual.notes[1].split()[-1].rstrip("°.")) == pytest.approx(change, abs=0.02)
    for bad in ("90", "true", '"round"', "[1, 0]"):
        with pytest.raises(InputError, match=r"case\.toml: trailing_edge: expected"):
            run(f"trailing_edge = {bad}")
