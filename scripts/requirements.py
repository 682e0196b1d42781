"""Prints what some extras require, a line each: python scripts/requirements.py plot,xlsx"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
PROJECT = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]


def requirements(extras: str) -> Iterator[str]:
    """Yield the other packages that are needed. The project's own extras are spelled out."""
    known = PROJECT["optional-dependencies"]
    for extra in map(str.strip, extras.split(",")):
        if extra not in known:
            sys.exit(f"there is no extra {extra!r}; choose from {', '.join(known)}")
        for need in known[extra]:
            name, _, inner = need.partition("[")
            yield from requirements(inner.rstrip("]")) if name == PROJECT["name"] else [need]


if __name__ == "__main__":
    print(*requirements(sys.argv[1]), sep="\n")
