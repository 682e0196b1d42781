"""Solvers that choose each point with a model of all the points before it."""
