"""The `metaopt fit` command."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from metaopt._base.errors import InputError
from metaopt._cli.run import flag, run_case
from metaopt._cli.settings import chosen_settings
from metaopt._fit.task import Task
from metaopt.cases import Case, Study


class _TypedCase(Case):
    """A case that was typed on the command line. Its `path` is the table's."""

    def study(self) -> Study:
        from metaopt._fit.study import FitStudy

        return FitStudy(Task(data=self.path, **self.data))


def fit(
    table: Annotated[str, Argument(metavar="TABLE", help="A CSV, text or .xlsx file.")],
    formula: Annotated[str, Argument(metavar="FORMULA", help='Such as "y = a * exp(-k * t)".')],
    bounds: Annotated[
        list[str] | None, flag("NAME=LOW:HIGH", "Either may be empty; NAME=VALUE fixes it.")
    ] = None,
    x0: Annotated[list[str] | None, flag("NAME=VALUE", "A value to look near.")] = None,
    sigma: Annotated[
        list[str] | None, flag("COLUMN|NUMBER", "The readings' error; NAME=... for one column.")
    ] = None,
    noise: Annotated[
        str, flag("separate|poisson", "A level for each column, or counts.")
    ] = "alike",
    loss: Annotated[str, flag("NAME", "A robust loss, such as soft_l1.")] = "linear",
    time: Annotated[str | None, flag("COLUMN", "The time in differential equations.")] = None,
    group: Annotated[str | None, flag("COLUMN", "Sorts the rows into groups.")] = None,
    local: Annotated[list[str] | None, flag("NAME", "Each group has its own copy.")] = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, flag("DIR", "Write JSON, CSV and a web page here.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in DIR.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
    seed: Annotated[int | None, flag("N", "Repeat the fit that had this seed.")] = None,
    max_evals: Annotated[float | None, flag("N", "Stop after this many evaluations.")] = None,
    max_time: Annotated[float | None, flag("SECONDS", "Stop after this long.")] = None,
) -> None:
    """Fit a formula or differential equations to a table."""
    if "=" in table and os.path.isfile(formula):  # noqa: PTH113, as Path raises for a long name
        table, formula = formula, table  # the order of metaopt.fit
    keys = {
        "model": formula,
        "bounds": {name: _range(name, text) for name, text in _pairs("--bounds", bounds)},
        "sigma": _sigma(sigma or []),
        "noise": noise,
        "loss": loss,
        "time": time,
        "group": group,
        "local": [name for text in local or () for name in text.split(",")],
    }
    case = _TypedCase(Path(table), "fit", keys, inputs=[Path(table)])
    start = {name: _number(f"--x0 {name}", text) for name, text in _pairs("--x0", x0)}
    flags = {"seed": seed, "max_evals": max_evals, "max_time": max_time, "x0": start or None}
    chosen = chosen_settings(case, flags | {"method": None}, [])
    run_case(case, chosen, json=json, out=out, overwrite=overwrite, quiet=quiet)


def _pairs(option: str, given: list[str] | None) -> Iterator[tuple[str, str]]:
    """Read NAME=TEXT from a flag that is repeated, or that holds several between commas."""
    seen = set()
    for item in (item for text in given or () for item in re.split(r",(?=[^,]*=)", text)):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not (name and equals):
            raise InputError(f"{option}: expected a name, = and a value, got {item!r}")
        if name in seen:
            raise InputError(f"{option}: {name} is given twice")
        seen.add(name)
        yield name, value


def _number(where: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{where}: expected a number, got {text!r}") from None


def _range(name: str, text: str) -> Any:
    where = f"--bounds {name}"
    if text.count(":") > 1 or "," in text:
        raise InputError(f"{where}: expected LOW:HIGH, as in {name}=0:5, got {text!r}")
    if ":" not in text:
        return _number(where, text)
    return tuple(_number(where, end) if end.strip() else None for end in text.split(":"))


def _sigma(given: list[str]) -> Any:
    def number_or_column(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text

    if len(given) == 1 and "=" not in given[0]:
        return number_or_column(given[0])
    return {name: number_or_column(text) for name, text in _pairs("--sigma", given)} or None
