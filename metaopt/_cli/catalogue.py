"""The commands that show what is installed: `list` and `example`."""

import os
import shlex
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from metaopt._base.errors import InputError, unknown_name
from metaopt._base.tabular import as_text, printable
from metaopt._plugins.registry import registry
from metaopt._report.record import first_comment
from metaopt.cases import Case, Listing


def list_offers() -> None:
    """List the solvers and problems, by plugin."""
    installed = registry()
    offers: dict[str, Mapping[str, Any]] = {
        "solver": installed.solvers,
        "problem": installed.problems,
    }
    for kind, specs in offers.items():
        rows = [
            [name, installed.origins[kind, name], specs[name].summary] for name in sorted(specs)
        ]
        listing = Listing(kind, f"{kind.title()}s", ["name", "plugin", "summary"], rows)
        print(as_text(listing, len(rows)), end="\n\n")
    if installed.faults:
        print("Plugins with faults")
    for plugin, cause in installed.faults.items():
        print(printable(f"{plugin}: {cause}"))


def example(
    name: Annotated[str | None, Argument(help="The example to copy.")] = None,
    folder: Annotated[Path | None, Argument(help="Where to.", show_default="./NAME")] = None,
) -> None:
    """List the examples, or copy one out to edit."""
    if name is None:
        rows = [[key, problem, first_comment(path)] for key, (problem, path) in _examples().items()]
        print(as_text(Listing("examples", "", ["example", "problem", "about"], rows), len(rows)))
        print("\nRun one: metaopt run --example NAME\nCopy one: metaopt example NAME [FOLDER]")
        return
    case = Case.read(example_path(name))
    case.study()  # which finds the files that it reads
    sources = [path.resolve() for path in case.inputs]
    root = Path(os.path.commonpath([path.parent for path in sources]))
    folder = folder or Path(name)
    write_new({folder / path.relative_to(root): path.read_bytes() for path in sources})
    copy = folder / sources[0].relative_to(root)
    print(f"Copied {name} to {folder}. To run it:\n  metaopt run {quoted(copy)}")


def example_path(name: str) -> Path:
    """Find an example's case file."""
    examples = _examples()
    if name not in examples:
        raise unknown_name("example", name, examples)
    return examples[name][1]


def write_new(files: Mapping[Path, bytes]) -> None:
    """Write all of the files, or none if one would replace something different."""
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs; choose another folder")
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None


def quoted(path: Path) -> str:
    """Write a path so that it can be pasted into this system's shell."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))


def _examples() -> dict[str, tuple[str, Path]]:
    examples: dict[str, tuple[str, Path]] = {}
    for spec in registry().problems.values():
        for name, path in spec.examples.items():
            key = f"{spec.name}-{name}" if name in examples else name
            examples[key] = spec.name, Path(path)
    return examples
