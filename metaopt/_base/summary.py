"""What is said of a result, whether at the command line, in a notebook or in the report."""

import html
import math
from collections import defaultdict
from typing import Any

from metaopt._base.answer import answer, estimates
from metaopt._base.fields import Fields, Minimum, Turn, listed_under
from metaopt._base.tabular import Listing, Numeral, as_html, as_text, printable, wrapped

ROWS_IN_REPR = 20
ROWS_IN_NOTEBOOK = 100


def quality(result: Fields) -> dict[str, str]:
    """The few numbers that say how good the answer is."""
    lines = {}
    if "chi2" not in result or result.chi2 != result.fun:
        error = f" ± {result.fun_stderr:.2g}" if result.get("fun_stderr", 0) > 0 else ""
        cost = f"{result.fun:.{6 if error else 10}g}{error} {result.get('cost_unit', '')}".rstrip()
        lines[f"best {printable(result.get('cost_name') or 'cost')}"] = printable(cost)
    if "chi2" in result:
        lines["chi-square"] = f"{result.chi2:.8g}"
        if math.isfinite(result.get("reduced_chi2", math.nan)):
            freedom = f"{result.reduced_chi2:.4g} for each of {result.dof:,} degrees of freedom"
            lines["chi-square"] += f" ({freedom})"
    if criteria := [key for key in ("aic", "bic") if math.isfinite(result.get(key, math.nan))]:
        lines[", ".join(criteria).upper()] = ", ".join(f"{result[key]:.2f}" for key in criteria)
    if result.get("maxcv", 0) > 0:
        lines["constraint violation"] = f"{result.maxcv:.3g}"
    if others := listed_under(result, "minima", Minimum)[1:]:
        rivals = sum(each.rival for each in others)
        among = f" ({rivals} rival{'s' * (rivals > 1)})" * bool(rivals)
        lowest = "the lowest " * (len(others) > 1)
        lines["other minima"] = f"{len(others)}{among}, {lowest}at a cost of {others[0].fun:.8g}"
    return lines


def expense(result: Fields) -> dict[str, str]:
    """What the run took, and what repeats it."""
    failures = [f"{count:,} {kind}" for kind, count in result.get("failures", {}).items() if count]
    failed = f" (failed: {', '.join(failures)})" if failures else ""
    lines = {"evaluations": f"{result.nfev:,}{failed}"}
    if result.get("first_error") and result.success:  # a failed run's message has it
        lines["first error"] = printable(result["first_error"])
    return lines | {key: str(result[key]) for key in ("method", "seed") if key in result}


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


def facts_as_text(facts: dict[str, str], width: int | None = None) -> str:
    """Facts in two columns."""
    indent = max(map(len, facts), default=0) + 2
    return "\n".join(wrapped(text, width, key.ljust(indent)) for key, text in facts.items())


def result_as_text(result: Fields) -> str:
    """A result's repr."""
    parts = [as_text(table, ROWS_IN_REPR) for table in _tables(result)]
    facts = facts_as_text(quality(result) | expense(result))
    warnings = [f"warning: {printable(text)}" for text in result.get("warnings", ())]
    return "\n".join(["\n\n".join(parts), printable(verdict(result)), facts, *warnings])


def result_as_html(result: Fields) -> str:
    """A result as a notebook shows it."""
    tables = [
        f"<p><b>{html.escape(table.title)}</b></p>{as_html(table, ROWS_IN_NOTEBOOK)}"
        for table in _tables(result)
    ]
    lines = [f"<b>{html.escape(verdict(result))}</b>"]
    lines += [
        html.escape(f"{k}: {text}") for k, text in (quality(result) | expense(result)).items()
    ]
    lines += [f"<b>Warning:</b> {html.escape(text)}" for text in result.get("warnings", ())]
    # The classes keep a notebook from typesetting a name between dollar signs.
    body = f"{''.join(tables)}<p>{'<br>'.join(lines)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _tables(result: Fields) -> list[Listing]:
    local = estimates(result, local=True)
    return answer(result) + [local] * bool(local.rows)
