"""The report: one HTML file that needs nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from metaopt import plots
from metaopt._base.answer import answer, estimates, minima
from metaopt._base.summary import effort, expense, quality
from metaopt._base.tabular import Listing, as_html
from metaopt._report.images import as_image
from metaopt._report.record import Record
from metaopt._result import Result

MAX_ROWS = 500


@dataclass
class Section:
    """A part of the page. One that is folded opens at a click."""

    title: str
    figures: Sequence[Figure] = ()
    listings: Sequence[Listing] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    is_folded: bool = False


def render(record: Record, provenance: Mapping[str, Any]) -> str:
    """Lay out the page: the answer, the model against the data, the details, and the search."""
    result = record.result
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["table"] = lambda listing: Markup(as_html(listing, MAX_ROWS))
    environment.filters["image"] = as_image
    template = files(__package__).joinpath("templates/report.html").read_text("utf-8")
    return environment.from_string(template).render(
        record=record,
        about=record.about,
        answer=[] if result is None else answer(result),
        facts={} if result is None else quality(result),
        sections=[
            each for each in _sections(record) if each.figures or each.listings or each.facts
        ],
        provenance=provenance,
    )


def _sections(record: Record) -> Iterator[Section]:
    result, problem = record.result, record.study.problem
    figures = plots.model(record.study, result) if record.failure is None else []
    if result is None:
        yield Section("The model", figures, record.listings)
        return
    is_fit = "residuals" in result
    if is_fit and not (figures and record.has_listing("curve")):
        figures.append(plots.residuals(result, problem))
    yield Section("The fit" if is_fit else "The model", figures)
    tables = [estimates(result, local=True), *record.listings, minima(result)]
    yield Section("Details", listings=[table for table in tables if table.rows])
    if "stderr" in result:
        errors = [plots.estimates(result, problem)]
        if result.get("corr") is not None and len(result.x) > 1:
            errors.append(plots.correlations(result))
        yield Section("Intervals and correlations", errors, is_folded=True)
    yield _search(result)


def _search(result: Result) -> Section:
    figures = [plots.convergence(result)] if result.history else []
    if any(len(turn.probabilities) > 1 for turn in result.history):
        figures.append(plots.selection(result))
    return Section("The search", figures, [effort(result)], expense(result), is_folded=True)
