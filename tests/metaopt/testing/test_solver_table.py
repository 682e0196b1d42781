"""docs/solvers.md has a true row for every solver."""

import ast
import dataclasses
import re
from pathlib import Path

import pytest

import metaopt
from metaopt._plugins.registry import registry
from metaopt.testing import CHECKS, check_solver

DOCS = Path(__file__).parents[3] / "docs"


def rows(page):
    text = (DOCS / page).read_text(encoding="utf-8")
    found = re.findall(r"^\| `([\w-]+)` \|(.*)\|$", text, flags=re.MULTILINE)
    return {name: cells.split("|") for name, cells in found}


def defaults(name):
    return dataclasses.asdict(registry().solver(name).options())


def test_the_rows_are_the_solvers():
    assert set(rows("solvers.md")) == set(metaopt.list_solvers())


def test_every_check_is_described():
    assert re.findall(r"^ +(\w+)  +\w", check_solver.__doc__, re.MULTILINE) == list(CHECKS)


@pytest.mark.parametrize("name", metaopt.list_solvers())
def test_a_row_has_every_option_and_its_defaults_are_right(name):
    suits, options, source = rows("solvers.md")[name]
    assert suits.strip() and source.strip()
    if name != "meta-classic":  # its own page has them
        assert set(re.findall(r"`(\w+)[=`]", options)) >= set(defaults(name))
    for option, value in re.findall(r"`(\w+)=([^`]+)`", options):
        assert defaults(name)[option] == ast.literal_eval(value), option


def test_meta_classics_page_has_every_default():
    text = (DOCS / "meta-classic.md").read_text(encoding="utf-8")
    cells = " ".join(re.findall(r"^\| (`\w+=.*?) \|", text.split("## Results")[0], re.MULTILINE))
    listed = re.findall(r"`(\w+)=([^`]+)`", cells)
    assert {name: ast.literal_eval(value) for name, value in listed} == defaults("meta-classic")
