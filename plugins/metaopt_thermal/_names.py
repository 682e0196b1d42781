"""Finding nodes, cases and curves by the names that people type."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from metaopt import InputError
from metaopt.toolkit import Indices


def loosely(name: str) -> str:
    """Drop what retyping or a spreadsheet changes in a name: case, spacing, and 12 into 12.0."""
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^(\d+)\.0+$", r"\1", plain)


class Names(dict[str, int]):
    """Indices by name. A name that is not there exactly finds the only one that is so loosely.

    groups: further names, written loosely, each for one index or several.
    """

    groups: Mapping[str, Sequence[int]] = MappingProxyType({})

    def __missing__(self, name: str) -> int:
        index = self._loose.get(loosely(name))
        if index is None and len(group := self.groups.get(loosely(name), ())) == 1:
            return group[0]
        if index is None:
            raise KeyError(name)
        return index

    def every(self, name: str) -> Sequence[int]:
        """Return the one index with this name, or else those of the group."""
        try:
            return [self[name]]
        except KeyError:
            return self.groups.get(loosely(name), ())

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for name, index in self.items():
            key = loosely(name)
            found[key] = None if key in found else index
        return found


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which is nearest."""
    if isinstance(known, Names) and (count := len(known.every(name))) > 1:
        return f"{name!r} stands for {count} {kind}s; name one of them"
    by_folded = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    hint = f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}{hint}"


def find(where: str, kind: str, names: Iterable[Any], known: Names) -> Indices:
    """Turn the names given in an argument into indices, each once."""
    found: list[int] = []
    for name in map(str, [names] if isinstance(names, str | int) else names):
        if not known.every(name):
            raise InputError(f"{where}: {unknown(kind, name, known)}")
        found += known.every(name)
    return np.array(list(dict.fromkeys(found)), dtype=np.intp)
