"""The functions that a formula may call, and the partial derivatives of every operation."""

import math
from collections.abc import Callable
from functools import partial, reduce

from metaopt._formula.tree import ONE, ZERO, Node, call

Partials = tuple[Node | float, ...]

TWO_OVER_ROOT_PI = 2 / math.sqrt(math.pi)
CONSTANTS = {"pi": math.pi, "π": math.pi}
# Their values jump, so their derivatives are zero wherever they exist.
JUMPS = ("less", "less_equal", "equal", "not_equal", "both", "either", "sign", "floor")

exp, log, sqrt = (partial(call, name) for name in ("exp", "log", "sqrt"))


def _faddeeva_derivative(x: Node, y: Node) -> tuple[Node, Node]:
    """The real and imaginary parts of w′(z) = 2i/√π − 2 z w(z)."""
    real, imaginary = call("faddeeva_real", x, y), call("faddeeva_imag", x, y)
    return 2 * (y * imaginary - x * real), TWO_OVER_ROOT_PI - 2 * (x * imaginary + y * real)


# Each rule gets the operation's own value and then its arguments.
PARTIALS: dict[str, Callable[..., Partials]] = {
    "add": lambda f, a, b: (1, 1),
    "subtract": lambda f, a, b: (1, -1),
    "multiply": lambda f, a, b: (b, a),
    "divide": lambda f, a, b: (1 / b, -(f / b)),
    "negative": lambda f, a: (-1,),
    "pow": lambda f, a, b: (call("chain", b, call("pow", a, b - 1)), call("chain", f, log(a))),
    "sqrt": lambda f, a: (0.5 / f,),
    "cbrt": lambda f, a: (1 / (3 * f * f),),
    "where": lambda f, c, a, b: (0, call("not_equal", c, 0), call("equal", c, 0)),
    "min": lambda f, a, b: (call("less", a, b), call("less_equal", b, a)),
    "max": lambda f, a, b: (call("less", b, a), call("less_equal", a, b)),
    "abs": lambda f, a: (call("sign", a),),
    "exp": lambda f, a: (f,),
    "expm1": lambda f, a: (exp(a),),
    "log": lambda f, a: (1 / a,),
    "log1p": lambda f, a: (1 / (1 + a),),
    "sin": lambda f, a: (call("cos", a),),
    "cos": lambda f, a: (-call("sin", a),),
    "tan": lambda f, a: (1 + f * f,),
    "asin": lambda f, a: (1 / sqrt(1 - a * a),),
    "acos": lambda f, a: (-1 / sqrt(1 - a * a),),
    "atan": lambda f, a: (1 / (1 + a * a),),
    "atan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda f, a: (call("cosh", a),),
    "cosh": lambda f, a: (call("sinh", a),),
    "tanh": lambda f, a: (call("pow", call("cosh", a), -2),),
    "asinh": lambda f, a: (1 / sqrt(a * a + 1),),
    "acosh": lambda f, a: (1 / sqrt(a * a - 1),),
    "atanh": lambda f, a: (1 / (1 - a * a),),
    "erf": lambda f, a: (TWO_OVER_ROOT_PI * exp(-(a * a)),),
    "erfc": lambda f, a: (-TWO_OVER_ROOT_PI * exp(-(a * a)),),
    "gamma": lambda f, a: (f * call("digamma", a),),
    "lgamma": lambda f, a: (call("digamma", a),),
    "faddeeva_real": lambda f, x, y: (
        _faddeeva_derivative(x, y)[0],
        -_faddeeva_derivative(x, y)[1],
    ),
    "faddeeva_imag": lambda f, x, y: _faddeeva_derivative(x, y)[::-1],
}


def _gaussian(x: Node, centre: Node, sigma: Node) -> Node:
    return exp(-0.5 * call("pow", (x - centre) / sigma, 2))


def _lorentzian(x: Node, centre: Node, half_width: Node) -> Node:
    return 1 / (1 + call("pow", (x - centre) / half_width, 2))


def _pseudo_voigt(x: Node, centre: Node, half_width: Node, fraction: Node) -> Node:
    bell = _gaussian(x, centre, half_width / math.sqrt(2 * math.log(2)))
    return bell + fraction * (_lorentzian(x, centre, half_width) - bell)


def _voigt(x: Node, centre: Node, sigma: Node, half_width: Node) -> Node:
    unit = math.sqrt(2) * call("abs", sigma)
    damping = call("abs", half_width) / unit
    return call("faddeeva_real", (x - centre) / unit, damping) / call("faddeeva_real", 0, damping)


def _sinc(x: Node) -> Node:
    return call("where", call("equal", x, ZERO), ONE, call("sin", math.pi * x) / (math.pi * x))


def _extreme(operation: str, *arguments: Node) -> Node:
    return reduce(partial(Node, operation), arguments)


_OF_ONE = (
    "sqrt cbrt abs sign floor exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh "
    "asinh acosh atanh erf erfc gamma lgamma"
)
_OF_TWO = "pow atan2 faddeeva_real faddeeva_imag"

# Each function's arguments, as a message shows them, and what builds its tree.
FUNCTIONS: dict[str, tuple[str, Callable[..., Node]]] = {
    **{name: ("x", partial(Node, name)) for name in _OF_ONE.split()},
    **{name: ("a, b", partial(Node, name)) for name in _OF_TWO.split()},
    "where": ("condition, a, b", partial(Node, "where")),
    "min": ("a, b, ...", partial(_extreme, "min")),
    "max": ("a, b, ...", partial(_extreme, "max")),
    "log10": ("x", lambda x: log(x) / math.log(10)),
    "log2": ("x", lambda x: log(x) / math.log(2)),
    "ceil": ("x", lambda x: -call("floor", -x)),
    "mod": ("a, b", lambda a, b: a - b * call("floor", a / b)),
    "hypot": ("a, b", lambda a, b: sqrt(a * a + b * b)),
    "sinc": ("x", _sinc),
    "step": ("x", lambda x: call("less_equal", 0, x)),
    "logistic": ("x", lambda x: 1 / (1 + exp(-x))),
    "gaussian": ("x, centre, sigma", _gaussian),
    "lorentzian": ("x, centre, half_width", _lorentzian),
    "pseudo_voigt": ("x, centre, half_width, fraction", _pseudo_voigt),
    "voigt": ("x, centre, sigma, half_width", _voigt),
}
_ALIASES = {"ln": "log", "power": "pow", "minimum": "min", "maximum": "max", "expit": "logistic"}
_ALIASES |= {f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2")}
_ALIASES |= {f"arc{name[1:]}": name for name in ("asinh", "acosh", "atanh")}
FUNCTIONS |= {alias: FUNCTIONS[name] for alias, name in _ALIASES.items()}
