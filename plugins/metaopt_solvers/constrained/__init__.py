"""Solvers that use the values of the constraints, not just whether they hold."""
