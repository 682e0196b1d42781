"""From text to trees and back, by precedence climbing. Nothing is ever run as Python."""

import difflib
import math
import re
from typing import NamedTuple

from metaopt._base.errors import InputError
from metaopt._formula.functions import FUNCTIONS
from metaopt._formula.tokens import Token, mistake, tokens
from metaopt._formula.tree import Node, name, number, walk

MAX_NESTING = 60
COMPARISON, SIGN, POWER, ATOM = 3, 6, 7, 8
# Each operator's precedence and operation. > and >= swap their sides.
_OPERATORS = {
    "or": (1, "either"),
    "and": (2, "both"),
    ">": (COMPARISON, "less"),
    ">=": (COMPARISON, "less_equal"),
    "<": (COMPARISON, "less"),
    "<=": (COMPARISON, "less_equal"),
    "==": (COMPARISON, "equal"),
    "!=": (COMPARISON, "not_equal"),
    "+": (4, "add"),
    "-": (4, "subtract"),
    "*": (5, "multiply"),
    "/": (5, "divide"),
    "^": (POWER, "pow"),
}
_SIGNS = {operation: (sign, rank) for sign, (rank, operation) in _OPERATORS.items()}


class Equation(NamedTuple):
    """left: None for a bare expression. label: the left side as it was written."""

    left: Node | None
    right: Node
    is_rate: bool
    label: str
    start: int


def parse_expression(text: str) -> Node:
    """Read one expression."""
    parser = _Parser(text)
    parser.skip_breaks()
    tree = parser.expression()
    parser.finish_line()
    if parser.next.kind != "end":
        raise parser.error("expected one expression")
    return tree


def parse_equations(text: str) -> list[Equation]:
    """Read equations that new lines or semicolons part."""
    parser, equations = _Parser(text), []
    parser.skip_breaks()
    while parser.next.kind != "end":
        equations.append(parser.equation())
        parser.finish_line()
    if not equations:
        raise InputError('formula: it is empty; write one such as "y = a * exp(-k * t)"')
    return equations


def as_text(root: Node) -> str:
    """Write a tree so that it reads back the same."""
    written: dict[Node, tuple[str, int]] = {}

    def within(node: Node, least: int) -> str:
        text, rank = written[node]
        return text if rank >= least else f"({text})"

    for node in walk([root]):
        if node.operation == "number":
            written[node] = repr(node.value).removesuffix(".0"), SIGN if node.value < 0 else ATOM
        elif node.operation == "name":
            is_plain = re.fullmatch(r"[^\W\d]\w*", node.value) and node.value not in _OPERATORS
            written[node] = node.value if is_plain else f"`{node.value}`", ATOM
        elif node.operation == "negative":
            written[node] = f"-{within(node.arguments[0], SIGN)}", SIGN
        elif node.operation in _SIGNS:
            sign, rank = _SIGNS[node.operation]
            left = within(node.arguments[0], rank + (rank in (COMPARISON, POWER)))
            right = within(node.arguments[1], SIGN if rank == POWER else rank + 1)
            written[node] = f"{left} {sign} {right}", rank
        else:
            inside = ", ".join(written[each][0] for each in node.arguments)
            written[node] = f"{node.operation}({inside})", ATOM
    return written[root][0]


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, tokens(text)
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, cause: str, token: Token | None = None) -> InputError:
        return mistake(self.text, (token or self.next).start, cause)

    def skip_breaks(self) -> None:
        while self.next.kind == ";":
            self.take()

    def finish_line(self) -> None:
        if self.next.kind not in (";", "end"):
            raise self._unexpected()
        self.skip_breaks()

    def equation(self) -> Equation:
        first = self.next
        kinds = [token.kind for token in self.tokens[self.position : self.position + 5]]
        if kinds[:3] == ["name", "'", "'"]:
            x = first.text
            raise self.error(f"write a second derivative as two lines, {x}' = v and v' = ...")
        if kinds[:3] == ["name", "'", "="]:
            self.position += 3
            return Equation(name(first.text), self.expression(), True, first.text, first.start)
        if kinds[:2] + kinds[3:] == ["name", "(", ")", "="] and first.text not in FUNCTIONS:
            x = first.text
            raise self.error(f"write {x} = ... to define {x}, or {x}0 = ... for a state's start")
        left = self.expression()
        if self.next.kind != "=":
            return Equation(None, left, False, "", first.start)
        written = " ".join(self.text[first.start : self.take().start].split())
        label = left.value if left.operation == "name" else written
        return Equation(left, self.expression(), False, label, first.start)

    def expression(self, least: int = 1) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"the limit on nesting is {MAX_NESTING} levels")
        left, compared = self._operand(), None
        while self.next.kind in _OPERATORS and _OPERATORS[self.next.kind][0] >= least:
            sign = self.take().kind
            rank, operation = _OPERATORS[sign]
            right = self.expression(SIGN if rank == POWER else rank + 1)
            if rank != COMPARISON:
                left, compared = Node(operation, left, right), None
                continue
            sides = (compared or left, right)
            test = Node(operation, *(sides[::-1] if sign[0] == ">" else sides))
            left, compared = Node("both", left, test) if compared else test, right
        self.depth -= 1
        return left

    def _operand(self) -> Node:
        token = self.take()
        if token.kind in ("+", "-"):
            operand = self.expression(SIGN)
            if token.kind == "+":
                return operand
            is_number = operand.operation == "number"
            return number(-operand.value) if is_number else Node("negative", operand)
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self.error("the number is too large", token)
            return number(float(token.text))
        if token.kind == "name":
            return self._call(token) if self.next.kind == "(" else name(token.text)
        if token.kind == "(":
            inside = self.expression()
            self._close(token)
            return inside
        raise self.error("expected a number, a name or a bracket", token)

    def _call(self, function: Token) -> Node:
        if function.text not in FUNCTIONS:
            near = difflib.get_close_matches(function.text.lower(), FUNCTIONS, n=1, cutoff=0.7)
            hint = f"did you mean {near[0]}?" if near else "to multiply, write * before the bracket"
            raise self.error(f"there is no function {function.text!r} ({hint})", function)
        opening, arguments = self.take(), [self.expression()]
        while self.next.kind == ",":
            self.take()
            arguments.append(self.expression())
        self._close(opening)
        wanted, build = FUNCTIONS[function.text]
        is_open = wanted.endswith("...")
        if len(arguments) < 2 if is_open else len(arguments) != wanted.count(",") + 1:
            raise self.error(f"write it as {function.text}({wanted})", function)
        return build(*arguments)

    def _close(self, opening: Token) -> None:
        if self.next.kind in ("end", ";"):
            raise self.error("this bracket is never closed", opening)
        if self.next.kind != ")":
            raise self._unexpected()
        self.take()

    def _unexpected(self) -> InputError:
        causes = {
            ")": "this bracket was never opened",
            "=": "this = is out of place; part equations with ; and compare with ==",
            ",": "this comma is out of place; write decimals with a point",
            "'": "a derivative may only stand alone on the left, as in x' = ...",
        }
        return self.error(causes.get(self.next.kind, "an operator such as * is missing"))
