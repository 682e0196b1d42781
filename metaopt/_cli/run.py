"""The `metaopt run` command."""

import shutil
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from metaopt._base.document import FORMAT, dumps
from metaopt._base.errors import InputError, ModelError
from metaopt._cli.catalogue import example_path
from metaopt._cli.settings import as_settings, chosen_settings
from metaopt._cli.terminal import FAILED, stdout_kept_clean, tell
from metaopt._report.folder import Folder
from metaopt._report.record import Record, provenance
from metaopt._report.text import as_terminal_text
from metaopt._result import Result
from metaopt._run import phases
from metaopt.cases import Case

# These grow with the run or the data, so only the output folder has them.
BULKY_KEYS = ("history", "trace", "residuals")
SECONDS_TO_CONNECT = 10


def flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def run(
    case_file: Annotated[Path | None, Argument(metavar="CASE", help="A TOML file.")] = None,
    example: Annotated[str | None, flag("NAME", "Run a bundled example instead.")] = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, flag("DIR", "Write JSON, CSV and a web page here.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in DIR.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
    seed: Annotated[int | None, flag("N", "Repeat the run that had this seed.")] = None,
    method: Annotated[str | None, flag("NAME", "A solver from `metaopt list`.")] = None,
    option: Annotated[list[str] | None, flag("NAME=VALUE", "An option of the method.")] = None,
    max_evals: Annotated[float | None, flag("N", "Stop after this many evaluations.")] = None,
    max_time: Annotated[float | None, flag("SECONDS", "Stop after this long.")] = None,
    target: Annotated[float | None, flag("COST", "Stop at or below this cost.")] = None,
    workers: Annotated[int | None, flag("N", "Evaluate in parallel; -1 is every CPU.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Evaluate on a Dask cluster.")] = None,
    batch: Annotated[int | None, flag("N", "Points to offer at once.")] = None,
    journal: Annotated[str | None, flag("PATH", "Record evaluations, and resume.")] = None,
    trust_journal: Annotated[
        bool, Option("--trust-journal", help="Use its values though the model has changed.")
    ] = False,
    on_error: Annotated[str | None, flag("raise|skip", "What a model's error does.")] = None,
    eval_timeout: Annotated[float | None, flag("SECONDS", "Limit each evaluation.")] = None,
) -> None:
    """Run a case file. Flags override its [run] table."""
    if (case_file is None) == (example is None):
        raise InputError("give either a case file or --example NAME; `metaopt example` lists them")
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    flags = {
        "seed": seed,
        "method": method,
        "max_evals": int(max_evals) if max_evals and max_evals.is_integer() else max_evals,
        "max_time": max_time,
        "target": target,
        "workers": workers,
        "batch": batch,
        "journal": journal,
        "trust_journal": trust_journal or None,
        "on_error": on_error,
        "eval_timeout": eval_timeout,
    }
    case = Case.read(case_file or example_path(example or ""))
    chosen = chosen_settings(case, flags, option or [])
    run_case(
        case, chosen, json=json, out=out, overwrite=overwrite, quiet=quiet, scheduler=scheduler
    )


def run_case(
    case: Case,
    chosen: dict[str, Any],
    *,
    json: bool,
    out: Path | None,
    overwrite: bool,
    quiet: bool,
    scheduler: str | None = None,
) -> None:
    """Solve a case with checked settings, print the answer, and write the output folder."""
    try:
        with stdout_kept_clean() if json else nullcontext():
            record = Record(case, case.study())
            folder = None if out is None else Folder(out, overwrite)
            origin = {} if out is None else provenance(case, chosen)
            result = _optimize(record, chosen | {"progress": not quiet}, scheduler)
            record = _interpreted(replace(record, result=result))
    except (ModelError, OSError) as error:
        if json:
            print(dumps({"format": FORMAT, "success": False, "message": str(error)}))
        raise
    try:
        _show(record, json)
    finally:  # a closed pipe must not cost the user the files
        if folder is not None:
            print(f"Wrote {folder.write(record, origin)}", file=sys.stderr)
    if not record.success:
        raise Exit(FAILED)


def _optimize(record: Record, chosen: dict[str, Any], address: str | None) -> Result | None:
    from metaopt._fit.study import FitStudy

    problem = record.study.problem
    if problem is None:
        return None
    with nullcontext() if address is None else _scheduler(address) as cluster:
        chosen = chosen | ({} if cluster is None else {"workers": cluster})
        study = record.study  # a formula fit has a plan of its own
        solve = study.solve if isinstance(study, FitStudy) else partial(phases.solve, problem)
        return solve(as_settings(chosen), record.case.inputs)


@contextmanager
def _scheduler(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler for the length of a run."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'metaopt-bank[dask]'") from None
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    with closing(client):
        if not client.nthreads():
            print(f"Waiting for a worker to join {address}", file=sys.stderr)
        yield client.get_executor()


def _interpreted(record: Record) -> Record:
    """Ask for the findings. Whatever goes wrong with them, an optimizer's result is kept."""
    try:
        return replace(record, findings=record.study.findings(record.result))
    except (Exception, KeyboardInterrupt) as error:
        if record.result is None:
            raise
        if not isinstance(error, ModelError | InputError | KeyboardInterrupt):
            traceback.print_exc()  # a fault in the plugin, which its author needs to see
        cause = str(error) or type(error).__name__
        return replace(record, failure=f"The model gave no findings: {cause}")


def _show(record: Record, json: bool) -> None:
    if json:
        document = record.document()
        bulky = [key for key in BULKY_KEYS if key not in record.findings.values]
        print(
            dumps({key: value for key, value in document.items() if key not in bulky}), flush=True
        )
    else:
        print(as_terminal_text(record, shutil.get_terminal_size().columns), flush=True)
    for warning in record.warnings:
        tell("warning", warning)
    if not record.success:
        tell("error", record.document()["message"])
