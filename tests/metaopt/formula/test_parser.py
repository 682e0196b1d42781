"""Formulas read as people mean them, print back the same, and agree with NumPy."""

import contextlib
import math

import numpy as np
import pytest
from scipy import special

from metaopt import InputError
from metaopt._formula import value_and_gradient
from metaopt._formula.calculus import linear_names
from metaopt._formula.curves import Curves, tabulate
from metaopt._formula.functions import FUNCTIONS
from metaopt._formula.parser import MAX_NESTING, as_text, parse_expression
from metaopt._formula.symmetry import phases, shifts, signless
from metaopt._formula.system import Formula
from metaopt._formula.tokens import MAX_LENGTH

pytestmark = pytest.mark.kernel

NAMED = "sqrt cbrt abs sign floor ceil exp expm1 log log10 log2 log1p sin cos tan sinh cosh tanh"
NAMED += " sinc mod hypot power minimum maximum where asin acos atan atan2 asinh acosh atanh"
NAMED += " arcsin arccos arctan arctan2 arcsinh arccosh arctanh pow"
REFERENCE = {name: getattr(np, name) for name in NAMED.split()} | {
    "ln": np.log,
    "min": np.minimum,
    "max": np.maximum,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "logistic": special.expit,
    "expit": special.expit,
    "step": lambda x: np.heaviside(x, 1),
    "faddeeva_real": lambda x, y: special.wofz(x + 1j * y).real,
    "faddeeva_imag": lambda x, y: special.wofz(x + 1j * y).imag,
    "gaussian": lambda x, c, s: np.exp(-((x - c) ** 2) / (2 * s**2)),
    "lorentzian": lambda x, c, g: g**2 / (g**2 + (x - c) ** 2),
    "pseudo_voigt": lambda x, c, g, f: (
        f * g**2 / (g**2 + (x - c) ** 2) + (1 - f) * 0.5 ** (((x - c) / g) ** 2)
    ),
    "voigt": lambda x, c, s, g: special.voigt_profile(x - c, s, g) / special.voigt_profile(0, s, g),
}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
OPERATORS |= {"<": np.less, ">=": np.greater_equal, "and": np.logical_and, "or": np.logical_or}
TAME = ["sin", "cos", "tanh", "atan", "exp", "abs", "min", "max", "where", "erf", "hypot"]


def arity(name):
    return FUNCTIONS[name][0].removesuffix(", ...").count(",") + 1


def random_expression(rng, values, depth):
    """Return the text of an expression, and NumPy's value for it."""
    if depth == 0 or rng.random() < 0.1:
        leaf = rng.choice([*values, "2", "3", "0.5", "1e-1"])
        return str(leaf), values[leaf] if leaf in values else np.float64(leaf)
    kind = rng.choice(["-", "function", *OPERATORS, *"+-*/"])
    name = rng.choice(TAME)
    count = arity(name) if kind == "function" else 2
    texts, parts = zip(
        *(random_expression(rng, values, depth - 1) for _ in range(count)), strict=True
    )
    if kind == "function":
        return f"{name}({', '.join(texts)})", REFERENCE[name](*parts)
    if kind == "-" and rng.random() < 0.5:
        return f"-({texts[0]})", -parts[0]
    return f"({texts[0]}) {kind} ({texts[1]})", 1.0 * OPERATORS[kind](*parts)


