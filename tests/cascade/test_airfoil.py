import numpy as np
import pytest

from metaopt import InputError
from metaopt_cascade import Airfoil, analyze

X = np.sin(np.linspace(0, np.pi / 2, 31)) ** 2


def half_thickness(x):
    """NACA 0012's, which leaves the trailing edge open."""
    return 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)


UPPER, LOWER = (np.column_stack((X, 0.1 * X * (1 - X) + s * half_thickness(X))) for s in (1, -1))
LOOP = np.vstack((UPPER[::-1], LOWER[1:]))


def lines(points, form="{:.9f} {:.9f}"):
    return "".join(form.format(*point) + "\n" for point in points)


SELIG = "Section 1\n" + lines(LOOP)
FORMS = {
    "clockwise": "t\n" + lines(LOOP[::-1]),
    "no title": lines(LOOP),
    "numeric title": "0012\n" + lines(LOOP),
    "millimetres": "t\n" + lines(LOOP * 250 + (-40, 7)),
    "whole first point": "t\n" + lines((LOOP - LOOP[0]) * 50 + (58, 2)),
    "repeated nose": "t\n" + lines(UPPER[::-1]) + lines(LOWER),
    "drawn base": "t\n1 0\n" + lines(LOOP) + "1 0\n",
    "base back to the start": SELIG + lines(LOOP[:1]),
    "lednicer": "t\n31. 31.\n\n" + lines(UPPER) + "\n" + lines(LOWER),
    "lednicer in percent": "t\n31 31\n" + lines(UPPER * 100) + lines(LOWER * 100),
    "lower first": "t\n31 31\n" + lines(LOWER) + lines(UPPER),
    "tail first": "t\n31 31\n" + lines(UPPER[::-1]) + lines(LOWER[::-1]),
    "swapped counts": "t\n30 31\n" + lines(UPPER) + lines(LOWER[1:]),
    "no counts": "t\n" + lines(UPPER) + lines(LOWER),
    "counts on a loop": "t\n31 30\n" + lines(LOOP),
    "commas": "x,y\n" + lines(LOOP, "{:.9f},{:.9f}"),
    "decimal commas": "t;\n" + lines(LOOP, "{:.9f};{:.9f}").replace(".", ","),
    "fortran": "t\n" + lines(LOOP, "{:.9E}\t{:.9E}").replace("E", "D"),
    "with z": lines(LOOP, "{:.9f} {:.9f} 0.0"),
    "remarks": "t\n# by formula\nx/c y/c\nX Y\n" + lines(LOOP) + "\nFrom report 824, page 71\n",
    "remarks with numbers": "t\nThickness: 12 %\n" + lines(LOOP) + "3 May 2011\n7\ncm0 -0.05\n",
    "a remark like a point": SELIG + "M 77\n0.12 -0.03->0.04\n",
    "a remark that starts with a number": SELIG + "0.025 camber instead of 0.05\n",
    "a year": SELIG + "\n2011\n",
    "mses": "t\n-1.5 2.5 -2.0 2.0\n" + lines(LOOP),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "foil.dat").write_text(text, encoding=encoding)
        return Airfoil.read(path)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_one_shape(read, form):
    np.testing.assert_allclose(read(FORMS[form]).points, read(SELIG).points, atol=1e-8)


def test_repanelling_follows_the_true_surface_with_its_edge_closed(read):
    airfoil = read(SELIG, "utf-16")
    x, y = airfoil.repanel(300)
    half = (half_thickness(x) - x**4 * half_thickness(1.0)) * np.sign(150 - np.arange(301))
    assert airfoil.name == "Section 1"
    np.testing.assert_allclose(y, 0.1 * x * (1 - x) + half, atol=3e-4)
    np.testing.assert_allclose(y[x > 0.05], (0.1 * x * (1 - x) + half)[x > 0.05], atol=1e-4)


def test_closing_a_flared_edge_leaves_its_waist_open():
    x = np.array([0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1])
    half = np.array([0, 16, 34, 50, 55, 44, 20, 9, 3, 3.5, 5]) / 1000
    airfoil = Airfoil(np.r_[np.c_[x, half][::-1], np.c_[x, -half][1:]])
    upper, lower = airfoil.surfaces(x)
    np.testing.assert_allclose(upper[:-3], half[:-3], atol=1e-3)
    assert (upper - lower)[-3:-1].min() > 0.001
    assert analyze(airfoil, 0).lift == pytest.approx(0, abs=1e-9)


def test_a_written_blade_reads_back(read, blade):
    np.testing.assert_allclose(read(blade.selig()).points, blade.points, atol=1e-10)


