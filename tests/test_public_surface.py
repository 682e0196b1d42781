"""The public surface, as listed in public_surface.txt. Its lines may grow, but never lose a word.

After adding to it on purpose, run this file with `python -P` to write the list again.
"""

import dataclasses
import enum
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import typer

import metaopt
from metaopt._cli import application
from metaopt._plugins import hooks
from metaopt._plugins.registry import registry

LISTING = Path(__file__).with_name("public_surface.txt")
MODULES = [
    "metaopt",
    "metaopt.cases",
    "metaopt.landscape",
    "metaopt.plots",
    "metaopt.tables",
    "metaopt.testing",
    "metaopt.toolkit",
    "metaopt_benchmarks",
    "metaopt_cascade",
    "metaopt_flight",
    "metaopt_thermal",
]


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty, default=p.empty) for p in parameters]
    return str(inspect.Signature([p for p in bare if p.name not in ("self", "cls")]))


def describe(name, value):
    if inspect.isfunction(value):
        yield name + arguments(value)
    elif isinstance(value, enum.EnumType):  # its signature differs between versions of Python
        yield " ".join([name, *value.__members__])
    elif inspect.isclass(value) and not issubclass(value, BaseException):
        built_by_users = value not in (metaopt.Search, metaopt.Result, metaopt.Estimate)
        yield name + (arguments(value) if built_by_users else "")
        for member, item in sorted(vars(value).items()):
            if member.startswith("_"):
                continue
            if inspect.isfunction(item) or isinstance(item, classmethod | staticmethod):
                yield f"{name}.{member}{arguments(getattr(value, member))}"
            elif isinstance(item, property):
                yield f"{name}.{member}"
    else:
        yield name


def surface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for name, hook in vars(hooks).items():
        if name.startswith("metaopt_"):
            yield f"hook {name}{arguments(hook)}"
    for name in metaopt.list_solvers():
        options = dataclasses.fields(registry().solver(name).options)
        yield " ".join([f"method {name}", *(option.name for option in options)])
    for name in metaopt.list_problems():
        yield f"problem {name}"
    for name, command in sorted(typer.main.get_command(application()).commands.items()):
        yield " ".join([f"command {name}", *(flag for p in command.params for flag in p.opts)])


def test_the_public_surface_is_the_listed_one():
    assert list(surface()) == LISTING.read_text("utf-8").splitlines()


def test_every_public_name_is_in_the_reference():
    reference = (LISTING.parents[1] / "docs" / "api.md").read_text("utf-8")
    names = [name for module in MODULES for name in importlib.import_module(module).__all__]
    assert [n for n in names if f"`{n}" not in reference and f".{n}`" not in reference] == []


def test_importing_loads_no_plugin_and_no_library_of_the_command_line_or_extras(tmp_path):
    program = "import sys, metaopt; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).split()
    )
    heavy = {"typer", "rich", "pydantic", "loky", "dask", "sqlite3", "matplotlib", "openpyxl"}
    assert not loaded & {*heavy, "metaopt_solvers", *MODULES[1:]}


if __name__ == "__main__":
    LISTING.write_text("\n".join(surface()) + "\n", "utf-8")
