"""import-linter's contracts, with the compiled modules, which it cannot see by itself."""

import re
from pathlib import Path
from typing import Any

from importlinter.contracts.acyclic_siblings import AcyclicSiblingsContract
from importlinter.contracts.forbidden import ForbiddenContract
from importlinter.contracts.layers import LayersContract

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^ *from (metaopt[\w.]*) c?import (\w+)", re.MULTILINE)


def _sources() -> list[tuple[str, Path]]:
    folders = {"metaopt": ROOT, "plugins": ROOT / "plugins", "pyx": ROOT / "pyx"}
    return [
        (".".join(path.relative_to(base).with_suffix("").parts), path)
        for folder, base in folders.items()
        for path in (ROOT / folder).rglob("*.p[yx]*")
        if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
    ]


class WithCompiled:
    def check(self, graph: Any, verbose: bool) -> Any:
        sources = _sources()
        compiled = {name for name, path in sources if path.suffix != ".py"}
        for name in compiled:
            graph.add_module(name)
        for name, path in sources:
            importer, text = name.removesuffix(".__init__"), path.read_text("utf-8")
            for found in IMPORT.finditer(text):
                member = f"{found[1]}.{found[2]}"
                imported = member if member in graph.modules else found[1]
                if {importer, imported} & compiled:
                    line = text.count("\n", 0, found.start()) + 1
                    graph.add_import(
                        importer=importer,
                        imported=imported,
                        line_number=line,
                        line_contents=found[0],
                    )
        return super().check(graph, verbose)


class Layers(WithCompiled, LayersContract):
    pass


class Forbidden(WithCompiled, ForbiddenContract):
    pass


class Acyclic(WithCompiled, AcyclicSiblingsContract):
    pass