def with_line(number, text):
    rows = SELIG.splitlines()
    rows[number - 1] = text
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found 0 points"),
        (with_line(2, "1.0 ......"), r"line 2: '\.+' is not a number"),
        (with_line(3, "0.99 (0.0013)"), "line 3: .* is not a number"),
        (with_line(9, "0.87 nan"), "line 9: 'nan' is not a number"),
        (with_line(9, "0.87 1e999"), "line 9: the number is too large"),
        (with_line(9, "#DIV/0!,0.03"), "line 9: '#DIV/0!' is not a number"),
        (with_line(62, "1.0 -O.001"), "line 62: '-O.001' is not a number"),
        (with_line(62, "l.0 -0.001"), "line 62: 'l.0' is not a number"),
        (with_line(62, "nan -0.001"), "line 62: 'nan' is not a number"),
        (with_line(62, "1.0 -0.001 tail"), "line 62: 'tail' is not a number"),
        (with_line(2, "about 1.0 0.001"), "line 2: 'about' is not a number"),
        ("1.0 n/a\n" + lines(LOOP[1:]), "line 1: 'n/a' is not a number"),
        (with_line(62, "1.0"), "line 62: expected x and y"),
        (with_line(2, "1 0.001 0.99 0.002"), "line 2: expected x and y"),
        (SELIG + "999.0 999.0\n" + lines(LOOP + 1), "line 63: a second element"),
        (SELIG + "flap\n" + lines(LOOP + 1), "line 63: there is text among"),
        (with_line(9, "0.87"), "line 9: expected x and y"),
        (with_line(9, "lower side"), "line 9: there is text among"),
        (with_line(62, "10000 0"), "line 62: x = 10000 is far from the rest"),
        (with_line(17, "0.05 0.078"), "line 18: x turns back"),
        (with_line(17, "0.5 0.78"), "line 17: the surface turns"),
        (with_line(4, "0.989 -0.003"), "line 4: the upper and lower surfaces cross"),
        ("t\n" + lines(LOOP[:50]), "line 51: the outline stops at 70%"),
        ("t\n" + lines(LOOP * (-1, 1)), "line 2: the outline stops at 0%"),
        ("t\n" + lines(UPPER), "line 2: the outline stops"),
        ("t\n" + lines(LOOP * (1, 30)), "line 62: the trailing edge is open"),
        ("t\n" + lines(LOOP * (1, 0)), "no thickness"),
        ("t\n" + lines(LOOP * (0, 1)), "the chord is 0"),
        ("t\n31 31\n" + lines(UPPER) + lines(LOWER[:-1]), "line 2: this announces 31 and 31"),
    ],
    ids=lambda value: value[:40] if len(value) < 60 else "",
)
def test_defects_are_refused_with_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=rf"foil\.dat: .*{message}"):
        read(text)


def test_any_damage_is_refused_or_gives_a_flow(read):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        text = list(FORMS[rng.choice(list(FORMS))])
        start = rng.integers(len(text))
        text[start : start + rng.choice([0, 1, 30, 300])] = rng.choice(list("-.,09e \n"))
        try:
            airfoil = read("".join(text))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add(bool(np.isfinite(analyze(airfoil, 2, panels=40).lift)))
    assert outcomes == {"refused", True}


@pytest.mark.parametrize("points", [[], "foil", LOOP.T, LOOP[:4], LOOP * (1, np.nan)])
def test_bad_points(points):
    with pytest.raises(InputError, match=r"^points"):
        Airfoil(points)


def test_the_two_clark_y_files_give_one_answer(airfoils):
    names = "clarky.dat", "clarky-lednicer.dat"
    selig, lednicer = (analyze(Airfoil.read(airfoils / name), 4) for name in names)
    np.testing.assert_array_equal(selig.cp, lednicer.cp)


@pytest.mark.parametrize(
    ("name", "thickness"),
    [("clarky", 0.117), ("e387", 0.091), ("e850", 0.080), ("n0012", 0.12), ("naca65410", 0.1)],
)
def test_real_files_have_their_known_thickness(airfoils, name, thickness):
    upper, lower = Airfoil.read(airfoils / f"{name}.dat").surfaces(np.linspace(0, 1, 200))
    assert (upper - lower).max() == pytest.approx(thickness, abs=1e-3)


def test_the_damaged_real_file_is_refused(airfoils):
    with pytest.raises(InputError, match=r"line 2: '\.{6}' is not a number"):
        Airfoil.read(airfoils / "naca4412.dat")
