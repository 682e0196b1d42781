"""What the user gave, checked: variables, constraints, losses and the model behind one call."""

from metaopt._problem.definition import Block, Problem

__all__ = ["Block", "Problem"]
