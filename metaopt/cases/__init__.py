"""Case files: what a problem plugin is given, and what it gives back."""

from metaopt.cases._case import Case
from metaopt.cases._study import Findings, Listing, ProblemSpec, Study

__all__ = ["Case", "Findings", "Listing", "ProblemSpec", "Study"]