def test_random_trees_read_back_and_agree_with_numpy_and_differences():
    rng, compared = np.random.default_rng(0), 0
    for _ in range(200):
        point, step = rng.uniform(0.3, 2, 3), 1e-6
        points = point + step * np.vstack((np.zeros(3), np.eye(3), -np.eye(3)))
        with np.errstate(all="ignore"):
            text, expected = random_expression(rng, dict(zip("abc", points.T, strict=True)), 4)
        tree = parse_expression(text)
        assert parse_expression(as_text(tree)) is tree
        expected = np.broadcast_to(expected, 7)
        value, slopes = value_and_gradient(text, dict(zip("abc", point, strict=True)))
        assert value == pytest.approx(expected[0], rel=1e-9, abs=1e-12, nan_ok=True), text
        if np.abs(expected).max() < 1e3 and np.ptp(expected) < 1e-3:
            differences = (expected[1:4] - expected[4:]) / (2 * step)
            found = [slopes.get(name, 0) for name in "abc"]
            assert found == pytest.approx(differences, rel=1e-5, abs=1e-6), text
            compared += 1
    assert compared > 130


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_every_function_and_its_derivatives(name):
    point = np.array([1.3 if "acosh" in name.replace("rc", "") else 0.7, 0.4, 0.9, 0.2])
    point, names = point[: arity(name)], "abcd"[: arity(name)]
    value, slopes = value_and_gradient(
        f"{name}({', '.join(names)})", dict(zip(names, point, strict=True))
    )
    assert value == pytest.approx(REFERENCE[name](*point), rel=1e-13)
    for key, move in zip(names, 1e-6 * np.eye(len(point)), strict=True):
        difference = (REFERENCE[name](*point + move) - REFERENCE[name](*point - move)) / 2e-6
        assert slopes[key] == pytest.approx(difference, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("x", [-2.5, 0.01, 1.4616, 30.0])
def test_the_slope_of_lgamma_is_digamma(x):
    assert value_and_gradient("lgamma(x)", {"x": x})[1]["x"] == pytest.approx(special.psi(x))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("1 - x - 1", -3),
        ("12 / x / 2", 2),
        ("2 * -x + 1", -5),
        ("1 < x < 2", 0),
        ("4 > x >= 3", 1),
        ("x > 1 & x < 2 | x == 3", 1),
        ("max(1, x, 2)", 3),
        ("2 × x² − 1", 17),
        ("x⁻¹", 1 / 3),
        ("np.cos(pi) + # a comment\n x", 2),
        ("(1\n + x)", 4),
        ("µ + `odd name` + p[0]", 12),
    ],
)
def test_the_usual_notation(text, value):
    values = {"x": 3, "μ": 1, "odd name": 5, "p[0]": 6}
    assert value_and_gradient(text, values)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["x^b", "(x / a)^b", "sqrt(a * x)", "1 / (1 + (a / x)^b)", "where(x > 0, log(a*x), 0)"]
)
def test_derivatives_stay_finite_where_a_column_is_zero(text):
    assert not any(list(value_and_gradient(text.replace("x", "0"), {"a": 2, "b": 0.5})[1].values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = a * exp(-k * t", "character 12: this bracket is never closed, in: y = a * exp▸(-k"),
        ("y = 2t", "character 6: an operator such as * is missing"),
        ("y = a *", "expected a number, a name or a bracket"),
        ("y = a\nz = Exp(t)", "line 2, character 5: there is no function 'Exp' (did you mean exp"),
        ("y = a(1 + t)", "to multiply, write *"),
        ("y = gaussian(t, a)", "gaussian(x, centre, sigma)"),
        ("y = 0,5 * t", "write decimals with a point"),
        ("y = 1e999", "too large"),
        ("y = __import__('os')", "there is no function"),
        ("y = a.b", "'.' has no meaning"),
        ("y'' = -y", "two lines"),
        ("dy/dt = -k * y", "write a derivative as x' ="),
        ("y' = -y; y(0) = 1", "y0 = ... for a state's start"),
        ("y = a; y = b", "already defined"),
        ("y = u; u = v; v = u", "depends on itself"),
        ("y' = -y; y0 = 2 * y", "cannot depend on the state y"),
        ("a * t", "name the column to fit"),
        (" # nothing", "empty"),
        ("y = " + "(" * MAX_NESTING + "a" + ")" * MAX_NESTING, "limit on nesting"),
        ("y = a" + " " * MAX_LENGTH, "the limit is 20,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InputError) as caught:
        Formula(text, ["t", "y"])
    assert message in str(caught.value)


def test_long_sums_and_deep_definitions_need_no_recursion():
    value, slopes = value_and_gradient("+".join(["x"] * 3000), {"x": 2})
    assert (value, slopes) == (6000, {"x": 3000})
    lines = [f"u{k + 1}=(u{k}+u{k})/2" for k in range(500)]
    formula = Formula(";".join([*lines, "y=u500*t"]), ["t", "y"])
    table = Curves(formula, [formula.outputs["y"]], ["u0"])(np.array([[3.0]]), np.array([[2.0]]))
    assert table.ravel().tolist() == [6, 2]


def test_arbitrary_text_gives_a_result_or_an_input_error():
    rng, read = np.random.default_rng(1), 0
    pieces = [*"()+-*/^,;='<>&|.`#[]\n\0 ²⁻½é\ud800٣ª", "exp(", "min(", "1e", "0", "2", "t", "y"]
    for _ in range(1500):
        letters = list("y = a * exp(-k * t) + where(t < 2, b^2, 0)")
        for _ in range(rng.geometric(0.4)):
            at = rng.integers(len(letters))
            letters[at : at + rng.integers(3)] = [pieces[rng.integers(len(pieces))]]
        with contextlib.suppress(InputError):
            formula = Formula("".join(letters), ["t", "y"])
            values = dict.fromkeys([*formula.parameters, *formula.states], 1.5)
            tabulate(formula.roots, {"t": np.arange(3.0), "y": np.ones(3)}, values)
            read += 1
    assert 50 < read < 1450


def test_many_points_and_rows_at_once():
    formula = Formula("y = a * exp(-k * t); z = k", ["t", "y", "z"])
    points, t = np.random.default_rng(2).random((5, 2)), np.linspace(0, 3, 300)
    table = Curves(formula, list(formula.outputs.values()), ["k"])(points, t[None])
    a, k = points.T[:, :, None]
    np.testing.assert_allclose(table[:, 0, 0], a * np.exp(-k * t), rtol=1e-14)
    np.testing.assert_allclose(table[:, 1, 0], -t * a * np.exp(-k * t), rtol=1e-14)
    assert (table[:, 0, 1] == k).all()
    assert (table[:, 1, 1] == 1).all()


@pytest.mark.parametrize(
    ("text", "linear"),
    [
        ("a * exp(-k * x) + c", "ac"),
        ("a * (x + b) / (x + c)", "a"),
        ("d + (a - d) / (1 + (x / c)^n)", "da"),
        ("where(x < s, a, b * x)", "ab"),
        ("a * a * x + sin(b)", ""),
    ],
)
def test_linear_parameters_are_found(text, linear):
    formula = Formula(f"y = {text}", ["x", "y"])
    assert linear_names(formula.roots, formula.parameters) == list(linear)


def test_symmetries_are_found_and_no_false_ones():
    text = "y = a * sin(w*x + p) + h * gaussian(x, m, s) / s + cos(x + q) * q + exp(k * x)"
    roots = Formula(text, ["x", "y"]).roots
    assert phases(shifts(roots, list("wpmsqk"), list("awphmsqk"))) == {"p": 2 * math.pi}
    assert signless(roots, list("wmsqk"), ["a", "h"], ["p"]) == {"w", "s"}
    assert signless(roots, list("wmsqk"), [], ["p"]) == set()
