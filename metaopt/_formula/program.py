"""Lays trees out as steps over registers, for the interpreter in csrc/formula."""

from collections.abc import Sequence
from typing import NamedTuple

from metaopt._base.errors import InputError
from metaopt._formula.calculus import gradient
from metaopt._formula.kernel import OPERATIONS, Program
from metaopt._formula.tree import ONE, ZERO, Node, dependents, name, walk

MAX_STEPS = 200_000
HIGHEST_PRODUCT = 16  # whole powers up to this are multiplied out


class Section(NamedTuple):
    """Expressions that are evaluated together, and the names to differentiate them by."""

    rows: Sequence[Node]
    by: Sequence[str] = ()


def assemble(
    parameters: Sequence[str],
    variables: Sequence[str],
    directions: int,
    sections: Sequence[Section],
) -> Program:
    """Compile the sections, in the order that program.h gives them after the prelude.

    What depends on no variable goes to the prelude, which runs once for each parameter set.
    """
    results = [_entries(section) for section in sections]
    cheaper = _multiply_out([node for entries in results for *_, node in entries])
    results = [[(row, slot, cheaper[node]) for row, slot, node in each] for each in results]
    nodes = walk(node for entries in results for *_, node in entries)
    if len(nodes) > MAX_STEPS:
        raise InputError(f"formula: with its derivatives it passes {MAX_STEPS:,} operations")
    constants = [node for node in nodes if node.operation == "number"]
    computed = [node for node in nodes if node.arguments]
    layout = [*map(name, parameters), *map(name, variables), *constants, *computed]
    registers = {node: index for index, node in enumerate(layout)}
    varying = dependents(nodes, variables)

    def step(node: Node) -> list[int]:
        sources = [registers[each] for each in node.arguments]
        return [OPERATIONS[node.operation], registers[node], *(sources * 3)[:3]]

    parts: list[tuple[list[list[int]], list[list[int]], int]] = [
        ([step(node) for node in computed if node not in varying], [], 0)
    ]
    for section, entries in zip(sections, results, strict=True):
        own = nodes if len(sections) == 1 else walk(node for *_, node in entries)
        steps = [step(node) for node in own if node.arguments and node in varying]
        places = [[row, slot, registers[node]] for row, slot, node in entries]
        parts.append((steps, places, len(section.rows)))
    numbers = [node.value for node in constants]
    return Program(len(layout), len(parameters), len(variables), directions, numbers, parts)


def _entries(section: Section) -> list[tuple[int, int, Node]]:
    return [
        (row, slot, node)
        for row, root in enumerate(section.rows)
        for slot, node in enumerate([root, *(gradient(root, section.by) if section.by else ())])
        if slot == 0 or node is not ZERO
    ]


def _multiply_out(roots: list[Node]) -> dict[Node, Node]:
    """Replace small whole powers by products, which take a twentieth of the time."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        arguments = tuple(new[each] for each in node.arguments)
        new[node] = node if arguments == node.arguments else Node(node.operation, *arguments)
        if node.operation == "pow" and arguments[1].operation == "number":
            base, exponent = arguments[0], arguments[1].value
            if exponent.is_integer() and abs(exponent) <= HIGHEST_PRODUCT:
                product = ONE
                for bit in f"{abs(int(exponent)):b}":
                    product = product * product * (base if bit == "1" else ONE)
                new[node] = product if exponent >= 0 else 1 / product
    return new
