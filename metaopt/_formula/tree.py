"""Expression trees. Equal expressions are one object, so what they share is computed once."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "chain": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
}
_existing: "WeakValueDictionary[tuple[Any, ...], Node]" = WeakValueDictionary()


class Node:
    """An operation on other nodes, or a "number" or a "name" with its `value`."""

    __slots__ = ("__weakref__", "arguments", "operation", "value")

    operation: str
    arguments: "tuple[Node, ...]"
    value: Any

    def __new__(cls, operation: str, *arguments: "Node", value: Any = None) -> "Node":
        key = (operation, value, *map(id, arguments))
        node = _existing.get(key)
        if node is None:
            node = object.__new__(cls)
            node.operation, node.arguments, node.value = operation, arguments, value
            _existing[key] = node
        return node

    def __add__(self, other: "Node | float") -> "Node":
        return call("add", self, other)

    def __radd__(self, other: float) -> "Node":
        return call("add", other, self)

    def __sub__(self, other: "Node | float") -> "Node":
        return call("subtract", self, other)

    def __rsub__(self, other: float) -> "Node":
        return call("subtract", other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return call("multiply", self, other)

    def __rmul__(self, other: float) -> "Node":
        return call("multiply", other, self)

    def __truediv__(self, other: "Node | float") -> "Node":
        return call("divide", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return call("divide", other, self)

    def __neg__(self) -> "Node":
        return call("negative", self)


def number(value: float) -> Node:
    return Node("number", value=float(value) + 0.0)


def name(text: str) -> Node:
    return Node("name", value=text)


ZERO, ONE = number(0), number(1)


def call(operation: str, *given: Node | float) -> Node:
    """Build a node, folding constants and dropping identity operations."""
    arguments = [each if isinstance(each, Node) else number(each) for each in given]
    if operation not in _ARITHMETIC:
        return Node(operation, *arguments)
    first, last = arguments[0], arguments[-1]
    if first.operation == last.operation == "number" and (operation, last) != ("divide", ZERO):
        value = _ARITHMETIC[operation](*(each.value for each in arguments))
        if math.isfinite(value):
            return number(value)
    if operation == "negative":
        return first.arguments[0] if first.operation == "negative" else Node(operation, first)
    if operation == "chain" and ZERO in arguments:
        return ZERO
    neutral = ZERO if operation in ("add", "subtract") else ONE
    if last is neutral:
        return first
    if first is neutral and operation != "divide":
        return -last if operation == "subtract" else last
    return Node(operation, *arguments)


def walk(roots: Iterable[Node]) -> list[Node]:
    """List each node once, after its arguments and otherwise from left to right."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack += [(each, False) for each in reversed(node.arguments)]
    return list(done)


def names_in(roots: Iterable[Node]) -> list[str]:
    """List the names in order of appearance."""
    return [node.value for node in walk(roots) if node.operation == "name"]


def dependents(nodes: Iterable[Node], names: Iterable[str]) -> set[Node]:
    """Return which nodes of a walk depend on any of the names."""
    found = set(map(name, names))
    for node in nodes:
        if not found.isdisjoint(node.arguments):
            found.add(node)
    return found


def substitute(root: Node, meanings: Mapping[str, Node]) -> Node:
    """Replace names by expressions, and simplify."""
    new: dict[Node, Node] = {}
    for node in walk([root]):
        if node.arguments:
            new[node] = call(node.operation, *(new[each] for each in node.arguments))
        else:
            new[node] = meanings.get(node.value, node)
    return new[root]
