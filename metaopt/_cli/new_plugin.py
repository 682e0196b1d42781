"""The `metaopt new-plugin` command."""

import re
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Annotated

from typer import Argument, Option

from metaopt._base.errors import InputError
from metaopt._cli.catalogue import quoted, write_new
from metaopt._plugins.hooks import INTERFACE_VERSION
from metaopt._plugins.registry import DISTRIBUTION, registry
from metaopt._version import __version__

TEMPLATES = Path(__file__).parent / "templates"


class Kind(StrEnum):
    solver = "solver"
    problem = "problem"


def new_plugin(
    name: Annotated[str, Argument(help="The new solver's or problem's name, such as hill-hop.")],
    folder: Annotated[Path | None, Argument(help="Where to.", show_default="./NAME")] = None,
    kind: Annotated[Kind, Option(help="What the plugin offers.")] = Kind.solver,
) -> None:
    """Write an installable plugin package, with its tests."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise InputError(f"{name!r} cannot name a package; use letters, digits and single hyphens")
    offer = re.sub(r"^metaopt[-_]", "", name.lower())
    package = f"metaopt_{offer.replace('-', '_')}"
    distribution = package.replace("_", "-")
    if owner := registry().origins.get((kind.value, offer)):
        raise InputError(f"the {kind} name {offer!r} is taken by {owner}")
    if distribution == DISTRIBUTION or find_spec(package):
        raise InputError(f"the package {distribution} is already installed; choose another name")
    words = {
        "name": offer,
        "kind": kind.value,
        "package": package,
        "distribution": distribution,
        "version": __version__,
        "interface": INTERFACE_VERSION,
    }
    folder = folder or Path(name)
    files = {}
    for root in (TEMPLATES / "common", TEMPLATES / kind):
        for template in sorted(root.rglob("*.in")):
            place = str(template.relative_to(root).with_suffix("")).replace("PACKAGE", package)
            files[folder / place] = Template(template.read_text("utf-8")).substitute(words).encode()
    write_new(files)
    print(f"Wrote the {kind} {offer} in {folder}. To install and test it:")
    print(f'  cd {quoted(folder)}\n  pip install -e ".[test]"\n  pytest')
