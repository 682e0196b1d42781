"""What can be read from a tree: its derivatives, and the names in which it is linear."""

from collections.abc import Iterable, Sequence

from metaopt._formula.functions import JUMPS, PARTIALS
from metaopt._formula.tree import ONE, ZERO, Node, call, dependents, name, number, walk


def gradient(root: Node, names: Sequence[str]) -> list[Node]:
    """Differentiate by each name, in one sweep from the root down (reverse mode)."""
    nodes = walk([root])
    dependent, adjoints = dependents(nodes, names), {root: ONE}
    for node in reversed(nodes):
        if (
            node in adjoints
            and node in dependent
            and node.arguments
            and node.operation not in JUMPS
        ):
            partials = PARTIALS[node.operation](node, *node.arguments)
            for argument, partial in zip(node.arguments, partials, strict=True):
                if argument in dependent:
                    factor = partial if isinstance(partial, Node) else number(partial)
                    adjoints[argument] = adjoints.get(argument, ZERO) + _chain(
                        adjoints[node], factor
                    )
    return [adjoints.get(name(each), ZERO) for each in names]


def _chain(outer: Node, inner: Node) -> Node:
    is_plain = "number" in (outer.operation, inner.operation) and ZERO not in (outer, inner)
    return call("multiply" if is_plain else "chain", outer, inner)


def is_linear(nodes: Sequence[Node], names: Iterable[str]) -> bool:
    """Say whether every node of a walk is linear in all the names together."""
    dependent = set(map(name, names))
    for node in nodes:
        own = [each in dependent for each in node.arguments]
        if not any(own):
            continue
        is_sum = node.operation in ("add", "subtract", "negative")
        is_scaled = node.operation == "multiply" and not all(own)
        is_divided = node.operation == "divide" and not own[1]
        if not (is_sum or is_scaled or is_divided or (node.operation == "where" and not own[0])):
            return False
        dependent.add(node)
    return True


def linear_names(roots: Iterable[Node], candidates: Iterable[str]) -> list[str]:
    """Choose names in which the expressions are linear together, the earlier ones first."""
    nodes = walk(roots)
    chosen: list[str] = []
    for candidate in candidates:
        if is_linear(nodes, [*chosen, candidate]):
            chosen.append(candidate)
    return chosen
