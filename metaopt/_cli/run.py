"""The `metaopt run` command."""

import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from metaopt._base.answer import estimates
from metaopt._base.document import FORMAT, dumps
from metaopt._base.errors import InputError, ModelError
from metaopt._base.result import Result
from metaopt._base.summary import expense, facts_as_text, quality
from metaopt._base.tabular import as_text, printable
from metaopt._cli.catalogue import example_path
from metaopt._cli.settings import as_settings, chosen_settings
from metaopt._cli.terminal import FAILED, stdout_kept_clean, tell
from metaopt._report.folder import Folder
from metaopt._report.record import Record, provenance
from metaopt._run import run as running
from metaopt.cases import Case, Listing

# These grow with the run or the data, so only the output folder has them.
BULKY_KEYS = ("history", "trace", "residuals")
SECONDS_TO_CONNECT = 10


def _flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def run(
    case_file: Annotated[Path | None, Argument(metavar="CASE", help="A TOML file.")] = None,
    example: Annotated[str | None, _flag("NAME", "Run a bundled example instead.")] = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, _flag("DIR", "Write JSON, CSV and a web page here.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace results in DIR.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Show no progress.")] = False,
    seed: Annotated[int | None, _flag("N", "Repeat the run that had this seed.")] = None,
    method: Annotated[str | None, _flag("NAME", "A solver from `metaopt list`.")] = None,
    option: Annotated[list[str] | None, _flag("NAME=VALUE", "An option of the method.")] = None,
    max_evals: Annotated[float | None, _flag("N", "Stop after this many evaluations.")] = None,
    max_time: Annotated[float | None, _flag("SECONDS", "Stop after this long.")] = None,
    target: Annotated[float | None, _flag("COST", "Stop at or below this cost.")] = None,
    workers: Annotated[int | None, _flag("N", "Evaluate in parallel; -1 is every CPU.")] = None,
    scheduler: Annotated[str | None, _flag("ADDRESS", "Evaluate on a Dask cluster.")] = None,
    batch: Annotated[int | None, _flag("N", "Points to offer at once.")] = None,
    journal: Annotated[str | None, _flag("PATH", "Record evaluations, and resume.")] = None,
    on_error: Annotated[str | None, _flag("raise|skip", "What a model's error does.")] = None,
    eval_timeout: Annotated[float | None, _flag("SECONDS", "Limit each evaluation.")] = None,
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
        "on_error": on_error,
        "eval_timeout": eval_timeout,
    }
    case = Case.read(case_file or example_path(example or ""))
    chosen = chosen_settings(case, flags, option or [])
    try:
        with stdout_kept_clean() if json else nullcontext():
            record = Record(case, case.study())
            folder = None if out is None else Folder(out, overwrite)
            origin = {} if out is None else provenance(case, chosen)
            record.result = _optimize(record, chosen | {"progress": not quiet}, scheduler)
            _interpret(record)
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
    problem = record.study.problem
    if problem is None:
        return None
    with nullcontext() if address is None else _scheduler(address) as cluster:
        chosen = chosen | ({} if cluster is None else {"workers": cluster})
        return running.run(problem, as_settings(chosen), record.case.inputs)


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


def _interpret(record: Record) -> None:
    """Ask for the findings. Whatever goes wrong with them, an optimizer's result is kept."""
    try:
        record.findings = record.study.findings(record.result)
    except (Exception, KeyboardInterrupt) as error:
        if record.result is None:
            raise
        if not isinstance(error, ModelError | InputError | KeyboardInterrupt):
            traceback.print_exc()  # a fault in the plugin, which its author needs to see
        record.failure = f"The model gave no findings: {str(error) or type(error).__name__}"


def _excerpt(listing: Listing, is_the_answer: bool) -> str:
    """A long table is cut short, so that it does not push the estimates off the screen."""
    if len(listing.rows) <= (200 if is_the_answer else 40):
        return as_text(listing, len(listing.rows))
    return f"{as_text(listing, 20 if is_the_answer else 5)}; --out writes them all"


def _show(record: Record, json: bool) -> None:
    result, findings = record.result, record.findings
    if json:
        document = record.document()
        bulky = [key for key in BULKY_KEYS if key not in findings.values]
        print(
            dumps({key: value for key, value in document.items() if key not in bulky}), flush=True
        )
    else:
        parts = [_excerpt(listing, result is None) for listing in findings.listings]
        if result is not None:
            parts.append(as_text(estimates(result), len(result.x)))
        parts.append("\n".join(map(printable, findings.notes)))
        if result is not None:
            parts.append(facts_as_text(quality(result) | expense(result)))
        print("\n\n".join(filter(None, parts)), flush=True)
    for warning in record.warnings:
        tell("warning", warning)
    if not record.success:
        tell("error", record.document()["message"])
