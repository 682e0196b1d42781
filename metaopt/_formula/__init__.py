"""Formulas: read into trees, differentiated, and run by a compiled interpreter and integrator."""

from metaopt._formula.expression import value_and_gradient

__all__ = ["value_and_gradient"]
