"""Finds plugins and what they offer. A broken plugin is set aside and the rest keep working."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module, metadata
from typing import Any

import pluggy

from metaopt._base.errors import PluginWarning, unknown_name
from metaopt._plugins import hooks
from metaopt._plugins.solver import SolverSpec
from metaopt._plugins.specs import ProblemSpec

DISTRIBUTION = "metaopt-bank"
BUILT_IN = "metaopt._builtin"


@dataclass
class Registry:
    """The solvers and problems on offer, each with the name of its plugin."""

    manager: pluggy.PluginManager = field(default_factory=lambda: pluggy.PluginManager("metaopt"))
    solvers: dict[str, SolverSpec] = field(default_factory=dict)
    problems: dict[str, ProblemSpec] = field(default_factory=dict)
    origins: dict[tuple[str, str], str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.manager.add_hookspecs(hooks)

    def solver(self, name: str) -> SolverSpec:
        if not isinstance(name, str) or name not in self.solvers:
            raise unknown_name("method", name, self.solvers)
        return self.solvers[name]

    def problem(self, name: str) -> ProblemSpec:
        if not isinstance(name, str) or name not in self.problems:
            raise unknown_name("problem", name, self.problems)
        return self.problems[name]

    def add(self, name: str, load: Callable[[], object]) -> None:
        """Take in one plugin. Whatever goes wrong becomes one warning that names it."""
        try:
            faults = self._take(name, load())
        except (Exception, SystemExit) as error:
            self.remove(name)
            faults = [f"{type(error).__name__}: {error}"]
        if faults:
            self.faults[name] = "; ".join(faults)
            warnings.warn(
                f"metaopt plugin {name}: {self.faults[name]}", PluginWarning, stacklevel=2
            )

    def remove(self, name: str) -> None:
        self.faults.pop(name, None)
        if self.manager.has_plugin(name):
            self.manager.unregister(name=name)
        for kind, offer in [key for key, origin in self.origins.items() if origin == name]:
            del self.origins[kind, offer], self._offers(kind)[offer]

    def _offers(self, kind: str) -> dict[str, Any]:
        return self.solvers if kind == "solver" else self.problems

    def _take(self, name: str, plugin: object) -> list[str]:
        needed = getattr(plugin, "metaopt_interface", 1)
        if needed > hooks.INTERFACE_VERSION:
            have = hooks.INTERFACE_VERSION
            return [f"it needs interface {needed} and this metaopt has {have}; upgrade metaopt"]
        self.manager.register(plugin, name)
        self.manager.check_pending()
        others = [other for other in self.manager.get_plugins() if other is not plugin]
        faults = []
        for kind, expected in (("solver", SolverSpec), ("problem", ProblemSpec)):
            for specs in self.manager.subset_hook_caller(f"metaopt_{kind}s", others)():
                for spec in specs:
                    if not isinstance(spec, expected):
                        raise TypeError(f"metaopt_{kind}s must return {expected.__name__}s")
                    if owner := self.origins.get((kind, spec.name)):
                        faults.append(f"the {kind} name {spec.name!r} is taken by {owner}")
                    else:
                        self._offers(kind)[spec.name] = spec
                        self.origins[kind, spec.name] = name
        return faults


_lock = threading.RLock()
_registry: Registry | None = None


def registry() -> Registry:
    """Return the process's registry, loading the installed plugins on first use."""
    global _registry
    with _lock:
        if _registry is None:
            _registry = Registry()
            _registry.add("metaopt", partial(import_module, BUILT_IN))
            # Ours load first, so that installing a package cannot take over a name.
            entries = {entry.value: entry for entry in metadata.entry_points(group="metaopt")}
            for entry in sorted(entries.values(), key=_load_order):
                _registry.add(entry.value, entry.load)
        return _registry


def _load_order(entry: metadata.EntryPoint) -> tuple[bool, str]:
    return entry.dist is None or entry.dist.name != DISTRIBUTION, entry.value


def register(plugin: object, name: str | None = None) -> str:
    """Add a plugin to this process without installing it, and return the plugin's name.

    `plugin` is a module or object with hooks, or a single `SolverSpec` or `ProblemSpec`.
    Registering under the same name again replaces it, as running a notebook cell again should.
    """
    if isinstance(plugin, SolverSpec | ProblemSpec):
        name, plugin = name or plugin.name, _SingleSpec(plugin)
    name = name or getattr(plugin, "__name__", type(plugin).__name__)
    with _lock:
        unregister(name)
        registry().add(_in_process(name), lambda: plugin)
    return name


def unregister(name: str) -> None:
    """Remove a plugin that `register` added."""
    with _lock:
        registry().remove(_in_process(name))


def _in_process(name: str) -> str:
    return f"{name} (in-process)"


@dataclass(eq=False)
class _SingleSpec:
    spec: SolverSpec | ProblemSpec

    @hooks.hookimpl
    def metaopt_solvers(self) -> list[SolverSpec]:
        return [self.spec] if isinstance(self.spec, SolverSpec) else []

    @hooks.hookimpl
    def metaopt_problems(self) -> list[ProblemSpec]:
        return [self.spec] if isinstance(self.spec, ProblemSpec) else []


def list_solvers() -> list[str]:
    """Return the names that `method` accepts."""
    return sorted(registry().solvers)


def list_problems() -> list[str]:
    """Return the names that a case file's `problem` accepts."""
    return sorted(registry().problems)
