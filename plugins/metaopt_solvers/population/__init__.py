"""Solvers that evolve a set of points."""
