"""What a run prints: the answer first, then the model's tables, then how the search went."""

from metaopt._base.answer import answer, estimates
from metaopt._base.summary import expense, facts_as_text, quality
from metaopt._base.tabular import Listing, as_text, printable, wrapped
from metaopt._report.record import Record

# A long table is cut short, so that it does not push the answer off the screen.
ROWS_OF_A_DETAIL = 40, 5  # the most that are printed whole, and how many of a longer one
ROWS_OF_AN_ANSWER = 200, 20
ROWS_OF_CONSTRAINTS = 20, 20


def as_terminal_text(record: Record, width: int) -> str:
    """Lay out a run in lines of at most `width` columns, where its words and cells allow."""
    result = record.result
    notes = "\n".join(wrapped(printable(note), width) for note in record.findings.notes)
    if result is None:
        parts = [notes, *(_excerpt(each, ROWS_OF_AN_ANSWER, width) for each in record.listings)]
    else:
        parts = [
            _excerpt(each, ROWS_OF_CONSTRAINTS, width)
            if each.name == "constraints"
            else as_text(each, len(each.rows), width)
            for each in answer(result)
        ]
        parts += [facts_as_text(quality(result), width), notes]
        if (local := estimates(result, local=True)).rows:
            parts.append(as_text(local, len(local.rows), width))
        parts += [_excerpt(each, ROWS_OF_A_DETAIL, width) for each in record.listings]
        verdict = wrapped(printable(record.verdict), width)
        parts.append(f"{verdict}\n{facts_as_text(expense(result), width)}")
    return "\n\n".join(filter(None, parts))


def _excerpt(listing: Listing, rows: tuple[int, int], width: int) -> str:
    most, few = rows
    if len(listing.rows) <= most:
        return as_text(listing, most, width)
    return f"{as_text(listing, few, width)}; --out writes them all"
