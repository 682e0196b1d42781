"""Case files: what a problem plugin is given, and what it gives back."""

from metaopt._base.tabular import Listing
from metaopt._plugins.specs import Findings, ProblemSpec, Study
from metaopt.cases._case import Case

__all__ = ["Case", "Findings", "Listing", "ProblemSpec", "Study"]
