"""What is said of a result, whether at the command line, in a notebook or in the report."""

import html
import math
from collections import defaultdict
from typing import Any

from metaopt._base.fields import Fields, Turn
from metaopt._base.tabular import Listing, Numeral, as_html, as_text, printable

ROWS_IN_REPR = 20
ROWS_IN_NOTEBOOK = 100


def facts(result: Fields) -> dict[str, str]:
    """The few numbers that sum up a run."""
    lines = {}
    if "chi2" not in result or result.chi2 != result.fun:
        lines["best cost"] = f"{result.fun:.10g}"
    if "chi2" in result:
        lines["chi-square"] = f"{result.chi2:.8g}"
        if math.isfinite(result.get("reduced_chi2", math.nan)):
            freedom = f"{result.reduced_chi2:.4g} for each of {result.dof:,} degrees of freedom"
            lines["chi-square"] += f" ({freedom})"
    if result.get("maxcv", 0) > 0:
        lines["constraint violation"] = f"{result.maxcv:.3g}"
    failures = [f"{count:,} {kind}" for kind, count in result.get("failures", {}).items() if count]
    lines["evaluations"] = f"{result.nfev:,}" + (
        f" (failed: {', '.join(failures)})" if failures else ""
    )
    if result.get("first_error") and result.success:  # a failed run's message has it
        lines["first error"] = printable(result["first_error"])
    return lines | {key: str(result[key]) for key in ("method", "seed") if key in result}


def rounded(result: Fields, index: int, multiple: float = 1.0) -> tuple[str, str]:
    """Write a multiple of one standard error to two digits, and the estimate to match."""
    value, error = result.x[index], multiple * result.stderr[index]
    if result.names[index] in result.get("at_bound", ()):
        return f"{value:.6g}", "on a bound"
    if not 0 < error < math.inf:
        return f"{value:.6g}", "undetermined" if error == math.inf else ""
    last = math.floor(math.log10(error)) - 1
    if -8 <= last <= 4 and abs(value) < 1e7:
        return f"{value:.{max(-last, 0)}f}", f"{error:.{max(-last, 0)}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - last
    return f"{value:.{min(digits, 11)}e}", f"{error:.1e}"


def estimates(result: Fields) -> Listing:
    """The parameters, rounded for reading."""
    if "stderr" not in result:
        rows = [[name, Numeral(f"{x:.8g}")] for name, x in zip(result.names, result.x, strict=True)]
        return Listing("parameters", "Best point", ["parameter", "value"], rows)
    rows = [[name, *map(Numeral, rounded(result, i))] for i, name in enumerate(result.names)]
    return Listing("parameters", "Estimates", ["parameter", "estimate", "standard error"], rows)


def effort(result: Fields) -> Listing:
    """Each solver's part in the run, the busiest first."""
    turns: defaultdict[str, list[Turn]] = defaultdict(list)
    for turn in result.get("history", ()):
        turns[turn.solver].append(turn)
    rows: list[list[Any]] = []
    for solver, own in turns.items():
        records = [turn.after for turn in own if turn.gain]
        best = Numeral(f"{min(records):.10g}") if records else None
        rows.append([solver, sum(turn.nfev for turn in own), len(own), len(records), best])
    header = ["solver", "evaluations", "turns", "turns that gained", "lowest record set"]
    return Listing("solvers", "Solvers", header, sorted(rows, key=lambda row: -row[1]))


def verdict(result: Fields) -> str:
    """Whether the run succeeded, and why it ended."""
    return f"{'Finished' if result.success else 'Not successful'}. {result.message}"


def facts_as_text(result: Fields) -> str:
    """The verdict, and the facts in two columns."""
    lines = facts(result)
    width = max(map(len, lines))
    return "\n".join(
        [printable(verdict(result)), *(f"  {key:<{width}}  {text}" for key, text in lines.items())]
    )


def result_as_text(result: Fields) -> str:
    """A result's repr."""
    warnings = [f"warning: {printable(text)}" for text in result.get("warnings", ())]
    return "\n".join([facts_as_text(result), as_text(estimates(result), ROWS_IN_REPR), *warnings])


def result_as_html(result: Fields) -> str:
    """A result as a notebook shows it."""
    lines = [f"<b>{html.escape(verdict(result))}</b>"]
    lines += [html.escape(f"{key}: {text}") for key, text in facts(result).items()]
    lines += [f"<b>Warning:</b> {html.escape(text)}" for text in result.get("warnings", ())]
    table = as_html(estimates(result), ROWS_IN_NOTEBOOK)
    # The classes keep a notebook from typesetting a name between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>{table}</div>'
