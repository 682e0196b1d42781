"""The `metaopt show` command."""

import json
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from metaopt._base.errors import InputError
from metaopt._base.tabular import Listing, as_text, printable, write_csv
from metaopt._cli.journal_summary import summarize, table
from metaopt._journal.store import Reader

STATES = {
    "running": "Running.",
    "cut short": "Cut short. The same call again resumes it.",
}


def show(
    journal: Annotated[Path, typer.Argument(help="A journal, finished or still being written.")],
    csv: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every evaluation to a new file, or - for output."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Summarize a run from its journal, or export its evaluations."""
    if not journal.is_file():
        raise InputError(f"there is no journal {journal}")
    with closing(Reader(journal)) as reader:
        if csv is not None:
            _export(reader, csv)
        if str(csv) != "-":
            summary = summarize(reader)
            print(json.dumps(summary, indent=2) if as_json else _as_text(summary))


def _export(reader: Reader, path: Path) -> None:
    if str(path) == "-":
        write_csv(sys.stdout, *table(reader))
        return
    header, rows = table(reader)
    try:
        stream = path.open("x", encoding="utf-8-sig", newline="")
    except FileExistsError:
        raise InputError(f"--csv {path}: it exists already; give a new name") from None
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}") from None
    with stream:
        write_csv(stream, header, rows)


def _as_text(summary: dict[str, Any]) -> str:
    failed = ", ".join(f"{count:,} {kind}" for kind, count in summary["failures"].items() if count)
    latest = f", the latest at {summary['latest']}" if summary["latest"] else ""
    lines = [
        summary["message"] or STATES[summary["state"]],
        "Method {method}, seed {seed}, batch {batch}; began {began}.".format_map(summary),
        f"{summary['nfev']:,} evaluations{latest}.",
        failed and f"Failed: {failed}.",
        summary["first_error"] and f"First error: {summary['first_error']}",
    ]
    text = "\n".join(map(printable, filter(None, lines)))
    if summary["x"] is None:
        return text
    title = "Best cost {fun:.10g}, at evaluation {best_at:,}".format_map(summary)
    if summary["violation"]:
        title += f" (not feasible: violation {summary['violation']:.3g})"
    listing = Listing("best", title, ["parameter", "value"], list(summary["x"].items()))
    return f"{text}\n\n{as_text(listing)}"
