"""Changes of parameters that leave a formula's curve as it was. A search need not try them."""

import math
from collections.abc import Collection, Mapping, Sequence

from metaopt._formula.calculus import gradient
from metaopt._formula.tree import ZERO, Node, dependents, names_in, walk

EVEN, NEITHER, ODD = 1, 0, -1
WAVES = ("sin", "cos")
_ODD_FUNCTIONS = "negative sin tan sinh tanh asin atan asinh atanh erf sign cbrt".split()  # noqa: SIM905


def shifts(
    roots: Sequence[Node], candidates: Collection[str], parameters: Collection[str]
) -> dict[str, list[Node]]:
    """Find the parameters that only shift the phases of waves, and the derivative of each phase."""
    nodes, found = walk(roots), {}
    waves = [node for node in nodes if node.operation in WAVES]
    others = [node for node in nodes if node.operation not in WAVES]
    for candidate in candidates if waves else ():
        rates = [gradient(wave.arguments[0], [candidate])[0] for wave in waves]
        is_constant = all(each in parameters and each != candidate for each in names_in(rates))
        if is_constant and dependents(others, [candidate]).isdisjoint(roots):
            found[candidate] = [rate for rate in rates if rate is not ZERO]
    return found


def phases(shifted: Mapping[str, Sequence[Node]]) -> dict[str, float]:
    """Of some `shifts`, return those with one fixed period, and that period."""
    return {
        key: 2 * math.pi / abs(rates[0].value)
        for key, rates in shifted.items()
        if all(rate.operation == "number" for rate in rates)
        and len({abs(rate.value) for rate in rates}) == 1
    }


def signless(
    roots: Sequence[Node], candidates: Collection[str], linear: Sequence[str], angles: Sequence[str]
) -> set[str]:
    """Find the parameters whose sign does not matter, as a width's or a frequency's.

    The `linear` parameters and the phases, `angles`, are free to change sign along with them.
    """
    nodes, found = walk(roots), set()
    basis = gradient(sum(roots[1:], roots[0]), linear) if linear else []
    basis_nodes = walk(basis)
    for candidate in candidates:
        own = [node.arguments[0] for node in nodes if node.operation in WAVES]
        own = [each for each in own if each in dependents(walk([each]), [candidate])]
        flipped = {candidate} | {node.value for node in walk(own) if node.value in angles}
        parities = _parities(basis_nodes, flipped)
        flipped |= {key for key, term in zip(linear, basis, strict=True) if parities[term] < 0}
        parities = _parities(nodes, flipped)
        if all(parities[root] == EVEN for root in roots):
            found.add(candidate)
    return found


def _parities(nodes: Sequence[Node], flipped: Collection[str]) -> dict[Node, int]:
    """Say what becomes of each node of a walk when some names change sign."""
    parities: dict[Node, int] = {}
    for node in nodes:
        operation, own = node.operation, [parities[each] for each in node.arguments]
        if not own:
            parity = ODD if node.value in flipped else EVEN
        elif all(each == EVEN for each in own):
            parity = EVEN
        elif operation in ("multiply", "chain", "divide"):
            parity = own[0] * own[1]
        elif operation in ("add", "subtract"):
            parity = own[0] if own[0] == own[1] else NEITHER
        elif operation in _ODD_FUNCTIONS:
            parity = own[0]
        elif operation in ("abs", "cos", "cosh"):
            parity = abs(own[0])
        elif operation == "pow" and node.arguments[1].operation == "number":
            parity = {0: abs(own[0]), 1: own[0]}.get(node.arguments[1].value % 2, NEITHER)
        else:
            parity = NEITHER
        parities[node] = parity
    return parities
