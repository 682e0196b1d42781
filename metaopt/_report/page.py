"""The report: one HTML file that needs nothing else."""

import base64
import io
import logging
import warnings
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from metaopt import plots
from metaopt._base.answer import estimates
from metaopt._base.summary import effort, verdict
from metaopt._base.summary import quality as facts
from metaopt._base.tabular import as_html
from metaopt._report.record import SOLVED, Record

MAX_ROWS = 500
DOTS_PER_INCH = 150
PIXELS_PER_INCH = 100

logger = logging.getLogger("metaopt")


def render(record: Record, provenance: Mapping[str, Any]) -> str:
    """Lay out the page: the answer first, then the model, the fit and the search."""
    result, study = record.result, record.study
    listings = list(record.findings.listings)
    model = plots.model(study, result) if record.failure is None else []
    sections = [("The model", model, listings)]
    if result is not None:
        answer, fit, search = [estimates(result)], [], []
        if "stderr" in result:
            fit = [draw(result, study.problem) for draw in (plots.estimates, plots.residuals)]
        if result.get("corr") is not None and len(result.x) > 1:
            fit.append(plots.correlations(result))
        if result.history:
            search = [plots.convergence(result)]
        if any(len(turn.probabilities) > 1 for turn in result.history):
            search.append(plots.selection(result))
        sections = [("The answer", [], answer), *sections]
        sections += [("The fit", fit, []), ("The search", search, [effort(result)])]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["table"] = lambda listing: Markup(as_html(listing, MAX_ROWS))
    template = files(__package__).joinpath("templates/report.html").read_text("utf-8")
    return environment.from_string(template).render(
        record=record,
        verdict=record.failure or (SOLVED if result is None else verdict(result)),
        facts={} if result is None else facts(result),
        sections=[
            {"title": title, "images": [*filter(None, map(_image, figures))], "listings": tables}
            for title, figures, tables in sections
            if figures or tables
        ],
        provenance=provenance,
    )


def _image(figure: Figure) -> dict[str, Any] | None:
    stream = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the names
            figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    except Exception as error:  # a plugin's figure must not cost the user the page
        logger.warning("the figure %r could not be drawn: %s", figure.get_label(), error)
        return None
    return {
        "data": base64.b64encode(stream.getvalue()).decode(),
        "caption": figure.get_label(),
        "width": round(figure.get_figwidth() * PIXELS_PER_INCH),
    }
