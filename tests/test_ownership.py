"""Two rules of docs/architecture.md that import-linter cannot see."""

import ast
from pathlib import Path

import metaopt
from metaopt._plugins.registry import registry

ROOT = Path(metaopt.__file__).parent
OWNERS = dict.fromkeys(["gate", "view", "service", "search", "scales", "monitor"], "_evaluation")
OWNERS |= {"run": "_run", "settings": "_run", "journal": "_journal", "section": "_journal"}


def nodes(kind):
    for path in sorted(ROOT.rglob("*.py")):
        package = path.relative_to(ROOT).parts[0]
        tree = ast.parse(path.read_text("utf-8"))
        yield from ((package, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_no_package_assigns_to_anothers_objects():
    writes = [(p, ast.unparse(n)) for p, n in nodes(ast.Attribute) if isinstance(n.ctx, ast.Store)]
    assert ("_evaluation", "gate.observer") in writes
    foreign = [
        (package, target)
        for package, target in writes
        if any(OWNERS.get(part.strip("_"), package) != package for part in target.split(".")[:-1])
    ]
    assert foreign == []


def test_the_core_names_no_solver_but_its_own():
    installed = registry()
    bundled = {n for n in installed.solvers if installed.origins["solver", n] == "metaopt_solvers"}
    bundled.remove("quadratic")  # which is also a kind of weighting in meta-classic
    assert [(p, node.value) for p, node in nodes(ast.Constant) if node.value in bundled] == []
