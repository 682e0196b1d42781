"""A run's settings, from the case file's [run] table and the flags that override it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from metaopt._base.errors import InputError, unknown_name
from metaopt._plugins.registry import registry
from metaopt._plugins.solver import make_options, read_options
from metaopt._run.settings import Settings
from metaopt.cases import Case

KEYS = [
    "seed",
    *(
        field.name
        for field in fields(Settings)
        if field.name not in ("rng", "callback", "progress")
    ),
]


def chosen_settings(case: Case, flags: Mapping[str, Any], options: Sequence[str]) -> dict[str, Any]:
    """Merge and check them. A flag that was not given is None; `options` are NAME=VALUE."""
    table = dict(case.run)
    try:
        _check(table)
    except InputError as error:
        raise case.error("run", str(error)) from None
    if "journal" in table:
        table["journal"] = str(case.path.parent / table["journal"])
    if flags["method"] not in (None, table.get("method", Settings.method)):
        table.pop("options", None)  # they were another method's
    chosen = table | {key: value for key, value in flags.items() if value is not None}
    if options:
        chosen["options"] = chosen.get("options", {}) | read_options("--option", options)
    _check(chosen)
    return chosen


def as_settings(chosen: Mapping[str, Any]) -> Settings:
    """Turn checked settings into what a run takes."""
    keywords = {"rng" if key == "seed" else key: value for key, value in chosen.items()}
    return Settings(**keywords)


def _check(chosen: Mapping[str, Any]) -> None:
    for key in chosen:
        if key not in KEYS:
            raise unknown_name("key", key, KEYS)
    seed = chosen.get("seed", 0)
    if type(seed) is not int or seed < 0:
        raise InputError(f"seed: expected a whole number of 0 or more, got {seed!r}")
    if not isinstance(chosen.get("options", {}), dict):
        raise InputError("options: expected a table of names and values")
    settings = as_settings(chosen)
    make_options(registry().solver(settings.method), settings.options)
