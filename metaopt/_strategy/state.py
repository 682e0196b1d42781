"""What a search has yet to do, and what it has to report."""

from dataclasses import dataclass, field

from metaopt._base.types import Array


@dataclass
class SearchState:
    """starts: the user's points that are yet to be evaluated.

    pending_points: those that an earlier call handed out, whose values may yet come.
    pending_starts: of several starts, those that await a descent, with their costs; best last.
    evidence: what the method can say for the best point being the global minimum.
    has_zoomed: the best point has been searched at its own scale.
    """

    starts: list[Array] = field(default_factory=list)
    pending_points: list[Array] = field(default_factory=list)
    pending_starts: list[tuple[Array, float]] = field(default_factory=list)
    evidence: str = ""
    has_zoomed: bool = False
    warnings: list[str] = field(default_factory=list)
