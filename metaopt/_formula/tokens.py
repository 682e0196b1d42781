"""Splits a formula into words, each of which knows its place for the sake of messages."""

import re
import unicodedata
from typing import NamedTuple

from metaopt._base.errors import InputError

MAX_LENGTH = 20_000
SHOWN = 30  # characters on each side of a mistake

# What a word processor or a paper puts in place of the plain signs.
_TYPESET = str.maketrans("−–×·⋅∗÷′’", "--****/''")
_SPELLINGS = {"**": "^", "&": "and", "&&": "and", "|": "or", "||": "or", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"≠": "!=", "\n": ";"}
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_WORD = re.compile(
    rf"""(?P<space>[^\S\n]+|\#[^\n]*|\ufeff)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?:np|numpy|math)\.(?=[a-z])
    |(?P<name>[^\W\d{_POWERS}][^\W{_POWERS}]*(?:\[[\w.]+\])?)
    |`(?P<quoted>[^`\n]+)`
    |(?P<power>⁻?[{_POWERS}]+)
    |(?P<sign>\*\*|[<>=!]=|&&|\|\||[-+*/^()<>=,;'&|≤≥≠\n])""",
    re.VERBOSE,
)
_HINTS = {
    "[": "use round brackets, and name a column without its unit",
    "{": "use round brackets",
    "%": "write mod(a, b) for a remainder",
    "~": "write = between the two sides",
    "`": "a name in backticks must close on its line",
}
_CONTINUES = ("+", "-", "*", "/", "^", "=", ",", "and", "or")


class Token(NamedTuple):
    """kind: "number", "name", "end", or else the sign itself. `start` is an index in the text."""

    kind: str
    text: str
    start: int


def plain_name(text: str) -> str:
    """Spell a name in one way, so that the micro sign is the Greek letter, for instance."""
    return unicodedata.normalize("NFKC", text.strip())


def mistake(text: str, start: int, cause: str) -> InputError:
    """Build the error for a place in a formula."""
    first = text.rfind("\n", 0, start) + 1
    before, after = text[first:start], text[start:].partition("\n")[0]
    line = f"line {text.count(chr(10), 0, start) + 1}, " if "\n" in text.strip() else ""
    place = f"{line}character {len(before) + 1}"
    shown = f"{before[-SHOWN:].lstrip()}▸{after[:SHOWN].rstrip()}"
    shown = "".join(each if each.isprintable() else " " for each in shown)
    return InputError(f"formula, {place}: {cause}, in: {shown}")


def tokens(text: str) -> list[Token]:
    """A line runs on while a bracket is open, or if it ends in an operator."""
    if not isinstance(text, str):
        raise InputError(f"formula: expected text, got {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        raise InputError(f"formula: {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    plain = text.translate(_TYPESET)
    found: list[Token] = []
    position = depth = 0
    while position < len(text):
        match = _WORD.match(plain, position)
        if match is None:
            hint = f"; {_HINTS[text[position]]}" if text[position] in _HINTS else ""
            raise mistake(text, position, f"{text[position]!r} has no meaning here{hint}")
        kind, word = match.lastgroup, match[0]
        if kind == "sign" or word in ("and", "or"):
            depth += (word == "(") - (word == ")")
            if not (word == "\n" and (depth > 0 or (found and found[-1].kind in _CONTINUES))):
                found.append(Token(_SPELLINGS.get(word, word), word, position))
        elif kind == "power":
            digits = plain_name(word).translate(_TYPESET)
            found += [Token("^", word, position), Token("number", digits, position)]
        elif kind == "quoted":
            found.append(Token("name", plain_name(text[position + 1 : match.end() - 1]), position))
        elif kind in ("number", "name"):
            found.append(Token(kind, plain_name(word), position))
        position = match.end()
    return [*found, Token("end", "", len(text.rstrip()))]
